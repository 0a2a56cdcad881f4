//! How records are written to a file of each kind.

use std::ops::Range;

use foldhash::HashMap;

use super::Kind;
use crate::error::{Code, Error, Result};
use crate::json::canonical_row;
use crate::log::{
    Format, Key, KeyRef, KeySpec, Log, Newline, Operation, Rope, Unit, is_unterminated,
    next_line_start, state_changes, units,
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
    pub(crate) fn applied_to(&self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Append(lines) if lines.is_empty() => bytes.to_vec(),
            Self::Append(lines) => with_lines(bytes, lines),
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
            Self::KeyedLines(key) => Ok(lines(key.format(), append_only)),
            Self::Sequence => Ok(lines(Format::SEQUENCE, true)),
            Self::Archive => Err(Code::NotATable.into()),
        }
    }
}

impl LinesWriter {
    /// A keyed row that comes without a partner keeps the one that it has.
    pub(crate) fn put<'a>(&self, stored: &Log<'a>, records: &[Operation<'_>]) -> Result<Edit<'a>> {
        let (bytes, newline) = (stored.bytes(), Newline::after(stored.bytes()).bytes());
        let mut records: Vec<_> = units(records.iter().copied()).collect();
        let text = |unit: &Unit<Operation<'_>>| {
            Vec::from_iter(unit.rows().map(|row| canonical_row(row.text))).join(newline)
        };
        let lines = |unit: &Unit<Operation<'_>>| [&text(unit), newline].concat();
        let mut last_units: HashMap<_, _> =
            records.iter().map(|unit| (unit.row.key, None)).collect();
        if self.only_appends {
            let edit = Edit::Append(records.iter().flat_map(lines).collect());
            return keeping_pairs(stored, edit, |key| last_units.contains_key(&key));
        }
        let keyed: Vec<_> = stored.units().filter(|unit| !unit.row.key.is_absent()).collect();
        for unit in &keyed {
            last_units.entry(unit.row.key).and_modify(|last| *last = Some(unit));
        }
        // A row without a key belongs with the ones that it came with.
        let stay_together = records.iter().any(|unit| unit.row.key.is_absent());
        let is_sorted = !stay_together && stored.is_sorted();
        let place_of = |key: KeyRef<'_>| {
            let before = if is_sorted {
                keyed.partition_point(|unit| unit.row.key < key)
            } else {
                keyed.len()
            };
            match (keyed[..before].last(), keyed.first()) {
                (Some(unit), _) if !stay_together => next_line_start(bytes, span(unit).end),
                (None, Some(first)) => span(first).start,
                _ => bytes.len(),
            }
        };
        if is_sorted {
            records.sort_by_key(|unit| unit.row.key);
        }
        let splice = |unit: &Unit<Operation<'_>>| match last_units[&unit.row.key] {
            Some(last) if unit.partner.is_none() => (last.row.span(), text(unit)),
            Some(last) => (span(last), text(unit)),
            None => (place_of(unit.row.key)..place_of(unit.row.key), lines(unit)),
        };
        let edit = spliced(bytes, records.iter().map(splice).collect());
        keeping_pairs(stored, edit, |key| last_units.contains_key(&key))
    }

    /// Removes every row of the key. `None` if it has none.
    pub(crate) fn delete<'a>(&self, stored: &Log<'a>, key: &Key) -> Result<Option<Edit<'a>>> {
        let (bytes, rows) = (stored.bytes(), stored.rows_of(key)?);
        let splices = rows.iter().map(|row| (row.start..next_line_start(bytes, row.start), vec![]));
        let edit = (!rows.is_empty()).then(|| spliced(bytes, splices.collect()));
        edit.map(|edit| keeping_pairs(stored, edit, |own| own == key.as_ref())).transpose()
    }
}

/// Refuses an edit after which a row that lacks its partner would take some other row for one.
fn keeping_pairs<'a>(
    stored: &Log<'_>,
    edit: Edit<'a>,
    is_edited: impl Fn(KeyRef<'_>) -> bool,
) -> Result<Edit<'a>> {
    if !stored.format().pairs.has_partners() {
        return Ok(edit);
    }
    let text = edit.applied_to(stored.bytes());
    let edited = Log::read(&text, stored.format())?;
    if state_changes(stored, &edited).iter().all(|change| is_edited(change.key)) {
        return Ok(edit);
    }
    let message = "nothing was written: a row that lacks its partner would get another row as one";
    Err(Error::new(Code::UnpairedRow, message))
}

/// Without the last line's ending.
pub(super) fn span(unit: &Unit<Operation<'_>>) -> Range<usize> {
    let spans = unit.rows().map(|row| row.span());
    spans.reduce(|first, last| first.start..last.end).unwrap_or_default()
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
