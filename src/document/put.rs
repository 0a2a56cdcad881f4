//! How records are written to a file of each kind.

use std::ops::Range;

use foldhash::HashMap;

use super::Kind;
use crate::error::{Code, Result};
use crate::log::{
    Format, Key, KeySpec, Log, Newline, Operation, Rope, is_unterminated, next_line_start,
};

pub(crate) enum Writer {
    /// A `Table` appends to a log. It finds a header's key by itself.
    Table {
        declared_key: Option<KeySpec>,
    },
    Lines(LinesWriter),
}

/// Plain JSON Lines has no tombstones, so it is edited in place. All other bytes stay as they are.
pub(crate) struct LinesWriter {
    pub(crate) format: Format,
    /// A record is added at the end even if its key has a row.
    pub(crate) only_appends: bool,
}

/// What to do to the file.
pub(crate) enum Edit<'a> {
    Append(Vec<u8>),
    Replace(Rope<'a>),
}

impl Edit<'_> {
    pub(super) fn applied_to(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Append(lines) if lines.is_empty() => bytes.to_vec(),
            Self::Append(lines) => with_lines(bytes, &lines),
            Self::Replace(rope) => rope.to_vec(),
        }
    }
}

/// Ends the last line first, if need be.
pub(crate) fn with_lines(bytes: &[u8], lines: &[u8]) -> Vec<u8> {
    let newline = if is_unterminated(bytes) { Newline::after(lines).bytes() } else { b"" };
    [bytes, newline, lines].concat()
}

impl Kind {
    pub(crate) fn writer(&self, append_only: bool) -> Result<Writer> {
        let lines = |format, only_appends| Writer::Lines(LinesWriter { format, only_appends });
        match self {
            Self::Jsonlt(key) => Ok(Writer::Table { declared_key: key.declared().cloned() }),
            Self::KeyedLines(key) => Ok(lines(Format::keyed_lines(key), append_only)),
            Self::Sequence => Ok(lines(Format::SEQUENCE, true)),
            Self::Archive => Err(Code::NotATable.into()),
        }
    }
}

impl LinesWriter {
    pub(crate) fn put<'a>(&self, stored: &Log<'a>, records: &[Operation<'_>]) -> Edit<'a> {
        let (bytes, newline) = (stored.bytes(), Newline::after(stored.bytes()));
        let line = |record: &Operation<'_>| [&record.canonical(), newline.bytes()].concat();
        if self.only_appends {
            return Edit::Append(records.iter().flat_map(line).collect());
        }
        let rows: Vec<_> = stored.operations().filter(|row| !row.key.is_absent()).collect();
        let mut last_rows: HashMap<_, _> =
            records.iter().map(|record| (record.key, None)).collect();
        for row in &rows {
            last_rows.entry(row.key).and_modify(|last| *last = Some(row.span()));
        }
        // A row without a key belongs with the ones that it came with.
        let stay_together = records.iter().any(|record| record.key.is_absent());
        let is_sorted = !stay_together && stored.is_sorted();
        let place_of = |record: &Operation<'_>| {
            let before = if is_sorted {
                rows.partition_point(|row| row.key < record.key)
            } else {
                rows.len()
            };
            match (rows[..before].last(), rows.first()) {
                (Some(row), _) if !stay_together => next_line_start(bytes, row.start),
                (None, Some(first)) => first.start,
                _ => bytes.len(),
            }
        };
        let mut records = records.to_vec();
        if is_sorted {
            records.sort_by_key(|record| record.key);
        }
        let splice = |record: &Operation<'_>| match last_rows[&record.key].clone() {
            Some(span) => (span, record.canonical().into_owned()),
            None => (place_of(record)..place_of(record), line(record)),
        };
        spliced(bytes, records.iter().map(splice).collect())
    }

    /// Removes every row of the key. `None` if it has none.
    pub(crate) fn delete<'a>(&self, stored: &Log<'a>, key: &Key) -> Result<Option<Edit<'a>>> {
        let (bytes, rows) = (stored.bytes(), stored.rows_of(key)?);
        let splices = rows.iter().map(|row| (row.start..next_line_start(bytes, row.start), vec![]));
        Ok((!rows.is_empty()).then(|| spliced(bytes, splices.collect())))
    }
}

/// Puts each text in the place of its span.
pub(super) fn spliced(bytes: &[u8], mut splices: Vec<(Range<usize>, Vec<u8>)>) -> Edit<'_> {
    splices.sort_by_key(|(span, _)| (span.start, span.end));
    let at_end = splices.split_off(splices.partition_point(|(span, _)| span.start < bytes.len()));
    let appended: Vec<_> = at_end.into_iter().flat_map(|(_, text)| text).collect();
    if splices.is_empty() {
        return Edit::Append(appended);
    }
    let (mut rope, mut at) = (Rope::ending_in(Newline::after(bytes)), 0);
    for (span, text) in splices {
        rope.carry_span(bytes, at..span.start);
        rope.push(&text);
        at = span.end;
    }
    rope.carry_span(bytes, at..bytes.len());
    if !appended.is_empty() && !bytes.ends_with(b"\n") {
        rope.push_line(b"");
    }
    rope.push(&appended);
    Edit::Replace(rope)
}
