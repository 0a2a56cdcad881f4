//! What a merge may be told.

#[cfg(feature = "cli")]
use std::cmp::Ordering;
use std::collections::BTreeSet;

#[cfg(feature = "cli")]
use super::fields::compare;
#[cfg(feature = "cli")]
use super::rules::Rule;
use super::{Rules, SameChange, Side};
use crate::constraints::Constraints;
#[cfg(feature = "cli")]
use crate::json::Json;
use crate::log::{Compaction, Dialect, Duplicates, Header, Key, KeyRef, KeySpec, Pairs};

/// What happens when both sides changed one key.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// A conflict, unless they made the same change.
    #[default]
    Record,
    /// Always a conflict: the specification's write-write rule to the letter.
    Strict,
    /// Two edits merge field by field, and rules settle the fields that both changed.
    Fields(Rules),
}

impl Strategy {
    pub(crate) fn same_change(&self) -> SameChange {
        match self {
            Self::Strict => SameChange::Contest,
            Self::Record | Self::Fields(_) => SameChange::Accept,
        }
    }

    /// How a `*:newer` rule ranks two records, if there is such a rule.
    #[cfg(feature = "cli")]
    pub(crate) fn order_by_age(&self) -> Option<impl Fn(&Json<'_>, &Json<'_>) -> Option<Ordering>> {
        let Self::Fields(rules) = self else { return None };
        let Some(Rule::Newer(field)) = rules.fallback() else { return None };
        Some(move |one: &Json<'_>, other: &Json<'_>| compare(one.at(field)?, other.at(field)?))
    }
}

/// Settings for [`merge`](super::merge). Start from the default, and set the fields that you need.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// How to read files that have no header.
    pub dialect: Dialect,
    /// Needed for JSONLT without a header. JSON Lines without a key merges as a sequence.
    pub key: Option<KeySpec>,
    /// Whether each keyed row of plain JSON Lines has a partner without a key.
    pub pairs: Pairs,
    /// What happens when both sides changed one key.
    pub strategy: Strategy,
    /// When to compact the result.
    pub compaction: Compaction,
    /// Only add to the end of a side, and keep every line that either side appended.
    pub append_only: bool,
}

/// The [`Options`] that do not say how to read a file. The merger of every kind gets them.
#[derive(Debug, Clone, Default)]
pub(crate) struct Policy {
    pub(crate) strategy: Strategy,
    pub(crate) compaction: Compaction,
    pub(crate) append_only: bool,
    /// Where a rule would discard a value of theirs, the key is a conflict.
    pub(crate) must_keep_theirs: bool,
    /// By ours, and by theirs.
    pub(crate) withdrawn: [Withdrawn; 2],
    /// Those that this file alone can break.
    pub(crate) constraints: Constraints,
    /// This side has moved every record to other files, so its empty file is no failed export.
    pub(crate) moved_out_by: Option<Side>,
}

/// What one side added and removed again since the base, while the other side has it. The three
/// versions do not show that, but the commits between them do.
#[derive(Debug, Clone, Default)]
pub(crate) struct Withdrawn {
    pub(crate) keys: BTreeSet<Key>,
    /// Rows without a key, as canonical text.
    pub(crate) rows: BTreeSet<Vec<u8>>,
}

impl Withdrawn {
    pub(crate) fn is_empty(&self) -> bool {
        self.keys.is_empty() && self.rows.is_empty()
    }
}

impl Policy {
    pub(super) fn withdrawer_of(&self, key: KeyRef<'_>) -> Option<Side> {
        let has_withdrawn = |keys: &BTreeSet<Key>| !keys.is_empty() && keys.contains(&key.to_key());
        Side::BOTH.into_iter().find(|&side| has_withdrawn(&self.withdrawn[side as usize].keys))
    }

    /// Every difference between two changes of a key is a conflict.
    pub(super) fn by_record(&self) -> Self {
        Self { strategy: Strategy::Record, ..self.clone() }
    }

    pub(super) fn may_compact(&self) -> bool {
        self.compaction != Compaction::Never && !self.append_only
    }

    pub(crate) fn duplicates(&self) -> Duplicates {
        if self.append_only { Duplicates::Keep } else { Duplicates::Drop }
    }
}

/// Judges records by the schema that goes with a header. Finding it may take a repository, which
/// the engine does not know.
pub(crate) trait Schemas {
    /// By the schema that the result has.
    fn accepts(&mut self, header: Option<&Header>, record: &[u8]) -> bool;

    /// By the schema that this side had.
    fn accepted_on(&mut self, side: Side, header: Option<&Header>, record: &[u8]) -> bool;

    /// Whether a file of the result's schema is not as this side had it.
    fn has_changed_for(&mut self, side: Side, header: Option<&Header>) -> bool;
}

pub(crate) struct NoSchemas;

impl Schemas for NoSchemas {
    fn accepts(&mut self, _: Option<&Header>, _: &[u8]) -> bool {
        true
    }

    fn accepted_on(&mut self, _: Side, _: Option<&Header>, _: &[u8]) -> bool {
        true
    }

    fn has_changed_for(&mut self, _: Side, _: Option<&Header>) -> bool {
        false
    }
}
