//! One conflict, with base, ours and theirs by field.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use anstyle::Style;

use crate::cli::conflicts::describe;
use crate::cli::message::count;
use crate::diff::json::write_line;
use crate::json::{self, Json, printable};
use crate::merge::{Conflict, Side, Subject, Versions, rows};
use crate::ops::resolve::values;
use crate::store::shown;

/// The fields on which the sides differ or, if one side has no record, those that the other
/// changed.
fn differing_fields(values: &Versions<Option<Json<'_>>>) -> Vec<json::Path> {
    fn collect(path: json::Path, pair: [Option<&Json<'_>>; 2], found: &mut Vec<json::Path>) {
        match pair.map(|value| value.and_then(Json::as_object)) {
            _ if pair[0] == pair[1] => {}
            [Some(one), Some(other)] => {
                for name in one.keys().chain(other.keys()).collect::<BTreeSet<_>>() {
                    collect(path.field(name), [one.get(name), other.get(name)], found);
                }
            }
            _ => found.push(path),
        }
    }
    let mut found = Vec::new();
    let pair = [&values.ours, &values.theirs].map(|side| side.as_ref().or(values.base.as_ref()));
    collect(json::Path::default(), pair, &mut found);
    found
}

pub(super) fn write_text(
    out: &mut dyn Write,
    path: &Path,
    conflict: &Conflict,
    labels: &Versions<String>,
) -> io::Result<()> {
    let bold = Style::new().bold();
    writeln!(out, "{bold}{}: {}{bold:#}", shown(path), describe(conflict))?;
    if *conflict.subject() == Subject::File {
        let lines = |text| count(rows(text).count(), "line");
        return write_rows(out, labels, conflict.versions().map(lines));
    }
    if !conflict.is_about_one_row() || conflict.kind().is_about_a_rule() {
        return labels.as_ref().zip(conflict.versions()).into_array().into_iter().try_for_each(
            |(label, text)| {
                writeln!(out, "  {label}: {}", count(rows(text).count(), "row"))?;
                rows(text).try_for_each(|row| writeln!(out, "    {}", printable(row)))
            },
        );
    }
    let values = values(conflict);
    differing_fields(&values).iter().try_for_each(|field| write_field(out, field, &values, labels))
}

pub(super) fn write_field(
    out: &mut dyn Write,
    field: &json::Path,
    values: &Versions<Option<Json<'_>>>,
    labels: &Versions<String>,
) -> io::Result<()> {
    if !field.steps().is_empty() {
        writeln!(out, "  {field}")?;
    }
    let cell = |record: &Option<Json<'_>>| match record.as_ref().map(|record| record.at(field)) {
        None => "(no record)".into(),
        Some(None) => "(absent)".into(),
        Some(Some(value)) => printable(value.to_bytes()),
    };
    write_rows(out, labels, values.as_ref().map(cell))
}

fn write_rows(
    out: &mut dyn Write,
    labels: &Versions<String>,
    cells: Versions<String>,
) -> io::Result<()> {
    let labels = labels.as_ref().into_array();
    let width = labels.iter().map(|label| label.chars().count()).max().unwrap_or(0);
    labels
        .iter()
        .zip(cells.into_array())
        .try_for_each(|(label, cell)| writeln!(out, "    {label:width$}  {cell}"))
}

pub(super) fn write_json(
    out: &mut dyn Write,
    path: &Path,
    conflict: &Conflict,
    names: &Versions<String>,
) -> io::Result<()> {
    const VERSIONS: [&str; 3] = ["base", "ours", "theirs"];
    let values = values(conflict);
    let fields = differing_fields(&values).into_iter().map(|field| {
        let cells = VERSIONS
            .into_iter()
            .zip(values.as_ref().into_array())
            .filter_map(|(name, record)| Some((name, record.as_ref()?.at(&field)?.clone())));
        let is_contested = conflict.fields.iter().any(|contested| {
            contested.steps().starts_with(field.steps())
                || field.steps().starts_with(contested.steps())
        });
        Json::object(cells.chain([
            ("path", Json::String(field.pointer().into())),
            ("contested", Json::Bool(is_contested)),
        ]))
    });
    let key =
        conflict.subject().key().map_or_else(|| b"null".to_vec(), |key| key.as_ref().to_json());
    let new_keys = [("ours_key", Side::Ours), ("theirs_key", Side::Theirs)]
        .map(|(name, side)| Some((name, conflict.new_key(side)?.as_ref().to_json())));
    let (path, subject) = (path.to_string_lossy(), conflict.subject().to_string());
    let members = [
        ("path", Json::string(&*path)),
        ("key", Json::from_scanned(&key)),
        ("subject", Json::string(&subject)),
        ("kind", Json::string(conflict.kind().name())),
        ("fields", Json::Array(fields.collect())),
        ("ours_name", Json::string(&names.ours)),
        ("theirs_name", Json::string(&names.theirs)),
    ];
    let records = VERSIONS
        .into_iter()
        .zip(values.clone().map(|record| record.unwrap_or(Json::Null)).into_array());
    let new_keys = new_keys.iter().flatten().map(|(name, key)| (*name, Json::from_scanned(key)));
    let moved_to = conflict.moved_to.as_ref().map(|moved| ("moved_to", Json::string(&moved.file)));
    let keys: Vec<_> = conflict.keys().map(|key| key.as_ref().to_json()).collect();
    let keys = conflict
        .kind()
        .is_about_a_rule()
        .then(|| ("keys", Json::Array(keys.iter().map(|key| Json::from_scanned(key)).collect())));
    write_line(
        out,
        &Json::object(
            members.into_iter().chain(moved_to).chain(keys).chain(records).chain(new_keys),
        ),
    )
}
