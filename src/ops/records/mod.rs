//! Changing a file on disk: single records, or the file as a whole.

pub(crate) mod put;
pub(crate) mod restore;
pub(crate) mod rewrite;
pub(crate) mod rules;
