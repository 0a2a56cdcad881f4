//! A table's file in memory: its bytes, and the span of each live record.

use std::collections::BTreeMap;
use std::ops::Range;

use super::write::Write;
use crate::error::{Code, Result};
use crate::log::{BOM, Format, Key, KeySpec, Log, is_unterminated};

#[derive(Debug, Clone)]
pub(super) struct Contents {
    pub(super) bytes: Vec<u8>,
    pub(super) key: KeySpec,
    records: BTreeMap<Key, Range<usize>>,
    /// Where a truncated last line starts.
    pub(super) truncated: Option<usize>,
}

impl Contents {
    pub(super) fn read(bytes: Vec<u8>, key: Option<&KeySpec>) -> Result<Self> {
        let log = Log::read(&bytes, &Format::jsonlt(key))?;
        let key = log.key()?.clone();
        let records =
            log.live().iter().map(|record| (record.key.to_key(), record.span())).collect();
        let truncated = log.problems().find(Code::Truncated).map(|problem| problem.offset);
        Ok(Self { bytes, key, records, truncated })
    }

    pub(super) fn get(&self, key: &Key) -> Option<&[u8]> {
        self.records.get(key).map(|span| &self.bytes[span.clone()])
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (&Key, &[u8])> {
        self.records.iter().map(|(key, span)| (key, &self.bytes[span.clone()]))
    }

    /// How much of the file an append keeps: all but a write that was never completed.
    pub(super) fn complete_length(&self) -> usize {
        let length = self.truncated.unwrap_or(self.bytes.len());
        if &self.bytes[..length] == BOM { 0 } else { length }
    }

    /// Mirrors an append of `lines`, which end with those of `writes`.
    pub(super) fn append(&mut self, lines: &[u8], writes: Vec<Write>) {
        self.bytes.truncate(self.complete_length());
        self.truncated = None;
        if is_unterminated(&self.bytes) {
            self.bytes.push(b'\n');
        }
        self.bytes.extend_from_slice(lines);
        let mut at =
            self.bytes.len() - writes.iter().map(|write| write.line.len() + 1).sum::<usize>();
        for write in writes {
            let span = at..at + write.line.len();
            at = span.end + 1;
            match write.record() {
                Some(_) => self.records.insert(write.key, span),
                None => self.records.remove(&write.key),
            };
        }
    }
}
