//! Merging JSON Lines that have no key, as sequences of logically compared values.

use std::ops::Range;

use super::table::read_logs;
use super::three_way::SameChange;
use super::{
    Aligned, Conflict, ConflictKind, MergeError, Merged, Side, Subject, Versions, align, hunks,
    intern_values, marked_regions,
};
use crate::error::Locator;
use crate::log::{Format, Log, Operation};

/// A value of the base, or a conflict block there, which stands for one value that nobody knows.
enum Original<'l> {
    Value(Operation<'l>),
    Unknown(usize),
}

/// What one side did with the base.
struct Edits {
    /// For each original, the index of the side's value that it became.
    fates: Vec<Option<usize>>,
    /// For each original, and for the end, the side's values that were added before it.
    additions: Vec<Range<usize>>,
}

enum Item {
    /// A side's value in the place of an original.
    Kept(Side, usize),
    Added(Side, usize),
    Conflict(Box<Conflict>),
}

pub(super) fn merge<'a>(
    files: Versions<&'a [u8]>,
    format: &Format,
) -> Result<Merged<'a>, MergeError> {
    let logs = read_logs(files, format)?;
    if let Some(conflict) = Merged::if_emptied(files).filter(|_| logs.base.operation_count() > 0) {
        return Ok(conflict);
    }
    let originals = originals(&logs.base);
    let [ours, theirs] = Side::BOTH.map(|side| logs.side(side).all_operations());
    let lines = Versions { base: Vec::new(), ours, theirs };
    let ids = identify(&originals, &lines);
    let [our_edits, their_edits] =
        Side::BOTH.map(|side| Edits::new(&originals, &ids.base, lines.side(side), ids.side(side)));

    let mut items = Vec::new();
    let mut locator = Locator::new(files.base);
    for place in 0..=originals.len() {
        unite(
            &ids,
            our_edits.additions[place].clone(),
            their_edits.additions[place].clone(),
            &mut items,
        );
        let Some(original) = originals.get(place) else { break };
        let fates = Versions {
            base: Some(place),
            ours: our_edits.fates[place],
            theirs: their_edits.fates[place],
        };
        let values = Versions {
            base: Some(ids.base[place]),
            ours: fates.ours.map(|i| ids.ours[i]),
            theirs: fates.theirs.map(|i| ids.theirs[i]),
        };
        if let Some(side) = values.decide(SameChange::Accept).source() {
            items.extend(fates.side(side).map(|index| Item::Kept(side, index)));
            continue;
        }
        let (start, base, kind) = match original {
            Original::Value(line) => {
                (line.start, Some(line.text.to_vec()), ConflictKind::of(&values))
            }
            Original::Unknown(start) => (*start, None, ConflictKind::UnknownBase),
        };
        let [ours, theirs] = Side::BOTH
            .map(|side| fates.side(side).map(|index| lines.side(side)[index].text.to_vec()));
        let subject = Subject::Line(locator.locate(start).line);
        items.push(Item::Conflict(
            Conflict::new(subject, kind, Versions { base, ours, theirs }).into(),
        ));
    }

    let mut merged = Merged::default();
    let mut surplus = surplus(&ids, &items);
    for item in items {
        match item {
            Item::Added(side, index) if surplus[ids.side(side)[index]] > 0 => {
                surplus[ids.side(side)[index]] -= 1
            }
            Item::Kept(side, index) | Item::Added(side, index) => {
                merged.text.carry(logs.side(side), &lines.side(side)[index])
            }
            Item::Conflict(conflict) => merged.push_conflict(*conflict),
        }
    }
    merged.warn_about(logs.as_ref(), Versions::default());
    Ok(merged)
}

fn originals<'l>(base: &'l Log<'_>) -> Vec<Original<'l>> {
    let regions = if base.error().is_some() { marked_regions(base.bytes()) } else { Vec::new() };
    let mut lines = base.operations().peekable();
    let mut originals = Vec::new();
    for region in regions {
        originals.extend(
            std::iter::from_fn(|| lines.next_if(|line| line.start < region.start))
                .map(Original::Value),
        );
        originals.push(Original::Unknown(region.start));
        while lines.next_if(|line| line.start < region.end).is_some() {}
    }
    originals.extend(lines.map(Original::Value));
    originals
}

/// Equal numbers for logically equal values. Unknown originals equal no value of a side.
fn identify(
    originals: &[Original<'_>],
    lines: &Versions<Vec<Operation<'_>>>,
) -> Versions<Vec<usize>> {
    let base = originals
        .iter()
        .map(|original| if let Original::Value(line) = original { Some(line.text) } else { None });
    let [ours, theirs] =
        Side::BOTH.map(|side| lines.side(side).iter().map(|line| Some(line.text)).collect());
    let [base, ours, theirs] = intern_values([base.collect(), ours, theirs]);
    Versions { base, ours, theirs }
}

impl Edits {
    fn new(
        originals: &[Original<'_>],
        base_ids: &[usize],
        lines: &[Operation<'_>],
        ids: &[usize],
    ) -> Self {
        let old_text = |i: usize| {
            if let Original::Value(line) = &originals[i] {
                line.canonical().into_owned()
            } else {
                Vec::new()
            }
        };
        let mut differences = align(base_ids, ids, old_text, |j| lines[j].canonical().into_owned())
            .into_iter()
            .peekable();
        let mut edits = Self { fates: Vec::new(), additions: Vec::new() };
        let mut next = 0;
        for place in 0..=originals.len() {
            let first = next;
            while differences
                .next_if(|&difference| matches!(difference, Aligned::Added(i, _) if i == place))
                .is_some()
            {
                next += 1;
            }
            edits.additions.push(first..next);
            let own = differences.next_if(|difference| difference.old_index() == place);
            let is_kept = !matches!(own, Some(Aligned::Removed(..)));
            edits.fates.push(is_kept.then_some(next));
            next += usize::from(is_kept);
        }
        edits
    }
}

/// All that both sides added at one place, ours first, with what they have in common once.
fn unite(
    ids: &Versions<Vec<usize>>,
    ours: Range<usize>,
    theirs: Range<usize>,
    items: &mut Vec<Item>,
) {
    let mut next = ours.start;
    if !theirs.is_empty() {
        for (only_ours, only_theirs) in hunks(&ids.ours[ours.clone()], &ids.theirs[theirs.clone()])
        {
            items.extend(
                (next..ours.start + only_ours.end).map(|index| Item::Added(Side::Ours, index)),
            );
            items.extend(only_theirs.map(|index| Item::Added(Side::Theirs, theirs.start + index)));
            next = ours.start + only_ours.end;
        }
    }
    items.extend((next..ours.end).map(|index| Item::Added(Side::Ours, index)));
}

/// How many copies too many of each value the items hold. A side that moved a value seems to have
/// added it, which would undo the other side's removal of it, or double it if both moved it.
fn surplus(ids: &Versions<Vec<usize>>, items: &[Item]) -> Vec<usize> {
    let distinct = ids.as_ref().into_array().into_iter().flatten().max().map_or(0, |id| id + 1);
    let tally = |ids: &mut dyn Iterator<Item = usize>| {
        let mut counts = vec![0_usize; distinct];
        ids.for_each(|id| counts[id] += 1);
        counts
    };
    let counts = ids.as_ref().map(|ids| tally(&mut ids.iter().copied()));
    let merged = tally(&mut items.iter().filter_map(|item| match *item {
        Item::Kept(side, index) | Item::Added(side, index) => Some(ids.side(side)[index]),
        Item::Conflict(_) => None,
    }));
    let surplus_of = |id: usize| {
        let Versions { base, ours, theirs } = counts.as_ref().map(|counts| counts[id]);
        let most = (ours + theirs).saturating_sub(base).max(ours.min(theirs));
        merged[id].saturating_sub(most)
    };
    (0..distinct).map(surplus_of).collect()
}
