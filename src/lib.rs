//! Reads, compares, checks, patches and merges JSON Lines files by record: [JSONLT](https://jsonlt.org)
//! tables, plain JSON Lines with or without a key, and JSON Archives.
//!
//! [`Settings`] say how to read a file, in the words of `.gitattributes`. With them, bytes become a
//! [`Document`], which has [`Record`]s. Two documents give [`Change`]s or a [`Patch`]. Three give a
//! [`Merged`](merge::Merged) file, with a [`Conflict`](merge::Conflict) wherever somebody must choose.
//! A [`Check`] turns any number of files into [`Finding`]s. None of these touches a disk or knows git.
//!
//! ```
//! use jsonlt_git::merge::{Markers, Versions};
//! use jsonlt_git::{Document, Settings};
//!
//! let settings = Settings::new("parts.jsonl", "jsonlt-key=sku jsonlt-merge=fields")?;
//! let base = Document::parse(br#"{"sku":"bolt","stock":40,"price":2}"#, &settings)?;
//! let ours = Document::parse(br#"{"sku":"bolt","stock":35,"price":2}"#, &settings)?;
//! let theirs = Document::parse(br#"{"sku":"bolt","stock":40,"price":3}"#, &settings)?;
//!
//! let changes = base.diff(&theirs)?;
//! assert_eq!(changes[0].fields()[0].pointer, "/price");
//!
//! let merged = Document::merge(Versions { base: &base, ours: &ours, theirs: &theirs })?;
//! assert!(merged.is_clean());
//! assert_eq!(merged.to_vec(&Markers::default()), br#"{"sku":"bolt","stock":35,"price":3}"#);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! To keep data in a JSONLT file, use a [`Table`]: a map from [`Key`]s to records on disk, with
//! locking, [`Transaction`]s and compaction.
//!
//! # Features
//!
//! - `cli`, the default, builds the three programs. Without it, this crate needs neither gix nor clap.
//! - `schemas` lets a [`Check`] validate records against JSON Schemas. `cli` turns it on.

#![warn(missing_docs)]

mod align;
mod api;
mod archive;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod constraints;
mod diff;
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
mod patch;
#[cfg(feature = "cli")]
mod setup;
#[cfg(feature = "cli")]
mod store;
mod table;
#[cfg(feature = "cli")]
mod tree_merge;

pub use api::{Change, Check, Document, FieldChange, FileKind, Record};
pub use check::Finding;
pub use diff::ChangeKind;
pub use document::Settings;
pub use error::{Error, ErrorKind, InvalidSetting, Position, Result};
pub use log::{Compaction, Dialect, Key, KeySpec, Pairs};
pub use patch::{FilePatch, Patch};
pub use table::{Snapshot, Table, TableOptions, Transaction};
