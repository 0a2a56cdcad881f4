//! Compaction (spec §9.11): the header, then one canonical line per live record, in key order.

use std::fmt;
use std::str::FromStr;

use super::{Log, Operation, Rope};
use crate::error::InvalidSetting;
use crate::json::printable;
use crate::parallel;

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

impl<'a> Log<'a> {
    /// The compacted file.
    pub(crate) fn compacted(&self) -> Rope<'a> {
        self.compacted_from(&self.records())
    }

    /// The same, for a caller that has the records already.
    pub(crate) fn compacted_from(&self, records: &[Operation<'_>]) -> Rope<'a> {
        let mut start = Rope::default();
        if let Some(header) = self.header() {
            start.push_line(&header.canonical());
        }
        self.canonical_lines(start, records)
    }

    /// The compacted file, if `policy` calls for it and this is not that file already.
    pub(crate) fn compacted_if_due(&self, policy: Compaction) -> Option<Rope<'a>> {
        let is_due = !self.format().is_sequence()
            && policy.is_due(|| (self.dead_lines(), self.operation_count()));
        is_due.then(|| self.compacted()).filter(|rope| !rope.equals(self.bytes()))
    }

    /// The live records in key order, or a sequence's values in file order.
    pub(crate) fn records(&self) -> Vec<Operation<'_>> {
        if self.format().is_sequence() { self.all_operations() } else { self.live() }
    }

    pub(crate) fn records_in_file_order(&self) -> Vec<Operation<'_>> {
        let mut records = self.records();
        records.sort_unstable_by_key(|record| record.start);
        records
    }

    pub(crate) fn canonical_records(&self) -> Rope<'a> {
        self.canonical_lines(Rope::default(), &self.records())
    }

    fn canonical_lines(&self, mut whole: Rope<'a>, records: &[Operation<'_>]) -> Rope<'a> {
        let batches: Vec<_> = records.chunks(4096).collect();
        let ropes = parallel::map(self.bytes().len(), &batches, |batch| {
            let mut rope = Rope::default();
            batch.iter().for_each(|record| rope.carry_canonical(self, record));
            rope
        });
        ropes.into_iter().for_each(|rope| whole.append(rope));
        whole
    }
}
