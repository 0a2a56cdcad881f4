//! The keys whose state differs between two logs.
//!
//! Lines that two logs share stand in the same order in both. So a key that appears only on
//! shared lines has the same history in both, and only the keys of the other lines need a look.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::index::Segment;
use super::{KeyRef, Log, Operation, Record};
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

/// In key order. Quickest when one log was read as a revision of the other.
pub(crate) fn changes<'a>(old: &'a Log<'_>, new: &'a Log<'_>) -> Vec<KeyChange<'a>> {
    let mut keys = Vec::new();
    let mut slots = HashMap::default();
    for operation in unshared(old, new).chain(unshared(new, old)) {
        slots.entry(operation.key).or_insert_with(|| {
            keys.push(operation.key);
            keys.len() - 1
        });
    }
    let last_operations = |log: &'a Log<'_>| {
        let mut last = vec![None; keys.len()];
        log.operations().for_each(|operation| {
            if let Some(&slot) = slots.get(&operation.key) {
                last[slot] = Some(operation);
            }
        });
        last
    };
    let size = old.bytes().len() + new.bytes().len();
    let (olds, news) = parallel::join(size, || last_operations(old), || last_operations(new));
    let mut changes: Vec<_> = (0..keys.len())
        .map(|slot| KeyChange { key: keys[slot], old: olds[slot], new: news[slot] })
        .filter(|change| change.old_record() != change.new_record())
        .collect();
    changes.sort_unstable_by_key(|change| change.key);
    changes
}

/// The operations of `log` that were not scanned for `other` too.
fn unshared<'a>(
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
    use crate::log::{Dialect, Format};

    #[test]
    fn sharing_lines_never_changes_the_answer() {
        let format = Format { dialect: Dialect::Jsonlt, key: "id".parse().ok() };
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
