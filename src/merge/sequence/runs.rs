//! Joining the rows that the two sides added in one place. A run may be pairs, or a conversation,
//! so it is kept whole or not at all, and never mixed with the other.

use foldhash::{HashMap, HashSet};

use super::value_count::ValueCounts;
use super::{Keep, Row, Ruling, Sequences};
use crate::merge::three_way::{Places, SameChange};
use crate::merge::{ConflictKind, Side, Versions};

pub(super) struct Runs<'r> {
    pub(super) sequences: &'r Sequences<'r>,
    pub(super) counts: &'r ValueCounts,
    /// Our rows, then theirs.
    pub(super) rows: [Vec<usize>; 2],
    /// The row of the base that they stand before.
    pub(super) next: usize,
}

impl Runs<'_> {
    pub(super) fn join(&self, same_change: SameChange, rulings: &mut Vec<Ruling>) {
        if self.rows.iter().any(Vec::is_empty) {
            return self.keep_both(0, rulings);
        }
        let may_be_one_change = same_change == SameChange::Accept;
        if let Some(side) = Side::BOTH.into_iter().find(|&side| self.holds_the_other(side)) {
            if may_be_one_change {
                return self.keep_only(side, rulings);
            }
        } else {
            let shared_start = if may_be_one_change { self.stacked_start() } else { 0 };
            if self.share_only_repeats(shared_start) {
                return self.keep_both(shared_start, rulings);
            }
        }
        let rows = self.places_from(0).map(|(_, at)| at).collect();
        rulings.push(self.sequences.conflict(rows, ConflictKind::BothAdded, self.next));
    }

    fn run(&self, side: Side) -> impl Iterator<Item = &Row<'_>> {
        self.rows[side as usize].iter().map(move |&index| &self.sequences.rows.side(side)[index])
    }

    fn places_from(&self, start: usize) -> impl Iterator<Item = (Side, Places)> {
        Side::BOTH.into_iter().flat_map(move |side| {
            let rows = &self.rows[side as usize][start..];
            rows.iter().map(move |&index| (side, Places::only(side, index)))
        })
    }

    /// Whether this side's run has every row of the other's, in any order.
    fn holds_the_other(&self, side: Side) -> bool {
        let mut spare: HashMap<usize, isize> = HashMap::default();
        self.run(side).for_each(|row| *spare.entry(row.mark).or_default() += 1);
        self.run(side.other()).for_each(|row| *spare.entry(row.mark).or_default() -= 1);
        spare.values().all(|&copies| copies >= 0)
    }

    /// How many rows both start with because one branch grew from the other. Values that repeat may
    /// well be alike by chance, and so may the first lines of two new files.
    fn stacked_start(&self) -> usize {
        let pairs = self.run(Side::Ours).zip(self.run(Side::Theirs));
        let shared: Vec<_> = pairs.take_while(|(ours, theirs)| ours.mark == theirs.mark).collect();
        let is_stacked = !self.sequences.rows.base.is_empty()
            && shared.iter().all(|(row, _)| !self.counts.repeats(row.value));
        if is_stacked { shared.len() } else { 0 }
    }

    fn share_only_repeats(&self, start: usize) -> bool {
        let ours: HashSet<_> = self.run(Side::Ours).skip(start).map(|row| row.value).collect();
        let mut theirs = self.run(Side::Theirs).skip(start);
        theirs.all(|row| !ours.contains(&row.value) || self.counts.repeats(row.value))
    }

    fn ruling(&self, at: Places, keep: Keep) -> Ruling {
        Ruling::Row { at, keep, next: self.next }
    }

    fn keep_both(&self, shared_start: usize, rulings: &mut Vec<Ruling>) {
        let shared = self.rows[0].iter().zip(&self.rows[1]).take(shared_start);
        rulings.extend(shared.map(|(&ours, &theirs)| {
            self.ruling(
                Versions { base: None, ours: Some(ours), theirs: Some(theirs) },
                Keep::Either,
            )
        }));
        let own = self.places_from(shared_start);
        rulings.extend(own.map(|(side, at)| self.ruling(at, Keep::Side(side))));
    }

    fn keep_only(&self, side: Side, rulings: &mut Vec<Ruling>) {
        let other = side.other();
        let mut others = self.rows[other as usize].iter().zip(self.run(other)).peekable();
        for (&index, row) in self.rows[side as usize].iter().zip(self.run(side)) {
            let twin = others.next_if(|(_, twin)| twin.mark == row.mark).map(|(&index, _)| index);
            let mut at = Places::only(side, index);
            *at.side_mut(other) = twin;
            rulings.push(self.ruling(at, twin.map_or(Keep::Side(side), |_| Keep::Either)));
        }
        let reordered = others.map(|(&index, _)| Places::only(other, index));
        rulings.extend(reordered.map(|at| self.ruling(at, Keep::Nothing)));
    }
}
