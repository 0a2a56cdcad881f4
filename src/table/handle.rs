//! [`Table`]: the operations of spec §7, over a cache and a lock.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::cache::Cache;
use super::contents::Contents;
use super::write::Write;
use super::{Access, LockedFile, Snapshot, TableOptions, Transaction};
use crate::error::{Code, Error, Result};
use crate::log::{Format, Header, Key, KeySpec, Log};

/// A JSONLT file, as a map from keys to records. Threads may share one, and processes may share
/// the file. A write is on disk when it returns, and one that fails leaves the file as it was.
///
/// ```
/// use jsonlt_git::Table;
///
/// #[derive(Debug, PartialEq, serde::Serialize, serde::Deserialize)]
/// struct User { id: u32, name: String }
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("users.jsonlt");
/// let users = Table::with_key(&path, "id")?;
/// users.put(&User { id: 1, name: "one".into() })?;
/// users.put(&serde_json::json!({"id": 2, "name": "two"}))?;
/// users.delete(1)?;
/// assert_eq!(users.get_as(2)?, Some(User { id: 2, name: "two".into() }));
///
/// users.compact()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "{\"id\":2,\"name\":\"two\"}\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Table {
    path: PathBuf,
    key: KeySpec,
    options: TableOptions,
    /// What to start an empty file with.
    new_header: Option<Vec<u8>>,
    cache: Mutex<Cache>,
    in_transaction: AtomicBool,
}

impl Table {
    /// Opens a file whose header names the key.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        TableOptions::new().open(path)
    }

    /// Opens or starts a table keyed by `key`: `id`, `org,id` or a JSON array of names.
    pub fn with_key(path: impl AsRef<Path>, key: &str) -> Result<Self> {
        TableOptions::new().key(key.parse()?).open(path)
    }

    pub(super) fn load(path: &Path, options: TableOptions) -> Result<Self> {
        let path = std::path::absolute(path).map_err(|error| Error::io("open the file", error))?;
        let cache = Cache::load(&path, options.key.as_ref(), options.lock_timeout)?;
        let key = cache.contents.key.clone();
        // If only the header knew the key, the file must never be started again without one.
        let new_header =
            (options.write_header || options.key.is_none()).then(|| Header::for_key(&key).text);
        Ok(Self {
            path,
            key,
            options,
            new_header,
            cache: Mutex::new(cache),
            in_transaction: AtomicBool::new(false),
        })
    }

    /// The fields that make a record's key.
    pub fn key(&self) -> &KeySpec {
        &self.key
    }

    /// The current state, for several reads that must agree with each other.
    pub fn snapshot(&self) -> Result<Snapshot> {
        if self.options.auto_reload {
            self.reload()?;
        }
        Ok(Snapshot { contents: self.cache().contents.clone(), pending: Default::default() })
    }

    /// Picks up changes by others. Reads do so themselves unless auto-reload is off.
    pub fn reload(&self) -> Result<()> {
        self.cache().refresh(&self.path, self.options.lock_timeout)
    }

    /// See [`Snapshot::get`].
    pub fn get(&self, key: impl Into<Key>) -> Result<Option<Value>> {
        self.snapshot()?.get(key)
    }

    /// See [`Snapshot::get_as`].
    pub fn get_as<T: DeserializeOwned>(&self, key: impl Into<Key>) -> Result<Option<T>> {
        self.snapshot()?.get_as(key)
    }

    /// See [`Snapshot::get_json`].
    pub fn get_json(&self, key: impl Into<Key>) -> Result<Option<String>> {
        self.snapshot()?.get_json(key)
    }

    /// See [`Snapshot::has`].
    pub fn has(&self, key: impl Into<Key>) -> Result<bool> {
        self.snapshot()?.has(key)
    }

    /// See [`Snapshot::all`].
    pub fn all(&self) -> Result<Vec<Value>> {
        self.snapshot()?.all()
    }

    /// See [`Snapshot::all_as`].
    pub fn all_as<T: DeserializeOwned>(&self) -> Result<Vec<T>> {
        self.snapshot()?.all_as()
    }

    /// See [`Snapshot::keys`].
    pub fn keys(&self) -> Result<Vec<Key>> {
        Ok(self.snapshot()?.keys())
    }

    /// See [`Snapshot::count`].
    pub fn count(&self) -> Result<usize> {
        Ok(self.snapshot()?.count())
    }

    /// See [`Snapshot::find`].
    pub fn find(&self, predicate: impl FnMut(&Value) -> bool) -> Result<Vec<Value>> {
        self.snapshot()?.find(predicate)
    }

    /// See [`Snapshot::find_one`].
    pub fn find_one(&self, predicate: impl FnMut(&Value) -> bool) -> Result<Option<Value>> {
        self.snapshot()?.find_one(predicate)
    }

    /// Inserts or replaces a record. Field names that start with `$` are refused.
    pub fn put(&self, record: &(impl Serialize + ?Sized)) -> Result<()> {
        self.append_one(Write::put(record, &self.key)?).map(drop)
    }

    /// Inserts or replaces a record given as JSON text, whose numbers keep their spelling.
    pub fn put_json(&self, record: &str) -> Result<()> {
        self.append_one(Write::put_json(record.as_bytes(), &self.key)?).map(drop)
    }

    /// Appends a tombstone, and says whether the record existed.
    pub fn delete(&self, key: impl Into<Key>) -> Result<bool> {
        self.append_one(Write::delete(key.into(), &self.key)?)
    }

    /// Removes every record, and keeps the header.
    pub fn clear(&self) -> Result<()> {
        self.rewrite(|log| {
            log.header().map(|header| [&header.canonical()[..], b"\n"].concat()).unwrap_or_default()
        })
    }

    /// Replaces the file with its header and one line per record, in key order. Unknown header
    /// fields and `$` fields are kept.
    pub fn compact(&self) -> Result<()> {
        self.rewrite(|log| log.canonical_state().to_vec())
    }

    /// Starts a transaction. A table has at most one at a time.
    pub fn transaction(&self) -> Result<Transaction<'_>> {
        let snapshot = self.snapshot()?;
        if self.in_transaction.swap(true, Ordering::SeqCst) {
            return Err(Code::NestedTransaction.into());
        }
        Ok(Transaction::new(self, snapshot))
    }

    pub(super) fn end_transaction(&self) {
        self.in_transaction.store(false, Ordering::SeqCst);
    }

    fn cache(&self) -> MutexGuard<'_, Cache> {
        // The cache drops its stamp before any change, so a panic leaves it stale, not wrong.
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock(&self, access: Access) -> Result<(MutexGuard<'_, Cache>, LockedFile)> {
        Ok((self.cache(), LockedFile::open(&self.path, access, self.options.lock_timeout)?))
    }

    /// Says whether the key had a record.
    fn append_one(&self, write: Write) -> Result<bool> {
        let (mut cache, file) = self.lock(Access::Create)?;
        cache.catch_up(&file)?;
        let existed = cache.contents.get(&write.key).is_some();
        cache.append(&file, self.new_header.as_deref(), vec![write])?;
        Ok(existed)
    }

    /// Appends if `approve` accepts the state that the file has under the lock.
    pub(super) fn append_verified(
        &self,
        access: Access,
        writes: Vec<Write>,
        approve: impl FnOnce(&Contents) -> Result<()>,
    ) -> Result<()> {
        let (mut cache, file) = self.lock(access)?;
        cache.verify(&file)?;
        approve(&cache.contents)?;
        cache.append(&file, self.new_header.as_deref(), writes)
    }

    fn rewrite(&self, content: impl FnOnce(&Log<'_>) -> Vec<u8>) -> Result<()> {
        let (mut cache, file) = self.lock(Access::Create)?;
        let old = file.read()?;
        let new = match (&self.new_header, old.is_empty()) {
            (Some(header), true) => [header, &b"\n"[..]].concat(),
            _ => content(&Log::read(&old, &Format::jsonlt(Some(&self.key)))?),
        };
        if new != old || new.is_empty() {
            file.replace(old.len(), |out| out.write_all(&new))?;
        }
        cache.set(new)
    }
}
