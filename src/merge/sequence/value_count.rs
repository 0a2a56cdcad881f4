//! Counting the copies of each value, as a check on lining the versions up.
//!
//! Without keys, moving a value looks the same as removing it and adding its like. Where that leaves
//! more or fewer copies than the sides' own counts explain, a record could be revived, doubled or
//! lost, so a person decides.

use super::{Keep, Ruling, Sequences};
use crate::merge::three_way::Places;
use crate::merge::{ConflictKind, Side, Versions};

/// By value, its copies in each version.
pub(super) struct ValueCounts(Vec<Versions<usize>>);

/// The copies of one value in the result.
#[derive(Debug, Clone, Copy, Default)]
struct Copies {
    /// Outside conflict blocks, before any was doubted.
    settled: usize,
    in_blocks: [usize; 2],
    doubted: [usize; 2],
}

impl ValueCounts {
    pub(super) fn of(sequences: &Sequences<'_>) -> Self {
        let rows = sequences.rows.as_ref().into_array();
        let distinct = rows.iter().copied().flatten().map(|row| row.value + 1).max().unwrap_or(0);
        let mut counts = vec![[0; 3]; distinct];
        for (version, rows) in rows.into_iter().enumerate() {
            rows.iter().for_each(|row| counts[row.value][version] += 1);
        }
        Self(counts.into_iter().map(Versions::from).collect())
    }

    /// Whether a new row with this value is not the only one in its file.
    pub(super) fn repeats(&self, value: usize) -> bool {
        let Versions { base, ours, theirs } = self.0[value];
        base > 0 || ours > 1 || theirs > 1
    }

    pub(super) fn doubt_what_does_not_add_up(
        &self,
        sequences: &Sequences<'_>,
        mut rulings: Vec<Ruling>,
    ) -> Vec<Ruling> {
        let mut review =
            Review { counts: self, sequences, copies: vec![Copies::default(); self.0.len()] };
        rulings.iter().for_each(|ruling| review.count(ruling));
        // Nearly all stand, so they are not copied.
        let (mut second_halves, mut reviewed) = (Vec::new(), Vec::new());
        for (index, ruling) in rulings.iter_mut().enumerate() {
            if let Ruling::Row { at, keep, next } = *ruling {
                review.row(at, keep, next, &mut reviewed);
                second_halves.extend(reviewed.drain(1..).map(|ruling| (index, ruling)));
                reviewed.pop().into_iter().for_each(|first| *ruling = first);
            }
        }
        if second_halves.is_empty() {
            return rulings;
        }
        let mut all = Vec::from_iter(rulings.into_iter().enumerate().chain(second_halves));
        all.sort_by_key(|&(index, _)| index);
        all.into_iter().map(|(_, ruling)| ruling).collect()
    }
}

struct Review<'r> {
    counts: &'r ValueCounts,
    sequences: &'r Sequences<'r>,
    copies: Vec<Copies>,
}

impl Review<'_> {
    fn value(&self, at: Places, side: Side) -> Option<usize> {
        Some(self.sequences.at(at).side(side).as_ref()?.value)
    }

    fn is_as_in_base(&self, at: Places) -> bool {
        self.sequences.at(at).base.map(|row| row.value) == self.value(at, Side::Ours)
    }

    fn count(&mut self, ruling: &Ruling) {
        let (at, side) = match *ruling {
            Ruling::Row { keep: Keep::Nothing, .. } => return,
            Ruling::Row { at, keep: Keep::Either, .. } => (at, Side::Ours),
            Ruling::Row { at, keep: Keep::Side(side), .. } => (at, side),
            Ruling::Conflict { ref rows, .. } => {
                for (&at, side) in rows.iter().flat_map(|at| Side::BOTH.map(|side| (at, side))) {
                    if let Some(value) = self.value(at, side) {
                        self.copies[value].in_blocks[side as usize] += 1;
                    }
                }
                return;
            }
        };
        if let Some(value) = self.value(at, side) {
            self.copies[value].settled += 1;
        }
    }

    fn row(&mut self, at: Places, keep: Keep, next: usize, reviewed: &mut Vec<Ruling>) {
        let sequences = self.sequences;
        let mut doubt = |at, kind| reviewed.push(sequences.conflict(vec![at], kind, next));
        match keep {
            Keep::Side(side) if let Some(kind) = self.claim_surplus(at, side) => doubt(at, kind),
            // A copy was taken for the other side's, or for one that the other side removed.
            _ if keep == Keep::Nothing || keep == Keep::Either && !self.is_as_in_base(at) => {
                let lacking = Side::BOTH.into_iter().find(|&side| self.claim_missing(at, side));
                let Some(side) = lacking else {
                    return reviewed.push(Ruling::Row { at, keep, next });
                };
                let only = |side: Side| at.side(side).map(|index| Places::only(side, index));
                only(side)
                    .into_iter()
                    .for_each(|at| doubt(at, ConflictKind::MovedBy(side.other())));
                let keep = Keep::Side(side.other());
                reviewed.extend(only(side.other()).map(|at| Ruling::Row { at, keep, next }));
            }
            _ => reviewed.push(Ruling::Row { at, keep, next }),
        }
    }

    /// Why this new copy is one too many, if it is. The caller then puts it in doubt.
    fn claim_surplus(&mut self, at: Places, side: Side) -> Option<ConflictKind> {
        // If the other side has the value here too, doubting it would take no copy away.
        let value =
            self.value(at, side).filter(|&own| self.value(at, side.other()) != Some(own))?;
        let Versions { base, ours, theirs } = self.counts.0[value];
        let (explained, kind) = if self.sequences.values_in_doubt.contains(&value) {
            (ours.min(theirs), ConflictKind::UnknownBase)
        } else if at.base.is_none() && !self.counts.repeats(value) {
            // One new row that reached both sides, or two that are alike?
            (1, ConflictKind::BothAdded)
        } else {
            (
                (ours + theirs).saturating_sub(base).max(ours.min(theirs)),
                ConflictKind::MovedBy(side),
            )
        };
        // Doubting it takes it out of the file that keeps the other side's blocks.
        let Copies { settled, in_blocks, doubted } = &mut self.copies[value];
        let in_their_blocks = in_blocks[side.other() as usize];
        let most = explained.max(in_their_blocks) + doubted[side as usize];
        (*settled + in_their_blocks > most).then(|| {
            doubted[side as usize] += 1;
            kind
        })
    }

    /// Whether `side` lacks a copy that the other side did not remove. The caller then adds one.
    fn claim_missing(&mut self, at: Places, side: Side) -> bool {
        let Some(value) = self.value(at, side) else { return false };
        let inputs = self.counts.0[value];
        let removed = inputs.base.saturating_sub(*inputs.side(side.other()));
        let Copies { settled, in_blocks, .. } = &mut self.copies[value];
        // Each side may have removed a different copy of a value that both mean to keep.
        let fewest =
            inputs.side(side).saturating_sub(removed).max(inputs.ours.min(inputs.theirs).min(1));
        let is_missing = *settled + in_blocks[side as usize] < fewest;
        in_blocks[side as usize] += usize::from(is_missing);
        is_missing
    }
}
