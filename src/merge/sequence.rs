//! Merging JSON Lines that have no key, as sequences of logically compared values.

use std::ops::Range;

use super::keyed::read_logs;
use super::three_way::SameChange;
use super::value_count::ValueCount;
use super::{
    Conflict, ConflictKind, MergeError, Merged, Policy, Side, Subject, Versions, marked_regions,
};
use crate::align::{Aligned, align, hunks, intern_values};
use crate::error::Locator;
use crate::log::{Format, Log, Operation};

/// A value of the base, or a conflict block there, which stands for one value that nobody knows.
enum Original<'l> {
    Value(Operation<'l>),
    Unknown(usize),
}

impl Original<'_> {
    fn start(&self) -> usize {
        match self {
            Self::Value(line) => line.start,
            Self::Unknown(start) => *start,
        }
    }
}

/// What one side did with the base.
struct Edits {
    /// For each original, the index of the side's value that it became.
    fates: Vec<Option<usize>>,
    /// For each original, and for the end, the side's values that were added before it.
    additions: Vec<Range<usize>>,
}

/// A line of the result. Indices are into a side's values, and `line` is the base's line there.
enum Item {
    /// In the place of an original.
    Kept(Side, usize),
    /// Added here by one side only.
    Added { side: Side, index: usize, line: usize },
    /// Added here by both, and kept once. The index is ours.
    Shared { index: usize, line: usize },
    /// With the value that each side has in it.
    Conflict(Box<Conflict>, Versions<Option<usize>>),
}

pub(crate) fn merge_sequence<'a>(
    files: Versions<&'a [u8]>,
    _: &Policy,
) -> Result<Merged<'a>, MergeError> {
    let logs = read_logs(files, &Format::SEQUENCE)?;
    if let Some(conflict) = Merged::if_emptied(files).filter(|_| logs.base.operation_count() > 0) {
        return Ok(conflict);
    }
    let originals = originals(&logs.base);
    let [ours, theirs] = Side::BOTH.map(|side| logs.side(side).all_operations());
    let lines = Versions { base: Vec::new(), ours, theirs };
    let ids = identify(&originals, &lines);
    let items = decide(files.base, &originals, &lines, &ids);
    let mut merged = assemble(items, &logs, &lines, &ids);
    merged.warn_about(logs.as_ref(), Versions::default());
    Ok(merged)
}

type Lines<'l> = Versions<Vec<Operation<'l>>>;

/// Walks the base, taking what each side added before each original and what became of it.
fn decide(
    base_file: &[u8],
    originals: &[Original<'_>],
    lines: &Lines<'_>,
    ids: &Versions<Vec<usize>>,
) -> Vec<Item> {
    let [our_edits, their_edits] =
        Side::BOTH.map(|side| Edits::new(originals, &ids.base, lines.side(side), ids.side(side)));

    let mut items = Vec::new();
    let mut locator = Locator::new(base_file);
    for place in 0..=originals.len() {
        let line =
            locator.locate(originals.get(place).map_or(base_file.len(), Original::start)).line;
        let additions = [&our_edits, &their_edits].map(|edits| edits.additions[place].clone());
        unite(ids, additions, line, &mut items);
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
        let (base, kind) = match original {
            Original::Value(line) => (Some(line.text.to_vec()), ConflictKind::of(&values)),
            Original::Unknown(_) => (None, ConflictKind::UnknownBase),
        };
        let [ours, theirs] = Side::BOTH
            .map(|side| fates.side(side).map(|index| lines.side(side)[index].text.to_vec()));
        let subject = Subject::Line(line);
        let conflict = Conflict::new(subject, kind, Versions { base, ours, theirs });
        items.push(Item::Conflict(conflict.into(), values));
    }
    items
}

/// Writes the items out, with a conflict wherever the copies of a value do not add up.
fn assemble<'a>(
    items: Vec<Item>,
    logs: &Versions<Log<'a>>,
    lines: &Lines<'_>,
    ids: &Versions<Vec<usize>>,
) -> Merged<'a> {
    let mut merged = Merged::default();
    let mut counts = count_values(ids, &items);
    let doubt = |side, text: &[u8], line, mover| {
        let [ours, theirs] = Side::BOTH.map(|of| (of == side).then(|| text.to_vec()));
        Conflict::new(
            Subject::Line(line),
            ConflictKind::MovedBy(mover),
            Versions { base: None, ours, theirs },
        )
    };
    for item in items {
        match item {
            Item::Added { side, index, line }
                if counts[ids.side(side)[index]].claim_surplus(side) =>
            {
                merged.push_conflict(doubt(side, lines.side(side)[index].text, line, side));
            }
            Item::Kept(side, index) | Item::Added { side, index, .. } => {
                merged.text.carry(logs.side(side), &lines.side(side)[index])
            }
            Item::Shared { index, line } => {
                merged.text.carry(&logs.ours, &lines.ours[index]);
                for side in Side::BOTH
                    .into_iter()
                    .filter(|&side| counts[ids.ours[index]].claim_missing(side))
                {
                    merged.push_conflict(doubt(side, lines.ours[index].text, line, side.other()));
                }
            }
            Item::Conflict(conflict, _) => merged.push_conflict(*conflict),
        }
    }
    merged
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
fn identify(originals: &[Original<'_>], lines: &Lines<'_>) -> Versions<Vec<usize>> {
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

/// All that both sides added at one place, ours first, with the runs that they share once.
fn unite(
    ids: &Versions<Vec<usize>>,
    [ours, theirs]: [Range<usize>; 2],
    line: usize,
    items: &mut Vec<Item>,
) {
    if ours.is_empty() && theirs.is_empty() {
        return;
    }
    let shared = |range: Range<usize>| range.map(|index| Item::Shared { index, line });
    let mut next = ours.start;
    for (only_ours, only_theirs) in hunks(&ids.ours[ours.clone()], &ids.theirs[theirs.clone()]) {
        items.extend(shared(next..ours.start + only_ours.start));
        next = ours.start + only_ours.end;
        items.extend(only_ours.map(|index| Item::Added {
            side: Side::Ours,
            index: ours.start + index,
            line,
        }));
        items.extend(only_theirs.map(|index| Item::Added {
            side: Side::Theirs,
            index: theirs.start + index,
            line,
        }));
    }
    items.extend(shared(next..ours.end));
}

/// For each value, its copies in each version and among the items.
fn count_values(ids: &Versions<Vec<usize>>, items: &[Item]) -> Vec<ValueCount> {
    let distinct = ids.as_ref().into_array().into_iter().flatten().max().map_or(0, |id| id + 1);
    let mut counts = vec![ValueCount::default(); distinct];
    ids.base.iter().for_each(|&id| counts[id].inputs.base += 1);
    ids.ours.iter().for_each(|&id| counts[id].inputs.ours += 1);
    ids.theirs.iter().for_each(|&id| counts[id].inputs.theirs += 1);
    for item in items {
        match item {
            Item::Kept(side, index) | Item::Added { side, index, .. } => {
                counts[ids.side(*side)[*index]].settled += 1
            }
            Item::Shared { index, .. } => counts[ids.ours[*index]].settled += 1,
            Item::Conflict(_, values) => {
                for side in Side::BOTH {
                    values
                        .side(side)
                        .iter()
                        .for_each(|&id| counts[id].in_blocks[side as usize] += 1);
                }
            }
        }
    }
    counts
}
