//! A patch as JSON Lines. Rows keep their bytes.

use std::io::{self, Write};

use super::{
    Anchor, Context, Edit, Extent, FORMAT, FilePatch, Patch, Place, Row, Target, Text, VERSION,
    texts,
};
use crate::json::Json;

type Members = Vec<(&'static str, Text)>;

impl Patch {
    /// Writes the patch, in many small pieces: `out` should be buffered.
    pub fn write_to(&self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        let count =
            self.files.iter().map(|file| file.edits.len() + usize::from(file.own_line().is_some()));
        writeln!(out, r#"{{"{FORMAT}":{VERSION},"changes":{}}}"#, count.sum::<usize>())?;
        for file in &self.files {
            for members in file.own_line().into_iter().chain(file.edits.iter().map(Edit::members)) {
                out.write_all(&object([vec![("path", string(&file.path))], members].concat()))?;
                out.write_all(b"\n")?;
            }
        }
        Ok(())
    }

    /// The patch's bytes.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _a_vec_takes_every_write = self.write_to(&mut bytes);
        bytes
    }
}

impl FilePatch {
    /// What happens to the file itself.
    fn own_line(&self) -> Option<Members> {
        let what = match self.extent {
            Extent::Part => self.old_path.as_ref().map(|_| "renamed")?,
            Extent::Added => "added",
            Extent::Removed => "removed",
            Extent::Replaced => "replaced",
        };
        let old_path = self.old_path.iter().map(|path| ("old_path", string(path)));
        Some([("file", string(what))].into_iter().chain(old_path).collect())
    }
}

impl Edit {
    fn members(&self) -> Members {
        let (name, context) = match &self.target {
            Target::Key(key) => (Some(("key", key.as_ref().to_json())), None),
            Target::Header => (Some(("header", b"true".into())), None),
            Target::Observation(id) => (Some(("observation", string(id))), None),
            Target::Rows(context) => (None, Some(context)),
        };
        let mut members = Vec::from_iter(name);
        members.extend([("old", array(texts(&self.old))), ("new", array(texts(&self.new)))]);
        for (name, rows) in [("old_at", &self.old), ("new_at", &self.new)] {
            let place = |row: &Row| row.place.as_ref().map_or(b"null".into(), Place::to_json);
            let has_places = rows.iter().any(|row| row.place.is_some());
            members.extend(has_places.then(|| (name, array(rows.iter().map(place)))));
        }
        members.extend(context.into_iter().flat_map(Context::members));
        members
    }
}

impl Context {
    fn members(&self) -> Members {
        let counted = |(row, copies): &(Text, usize)| {
            object(vec![("row", row.clone()), ("copies", number(*copies))])
        };
        let members = [
            (!self.before.is_empty()).then(|| ("before", array(&self.before))),
            (!self.after.is_empty()).then(|| ("after", array(&self.after))),
            self.starts.then(|| ("starts", b"true".into())),
            self.ends.then(|| ("ends", b"true".into())),
            (!self.elsewhere.is_empty())
                .then(|| ("elsewhere", array(self.elsewhere.iter().map(counted)))),
        ];
        members.into_iter().flatten().collect()
    }
}

impl Place {
    fn to_json(&self) -> Text {
        let after = match &self.after {
            Anchor::Start => Some(b"null".into()),
            Anchor::Key(key) => Some(key.as_ref().to_json()),
            Anchor::End => None,
        };
        let members = [
            after.map(|after| ("after", after)),
            (self.skip > 0).then(|| ("skip", number(self.skip))),
            Some(("row", number(self.rank))),
        ];
        object(members.into_iter().flatten().collect())
    }
}

fn string(text: &str) -> Text {
    Json::string(text).to_bytes()
}

fn number(number: usize) -> Text {
    number.to_string().into()
}

fn array(elements: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Text {
    let elements = Vec::from_iter(elements);
    [b"[", &Vec::from_iter(elements.iter().map(AsRef::as_ref)).join(&b',')[..], b"]"].concat()
}

/// In the given order, which is the one to read them in.
fn object(members: Members) -> Text {
    let members = members.into_iter().map(|(name, value)| [string(name), value].join(&b':'));
    [b"{", &Vec::from_iter(members).join(&b',')[..], b"}"].concat()
}
