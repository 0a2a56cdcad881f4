//! All that knows git. A [`Repo`] reads objects, and a [`Tree`] is its work tree, index or one
//! commit, with files and attributes.
//!
//! Objects, attributes and history are read with gix. Git's own plumbing writes, says what a
//! revision or pathspec means, and stands in wherever gix cannot open the repository.

mod attribute_file;
mod attributes;
mod caller;
mod changes;
mod command;
mod commit;
mod converter;
mod history;
mod index;
pub(crate) mod install;
mod links;
mod message;
mod objects;
mod operation;
mod packs;
mod partial;
mod patch;
mod read_ahead;
mod remote;
mod repo;
mod scratch;
mod splice;
mod tree;
mod tree_diff;
mod workers;
mod writable;

pub(crate) use attribute_file::{
    AttributeFile, AttributeLine, escape_glob, example_of, may_match, path_pattern, quote_pattern,
};
pub(crate) use caller::{is_amending, is_applying_a_stash, is_textconv_for_a_program};
pub(crate) use changes::{Entry, FileChange};
pub(crate) use command::{Git, literal_pathspec, shell};
pub(crate) use commit::{Commit, Credit, short_id};
pub(crate) use converter::Converter;
pub(crate) use gix::ObjectId;
pub(crate) use history::{History, Revision};
pub(crate) use index::Unmerged;
pub(crate) use links::Linked;
pub(crate) use objects::blob_id_of;
pub(crate) use operation::GitOperation;
pub(crate) use remote::{Pushed, Remote};
pub(crate) use repo::{Repo, is_null_id};
pub(crate) use scratch::{LineMerge, Scratch};
pub(crate) use tree::{Source, Tree};

use std::path::{Path, PathBuf};

use gix::bstr::ByteSlice;

/// Exact on Unix; elsewhere git's paths are UTF-8.
fn path_from(bytes: &[u8]) -> PathBuf {
    bytes.to_path_lossy().into_owned()
}

/// A path from the top level, as git spells it.
fn path_bytes(path: &Path) -> Vec<u8> {
    path.iter().map(|step| step.as_encoded_bytes()).collect::<Vec<_>>().join(&b'/')
}

/// Any path with `/` between its parts, for reports, notes and patterns.
pub(crate) fn slashed(path: &Path) -> String {
    path.to_string_lossy().replace(std::path::MAIN_SEPARATOR, "/")
}
