//! Replaying a log to its logical state (spec §8.3), and questions about its shape.

use std::sync::Arc;

use super::{Dialect, Key, KeyRef, KeySpec, Log, Operation, Problem, Problems};
use crate::error::{Code, Result};
use crate::parallel;

impl Log<'_> {
    /// The last operation of each key that has a record, in key order.
    pub(crate) fn live(&self) -> Vec<Operation<'_>> {
        let operations = self.all_operations();
        let mut last = Vec::with_capacity(operations.len());
        for_each_key(&operations, self.bytes().len(), |history| last.extend(history.last()));
        // A loop of its own lets the processor wait for many scattered operations at once.
        let mut live: Vec<_> =
            parallel::map(self.bytes().len(), &last, |&position: &usize| operations[position]);
        live.retain(|last| last.record().is_some());
        live
    }

    pub(crate) fn key(&self) -> Result<&KeySpec> {
        self.format().key.as_ref().ok_or_else(|| Code::NoKey.into())
    }

    /// The last operation on `key`, if it is a record.
    pub(crate) fn get(&self, key: &Key) -> Result<Option<Operation<'_>>> {
        key.validate(self.key()?.fields().len())?;
        let last = self.operations().filter(|operation| operation.key == key.as_ref()).last();
        Ok(last.filter(|last| last.record().is_some()))
    }

    pub(crate) fn all_operations(&self) -> Vec<Operation<'_>> {
        let mut operations = Vec::with_capacity(self.operation_count());
        self.operations().for_each(|operation| operations.push(operation));
        operations
    }

    pub(crate) fn is_sorted(&self) -> bool {
        self.operations().map(|operation| operation.key).is_sorted()
    }

    /// Whether the file is in key order with no dead line, which needs no replay to tell.
    pub(crate) fn is_sorted_and_live(&self) -> bool {
        let mut previous = None;
        self.operations().all(|operation| {
            operation.record().is_some() && previous.replace(operation.key) < Some(operation.key)
        })
    }

    /// How many lines are tombstones or have been superseded.
    pub(crate) fn dead_lines(&self) -> usize {
        if self.is_sorted_and_live() { 0 } else { self.operation_count() - self.live().len() }
    }

    /// Whether this log starts with every operation of `earlier`, as written there.
    pub(crate) fn extends(&self, earlier: &Log<'_>) -> bool {
        self.starts_with_scan_of(earlier) || {
            let mut own = self.operations();
            earlier
                .operations()
                .all(|operation| own.next().is_some_and(|own| own.text == operation.text))
        }
    }

    fn starts_with_scan_of(&self, earlier: &Log<'_>) -> bool {
        let (own, earlier) = (self.segments(), earlier.segments());
        own.len() >= earlier.len()
            && own
                .iter()
                .zip(earlier)
                .all(|(a, b)| Arc::ptr_eq(&a.chunk, &b.chunk) && a.entries == b.entries)
    }

    /// A warning for each line of keyed JSON Lines that hides an earlier one.
    pub(crate) fn repeated_keys(&self) -> Problems {
        let mut repeats = Vec::new();
        if self.dialect() == Dialect::Jsonl
            && self.format().key.is_some()
            && !self.is_sorted_and_live()
        {
            let operations = self.all_operations();
            for_each_key(&operations, self.bytes().len(), |history| {
                repeats.extend(history[1..].iter().map(|&position| operations[position]))
            });
        }
        repeats.sort_unstable_by_key(|repeat| repeat.start);
        let warning = |repeat: &Operation<'_>| {
            let message = format!(
                "key {} is repeated: the last record wins, and a merge or compaction may drop the others",
                repeat.key
            );
            Problem::saying(repeat.start, Code::RepeatedKey, message)
        };
        repeats.iter().map(warning).collect()
    }

    /// The warnings that matter outside `check`: a line that the state leaves out.
    pub(crate) fn omissions(&self) -> Vec<Problem> {
        self.repeated_keys().iter().cloned().chain(self.truncation()).collect()
    }

    pub(crate) fn truncation(&self) -> Option<Problem> {
        let line =
            self.problems().find(Code::Truncated).filter(|_| self.dialect() == Dialect::Jsonlt)?;
        Some(Problem::saying(line.offset, line.code, "the truncated last line is left out"))
    }
}

/// Visits the positions of each key's operations, oldest first, in key order.
fn for_each_key(operations: &[Operation<'_>], input_bytes: usize, mut visit: impl FnMut(&[usize])) {
    // Sorting by a prefix keeps nearly all comparisons inside one dense array.
    let mut order: Vec<_> =
        parallel::map(input_bytes, operations, |operation| (prefix(operation.key), 0));
    order.iter_mut().zip(0..).for_each(|(entry, position)| entry.1 = position);
    parallel::sort(input_bytes, &mut order);
    let (mut alike, mut history) = (Vec::new(), Vec::new());
    for run in order.chunk_by(|a, b| a.0 == b.0) {
        if let [(_, only)] = run {
            visit(&[*only]);
            continue;
        }
        alike.clear();
        alike.extend(run.iter().map(|&(_, position)| (operations[position].key, position)));
        alike.sort_unstable();
        for same_key in alike.chunk_by(|a, b| a.0 == b.0) {
            history.clear();
            history.extend(same_key.iter().map(|&(_, position)| position));
            visit(&history);
        }
    }
}

/// The first bytes of a key, as numbers that order as the bytes do.
fn prefix(key: KeyRef<'_>) -> (u64, u64) {
    let mut bytes = [0; 16];
    let length = key.0.len().min(bytes.len());
    bytes[..length].copy_from_slice(&key.0[..length]);
    let number = u128::from_be_bytes(bytes);
    ((number >> 64) as u64, number as u64)
}
