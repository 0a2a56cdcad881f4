//! A broken rule, and whether it was broken before.

use foldhash::HashMap;

use super::{Reference, Unique};
use crate::json::canonical;
use crate::log::{Key, Operation};

/// What tells a record from the others.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum RecordId {
    Key(Key),
    /// The canonical text of a row without a key.
    Text(Vec<u8>),
}

impl RecordId {
    pub(crate) fn of(row: &Operation<'_>) -> Self {
        if row.key.is_absent() {
            Self::Text(canonical(row.text))
        } else {
            Self::Key(row.key.to_key())
        }
    }

    pub(crate) fn key(&self) -> Option<&Key> {
        if let Self::Key(key) = self { Some(key) } else { None }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn text(&self) -> Option<&[u8]> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Rule {
    Unique(Unique),
    /// A key of a table is in only one of its files.
    OneFile,
    Reference(Reference),
}

/// A record that takes part in a violation.
#[derive(Debug, Clone)]
pub(crate) struct Holder {
    /// By its index among those that were judged.
    pub(crate) document: usize,
    pub(crate) offset: usize,
    pub(crate) record: RecordId,
}

impl Holder {
    pub(super) fn new(document: usize, row: &Operation<'_>) -> Self {
        Self { document, offset: row.start, record: RecordId::of(row) }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Violation {
    pub(crate) rule: Rule,
    /// The records that share the value, or the one whose reference leads nowhere.
    pub(crate) holders: Vec<Holder>,
    /// What that reference names, if it is a key at all.
    pub(crate) target: Option<Key>,
    /// Stands for the table and the value.
    pub(super) value: u64,
}

/// Keeps the violations that none of the earlier versions had. Those must have been judged by the same
/// rules. An old violation stays old when its records are edited or moved.
pub(crate) fn retain_new(violations: &mut Vec<Violation>, earlier: &[Vec<Violation>]) {
    let own = tally(violations);
    let earlier: Vec<_> = earlier.iter().map(|version| tally(version)).collect();
    let is_new = |violation: &Violation| {
        let name = (&violation.rule, violation.value);
        let was_in = |version: &HashMap<_, Tally<'_>>| {
            version.get(&name).is_some_and(|old| violation.was_among(old, &own[&name]))
        };
        !earlier.iter().any(was_in)
    };
    let mut verdicts = Vec::from_iter(violations.iter().map(is_new)).into_iter();
    violations.retain(|_| verdicts.next() == Some(true));
}

/// The holders of one value under one rule.
#[derive(Default)]
struct Tally<'v> {
    copies: HashMap<&'v RecordId, usize>,
    keyless: usize,
}

fn tally(violations: &[Violation]) -> HashMap<(&Rule, u64), Tally<'_>> {
    let mut tallies: HashMap<_, Tally<'_>> = HashMap::default();
    for violation in violations {
        let tally = tallies.entry((&violation.rule, violation.value)).or_default();
        for holder in &violation.holders {
            *tally.copies.entry(&holder.record).or_default() += 1;
            tally.keyless += usize::from(holder.record.key().is_none());
        }
    }
    tallies
}

impl Violation {
    fn was_among(&self, old: &Tally<'_>, now: &Tally<'_>) -> bool {
        self.holders.iter().all(|Holder { record, .. }| {
            let is_known =
                old.copies.get(record).is_some_and(|&copies| copies >= now.copies[record]);
            // An edited row without a key is another row, but there are no more of them than before.
            is_known || record.key().is_none() && now.keyless <= old.keyless
        })
    }
}
