//! Bringing records, some of their fields, or rows without a key back from another commit.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
use std::fmt;
use std::path::Path;

use anyhow::{Result, bail, ensure};

use crate::align::origins;
use crate::constraints::RecordId;
use crate::diff::{Edits, Part, values};
use crate::error::Locator;
use crate::git::{ObjectId, Repo, short_id, slashed};
use crate::json::{self, Json, canonical};
use crate::log::{Key, Log, Operation, Pairs};
use crate::store::{DiskFile, Editing, Flags, InFile, Warnings, require_own_key, shown};
use crate::table::Access;

#[derive(Debug, Clone, Default)]
pub(crate) struct Wanted {
    pub(crate) keys: Vec<Key>,
    /// If not empty, only these fields of those records.
    pub(crate) fields: Vec<json::Path>,
    /// Rows without a key, by their lines in the source.
    pub(crate) lines: Vec<usize>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Restored {
    /// In place of this many rows that it had, and no longer has.
    Record {
        replaced: usize,
    },
    Absence,
    /// It was as the source has it.
    Nothing,
}

pub(crate) enum Restoration<'k> {
    /// One for each key, and then for each line.
    Done(Vec<Restored>),
    /// No version at hand has this key, which is more likely mistyped than meant. Nothing was written.
    UnknownKey(&'k Key),
}

pub(crate) fn restore<'k>(
    path: &Path,
    revision: &str,
    wanted: &'k Wanted,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Restoration<'k>> {
    require_own_key(path, flags)?;
    let located = DiskFile::locate(path, flags)?;
    let (settings, source) = (located.settings()?, located.committed(revision)?);
    let head = located.committed("HEAD").ok();
    let source_name = format!("{revision}:{}", located.file.path.display());

    let open = |access| Editing::open(path, access, flags);
    let file = path.exists().then(|| open(Access::Write)).transpose()?;
    let present = file.as_ref().map_or(&[][..], |file| &file.content);
    let kind = settings.kind(&[present, &source]);
    let format = kind.format().in_file(path)?;
    let old = Log::read(&source, &format).in_file(Path::new(&source_name))?;
    let [before, head] = [present, head.as_deref().unwrap_or_default()]
        .map(|text| old.read_revision_leniently(text, &format));

    let differences = Edits::between(&before, &old);
    let (starts, rows): (HashSet<_>, Vec<_>) =
        keyless_rows(&old, &wanted.lines, &source_name)?.into_iter().unzip();
    // A line can ask for a row, but not for fewer copies of it.
    let is_lacking = |row: &&Part| differences.0.get(row).is_some_and(|edit| edit.gain() > 0);
    let keys = wanted.keys.iter().cloned().map(RecordId::Key);
    let records: Vec<_> =
        keys.chain(rows.iter().filter(is_lacking).filter_map(Part::record)).collect();
    let mut unknown: HashSet<_> = wanted.keys.iter().map(Key::as_ref).collect();
    for row in [&old, &before, &head].into_iter().flat_map(Log::operations) {
        unknown.remove(&row.key);
    }
    if let Some(key) = wanted.keys.iter().find(|key| unknown.contains(&Key::as_ref(key))) {
        old.rows_of(key).in_file(path)?;
        return Ok(Restoration::UnknownKey(key));
    }
    let mixed = (!wanted.fields.is_empty()).then(|| with_fields_of(&old, &before, wanted, path));
    let mixed = mixed
        .transpose()?
        .or_else(|| (!rows.is_empty()).then(|| with_copies_at(&old, &before, &starts)));
    let text =
        kind.put_back(present, mixed.as_deref().unwrap_or(&source), &records, settings.append_only);
    let text = text.in_file(path)?;
    let made = Edits::between(&before, &before.read_revision_leniently(&text, &format));
    let outcome = |part: Part| match made.0.get(&part) {
        None => Restored::Nothing,
        Some(edit) if edit.new.is_empty() => Restored::Absence,
        Some(edit) => {
            let kept = values(&edit.new);
            Restored::Record {
                replaced: values(&edit.old).iter().filter(|row| !kept.contains(row)).count(),
            }
        }
    };
    let parts = wanted.keys.iter().cloned().map(Part::of_key).chain(rows);
    let outcomes = parts.map(outcome).collect();
    match &file {
        Some(file) => file.save(&text)?,
        None => open(Access::Create)?.append(&text)?,
    }
    warnings.in_file(&shown(path), Pairs::parted_by_edit(&before, || text.clone()));
    Ok(Restoration::Done(outcomes))
}

/// The source, with no more copies of the rows that start there than these and the present ones.
fn with_copies_at(source: &Log<'_>, present: &Log<'_>, starts: &HashSet<usize>) -> Vec<u8> {
    let (rows, own) = (source.all_operations(), present.all_operations());
    let wanted = rows.iter().filter(|row| starts.contains(&row.start));
    let mut room: HashMap<_, usize> = wanted.map(|row| (row.canonical(), 0)).collect();
    for row in own.iter().filter(|row| row.key.is_absent()) {
        room.entry(row.canonical()).and_modify(|copies| *copies += 1);
    }
    let [olds, news] = [&own, &rows].map(|rows| Vec::from_iter(rows.iter().map(|row| row.text)));
    let mut others: Vec<_> = rows.iter().zip(origins(&olds, &news, canonical)).collect();
    others.retain(|(row, _)| row.key.is_absent() && !starts.contains(&row.start));
    others.sort_by_key(|(row, twin)| (twin.is_none(), Reverse(row.start)));
    let is_spare = |(row, _): &(&Operation<'_>, _)| match room.get_mut(&*row.canonical()) {
        Some(copies) => std::mem::replace(copies, copies.saturating_sub(1)) == 0,
        None => false,
    };
    let spare: HashSet<_> = others.into_iter().filter(is_spare).map(|(row, _)| row.start).collect();
    let kept = rows.iter().filter(|row| !spare.contains(&row.start));
    kept.flat_map(|row| [row.text, b"\n"].concat()).collect()
}

/// Each with its offset.
fn keyless_rows(log: &Log<'_>, lines: &[usize], name: &str) -> Result<Vec<(usize, Part)>> {
    let mut locator = Locator::new(log.bytes());
    let rows = log.operations().take_while(|_| !lines.is_empty());
    let rows: Vec<_> = rows.map(|row| (locator.locate(row.start).line, row)).collect();
    let at = |line: &usize| match rows
        .binary_search_by_key(line, |(own, _)| *own)
        .map(|it| rows[it].1)
    {
        Ok(row) if row.key.is_absent() => Ok((row.start, Part::of_row(&row))),
        Ok(row) => {
            bail!("{name}:{line}: this row has a key\n  help: restore it by that, {}", row.key)
        }
        Err(_) => bail!("{name} has no row at line {line}\n  help: `git show` prints that version"),
    };
    lines.iter().map(at).collect()
}

/// A line for each wanted record: the present one, with the wanted fields of the source's.
fn with_fields_of(
    source: &Log<'_>,
    present: &Log<'_>,
    wanted: &Wanted,
    path: &Path,
) -> Result<Vec<u8>> {
    let mut lines = Vec::new();
    for key in &wanted.keys {
        let [own, other] = [present, source].map(|log| log.rows_of(key).in_file(path));
        let (&[own], &[other]) = (&own?[..], &other?[..]) else {
            bail!(
                "{}: {key} is not one record both here and in the source\n  help: if it has moved or has a new key, edit it there; or else restore it whole, without --field",
                shown(path)
            );
        };
        let (mut record, earlier) = (Json::from_scanned(own.text), Json::from_scanned(other.text));
        for field in &wanted.fields {
            let (value, name) = (earlier.at(field), shown(path));
            ensure!(
                value.is_some() || record.at(field).is_some(),
                "{name}: {key} has no field {field}, here or in the source\n  help: check its name"
            );
            record.set(field.steps(), value.cloned());
            ensure!(
                record.at(field) == value,
                "{name}: {key} no longer has the object that held {field}\n  help: restore that object"
            );
        }
        lines.extend(present.dialect().spell(&record, own.text, other.text));
        lines.push(b'\n');
    }
    Ok(lines)
}

/// Displays as what to type into a shell.
#[derive(Debug, Clone)]
pub(crate) struct RestoreCommand {
    source: ObjectId,
    /// From the current folder.
    path: String,
    wanted: Wanted,
}

impl RestoreCommand {
    /// `path` is from the top level.
    pub(crate) fn new(repo: &Repo, source: ObjectId, path: &Path, wanted: Wanted) -> Self {
        let path = slashed(&repo.path_from_here(path));
        Self {
            source,
            path: if path.starts_with('-') { format!("./{path}") } else { path },
            wanted,
        }
    }
}

impl fmt::Display for RestoreCommand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Wanted { keys, fields, lines } = &self.wanted;
        let key = |key: &Key| match key.to_value() {
            serde_json::Value::String(text) if is_bare_key(&text) => text,
            _ => String::from_utf8_lossy(&key.as_ref().to_json()).into_owned(),
        };
        let fields = fields.iter().map(|field| format!("--field={}", field.to_setting()));
        let lines = Vec::from_iter(lines.iter().map(ToString::to_string));
        let lines = (!lines.is_empty()).then(|| format!("--line={}", lines.join(",")));
        write!(f, "jsonlt restore --source {}", short_id(self.source))?;
        let mut words =
            [self.path.clone()].into_iter().chain(keys.iter().map(key)).chain(fields).chain(lines);
        words.try_for_each(|word| write!(f, " {}", for_shell(&word)))
    }
}

/// Whether it cannot be taken for JSON or for an option.
fn is_bare_key(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic())
        && !["true", "false", "null", "NaN", "Infinity"].contains(&text)
        && for_shell(text) == text
}

pub(crate) fn for_shell(word: &str) -> String {
    let is_plain =
        |character: char| character.is_ascii_alphanumeric() || "-_./,=:@+".contains(character);
    if word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
