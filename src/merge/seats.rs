//! A block holds all of a side's rows, though they may have stood apart. Each leaves a [`Seat`]
//! where it stood, so that settling the conflict puts the chosen rows back in their places.

use super::conflict::{Choice, rows};
use super::{Conflict, Side};

#[derive(Debug, Clone, Copy)]
pub(super) struct Seat {
    /// The number in its conflict's `Place::Gathered`.
    pub(super) group: usize,
    /// Whether ours, and whether theirs, has a row here.
    pub(super) is_used_by: [bool; 2],
}

/// The rows that a conflict was settled with, as they are handed out.
pub(super) struct Seating<'c> {
    side: Side,
    /// How many more of the rows are that side's own. Any after those stay where the block was.
    own_rows: usize,
    rest: std::vec::IntoIter<&'c [u8]>,
}

impl<'c> Seating<'c> {
    /// `None` until the conflict is settled.
    pub(super) fn of(conflict: &'c Conflict) -> Option<Self> {
        let Some(Choice::Written(text)) = &conflict.choice else { return None };
        let chosen: Vec<_> = rows(text.as_deref()).collect();
        let [ours, theirs] = Side::BOTH.map(|side| {
            let own = rows(*conflict.versions().side(side));
            own.zip(&chosen).take_while(|(own, chosen)| own == *chosen).count()
        });
        let is_theirs = theirs > ours || text.as_deref() == conflict.versions().theirs;
        let (side, own_rows) = if is_theirs { (Side::Theirs, theirs) } else { (Side::Ours, ours) };
        Some(Self { side, own_rows, rest: chosen.into_iter() })
    }

    pub(super) fn row_for(&mut self, seat: Seat) -> Option<&'c [u8]> {
        (seat.is_used_by[self.side as usize] && self.own_rows > 0).then(|| {
            self.own_rows -= 1;
            self.rest.next()
        })?
    }

    pub(super) fn unseated(self) -> impl Iterator<Item = &'c [u8]> {
        self.rest
    }
}
