//! A diff as one self-contained page. The changes go in as JSON, which `page.js` puts on the screen as
//! text, never as markup. Its types describe the same data as the ones here.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde::Serialize;

use super::by_field::shortened;
use super::prose::{self, Part, Prose};
use super::{ByField, Change, Diff, FieldChange, FieldSummary, FileDiff, Tally, field_name};
use crate::json::{Json, Path, printable};

const MOST_RECORDS: usize = 20_000;
const MOST_BYTES: usize = 24 << 20;
const LONGEST_UNCHANGED: usize = 120;
const LONGEST_CHANGED: usize = 2_000;
const MOST_EDITS_PER_RECORD: usize = 200;
const MOST_FIELDS: usize = 500;

#[derive(Serialize)]
struct Page {
    summary: String,
    /// Records that are beyond the limits.
    omitted: usize,
    files: Vec<File>,
}

#[derive(Serialize)]
struct File {
    title: Option<String>,
    summary: String,
    fields: Vec<Field>,
    omitted_fields: usize,
    /// The unusual first.
    rows: Vec<Row>,
}

#[derive(Serialize)]
struct Field {
    name: String,
    counts: [usize; 3],
    common: Vec<(String, usize)>,
    exceptions: Option<String>,
}

#[derive(Serialize)]
struct Row {
    key: String,
    kind: &'static str,
    is_bulk: bool,
    /// By top-level field.
    same: BTreeMap<String, String>,
    edits: Vec<Edit>,
    omitted_edits: usize,
}

#[derive(Serialize)]
struct Edit {
    column: String,
    /// The rest of the path.
    within: String,
    /// As the summary names it.
    field: String,
    is_by_line: bool,
    /// Each is a sign (`=`, `-`, `+`, or `…` for a gap) and a text.
    parts: Vec<(char, String)>,
}

pub(crate) fn write(out: &mut dyn Write, files: &[FileDiff]) -> io::Result<()> {
    let summaries: Vec<_> = files.iter().map(|file| ByField::of(&file.diff)).collect();
    let tally = Tally::of(files);
    let mut page = Page {
        summary: tally.to_string(),
        omitted: tally.total(),
        files: files.iter().zip(&summaries).map(file).collect(),
    };
    let groups: Vec<_> = summaries.iter().map(ByField::unusual_and_bulk).collect();
    let order = (0..2).flat_map(|group| {
        groups.iter().enumerate().flat_map(move |(file, own)| {
            own[group].iter().map(move |&index| (file, index, group == 1))
        })
    });
    let mut bytes = 0;
    for (file, index, is_bulk) in order.take(MOST_RECORDS) {
        let row = row(&files[file].diff.changes[index], &files[file].diff, is_bulk);
        bytes += serde_json::to_vec(&row)?.len();
        if bytes > MOST_BYTES {
            break;
        }
        page.files[file].rows.push(row);
        page.omitted -= 1;
    }
    // Without `<`, nothing in the data can end its element.
    let data = serde_json::to_string(&page)?.replace('<', r"\u003c");
    write!(
        out,
        include_str!("page.html"),
        style = include_str!("page.css"),
        script = include_str!("page.js"),
        data = data
    )
}

fn file((file, summary): (&FileDiff, &ByField)) -> File {
    let field = |field: &FieldSummary| Field {
        name: field.name(),
        counts: [field.gained, field.lost, field.changed],
        common: field.common.clone(),
        exceptions: field.exceptions(&file.diff),
    };
    // Where field names are data, the frequent ones say most.
    let omitted_fields = summary.fields.len().saturating_sub(MOST_FIELDS);
    File {
        title: file.title().map(printable),
        summary: Tally::of(std::slice::from_ref(file)).to_string(),
        fields: summary.fields[omitted_fields..].iter().map(field).collect(),
        omitted_fields,
        rows: Vec::new(),
    }
}

fn row(change: &Change, diff: &Diff, is_bulk: bool) -> Row {
    let (mut edits, mut count) = (Vec::new(), 0_usize);
    change.for_each_field(diff.key.as_ref(), |field| {
        count += 1;
        edits.extend((count <= MOST_EDITS_PER_RECORD).then(|| edit(field)));
    });
    let (old, new) = change.values();
    let is_key = |name: &[u8]| diff.key.as_ref().is_some_and(|key| key.has_field(name));
    let members = new.iter().filter_map(Json::as_object).flatten();
    let same = members.filter(|(name, value)| {
        !is_key(name) && old.as_ref().and_then(|old| old.get(name)) == Some(value)
    });
    let same = same.take(MOST_EDITS_PER_RECORD).map(|(name, value)| {
        (Path::default().field(name).to_string(), shortened(&plain(value), LONGEST_UNCHANGED))
    });
    Row {
        key: change.heading(),
        kind: change.kind().name(),
        is_bulk,
        same: same.collect(),
        omitted_edits: count - edits.len(),
        edits,
    }
}

fn edit(field: &FieldChange<'_>) -> Edit {
    let signed = |part| match part {
        Part::Same(text) => ('=', text),
        Part::Removed(text) => ('-', text),
        Part::Added(text) => ('+', text),
        Part::Gap => ('…', String::new()),
    };
    let (is_by_line, parts) =
        match field.old.zip(field.new).and_then(|(old, new)| prose::compare(old, new, 0)) {
            Some(Prose::Words(parts)) => (false, parts),
            Some(Prose::Lines(parts)) => (true, parts),
            None => (
                false,
                field
                    .old
                    .map(plain)
                    .map(Part::Removed)
                    .into_iter()
                    .chain(field.new.map(plain).map(Part::Added))
                    .collect(),
            ),
        };
    let path = field_name(&field.path);
    let (column, within) = path.split_once('/').unwrap_or((&path, ""));
    Edit {
        column: column.into(),
        within: if field.is_in_string { format!("{within} (in a string)") } else { within.into() },
        field: field_name(&field.field()),
        is_by_line,
        parts: parts
            .into_iter()
            .map(signed)
            .map(|(sign, text)| (sign, shortened(&text, LONGEST_CHANGED)))
            .collect(),
    }
}

/// A string without its quotes, unless it could then pass for something else.
fn plain(value: &Json<'_>) -> String {
    let text = printable(value.to_bytes());
    let is_clear = |inner: &&str| {
        inner.trim() == *inner
            && !inner.is_empty()
            && serde_json::from_str::<serde::de::IgnoredAny>(inner).is_err()
    };
    text.strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
        .filter(is_clear)
        .unwrap_or(&text)
        .into()
}
