//! How records are written to a file of each kind.

use super::Kind;
use crate::error::{Code, Result};
use crate::log::{
    Format, Key, KeyRef, KeySpec, Log, Operation, Placement, Rope, Shadowed, Slot, edit_in_place,
};

pub(crate) enum Writer {
    /// A `Table` appends to a log. It finds a header's key by itself.
    Table {
        declared_key: Option<KeySpec>,
    },
    Lines(LinesWriter),
}

pub(crate) enum LinesWriter {
    /// Keyed JSON Lines has no tombstones, so it is edited in place.
    InPlace(KeySpec),
    AtEnd,
}

/// What to do to the file.
pub(crate) enum Edit<'a> {
    Append(Vec<u8>),
    Replace(Rope<'a>),
}

impl Kind {
    pub(crate) fn writer(&self) -> Result<Writer> {
        match self {
            Self::Jsonlt(key) => Ok(Writer::Table { declared_key: key.declared().cloned() }),
            Self::KeyedLines(key) => Ok(Writer::Lines(LinesWriter::InPlace(key.clone()))),
            Self::Sequence => Ok(Writer::Lines(LinesWriter::AtEnd)),
            Self::Archive => Err(Code::NotATable.into()),
        }
    }
}

impl LinesWriter {
    pub(crate) fn format(&self) -> Format {
        match self {
            Self::InPlace(key) => Format::keyed_lines(key),
            Self::AtEnd => Format::SEQUENCE,
        }
    }

    pub(crate) fn put<'a>(&self, stored: &Log<'a>, records: &Log<'_>) -> Edit<'a> {
        match self {
            Self::InPlace(_) => {
                let records = records.records_in_file_order().into_iter();
                edit(stored, records.map(|record| (record.key, Some(record))).collect())
            }
            Self::AtEnd => Edit::Append(records.canonical_records().to_vec()),
        }
    }

    /// `None` if there is no such record.
    pub(crate) fn delete<'a>(&self, stored: &Log<'a>, key: &Key) -> Result<Option<Edit<'a>>> {
        match self {
            Self::InPlace(_) => {
                Ok(stored.get(key)?.map(|_| edit(stored, vec![(key.as_ref(), None)])))
            }
            Self::AtEnd => Err(Code::NoKey.into()),
        }
    }
}

fn edit<'a>(stored: &Log<'a>, mut edits: Vec<(KeyRef<'_>, Option<Operation<'_>>)>) -> Edit<'a> {
    let placement = if stored.is_sorted() { Placement::InKeyOrder } else { Placement::AtEnd };
    if placement == Placement::InKeyOrder {
        edits.sort_unstable_by_key(|&(key, _)| key);
    }
    let shadowed = |record: Option<_>| record.map_or(Shadowed::Drop, |_| Shadowed::Keep);
    let keys: Vec<_> = edits.iter().map(|&(key, record)| (key, shadowed(record))).collect();
    let mut rope = Rope::default();
    let emit = |slot| match slot {
        Slot::Kept(line) => rope.carry(stored, &line),
        Slot::Edit(edit) => {
            edits[edit].1.iter().for_each(|record| rope.push_line(&record.canonical()))
        }
    };
    edit_in_place(|| stored.operations(), &keys, placement, emit);
    Edit::Replace(rope)
}
