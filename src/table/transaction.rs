//! Transactions (spec §8.6): snapshot isolation, with write-write conflicts found at commit.

use std::ops::Deref;

use serde::Serialize;

use super::write::Write;
use super::{Access, Snapshot, Table};
use crate::error::{Code, Error, Result};
use crate::json::{Json, Numbers};
use crate::log::Key;

/// Writes that reach the file together, or not at all. It reads as a [`Snapshot`] of the table
/// with its own writes applied, holds no lock until it commits, and aborts when dropped.
///
/// ```
/// use jsonlt_git::{ErrorKind, Table};
/// use serde_json::json;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("accounts.jsonlt");
/// let accounts = Table::with_key(&path, "id")?;
/// let mut transfer = accounts.transaction()?;
/// transfer.put(&json!({"id": "a", "balance": 70}))?;
/// transfer.put(&json!({"id": "b", "balance": 30}))?;
/// assert_eq!((transfer.count(), accounts.count()?), (2, 0));
///
/// Table::with_key(&path, "id")?.put(&json!({"id": "b", "balance": 0}))?;
/// assert_eq!(transfer.commit().unwrap_err().kind(), ErrorKind::Conflict);
/// assert!(!accounts.has("a")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "a transaction that is dropped writes nothing"]
pub struct Transaction<'t> {
    turn: Turn<'t>,
    snapshot: Snapshot,
    buffer: Vec<Write>,
}

/// The table's one place for a transaction, which is given back when this is dropped.
#[derive(Debug)]
struct Turn<'t> {
    table: &'t Table,
}

impl<'t> Transaction<'t> {
    pub(super) fn new(table: &'t Table, snapshot: Snapshot) -> Self {
        Self { turn: Turn { table }, snapshot, buffer: Vec::new() }
    }

    /// Inserts or replaces a record.
    pub fn put(&mut self, record: &(impl Serialize + ?Sized)) -> Result<()> {
        Write::put(record, self.turn.table.key()).map(|write| self.buffer_write(write))
    }

    /// Inserts or replaces a record given as JSON text, whose numbers keep their spelling.
    pub fn put_json(&mut self, record: &str) -> Result<()> {
        Write::put_json(record.as_bytes(), self.turn.table.key())
            .map(|write| self.buffer_write(write))
    }

    /// Deletes a record, and says whether it existed.
    pub fn delete(&mut self, key: impl Into<Key>) -> Result<bool> {
        let write = Write::delete(key.into(), self.turn.table.key())?;
        let existed = self.has(&write.key)?;
        self.buffer_write(write);
        Ok(existed)
    }

    fn buffer_write(&mut self, write: Write) {
        self.snapshot.pending.insert(write.key.clone(), write.clone());
        self.buffer.push(write);
    }

    /// Appends all writes at once, unless another writer has changed one of their keys.
    pub fn commit(self) -> Result<()> {
        let Self { turn, snapshot: Snapshot { contents: start, pending }, buffer } = self;
        if buffer.is_empty() {
            return Ok(());
        }
        // A file that has vanished since the start is an error, not an empty table.
        let access = if start.bytes.is_empty() { Access::Create } else { Access::Write };
        // The check consumes the snapshot, so that the append need not copy the table to spare it.
        turn.table.append_verified(access, buffer, move |current| {
            match pending.keys().find(|key| !same_state(start.get(key), current.get(key))) {
                Some(key) => Err(Error::new(
                    Code::WriteConflict,
                    format!("another writer changed key {key}"),
                )),
                None => Ok(()),
            }
        })
    }

    /// For writes that depend on nothing that was read, and so cannot conflict.
    #[cfg(feature = "cli")]
    pub(crate) fn commit_unconditionally(self) -> Result<()> {
        drop(self.snapshot);
        self.turn.table.append_verified(Access::Create, self.buffer, |_| Ok(()))
    }

    /// Discards all writes.
    pub fn abort(self) {}
}

fn same_state(a: Option<&[u8]>, b: Option<&[u8]>) -> bool {
    a == b
        || a.zip(b).is_some_and(|(a, b)| {
            Json::from_scanned(a).equals(&Json::from_scanned(b), Numbers::Double)
        })
}

impl Deref for Transaction<'_> {
    type Target = Snapshot;

    fn deref(&self) -> &Snapshot {
        &self.snapshot
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.table.end_transaction();
    }
}
