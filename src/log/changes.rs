//! The keys whose state differs between two logs.
//!
//! Lines that two logs share stand in the same order in both. So a key that appears only on
//! shared lines has the same history in both, and only the keys of the other lines need a look.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::index::Segment;
use super::{Dialect, KeyRef, Log, Operation, Record, same_rows};
use crate::parallel;

/// A key's last operation in each log.
#[derive(Debug, Clone, Copy)]
pub(crate) struct KeyChange<'a> {
    pub(crate) key: KeyRef<'a>,
    pub(crate) old: Option<Operation<'a>>,
    pub(crate) new: Option<Operation<'a>>,
}

impl<'a> KeyChange<'a> {
    pub(crate) fn old_record(&self) -> Option<Record<'a>> {
        self.old?.record()
    }

    pub(crate) fn new_record(&self) -> Option<Record<'a>> {
        self.new?.record()
    }
}

/// The part of each state that has one key. The rows without a key count as one such list.
#[derive(Debug)]
pub(crate) struct RowChange<'a> {
    pub(crate) key: KeyRef<'a>,
    pub(crate) old: Vec<Operation<'a>>,
    pub(crate) new: Vec<Operation<'a>>,
}

/// In key order. Quickest when one log was read as a revision of the other.
pub(crate) fn changes<'a>(old: &'a Log<'_>, new: &'a Log<'_>) -> Vec<KeyChange<'a>> {
    let mut changes: Vec<_> = gather(old, new, |last, operation| *last = Some(operation))
        .map(|(key, old, new)| KeyChange { key, old, new })
        .filter(|change| change.old_record() != change.new_record())
        .collect();
    changes.sort_unstable_by_key(|change| change.key);
    changes
}

/// The same for either dialect. In plain JSON Lines no row hides another.
pub(crate) fn state_changes<'a>(old: &'a Log<'_>, new: &'a Log<'_>) -> Vec<RowChange<'a>> {
    if new.dialect() == Dialect::Jsonlt {
        let live = |last: Option<Operation<'a>>| {
            Vec::from_iter(last.filter(|last| last.record().is_some()))
        };
        let as_rows =
            |KeyChange { key, old, new }| RowChange { key, old: live(old), new: live(new) };
        return changes(old, new).into_iter().map(as_rows).collect();
    }
    if old.format().is_sequence() && new.format().is_sequence() {
        let (start, [old, new]) = (old.shared_start(new), [old, new].map(Log::all_operations));
        let is_same = same_rows(&old[start..], &new[start..]);
        return Vec::from_iter((!is_same).then_some(RowChange { key: KeyRef(&[]), old, new }));
    }
    let mut changes: Vec<_> = gather(old, new, Vec::push)
        .map(|(key, old, new)| RowChange { key, old, new })
        .filter(|change| !same_rows(&change.old, &change.new))
        .collect();
    changes.sort_unstable_by_key(|change| change.key);
    changes
}

/// The lines of JSONLT that `new` gained above an older line of their key, which overrides them. Of each
/// key only the last, in file order.
#[cfg(feature = "cli")]
pub(crate) fn dead_on_arrival<'a>(old: &'a Log<'_>, new: &'a Log<'_>) -> Vec<Operation<'a>> {
    if new.dialect() != Dialect::Jsonlt || new.extends(old) {
        return Vec::new();
    }
    let dead_line = |(_, old, new): (_, Vec<Operation<'a>>, Vec<Operation<'a>>)| {
        let copies = |lines: &[Operation<'_>], of: &Operation<'_>| {
            lines.iter().filter(|line| line.record() == of.record()).count()
        };
        let is_new = |line: &&Operation<'_>| copies(&new, line) > copies(&old, line);
        let last = new.last().filter(|last| !is_new(last))?;
        (old.last()?.record() == last.record()).then(|| new.iter().rfind(is_new).copied())?
    };
    let mut lines: Vec<_> = gather(old, new, Vec::push).filter_map(dead_line).collect();
    lines.sort_unstable_by_key(|line| line.start);
    lines
}

/// For each key that may have changed, what `add` makes of its operations in each log.
fn gather<'a, T: Default + Clone + Send>(
    old: &'a Log<'_>,
    new: &'a Log<'_>,
    add: impl Fn(&mut T, Operation<'a>) + Sync,
) -> impl Iterator<Item = (KeyRef<'a>, T, T)> {
    let mut keys = Vec::new();
    let mut slots = HashMap::default();
    for operation in unshared(old, new).chain(unshared(new, old)) {
        slots.entry(operation.key).or_insert_with(|| {
            keys.push(operation.key);
            keys.len() - 1
        });
    }
    let by_slot = |log: &'a Log<'_>| {
        let mut gathered = vec![T::default(); keys.len()];
        log.operations().for_each(|operation| {
            if let Some(&slot) = slots.get(&operation.key) {
                add(&mut gathered[slot], operation);
            }
        });
        gathered
    };
    // Only the index is read, however long the rows are.
    let size = (old.operation_count() + new.operation_count()) * size_of::<Operation<'_>>();
    let (olds, news) = parallel::join(size, || by_slot(old), || by_slot(new));
    keys.into_iter().zip(olds).zip(news).map(|((key, old), new)| (key, old, new))
}

/// The operations of `log` that were not scanned for `other` too.
pub(crate) fn unshared<'a>(
    log: &'a Log<'_>,
    other: &Log<'_>,
) -> impl Iterator<Item = Operation<'a>> + use<'a> {
    let chunk_id = |segment: &Segment| Arc::as_ptr(&segment.chunk).addr();
    let mut held: HashMap<usize, Vec<Range<usize>>> = HashMap::default();
    for segment in other.segments() {
        held.entry(chunk_id(segment)).or_default().push(segment.entries.clone());
    }
    let mut gaps = Vec::new();
    for segment in log.segments() {
        let Range { start: mut at, end } = segment.entries;
        let ranges = held.get(&chunk_id(segment)).map_or(&[][..], Vec::as_slice);
        let first = ranges.partition_point(|range| range.end <= at);
        for range in ranges[first..].iter().take_while(|range| range.start < end) {
            gaps.extend((at < range.start).then_some((segment, at..range.start)));
            at = range.end;
        }
        gaps.extend((at < end).then_some((segment, at..end)));
    }
    let bytes: &'a [u8] = log.bytes();
    gaps.into_iter().flat_map(move |(segment, entries)| segment.operations(bytes, entries))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::Format;

    #[test]
    fn sharing_lines_never_changes_the_answer() {
        let format = Format::new(Dialect::Jsonlt, "id".parse().ok());
        let mut rng = fastrand::Rng::with_seed(3);
        let line = |rng: &mut fastrand::Rng| match rng.u8(..8) {
            0 => format!("{{\"$deleted\":true,\"id\":{}}}\n", rng.u8(..12)),
            1 => "\n".to_owned(),
            _ => format!("{{\"id\":{},\"v\":{}}}\n", rng.u8(..12), rng.u8(..2)),
        };
        for _ in 0..500 {
            let mut lines: Vec<_> = (0..rng.usize(1..40)).map(|_| line(&mut rng)).collect();
            let files = [(); 3].map(|()| {
                let at = rng.usize(..=lines.len());
                let (removed, added) = (rng.usize(..=(lines.len() - at).min(5)), rng.usize(..4));
                lines.splice(at..at + removed, (0..added).map(|_| line(&mut rng)));
                lines.concat()
            });
            let fresh = files.each_ref().map(|file| Log::read(file.as_bytes(), &format).unwrap());
            let second = fresh[0].read_revision(files[1].as_bytes(), &format).unwrap();
            let third = second.read_revision(files[2].as_bytes(), &format).unwrap();

            let spans = |log: &Log<'_>| {
                log.operations().map(|op| (op.key.to_key(), op.span())).collect::<Vec<_>>()
            };
            assert_eq!(spans(&third), spans(&fresh[2]));
            let keys = |new: &Log<'_>| {
                changes(&fresh[0], new).iter().map(|c| c.key.to_key()).collect::<Vec<_>>()
            };
            assert_eq!(keys(&third), keys(&fresh[2]));
        }
    }
}
