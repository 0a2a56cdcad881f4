//! Compaction (spec §9.11): the header, then one canonical line per live record, in key order.
//!
//! Plain JSON Lines is sorted and made canonical too, but a later row does not make an earlier one
//! dead, and a row without a key keeps its place.

use std::fmt;
#[cfg(feature = "cli")]
use std::io::{self, Write};
use std::str::FromStr;

use foldhash::HashSet;

use super::{Dialect, Log, Operation, Pairs, Rope, Unit};
use crate::error::InvalidSetting;
use crate::json::{Canonical, printable};
use crate::parallel;

const ROWS_PER_JOB: usize = 4096;

/// When a file is to be compacted. Parses from a percentage, or from `always`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Compaction {
    /// Only on request.
    #[default]
    Never,
    /// After every change.
    Always,
    /// Once this percentage of its lines is dead.
    AtPercentDead(u8),
}

impl Compaction {
    /// `count` gives the dead lines and all lines. It takes a replay, so it runs only if needed.
    pub(crate) fn is_due(self, count: impl FnOnce() -> (usize, usize)) -> bool {
        match self {
            Self::Never => false,
            Self::Always => true,
            Self::AtPercentDead(percent) => {
                let (dead, lines) = count();
                dead > 0 && dead * 100 >= lines * usize::from(percent)
            }
        }
    }
}

impl FromStr for Compaction {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        match (text, text.parse()) {
            ("always", _) => Ok(Self::Always),
            ("never", _) => Ok(Self::Never),
            (_, Ok(percent @ 0..=100)) => Ok(Self::AtPercentDead(percent)),
            _ => Err(InvalidSetting(format!(
                "`{}` is not `always`, `never` or a percentage from 0 to 100",
                printable(text)
            ))),
        }
    }
}

impl fmt::Display for Compaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Never => f.write_str("never"),
            Self::Always => f.write_str("always"),
            Self::AtPercentDead(percent) => percent.fmt(f),
        }
    }
}

/// What becomes of a row of plain JSON Lines that the next row of its key repeats exactly.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Duplicates {
    Drop,
    Keep,
}

impl<'a> Log<'a> {
    /// The header and the state, as canonical lines.
    pub(crate) fn canonical_state(&self) -> Rope<'a> {
        self.with_header(&self.state())
    }

    /// The same, a little at a time. Memory that is used again costs less than fresh pages do.
    #[cfg(feature = "cli")]
    pub(crate) fn write_canonical_state(&self, out: &mut dyn Write) -> io::Result<()> {
        const BATCH_BYTES: usize = 64 << 10;
        let (state, size) = (self.state(), self.bytes().len());
        self.with_header(&[]).write_to(out)?;
        let rows = if parallel::is_worth_threads(size) {
            16 * ROWS_PER_JOB
        } else {
            BATCH_BYTES * state.len() / size.max(1)
        };
        state
            .chunks(rows.max(1))
            .try_for_each(|batch| self.canonical_lines(Rope::default(), batch).write_to(out))
    }

    /// The compacted file, if `policy` calls for it and this is not that file already. It never
    /// leaves out a row that says anything.
    pub(crate) fn compacted_if_due(
        &self,
        policy: Compaction,
        duplicates: Duplicates,
    ) -> Option<Rope<'a>> {
        let compacted = match self.dialect() {
            _ if policy == Compaction::Never || self.format().is_sequence() => None,
            Dialect::Jsonlt => {
                let is_due = policy.is_due(|| (self.dead_lines(), self.operation_count()));
                is_due.then(|| self.canonical_state())
            }
            Dialect::Jsonl => {
                let dead = if duplicates == Duplicates::Drop { self.duplicates() } else { vec![] };
                let is_due = policy.is_due(|| (dead.len(), self.operation_count()));
                is_due.then(|| self.compacted_without(&dead))
            }
        };
        compacted.filter(|rope| !rope.equals(self.bytes()))
    }

    fn duplicates(&self) -> Vec<Operation<'_>> {
        // Equal rows may have different partners.
        let may_be_pairs =
            self.format().pairs.has_partners() || !Pairs::apparent_in(&[self]).is_empty();
        let repeats = if may_be_pairs { Vec::new() } else { self.repeats() };
        let pairs = repeats.iter().flat_map(|rows| rows.windows(2));
        pairs.filter(|pair| pair[0].record() == pair[1].record()).map(|pair| pair[0]).collect()
    }

    /// Plain JSON Lines, compacted. A partner goes with its row.
    pub(crate) fn compacted_without(&self, dropped: &[Operation<'_>]) -> Rope<'a> {
        let dropped: HashSet<_> = dropped.iter().map(|row| row.start).collect();
        let mut units: Vec<_> =
            self.units().filter(|unit| !dropped.contains(&unit.row.start)).collect();
        // In another place, a row that lacks its partner could take some other row for one.
        let has_partners = self.format().pairs.has_partners();
        units
            .split_mut(|unit| unit.row.key.is_absent() || has_partners && unit.partner.is_none())
            .for_each(|run| run.sort_by_key(|unit| unit.row.key));
        self.canonical_lines(Rope::default(), &Vec::from_iter(units.iter().flat_map(Unit::rows)))
    }

    pub(crate) fn with_header(&self, records: &[Operation<'_>]) -> Rope<'a> {
        let mut start = Rope::default();
        if let Some(header) = self.header() {
            start.push_line(&header.canonical());
        }
        self.canonical_lines(start, records)
    }

    pub(crate) fn canonical_lines(
        &self,
        mut whole: Rope<'a>,
        records: &[Operation<'_>],
    ) -> Rope<'a> {
        let batches: Vec<_> = records.chunks(ROWS_PER_JOB).collect();
        let ropes = parallel::map(self.bytes().len(), &batches, |batch| {
            let mut rope = Rope::default();
            let mut canonical = Canonical::default();
            batch.iter().for_each(|record| rope.carry_canonical(self, record, &mut canonical));
            rope
        });
        ropes.into_iter().for_each(|rope| whole.append(rope));
        whole
    }
}
