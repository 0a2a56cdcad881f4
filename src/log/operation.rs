//! One line of a log, and the record that it may hold.

use std::borrow::Cow;
use std::ops::Range;

use super::{KeyRef, Pairs};
use crate::json::{Json, canonical, same_canonical};

/// What the scan learned about a line.
#[derive(Debug, Clone, Copy)]
pub(super) struct Traits {
    pub(super) tombstone: bool,
    pub(super) canonical: bool,
    /// A bare LF follows the text, so the line can be copied together with its neighbours.
    pub(super) ends_in_lf: bool,
    /// Where a partner stands, seen from its keyed row. `None` for any other row.
    pub(super) stands: Pairs,
}

/// An upsert or a delete (spec §4.5). In plain JSON Lines it is a row, whose key may be absent.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Operation<'a> {
    pub(crate) key: KeyRef<'a>,
    /// The line without its ending.
    pub(crate) text: &'a [u8],
    pub(crate) start: usize,
    pub(super) traits: Traits,
}

impl<'a> Operation<'a> {
    pub(crate) fn span(&self) -> Range<usize> {
        self.start..self.start + self.text.len()
    }

    pub(crate) fn is_canonical(&self) -> bool {
        self.traits.canonical
    }

    /// Whether its key is that of the row beside it.
    pub(crate) fn is_partner(&self) -> bool {
        self.traits.stands.has_partners()
    }

    pub(crate) fn is_partner_before(&self) -> bool {
        self.traits.stands == Pairs::Before
    }

    pub(crate) fn is_partner_after(&self) -> bool {
        self.traits.stands == Pairs::After
    }

    /// `None` for a tombstone.
    pub(crate) fn record(&self) -> Option<Record<'a>> {
        (!self.traits.tombstone)
            .then_some(Record { text: self.text, canonical: self.traits.canonical })
    }

    pub(crate) fn canonical(&self) -> Cow<'a, [u8]> {
        if self.traits.canonical { self.text.into() } else { canonical(self.text).into() }
    }
}

/// Whether two lists of lines are logically equal.
pub(crate) fn same_rows(one: &[Operation<'_>], other: &[Operation<'_>]) -> bool {
    one.len() == other.len()
        && one.iter().map(Operation::record).eq(other.iter().map(Operation::record))
}

/// A record's text. Equality is logical, and builds trees only as a last resort.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Record<'a> {
    pub(crate) text: &'a [u8],
    canonical: bool,
}

impl<'a> Record<'a> {
    pub(crate) fn json(&self) -> Json<'a> {
        Json::from_scanned(self.text)
    }
}

impl PartialEq for Record<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
            || if self.canonical && other.canonical {
                same_canonical(self.text, other.text)
            } else {
                self.json() == other.json()
            }
    }
}
