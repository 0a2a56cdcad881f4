//! What the result holds, before it is known in which order.

use crate::log::KeyRef;
use crate::merge::line_diff::LineDiff;
use crate::merge::three_way::Places;
use crate::merge::{Conflict, ConflictKind, Side, Subject, Versions, joined};

/// One line's place in the result, tied to the lines of the inputs that it stands for.
pub(super) struct Slot<'l> {
    pub(super) at: Places,
    pub(super) content: SlotContent,
    /// Known for the keys that a side changed.
    pub(super) key: Option<KeyRef<'l>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum SlotContent {
    /// A removed line, which still tells its neighbours where they are.
    Nothing,
    /// Both sides have the same bytes.
    Untouched,
    /// Both sides have the same value, perhaps spelt differently.
    Either,
    From(Side),
    /// The next text of this queue. A key's rows keep their order, wherever their slots end up.
    NextOf(usize),
    /// A row of the conflict with this index.
    Contested(usize),
}

pub(super) enum Queued {
    Line(Side, usize),
    Composed(Vec<u8>),
}

pub(super) struct Plan<'l> {
    pub(super) slots: Vec<Slot<'l>>,
    /// For each line of ours, and of theirs.
    slot_of: [Vec<usize>; 2],
    pub(super) queues: Vec<std::vec::IntoIter<Queued>>,
    /// Each with the number of its slots.
    pub(super) conflicts: Vec<(Conflict, usize)>,
}

const NO_SLOT: usize = usize::MAX;

impl<'l> Plan<'l> {
    pub(super) fn new(lines: &LineDiff<'_>) -> Self {
        let slot_of = Side::BOTH.map(|side| vec![NO_SLOT; lines.texts.side(side).len()]);
        let slots = Vec::with_capacity(slot_of[0].len() + slot_of[1].len() / 8);
        Self { slots, slot_of, queues: Vec::new(), conflicts: Vec::new() }
    }

    /// In the order of that side's lines.
    pub(super) fn slots_of(&self, side: Side) -> &[usize] {
        &self.slot_of[side as usize]
    }

    pub(super) fn add(&mut self, at: Places, key: Option<KeyRef<'l>>, content: SlotContent) {
        for side in Side::BOTH {
            if let Some(line) = *at.side(side) {
                self.slot_of[side as usize][line] = self.slots.len();
            }
        }
        self.slots.push(Slot { at, content, key });
    }

    pub(super) fn queue(&mut self, texts: Vec<Queued>) -> SlotContent {
        self.queues.push(texts.into_iter());
        SlotContent::NextOf(self.queues.len() - 1)
    }

    /// Rows that neither side has get no slot, unless the conflict has no others.
    pub(super) fn add_conflict(
        &mut self,
        conflict: Conflict,
        mut rows: Vec<Places>,
        key: Option<KeyRef<'l>>,
    ) {
        rows.retain(|at| at.ours.or(at.theirs).is_some());
        rows.iter().for_each(|&at| self.add(at, key, SlotContent::Contested(self.conflicts.len())));
        self.conflicts.push((conflict, rows.len()));
    }

    /// Gives a slot to the rows that nobody changed, and to blank lines.
    pub(super) fn add_other_lines(&mut self, lines: &LineDiff<'_>) {
        for (base, (&ours, &theirs)) in lines.kept[0].iter().zip(&lines.kept[1]).enumerate() {
            let at = Versions { base: Some(base), ours, theirs };
            let is_new = |side: Side| at.side(side).is_some_and(|line| self.lacks_slot(side, line));
            match Side::BOTH.map(is_new) {
                [true, true] => self.add(at, None, SlotContent::Untouched),
                [false, false] => {}
                _ => self.add(at, None, SlotContent::Nothing),
            }
        }
        for side in Side::BOTH {
            for line in 0..self.slots_of(side).len() {
                if self.lacks_slot(side, line) {
                    self.add(Places::only(side, line), None, SlotContent::From(side));
                }
            }
        }
    }

    /// Puts the lines that are to go because `side` lacks them into one conflict over the file.
    pub(super) fn contest_removals(
        &mut self,
        side: Side,
        kind: ConflictKind,
        lines: &LineDiff<'_>,
    ) {
        let (other, conflict) = (side.other(), self.conflicts.len());
        let mut removed = Vec::new();
        for (line, &slot) in self.slot_of[other as usize].iter().enumerate() {
            let slot = &mut self.slots[slot];
            if slot.content == SlotContent::Nothing && slot.at.side(side).is_none() {
                slot.content = SlotContent::Contested(conflict);
                removed.push(lines.texts.side(other).line(line).text);
            }
        }
        let (count, text) = (removed.len(), joined(removed));
        let mut texts = Versions { base: text.clone(), ..Versions::default() };
        *texts.side_mut(other) = text;
        self.conflicts.push((Conflict::new(Subject::File, kind, texts), count));
    }

    fn lacks_slot(&self, side: Side, line: usize) -> bool {
        self.slots_of(side)[line] == NO_SLOT
    }
}
