//! Replaying a log to its logical state (spec §8.3), and questions about its shape.

#[cfg(feature = "cli")]
use super::Key;
use super::{
    Dialect, Duplicates, KeyRef, KeySpec, Log, Operation, Problem, Problems, Unit, same_rows, units,
};
use crate::error::{Code, Error, Result, UnkeyedRows};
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
        live.retain(|last| last.record().is_some() && !last.key.is_absent());
        live
    }

    /// All that the file says, in key order: the live records of JSONLT, and every row of plain JSON
    /// Lines, where those without a key come last.
    pub(crate) fn state(&self) -> Vec<Operation<'_>> {
        if self.dialect() == Dialect::Jsonlt {
            return self.live();
        }
        let operations = self.all_operations();
        if self.format().key.is_none() {
            return operations;
        }
        let mut rows = Vec::with_capacity(operations.len());
        for_each_key(&operations, self.bytes().len(), |history| {
            rows.extend(history.iter().map(|&position| operations[position]))
        });
        let keyless = rows.partition_point(|row| row.key.is_absent());
        rows.rotate_left(keyless);
        rows
    }

    pub(crate) fn has_state_of(&self, other: &Log<'_>, duplicates: Duplicates) -> bool {
        let mut states = [self.state(), other.state()];
        for state in states.iter_mut().filter(|_| duplicates == Duplicates::Drop) {
            state.dedup_by(|row, before| {
                row.key == before.key && !row.key.is_absent() && row.record() == before.record()
            });
        }
        same_rows(&states[0], &states[1])
    }

    /// What a reader by key sees: the last record of each key, with its partner, and then the rows
    /// without a key.
    #[cfg(feature = "cli")]
    pub(crate) fn latest_records(&self) -> Vec<Operation<'_>> {
        if self.dialect() == Dialect::Jsonlt {
            return self.live();
        }
        let mut units = units(self.state()).peekable();
        let mut records = Vec::with_capacity(self.operation_count());
        while let Some(unit) = units.next() {
            let key = unit.row.key;
            if key.is_absent() || units.peek().is_none_or(|next| next.row.key != key) {
                records.extend(unit.rows());
            }
        }
        records
    }

    pub(crate) fn units(&self) -> impl Iterator<Item = Unit<Operation<'_>>> {
        units(self.operations())
    }

    /// Whether the file has pairs, and a keyed row that lacks its partner.
    pub(crate) fn has_unpaired_row(&self) -> bool {
        self.problems().count(Code::UnpairedRow) > 0
    }

    /// The rows of each key that plain JSON Lines has more than once, in key order. Partners are left
    /// out.
    pub(crate) fn repeats(&self) -> Vec<Vec<Operation<'_>>> {
        let is_keyed_lines = self.dialect() == Dialect::Jsonl && self.format().key.is_some();
        let mut repeats = Vec::new();
        if is_keyed_lines && !self.is_sorted_and_live() {
            let operations = self.all_operations();
            for_each_key(&operations, self.bytes().len(), |history| {
                let rows = history.iter().map(|&position| operations[position]);
                let rows = rows.filter(|row| !row.is_partner() && !row.key.is_absent());
                if history.len() > 1 && rows.clone().nth(1).is_some() {
                    repeats.push(rows.collect());
                }
            });
        }
        repeats
    }

    /// Whether there are rows, and none has the key that is set: a sign of the wrong key.
    pub(crate) fn lacks_its_key(&self) -> bool {
        self.format().key.is_some()
            && self.operation_count() > 0
            && self.operations().all(|row| row.key.is_absent())
    }

    pub(crate) fn key(&self) -> Result<&KeySpec> {
        self.format().key.as_ref().ok_or_else(|| self.error_about_key(Code::NoKey))
    }

    pub(crate) fn error_about_key(&self, code: Code) -> Error {
        Error::from(code)
            .about(Some(UnkeyedRows::new(self.bytes(), self.dialect() == Dialect::Jsonlt)))
    }

    /// The part of the state that has this key.
    #[cfg(feature = "cli")]
    pub(crate) fn rows_of(&self, key: &Key) -> Result<Vec<Operation<'_>>> {
        self.key().and_then(|_| self.format().validate_key(key))?;
        let mut rows = self.operations().filter(|operation| operation.key == key.as_ref());
        Ok(match self.dialect() {
            Dialect::Jsonlt => {
                Vec::from_iter(rows.next_back().filter(|last| last.record().is_some()))
            }
            Dialect::Jsonl => rows.collect(),
        })
    }

    pub(crate) fn all_operations(&self) -> Vec<Operation<'_>> {
        let mut operations = Vec::with_capacity(self.operation_count());
        self.operations().for_each(|operation| operations.push(operation));
        operations
    }

    /// Rows without a key may stand anywhere.
    pub(crate) fn is_sorted(&self) -> bool {
        self.operations().map(|operation| operation.key).filter(|key| !key.is_absent()).is_sorted()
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
        self.shared_start(earlier) == earlier.operation_count() || {
            let mut own = self.operations();
            earlier
                .operations()
                .all(|operation| own.next().is_some_and(|own| own.text == operation.text))
        }
    }

    /// A warning for each row of plain JSON Lines that has the key of an earlier one.
    pub(crate) fn repeated_keys(&self) -> Problems {
        let mut later_rows: Vec<_> =
            self.repeats().into_iter().flat_map(|rows| rows.into_iter().skip(1)).collect();
        later_rows.sort_unstable_by_key(|row| row.start);
        let mut problems = Problems::default();
        for Operation { key, start, .. } in later_rows {
            problems.push_lazily(start, Code::RepeatedKey, || {
                format!("key {key} is repeated: a lookup by key sees only its last row")
            });
        }
        problems
    }

    /// The lines that [`latest_records`](Self::latest_records) leaves out.
    #[cfg(feature = "cli")]
    pub(crate) fn omissions(&self) -> Vec<Problem> {
        self.repeated_keys().iter().cloned().chain(self.truncation()).collect()
    }

    /// The one line that the state can leave out.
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
