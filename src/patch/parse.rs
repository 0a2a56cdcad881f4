//! Reading a patch. It is outside input, so whatever is not understood refuses all of it.

use foldhash::{HashMap, HashSet};

use super::{
    Anchor, Context, Edit, Extent, FORMAT, FilePatch, Patch, Place, Row, Target, Text, VERSION,
};
use crate::error::{Code, Error, Position, Result};
use crate::json::{self, Fault, Json, Scanner, element_spans, quoted};
use crate::log::{Dialect, Key, Line, encoding_problem, lines};

/// Why a line is refused.
type Parsed<T> = Result<T, String>;

impl Patch {
    /// Fails on any line that is malformed, on a path that leads upwards, and if the patch has
    /// fewer or more changes than its first line says.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        encoding_problem(bytes).map_or(Ok(()), |problem| Err(problem.to_error(bytes)))?;
        let refuse =
            |offset, why| Error::new(Code::InvalidPatch, why).at(Position::of(bytes, offset));
        // A row stands up to three levels deep in its line.
        let mut scanner = Scanner::new(Dialect::Jsonl.max_depth() + 3).with_non_finite();
        let mut lines = lines(bytes).filter(|line| !line.is_blank());
        let first = lines.next().ok_or_else(|| refuse(0, "the patch is empty".into()))?;
        let declared =
            declared_count(&mut scanner, first).map_err(|why| refuse(first.start, why))?;
        let (mut reader, mut count) = (Reader::default(), 0);
        for line in lines {
            let members = Members::of_line(&mut scanner, line);
            members
                .and_then(|members| reader.add(members))
                .map_err(|why| refuse(line.start, why))?;
            count += 1;
        }
        match declared {
            Some(declared) if declared != count => {
                let cause = if count < declared { "is cut off" } else { "has been added to" };
                let why =
                    format!("the patch {cause}: \"changes\" is {declared}, but it has {count}");
                Err(refuse(first.start, why))
            }
            _ => Ok(Self { files: reader.files }),
        }
    }
}

fn declared_count(scanner: &mut Scanner, line: Line<'_>) -> Parsed<Option<usize>> {
    let foreign =
        || format!(r#"this is no patch by key, which starts with {{"{FORMAT}":{VERSION}}}"#);
    let mut members = Members::of_line(scanner, line).map_err(|_| foreign())?;
    if members.take(FORMAT, count)?.ok_or_else(foreign)? != VERSION {
        return Err(format!("the patch is not of version {VERSION}, so it needs a newer jsonlt"));
    }
    let declared = members.take("changes", count)?;
    members.finish().map(|()| declared)
}

#[derive(Default)]
struct Reader {
    files: Vec<FilePatch>,
    /// `None` for the old path of a renamed file.
    by_path: HashMap<String, Option<usize>>,
    named: HashSet<(usize, crate::merge::Subject)>,
}

impl Reader {
    fn add(&mut self, mut members: Members<'_>) -> Parsed<()> {
        let path = members.require("path", path)?;
        if let Some(what) = members.take("file", string)? {
            let old_path = members.take("old_path", self::path)?;
            let extent = match (&*what, &old_path) {
                ("added", None) => Extent::Added,
                ("removed", None) => Extent::Removed,
                ("replaced", _) => Extent::Replaced,
                ("renamed", Some(_)) => Extent::Part,
                _ => {
                    return Err(
                        r#""file" is added, removed, replaced, or renamed with an "old_path""#
                            .into(),
                    );
                }
            };
            self.start(FilePatch { path, old_path, extent, edits: Vec::new() })?;
            return members.finish();
        }
        let index = match self.by_path.get(&path) {
            Some(Some(index)) => *index,
            _ => self.start(FilePatch {
                path,
                old_path: None,
                extent: Extent::Part,
                edits: Vec::new(),
            })?,
        };
        let (edit, file) = (edit(&mut members)?, &mut self.files[index]);
        match (file.extent, edit.target.subject()) {
            (Extent::Added, _) if !edit.old.is_empty() => {
                return Err("an added file has no old rows".into());
            }
            (Extent::Removed, _) if !edit.new.is_empty() => {
                return Err("a removed file has no new rows".into());
            }
            (Extent::Part, Some(subject)) if !self.named.insert((index, subject.clone())) => {
                return Err(format!("an earlier line changes {subject} of this file too"));
            }
            _ => file.edits.push(edit),
        }
        members.finish()
    }

    fn start(&mut self, file: FilePatch) -> Parsed<usize> {
        let index = self.files.len();
        let paths =
            file.old_path.iter().map(|path| (path, None)).chain([(&file.path, Some(index))]);
        for (path, index) in paths {
            if self.by_path.insert(path.clone(), index).is_some() {
                return Err(format!("{} has already been named", quoted(path)));
            }
        }
        self.files.push(file);
        Ok(index)
    }
}

fn edit(members: &mut Members<'_>) -> Parsed<Edit> {
    let target = if let Some(key) = members.take("key", key)? {
        Target::Key(key)
    } else if members.take("header", flag)? == Some(true) {
        Target::Header
    } else if let Some(id) = members.take("observation", string)? {
        Target::Observation(id)
    } else {
        Target::Rows(context(members)?)
    };
    let (old, new) = (rows(members, "old", "old_at")?, rows(members, "new", "new_at")?);
    let [old_staying, new_staying] =
        [&old, &new].map(|rows| rows.iter().filter(|row| row.place.is_none()).count());
    let is_whole = |row: &Row| {
        let mut names = Vec::from_iter(json::members(&row.text).map(|(name, _)| name));
        names.sort();
        names == [&b"state"[..], b"timestamp"]
    };
    let why = match target {
        _ if old.is_empty() && new.is_empty() => "the change has no rows",
        Target::Header | Target::Observation(_) if old.len().max(new.len()) > 1 => {
            "a header or an observation is one row"
        }
        Target::Observation(_) if !old.iter().chain(&new).all(is_whole) => {
            r#"an observation is an object of "timestamp" and "state""#
        }
        _ if old_staying != new_staying && old_staying + new_staying < old.len() + new.len() => {
            "the old and the new rows without a place are not equally many"
        }
        _ => return Ok(Edit { target, old, new }),
    };
    Err(why.into())
}

fn rows(members: &mut Members<'_>, name: &str, places_name: &str) -> Parsed<Vec<Row>> {
    let texts = members.require(name, |text| list(text, row))?;
    let places = members.take(places_name, |text| list(text, place))?;
    let places = places.unwrap_or_else(|| vec![None; texts.len()]);
    if places.len() != texts.len() {
        return Err(format!(r#""{places_name}" is not as long as "{name}""#));
    }
    Ok(texts.into_iter().zip(places).map(|(text, place)| Row { text, place }).collect())
}

fn context(members: &mut Members<'_>) -> Parsed<Context> {
    let counted = |text: &[u8]| {
        let mut members = Members::of(text)?;
        let counted = (members.require("row", row)?, members.require("copies", count)?);
        members.finish().map(|()| counted)
    };
    Ok(Context {
        before: members.take("before", |text| list(text, row))?.unwrap_or_default(),
        after: members.take("after", |text| list(text, row))?.unwrap_or_default(),
        starts: members.take("starts", flag)?.unwrap_or_default(),
        ends: members.take("ends", flag)?.unwrap_or_default(),
        elsewhere: members.take("elsewhere", |text| list(text, counted))?.unwrap_or_default(),
    })
}

fn place(text: &[u8]) -> Parsed<Option<Place>> {
    if text == b"null" {
        return Ok(None);
    }
    let anchor =
        |text: &[u8]| if text == b"null" { Ok(Anchor::Start) } else { key(text).map(Anchor::Key) };
    let mut members = Members::of(text)?;
    let place = Place {
        after: members.take("after", anchor)?.unwrap_or(Anchor::End),
        skip: members.take("skip", count)?.unwrap_or_default(),
        rank: members.take("row", count)?.unwrap_or_default(),
    };
    members.finish().map(|()| Some(place))
}

/// Those of an object that have not been understood yet.
struct Members<'t>(Vec<(json::Text<'t>, &'t [u8])>);

impl<'t> Members<'t> {
    fn of_line(scanner: &mut Scanner, line: Line<'t>) -> Parsed<Self> {
        simdutf8::basic::from_utf8(line.text)
            .map_err(|_| "the line is not UTF-8, or is cut off")?;
        scanner.scan(line.text).map_err(|error| match error.fault {
            Fault::UnexpectedEnd => "the patch is cut off in the middle of this line",
            Fault::DuplicateName => "an object has a name twice",
            Fault::TooDeep => "a row is nested too deeply",
            _ => "the line is not valid JSON",
        })?;
        Self::of(line.text.trim_ascii())
    }

    fn of(text: &'t [u8]) -> Parsed<Self> {
        let members = text.starts_with(b"{").then(|| Self(json::members(text).collect()));
        members.ok_or("an object is expected".into())
    }

    fn take<T>(&mut self, name: &str, parse: impl FnOnce(&[u8]) -> Parsed<T>) -> Parsed<Option<T>> {
        let index = self.0.iter().position(|(own, _)| *own == name.as_bytes());
        let value = index.map(|index| parse(self.0.remove(index).1));
        value.transpose().map_err(|why| format!(r#"in "{name}", {why}"#))
    }

    fn require<T>(&mut self, name: &str, parse: impl FnOnce(&[u8]) -> Parsed<T>) -> Parsed<T> {
        self.take(name, parse)?.ok_or_else(|| format!(r#""{name}" is missing"#))
    }

    fn finish(self) -> Parsed<()> {
        self.0
            .first()
            .map_or(Ok(()), |(name, _)| Err(format!("{} has no meaning here", quoted(name))))
    }
}

fn list<T>(text: &[u8], parse: impl Fn(&[u8]) -> Parsed<T>) -> Parsed<Vec<T>> {
    let elements =
        text.starts_with(b"[").then(|| element_spans(text)).ok_or("an array is expected")?;
    elements.map(|span| parse(&text[span])).collect()
}

fn row(text: &[u8]) -> Parsed<Text> {
    Ok(text.to_vec())
}

fn count(text: &[u8]) -> Parsed<usize> {
    let count = str::from_utf8(text).ok().and_then(|digits| digits.parse::<u32>().ok());
    count.map(|count| count as usize).ok_or("a whole number is expected".into())
}

fn flag(text: &[u8]) -> Parsed<bool> {
    serde_json::from_slice(text).map_err(|_| "true or false is expected".into())
}

fn string(text: &[u8]) -> Parsed<String> {
    let value = Json::from_scanned(text);
    let string = value.as_text().and_then(|text| str::from_utf8(text).ok());
    string.map(String::from).ok_or("a string is expected".into())
}

fn key(text: &[u8]) -> Parsed<Key> {
    Key::from_json_with_gaps(&String::from_utf8_lossy(text)).map_err(|error| error.message().into())
}

fn path(text: &[u8]) -> Parsed<String> {
    let path = string(text)?;
    let is_plain = |step: &str| !["", ".", ".."].contains(&step) && !step.contains('\0');
    let has_other_roots = cfg!(windows) && path.contains(['\\', ':']);
    match path.split('/').all(is_plain) && !has_other_roots {
        true => Ok(path),
        false => Err(format!("{} is not a path down from the top of the tree", quoted(&path))),
    }
}
