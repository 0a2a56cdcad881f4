//! The work of the commands, one file or folder for each job.
//!
//! Nothing here prints. Results are values, and what the user should also hear is left in the
//! `Warnings` that the caller lends, so that an error does not lose them.

pub(crate) mod apply;
pub(crate) mod archive_file;
pub(crate) mod audit;
pub(crate) mod branches;
pub(crate) mod check;
pub(crate) mod diff;
pub(crate) mod driver;
pub(crate) mod history;
pub(crate) mod merge_message;
pub(crate) mod preview;
pub(crate) mod records;
pub(crate) mod resolve;
pub(crate) mod textconv;
pub(crate) mod trial;
