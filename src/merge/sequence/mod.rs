//! Merging rows that have no key, as sequences of logically compared values.
//!
//! ```text
//! base      A   B   C
//! ours      A   B'  C   X          edited B, appended X
//! theirs        B   C   Y   Z      removed A, appended Y and Z
//! result        B'  C   X   Y   Z
//! ```
//!
//! 1. Each side is lined up with the base, to learn the fate of every row there (`edits`). `B'` stands
//!    in the place of `B`, so it counts as its edit. Had they removed `B`, that would be a conflict.
//! 2. What both sides added between the same two rows are two runs, `X` and `Y Z`. Each is kept whole,
//!    ours first (`runs`).
//! 3. The copies of each value are counted (`value_count`). Had we moved `A` to the end, that would
//!    have looked like a new row, and the count shows that it is the one that they removed.
//!
//! If one side is the other with more rows at its end, none of that is needed (`continuation`).

mod continuation;
mod edits;
mod runs;
mod value_count;

use std::ops::Range;

use foldhash::HashSet;

use super::conflict::joined;
use super::three_way::{Decision, Places, SameChange};
use super::{Conflict, ConflictKind, Side, Subject, Versions};
use edits::{Edits, Fate};
use value_count::ValueCounts;

#[derive(Debug, Clone, Copy)]
pub(super) struct Row<'r> {
    /// `None` for a conflict block of the base, which stands for one value that nobody knows.
    pub(super) text: Option<&'r [u8]>,
    /// Equal for logically equal rows.
    pub(super) value: usize,
    /// What rows are lined up by: the value, and whatever else tells its copies apart.
    pub(super) mark: usize,
    pub(super) line: usize,
}

pub(super) struct Sequences<'r> {
    pub(super) rows: Versions<Vec<Row<'r>>>,
    /// The values inside the base's conflict blocks.
    pub(super) values_in_doubt: HashSet<usize>,
    /// The line after the base's last.
    pub(super) end_line: usize,
    /// No keyed rows stand among these.
    pub(super) is_whole_file: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Keep {
    Nothing,
    Side(Side),
    /// Both have the same value here.
    Either,
}

/// Each row of each side is in exactly one ruling.
pub(super) enum Ruling {
    /// `next` is the first row of the base that does not stand before it.
    Row {
        at: Places,
        keep: Keep,
        next: usize,
    },
    Conflict {
        rows: Vec<Places>,
        conflict: Box<Conflict>,
    },
}

impl Sequences<'_> {
    pub(super) fn decide(&self, same_change: SameChange) -> Vec<Ruling> {
        let may_continue = self.is_whole_file && same_change == SameChange::Accept;
        if let Some(rulings) = may_continue.then(|| self.continuation()).flatten() {
            return rulings;
        }
        let counts = ValueCounts::of(self);
        let edits = Edits::of(self, same_change);
        let mut walk = Walk {
            sequences: self,
            counts: &counts,
            edits: &edits,
            same_change,
            passed: [0, 0],
            rulings: Vec::with_capacity(self.rows.ours.len() + self.rows.theirs.len() / 8),
        };
        let mut place = 0;
        for tangle in &edits.tangles {
            (place..tangle.base.start).for_each(|place| walk.original(place));
            walk.tangle(tangle);
            place = tangle.base.end;
        }
        (place..self.rows.base.len()).for_each(|place| walk.original(place));
        let ends = Side::BOTH.map(|side| Some(self.rows.side(side).len()));
        walk.additions_before(ends, self.rows.base.len());
        counts.doubt_what_does_not_add_up(self, walk.rulings)
    }

    /// A block with the given rows, named after the base's row `next`.
    pub(super) fn conflict(&self, rows: Vec<Places>, kind: ConflictKind, next: usize) -> Ruling {
        let texts = |version: usize| {
            let all = self.rows.as_ref().into_array()[version];
            joined(rows.iter().filter_map(|at| all[at.into_array()[version]?].text))
        };
        let line = self.rows.base.get(next).map_or(self.end_line, |row| row.line);
        let conflict = Conflict::new(Subject::Line(line), kind, [0, 1, 2].map(texts).into());
        Ruling::Conflict { rows, conflict: conflict.into() }
    }

    fn at(&self, places: Places) -> Versions<Option<&Row<'_>>> {
        self.rows.as_ref().zip(places).map(|(rows, index)| Some(&rows[index?]))
    }
}

/// Goes through the base, ruling on each row and on what the sides added before it.
struct Walk<'w> {
    sequences: &'w Sequences<'w>,
    counts: &'w ValueCounts,
    edits: &'w Edits,
    same_change: SameChange,
    /// For each side, where the additions that have no ruling yet start.
    passed: [usize; 2],
    rulings: Vec<Ruling>,
}

impl Walk<'_> {
    fn original(&mut self, place: usize) {
        let fates = self.edits.fates.each_ref().map(|fates| fates[place]);
        let [ours, theirs] = fates.map(Fate::row);
        let at = Versions { base: Some(place), ours, theirs };
        let rows = self.sequences.at(at);
        let mut decision = rows.map(|row| Some(row?.mark)).decide(self.same_change);
        if decision == Decision::Contested && ours.and(theirs).is_some() {
            decision = rows.map(|row| Some(row?.value)).decide(self.same_change);
        }
        let keep = match decision {
            Decision::Contested => None,
            _ if ours.and(theirs).is_none() => Some(Keep::Nothing),
            Decision::Agreed => Some(Keep::Either),
            Decision::Take(side) => Some(Keep::Side(side)),
        };
        // What stands on either side of a removed row is added in one place.
        if keep != Some(Keep::Nothing) {
            self.additions_before(fates.map(Fate::row_in_place), place);
        }
        self.rulings.push(match keep {
            Some(keep) => Ruling::Row { at, keep, next: place },
            None => self.contested(at, fates, place),
        });
    }

    fn contested(&self, at: Places, fates: [Fate; 2], place: usize) -> Ruling {
        let is_known = self.sequences.rows.base[place].text.is_some();
        let kind = if is_known { ConflictKind::of(&at) } else { ConflictKind::UnknownBase };
        let [ours, theirs] = fates.map(Fate::row_in_place);
        let elsewhere = Side::BOTH.into_iter().filter_map(|side| match fates[side as usize] {
            Fate::Rewritten(index) => Some(Places::only(side, index)),
            Fate::InPlace(_) | Fate::Removed => None,
        });
        let rows = [Versions { ours, theirs, ..at }].into_iter().chain(elsewhere).collect();
        self.sequences.conflict(rows, kind, place)
    }

    fn tangle(&mut self, rows: &Versions<Range<usize>>) {
        self.additions_before([Some(rows.ours.start), Some(rows.theirs.start)], rows.base.start);
        self.passed = [rows.ours.end, rows.theirs.end];
        let base =
            rows.base.clone().map(|place| Versions { base: Some(place), ..Places::default() });
        let sides = Side::BOTH
            .into_iter()
            .flat_map(|side| rows.side(side).clone().map(move |index| Places::only(side, index)));
        let all = base.chain(sides).collect();
        self.rulings.push(self.sequences.conflict(all, ConflictKind::BothEdited, rows.base.start));
    }

    fn additions_before(&mut self, ends: [Option<usize>; 2], next: usize) {
        let runs = [0, 1].map(|side| {
            let start = self.passed[side];
            self.passed[side] = ends[side].unwrap_or(start);
            (start..self.passed[side]).filter(|&index| self.edits.is_added[side][index]).collect()
        });
        let runs: [Vec<_>; 2] = runs;
        if runs.iter().all(Vec::is_empty) {
            return;
        }
        let runs = runs::Runs { sequences: self.sequences, counts: self.counts, rows: runs, next };
        runs.join(self.same_change, &mut self.rulings);
    }
}
