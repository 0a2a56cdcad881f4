//! Counting the copies of one value in a sequence, as a check on lining the versions up.
//!
//! Without keys, moving a value looks the same as removing it and adding its like. Where that leaves
//! more or fewer copies than the sides' own counts explain, a record could be revived or lost, so a
//! person decides.

use super::{Side, Versions};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ValueCount {
    pub(super) inputs: Versions<usize>,
    /// In the result, outside conflict blocks.
    pub(super) settled: usize,
    /// In the result, on each side of the blocks.
    pub(super) in_blocks: [usize; 2],
    doubted: [usize; 2],
}

impl ValueCount {
    /// Whether one more of the copies that `side` added is one too many. If so, the caller puts it
    /// in doubt.
    pub(super) fn claim_surplus(&mut self, side: Side) -> bool {
        let Versions { base, ours, theirs } = self.inputs;
        let explained = (ours + theirs).saturating_sub(base).max(ours.min(theirs));
        let doubted = &mut self.doubted[side as usize];
        let is_surplus = self.settled > explained + *doubted;
        *doubted += usize::from(is_surplus);
        is_surplus
    }

    /// Whether `side` lacks a copy that the other side did not remove. If so, the caller adds one.
    pub(super) fn claim_missing(&mut self, side: Side) -> bool {
        let removed = self.inputs.base.saturating_sub(*self.inputs.side(side.other()));
        let in_blocks = &mut self.in_blocks[side as usize];
        let is_missing = self.settled + *in_blocks + removed < *self.inputs.side(side);
        *in_blocks += usize::from(is_missing);
        is_missing
    }
}
