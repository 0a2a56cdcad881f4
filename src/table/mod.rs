//! Tables on disk (spec §7–§10). A [`Table`] caches the file's state and appends under its lock.
//! Reads go through a [`Snapshot`], and a [`Transaction`] is a snapshot with pending writes.

mod cache;
mod contents;
mod finite;
mod handle;
mod lock;
mod options;
mod replace;
mod snapshot;
mod stamp;
mod transaction;
mod write;

pub use handle::Table;
pub(crate) use lock::{Access, LockedFile};
pub use options::TableOptions;
#[cfg(feature = "cli")]
pub(crate) use replace::{Durability, replace_file};
pub use snapshot::Snapshot;
#[cfg(feature = "cli")]
pub(crate) use stamp::Stamp;
pub use transaction::Transaction;
