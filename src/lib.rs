//! An engine for [JSONLT](https://jsonlt.org): append-only JSON Lines tables of keyed records.
//!
//! A [`Table`] is a file as a map from [`Key`]s to records, with locking, [`Transaction`]s and
//! compaction. [`merge::merge`] joins three versions of such a file by key. Both report an
//! [`Error`] in one of the specification's categories, and neither prints, exits or knows git.
//!
//! ```
//! use jsonlt_git::Table;
//! use serde_json::json;
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("parts.jsonlt");
//! let parts = Table::with_key(path, "sku")?;
//! parts.put(&json!({"sku": "bolt", "stock": 40}))?;
//! parts.put(&json!({"sku": "nut", "stock": 0}))?;
//!
//! let sold_out = parts.find(|part| part["stock"] == 0)?;
//! assert_eq!(sold_out, [json!({"sku": "nut", "stock": 0})]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default feature `cli` builds the three programs. Without it, this crate needs neither gix
//! nor clap.

#![warn(missing_docs)]
// Parts of the engine serve only the programs. The default build still finds what is truly unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod align;
#[cfg(feature = "cli")]
mod archive;
#[cfg(feature = "cli")]
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod constraints;
#[cfg(feature = "cli")]
mod diff;
#[cfg(feature = "cli")]
mod document;
mod error;
#[cfg(feature = "cli")]
mod git;
mod json;
mod log;
pub mod merge;
#[cfg(feature = "cli")]
mod ops;
mod parallel;
#[cfg(feature = "cli")]
mod setup;
#[cfg(feature = "cli")]
mod store;
mod table;
#[cfg(feature = "cli")]
mod tree_merge;

pub use error::{Error, ErrorKind, InvalidSetting, Position, Result};
pub use log::{Compaction, Dialect, Key, KeySpec, Pairs};
pub use table::{Snapshot, Table, TableOptions, Transaction};
