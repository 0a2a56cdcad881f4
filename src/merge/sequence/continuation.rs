//! One side that is the other with rows appended, as when a branch went on from a compaction that
//! both have.

use foldhash::HashSet;

use super::{Keep, Row, Ruling, Sequences};
use crate::align::{Resemblance, look_alikes, sample};
use crate::merge::three_way::Places;
use crate::merge::{Side, Versions};

impl Sequences<'_> {
    /// Rulings that give the longer side, if that is all there is to it.
    pub(super) fn continuation(&self) -> Option<Vec<Ruling>> {
        let Versions { base, ours, theirs } = &self.rows;
        let side = if ours.len() < theirs.len() { Side::Theirs } else { Side::Ours };
        let (longer, shorter) = (self.rows.side(side), self.rows.side(side.other()));
        let (start, appended) = longer.split_at(shorter.len());
        // A side without rows has a conflict of its own.
        if start.is_empty()
            || appended.is_empty()
            || !values(start).eq(values(shorter))
            || values(base).eq(values(shorter))
        {
            return None;
        }
        let old: HashSet<_> = values(base).chain(self.values_in_doubt.iter().copied()).collect();
        // A new row that both have shows that one grew from the other. Without one, the shorter side
        // may have removed the very row that the longer edited.
        let is_stacked = values(shorter).any(|value| !old.contains(&value));
        if values(appended).any(|value| old.contains(&value))
            || !is_stacked && resembles_a_removed_row(appended, base, shorter)
        {
            return None;
        }
        let ruling = |index: usize| {
            let mut at = Places::only(side, index);
            *at.side_mut(side.other()) = (index < shorter.len()).then_some(index);
            Ruling::Row { at, keep: Keep::Side(side), next: base.len() }
        };
        Some((0..longer.len()).map(ruling).collect())
    }
}

fn values(rows: &[Row<'_>]) -> impl Iterator<Item = usize> {
    rows.iter().map(|row| row.value)
}

fn resembles_a_removed_row(appended: &[Row<'_>], base: &[Row<'_>], kept: &[Row<'_>]) -> bool {
    let kept_values: HashSet<_> = values(kept).collect();
    let removed = base.iter().filter(|row| !kept_values.contains(&row.value));
    let removed: Vec<_> = removed.filter_map(|row| row.text).collect();
    let appended: Vec<_> = appended.iter().filter_map(|row| row.text).collect();
    let bystanders: Vec<_> = sample(kept.len()).filter_map(|index| kept[index].text).collect();
    !look_alikes(&removed, &appended, &bystanders, Resemblance::Slight).is_empty()
}
