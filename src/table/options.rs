//! How to open a table (spec §7.2).

use std::path::Path;
use std::time::Duration;

use super::Table;
use crate::error::Result;
use crate::log::KeySpec;

/// Options for opening a [`Table`].
///
/// ```
/// use std::time::Duration;
/// use jsonlt_git::TableOptions;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("members.jsonlt");
/// let members = TableOptions::new()
///     .key("org,id".parse()?)
///     .write_header(true)
///     .lock_timeout(Duration::from_secs(5))
///     .open(&path)?;
/// members.put(&serde_json::json!({"org": "acme", "id": 1}))?;
/// assert!(members.has(("acme", 1))?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct TableOptions {
    pub(super) key: Option<KeySpec>,
    pub(super) auto_reload: bool,
    pub(super) lock_timeout: Option<Duration>,
    pub(super) write_header: bool,
}

impl Default for TableOptions {
    fn default() -> Self {
        Self { key: None, auto_reload: true, lock_timeout: None, write_header: false }
    }
}

impl TableOptions {
    /// The header's key, auto-reload on, no lock timeout, and no header on a new file.
    pub fn new() -> Self {
        Self::default()
    }

    /// Needed unless the file's header names the key, and then the two must match.
    pub fn key(self, key: KeySpec) -> Self {
        Self { key: Some(key), ..self }
    }

    /// Whether each read first checks the file for changes by others. Writes always do.
    pub fn auto_reload(self, auto_reload: bool) -> Self {
        Self { auto_reload, ..self }
    }

    /// How long to wait for the file's lock before failing with a lock error.
    pub fn lock_timeout(self, timeout: Duration) -> Self {
        Self { lock_timeout: Some(timeout), ..self }
    }

    /// Whether the first write to a new or empty file starts it with a header naming the key.
    pub fn write_header(self, write_header: bool) -> Self {
        Self { write_header, ..self }
    }

    /// Loads the file. One that does not exist is created by the first write.
    pub fn open(self, path: impl AsRef<Path>) -> Result<Table> {
        Table::load(path.as_ref(), self)
    }
}
