//! The read operations (spec §7.3), on a state that does not change under the reader.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde_json::Value;

use super::contents::Contents;
use super::write::Write;
use crate::error::{Code, Error, Result};
use crate::log::Key;

/// A table's state at one moment. Taking one copies nothing, and later writes do not affect it.
#[derive(Debug, Clone)]
pub struct Snapshot {
    pub(super) contents: Arc<Contents>,
    /// A transaction's last write to each key.
    pub(super) pending: BTreeMap<Key, Write>,
}

impl Snapshot {
    pub(super) fn text(&self, key: &Key) -> Result<Option<&[u8]>> {
        key.validate(self.contents.key.fields().len())?;
        Ok(self.pending.get(key).map_or_else(|| self.contents.get(key), Write::record))
    }

    fn entries(&self) -> Vec<(&Key, &[u8])> {
        let contents = self.contents.iter().filter(|(key, _)| !self.pending.contains_key(key));
        let pending = self.pending.iter().filter_map(|(key, write)| Some((key, write.record()?)));
        let mut entries: Vec<_> = contents.chain(pending).collect();
        entries.sort_by_key(|&(key, _)| key);
        entries
    }

    /// The record with this key. A [`Value`] holds a number as a 64-bit integer or a double; to
    /// keep longer ones, use [`get_json`](Self::get_json).
    pub fn get(&self, key: impl Into<Key>) -> Result<Option<Value>> {
        self.get_as(key)
    }

    /// The record with this key, as any serde type.
    pub fn get_as<T: DeserializeOwned>(&self, key: impl Into<Key>) -> Result<Option<T>> {
        let key = key.into();
        self.text(&key)?.map(|text| decode((&key, text))).transpose()
    }

    /// The record with this key, exactly as the file spells it.
    pub fn get_json(&self, key: impl Into<Key>) -> Result<Option<String>> {
        Ok(self.text(&key.into())?.map(|text| String::from_utf8_lossy(text).into_owned()))
    }

    /// Whether a record has this key.
    pub fn has(&self, key: impl Into<Key>) -> Result<bool> {
        Ok(self.text(&key.into())?.is_some())
    }

    /// All records, in key order.
    pub fn all(&self) -> Result<Vec<Value>> {
        self.all_as()
    }

    /// All records, in key order, as any serde type.
    pub fn all_as<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        self.entries().into_iter().map(decode).collect()
    }

    /// All keys, in order.
    pub fn keys(&self) -> Vec<Key> {
        self.entries().into_iter().map(|(key, _)| key.clone()).collect()
    }

    /// The number of records.
    pub fn count(&self) -> usize {
        let hidden = self.pending.keys().filter(|key| self.contents.get(key).is_some()).count();
        self.contents.iter().len() - hidden
            + self.pending.values().filter_map(Write::record).count()
    }

    /// The records that match, in key order.
    pub fn find(&self, predicate: impl FnMut(&Value) -> bool) -> Result<Vec<Value>> {
        self.matching(predicate).collect()
    }

    /// The first record that matches, in key order.
    pub fn find_one(&self, predicate: impl FnMut(&Value) -> bool) -> Result<Option<Value>> {
        self.matching(predicate).next().transpose()
    }

    fn matching(
        &self,
        mut predicate: impl FnMut(&Value) -> bool,
    ) -> impl Iterator<Item = Result<Value>> {
        self.entries()
            .into_iter()
            .map(decode)
            .filter(move |record| record.as_ref().map_or(true, &mut predicate))
    }

    /// Whether the file ends in a write that was cut short. The state leaves that line out, and
    /// the next write removes it (spec §8.6.1).
    pub fn has_truncated_line(&self) -> bool {
        self.contents.truncated.is_some()
    }
}

fn decode<T: DeserializeOwned>((key, text): (&Key, &[u8])) -> Result<T> {
    serde_json::from_slice(text).map_err(|error| {
        // Serde quotes the value that it did not expect, and a message must not.
        let reason = error.to_string();
        let reason = match reason.rsplit_once(", expected ") {
            Some((_, expected)) => format!("expected {expected}"),
            None => reason,
        };
        Error::new(
            Code::UnexpectedShape,
            format!("record {key} does not fit the requested type: {reason}"),
        )
    })
}
