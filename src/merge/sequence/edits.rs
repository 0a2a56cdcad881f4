//! What each side did with each row of the base.
//!
//! Without keys, an edit looks like a removal and an addition. That matters only for a row that both
//! sides changed, and there every doubt counts as an edit: the merge then errs towards a conflict,
//! never towards two versions of one value, or a deleted one that lives on.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::{Row, Sequences};
use crate::align::{self, Hunk, Pieces, Resemblance, look_alikes, pair_up, sample, survivors};
use crate::json::Json;
use crate::merge::regions::{Region, regions};
use crate::merge::three_way::SameChange;
use crate::merge::{Side, Versions};
use crate::parallel;

/// Indices are into the side's rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    /// Kept or edited.
    InPlace(usize),
    /// Edited and moved, while the other side changed it too.
    Rewritten(usize),
    Removed,
}

impl Fate {
    pub(super) fn row(self) -> Option<usize> {
        match self {
            Self::InPlace(index) | Self::Rewritten(index) => Some(index),
            Self::Removed => None,
        }
    }

    pub(super) fn row_in_place(self) -> Option<usize> {
        if let Self::InPlace(index) = self { Some(index) } else { None }
    }
}

/// The arrays are ours, then theirs.
pub(super) struct Edits {
    /// For each row of the base.
    pub(super) fates: [Vec<Fate>; 2],
    /// For each row of the side.
    pub(super) is_added: [Vec<bool>; 2],
    /// Where both sides changed rows that repeat, so that nobody can tell which copy was meant.
    pub(super) tangles: Vec<Versions<Range<usize>>>,
}

impl Edits {
    pub(super) fn of(sequences: &Sequences<'_>, same_change: SameChange) -> Self {
        let marks = sequences.rows.as_ref().map(|rows| rows.iter().map(|row| row.mark).collect());
        let marks: Versions<Vec<_>> = marks;
        let line_up = |side| align::hunks(&marks.base, marks.side(side));
        let size = size_of_val(&marks.base[..]);
        let hunks: [_; 2] =
            parallel::join(size, || line_up(Side::Ours), || line_up(Side::Theirs)).into();
        let kept = hunks.each_ref().map(|hunks| survivors(hunks, marks.base.len()));

        let (mut tangles, mut alike, mut sides_meet) = (Vec::new(), Vec::new(), false);
        for region in regions(&hunks).filter(|region| region.only_side().is_none()) {
            let Versions { base, ours, theirs } = region.items.clone();
            sides_meet |= !base.is_empty();
            if marks.ours[ours] == marks.theirs[theirs] && same_change == SameChange::Accept {
                alike.push(region.items);
            } else if !base.is_empty() && could_slide(&region, &marks) {
                tangles.push(region.items);
            }
        }

        let fates_on = |side| {
            let mut pairing = Pairing::new(sequences, side, &hunks, &kept);
            pairing.set_moves_aside();
            tangles.iter().for_each(|tangle| pairing.close(tangle));
            let likely = if sides_meet { pairing.look_alikes() } else { Vec::new() };
            alike.iter().for_each(|region| pairing.close_new_rows(region));
            pairing.accept(likely);
            pairing.pair_the_rest();
            pairing.fates
        };
        let mut fates: [_; 2] =
            parallel::join(size, || fates_on(Side::Ours), || fates_on(Side::Theirs)).into();
        let [ours, theirs] = &mut fates;
        for (our, their) in ours.iter_mut().zip(theirs) {
            // The same edit with a move is the same addition, which is judged with its run.
            if let (Fate::Rewritten(i), Fate::Rewritten(j)) = (*our, *their)
                && marks.ours[i] == marks.theirs[j]
            {
                (*our, *their) = (Fate::Removed, Fate::Removed);
            }
        }
        let is_added = Side::BOTH.map(|side| {
            let mut is_added = vec![true; marks.side(side).len()];
            let rows = fates[side as usize].iter().filter_map(|fate| fate.row());
            rows.for_each(|index| is_added[index] = false);
            is_added
        });
        Self { fates, is_added, tangles }
    }
}

/// Whether some hunk could as well stand one row higher or lower.
fn could_slide(region: &Region<'_>, marks: &Versions<Vec<usize>>) -> bool {
    let slides = |marks: &[usize], &Range { start, end }: &Range<usize>| {
        start < end
            && (marks.get(end) == Some(&marks[start])
                || start > 0 && marks[start - 1] == marks[end - 1])
    };
    Side::BOTH.into_iter().any(|side| {
        let mut hunks = region.hunks[side as usize].iter();
        hunks.any(|(olds, news)| slides(&marks.base, olds) || slides(marks.side(side), news))
    })
}

/// Finds out which of one side's new rows are edits of which old ones.
struct Pairing<'p> {
    side: Side,
    old_rows: &'p [Row<'p>],
    new_rows: &'p [Row<'p>],
    hunks: &'p [Hunk],
    kept_by_other: &'p [Option<usize>],
    added_by_other: HashSet<usize>,
    /// The values in the base's conflict blocks, if the side has them all and so has edited none.
    unedited_blocks: Option<&'p HashSet<usize>>,
    /// The rows in hunks that nothing explains yet.
    is_old_open: Vec<bool>,
    is_new_open: Vec<bool>,
    fates: Vec<Fate>,
}

impl<'p> Pairing<'p> {
    fn new(
        sequences: &'p Sequences<'p>,
        side: Side,
        hunks: &'p [Vec<Hunk>; 2],
        kept: &'p [Vec<Option<usize>>; 2],
    ) -> Self {
        let (own, other) = (side as usize, side.other() as usize);
        let (new_rows, other_rows) = (sequences.rows.side(side), sequences.rows.side(side.other()));
        let mut is_new_open = vec![true; new_rows.len()];
        kept[own].iter().flatten().for_each(|&index| is_new_open[index] = false);
        let added_by_other = hunks[other].iter().flat_map(|(_, news)| &other_rows[news.clone()]);
        let in_doubt = Some(&sequences.values_in_doubt).filter(|values| !values.is_empty());
        let has_all = |values: &&HashSet<_>| {
            values.is_subset(&new_rows.iter().map(|row| row.value).collect())
        };
        Self {
            side,
            unedited_blocks: in_doubt.filter(has_all),
            old_rows: &sequences.rows.base,
            new_rows,
            hunks: &hunks[own],
            kept_by_other: &kept[other],
            added_by_other: added_by_other.map(|row| row.mark).collect(),
            is_old_open: kept[own].iter().map(Option::is_none).collect(),
            is_new_open,
            fates: kept[own].iter().map(|kept| kept.map_or(Fate::Removed, Fate::InPlace)).collect(),
        }
    }

    fn is_contested(&self, old: usize) -> bool {
        self.kept_by_other[old].is_none()
    }

    fn close(&mut self, rows: &Versions<Range<usize>>) {
        self.is_old_open[rows.base.clone()].fill(false);
        self.close_new_rows(rows);
    }

    fn close_new_rows(&mut self, rows: &Versions<Range<usize>>) {
        self.is_new_open[rows.side(self.side).clone()].fill(false);
    }

    /// The contested ones first.
    fn open_olds(&self) -> Vec<usize> {
        let mut olds = open(&self.is_old_open, 0..self.old_rows.len());
        olds.sort_by_key(|&old| !self.is_contested(old));
        olds
    }

    /// A value that went here and came there has moved, and is no part of an edit.
    fn set_moves_aside(&mut self) {
        let mut gone: HashMap<usize, Vec<usize>> = HashMap::default();
        for old in self.open_olds() {
            gone.entry(self.old_rows[old].mark).or_default().push(old);
        }
        for new in open(&self.is_new_open, 0..self.new_rows.len()) {
            if let Some(old) = gone.get_mut(&self.new_rows[new].mark).and_then(Vec::pop) {
                (self.is_old_open[old], self.is_new_open[new]) = (false, false);
            }
        }
    }

    /// In the order of the base.
    fn look_alikes(&self) -> Vec<(usize, usize)> {
        let with_text = |indices: Vec<usize>, rows: &[Row<'p>]| -> (Vec<_>, Vec<_>) {
            indices.into_iter().filter_map(|index| Some((index, rows[index].text?))).unzip()
        };
        let (olds, old_texts) = with_text(self.open_olds(), self.old_rows);
        let (news, new_texts) =
            with_text(open(&self.is_new_open, 0..self.new_rows.len()), self.new_rows);
        let sample = sample(self.old_rows.len());
        let (_, bystanders) =
            with_text(sample.filter(|&old| !self.is_old_open[old]).collect(), self.old_rows);
        let pairs =
            look_alikes(&old_texts, &new_texts, &bystanders, Resemblance::Slight).into_iter();
        let mut pairs: Vec<_> = pairs.map(|(old, new)| (olds[old], news[new])).collect();
        pairs.sort_unstable();
        pairs
    }

    fn accept(&mut self, likely: Vec<(usize, usize)>) {
        let mut first_free = 0;
        for (old, new) in likely {
            let hunk = &self.hunks[self.hunks.partition_point(|(olds, _)| olds.end <= old)];
            if !self.is_new_open[new] {
                // Both sides made this very edit.
                self.is_old_open[old] = false;
            } else if hunk.1.contains(&new) && new >= first_free {
                self.settle(old, new, Fate::InPlace);
                first_free = new + 1;
            } else if self.is_contested(old) {
                self.settle(old, new, Fate::Rewritten);
            }
        }
    }

    fn settle(&mut self, old: usize, new: usize, fate: fn(usize) -> Fate) {
        self.fates[old] = fate(new);
        (self.is_old_open[old], self.is_new_open[new]) = (false, false);
    }

    /// Between the rows that are paired, whatever replaced a row counts as its edit.
    fn pair_the_rest(&mut self) {
        for (olds, news) in self.hunks {
            let paired =
                olds.clone().filter_map(|old| Some((old, self.fates[old].row_in_place()?)));
            let bounds: Vec<_> = paired.chain([(olds.end, news.end)]).collect();
            let (mut old_start, mut new_start) = (olds.start, news.start);
            for (old_end, new_end) in bounds {
                self.pair_between(old_start..old_end, new_start..new_end);
                (old_start, new_start) = (old_end + 1, new_end + 1);
            }
        }
    }

    fn pair_between(&mut self, olds: Range<usize>, news: Range<usize>) {
        let (mut olds, mut news) = (open(&self.is_old_open, olds), open(&self.is_new_open, news));
        if let Some(values) = self.unedited_blocks
            && olds.iter().all(|&old| self.old_rows[old].text.is_none())
        {
            news.retain(|&new| values.contains(&self.new_rows[new].value));
        }
        if !olds.iter().any(|&old| self.is_contested(old)) {
            news.retain(|&new| !self.added_by_other.contains(&self.new_rows[new].mark));
        } else if olds.len() > news.len() {
            olds.retain(|&old| self.is_contested(old));
        }
        let text =
            |rows: &[Row<'_>], index: usize| Pieces::of(rows[index].text.map(Json::from_scanned));
        let (old_rows, new_rows) = (self.old_rows, self.new_rows);
        for (old, new) in pair_up(&olds, &news, &|i| text(old_rows, i), &|j| text(new_rows, j)) {
            self.settle(old, new, Fate::InPlace);
        }
    }
}

fn open(is_open: &[bool], range: Range<usize>) -> Vec<usize> {
    range.filter(|&index| is_open[index]).collect()
}
