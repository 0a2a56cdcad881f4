//! Diffs for programs: one line per change. Numbers keep their text.

use std::io::{self, Write};

use serde_json::json;

use super::{ByField, Change, ChangeKind, FieldChange, FileDiff, field_changes};
use crate::json::{Json, printable};
use crate::merge::Subject;

pub(crate) fn write(out: &mut dyn Write, files: &[FileDiff]) -> io::Result<()> {
    write_with(out, files, &[])
}

/// `context` gives further members of each line.
pub(crate) fn write_with(
    out: &mut dyn Write,
    files: &[FileDiff],
    context: &[(&str, Json<'_>)],
) -> io::Result<()> {
    for file in files {
        let paths = [("path", &file.path), ("old_path", &file.renamed_from)];
        let paths: Vec<_> = paths
            .into_iter()
            .filter_map(|(name, path)| Some((name, Json::string(path.as_ref()?))))
            .chain(context.iter().cloned())
            .collect();
        file.diff.changes.iter().try_for_each(|change| write_change(out, change, &paths))?;
    }
    Ok(())
}

pub(crate) fn write_by_field(out: &mut dyn Write, files: &[FileDiff]) -> io::Result<()> {
    for file in files {
        for field in ByField::of(&file.diff).fields {
            let common = field
                .common
                .iter()
                .map(|(words, records)| json!({"change": words, "records": records}));
            let line = json!({
                "path": file.path,
                "field": field.path.to_setting(),
                "gained": field.gained,
                "lost": field.lost,
                "changed": field.changed,
                "common": Vec::from_iter(common),
            });
            writeln!(out, "{}", printable(line.to_string()))?;
        }
    }
    Ok(())
}

/// `context` gives further members of the line.
pub(crate) fn write_change(
    out: &mut dyn Write,
    change: &Change,
    context: &[(&str, Json<'_>)],
) -> io::Result<()> {
    let (name, identity) = match &change.subject {
        Subject::Key(key) => ("key", key.as_ref().to_json()),
        Subject::Line(line) => ("line", line.to_string().into_bytes()),
        Subject::Observation(id) => ("observation", Json::string(id).to_bytes()),
        Subject::Header => ("header", b"true".to_vec()),
        Subject::LatestState => ("state", b"true".to_vec()),
        Subject::File => ("file", b"true".to_vec()),
    };
    let row = change.row.map(|row| row.to_string());
    let other_key = change.other_key.as_ref().map(|key| key.as_ref().to_json());
    let link = if change.new.is_some() { "old_key" } else { "new_key" };
    let way = if change.new.is_some() { "moved_from" } else { "moved_to" };
    let (old, new) = change.values();
    let patch = old
        .as_ref()
        .zip(new.as_ref())
        .map(|(old, new)| Json::Array(field_changes(old, new).iter().map(operation).collect()));
    let members = [
        ("key", Json::Null),
        (name, Json::from_scanned(&identity)),
        ("change", Json::string(change.kind().name())),
        ("old", old.clone().unwrap_or(Json::Null)),
        ("new", new.clone().unwrap_or(Json::Null)),
    ];
    write_line(
        out,
        &Json::object(
            members
                .into_iter()
                .chain(row.as_ref().map(|row| ("row", Json::Number(row.as_bytes()))))
                .chain(other_key.as_ref().map(|key| (link, Json::from_scanned(key))))
                .chain(change.other_file.as_ref().map(|other| (way, Json::string(&other.path))))
                .chain(patch.map(|patch| ("patch", patch)))
                .chain(context.iter().cloned()),
        ),
    )
}

pub(crate) fn write_line(out: &mut dyn Write, value: &Json<'_>) -> io::Result<()> {
    writeln!(out, "{}", printable(value.to_bytes()))
}

/// As in RFC 6902.
fn operation<'v>(change: &FieldChange<'v>) -> Json<'v> {
    let name = match change.kind() {
        ChangeKind::Added => "add",
        ChangeKind::Removed => "remove",
        ChangeKind::Changed => "replace",
    };
    let members =
        [("op", Json::string(name)), ("path", Json::String(change.path.pointer().into()))];
    Json::object(members.into_iter().chain(change.new.map(|value| ("value", value.clone()))))
}
