//! Documents in a repository, or on disk. [`Settings`] join a path's attributes with the caller's
//! [`Flags`], and [`Storage`] turns its bytes into an [`Input`]. On those rests the work of each command:
//! checking, merging, resolving, auditing, walking history and setting git up.
//!
//! Nothing here prints. Results are values, and what the user should also hear is left in the
//! [`Warnings`] that the caller lends, so that an error does not lose them.

pub(crate) mod adopt;
pub(crate) mod archive_file;
pub(crate) mod audit;
pub(crate) mod branches;
pub(crate) mod compare;
mod compression;
mod disk_file;
mod driver_output;
mod editing;
mod error;
pub(crate) mod file_merge;
pub(crate) mod history;
pub(crate) mod hook_compaction;
mod input;
pub(crate) mod inspect;
mod merge;
mod merged_attributes;
mod past_merge;
mod policy;
pub(crate) mod record_file;
pub(crate) mod resolve;
pub(crate) mod restore;
pub(crate) mod rewrite;
mod schemas;
mod settings;
pub(crate) mod setup;
mod storage;
pub(crate) mod textconv;
mod warning;
mod writers;

pub(crate) use disk_file::{DiskFile, Lookup, read_settled};
pub(crate) use error::{InFile, cause_in, file_error, shown};
pub(crate) use input::Input;
pub(crate) use policy::Start;
pub(crate) use settings::{Flags, Settings};
pub(crate) use storage::{Form, Storage};
pub(crate) use warning::{Warning, Warnings};
