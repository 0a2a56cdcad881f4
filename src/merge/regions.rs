//! Where the two sides' differences from the base meet, as git sees it.

use std::ops::Range;

use super::{Side, Versions};
use crate::align::Hunk;

/// Hunks that overlap or touch, and the stretch that they cover in each version.
pub(super) struct Region<'h> {
    pub(super) items: Versions<Range<usize>>,
    /// Ours, then theirs.
    pub(super) hunks: [&'h [Hunk]; 2],
}

impl Region<'_> {
    /// `None` if both sides changed it.
    pub(super) fn only_side(&self) -> Option<Side> {
        Side::BOTH.into_iter().find(|side| self.hunks[side.other() as usize].is_empty())
    }
}

/// In file order.
pub(super) fn regions(hunks: &[Vec<Hunk>; 2]) -> impl Iterator<Item = Region<'_>> {
    let mut rest = [&hunks[0][..], &hunks[1][..]];
    // For each side, the last place that is known in both the base and that side.
    let mut known = [(0, 0); 2];
    std::iter::from_fn(move || {
        let start = rest.iter().filter_map(|hunks| Some(hunks.first()?.0.start)).min()?;
        let (mut end, mut taken) = (start, [0, 0]);
        while let Some((side, (olds, _))) = (0..2)
            .filter_map(|side| Some((side, rest[side].get(taken[side])?)))
            .find(|(_, (olds, _))| olds.start <= end)
        {
            end = end.max(olds.end);
            taken[side] += 1;
        }
        let hunks = [0, 1].map(|side| rest[side].split_off(..taken[side]).unwrap_or_default());
        let [ours, theirs] = [0, 1].map(|side| {
            let in_side = |(old, new): (usize, usize), place: usize| new + place - old;
            let first = in_side(known[side], start);
            known[side] = hunks[side].last().map_or(known[side], |(old, new)| (old.end, new.end));
            first..in_side(known[side], end)
        });
        Some(Region { items: Versions { base: start..end, ours, theirs }, hunks })
    })
}
