//! A file's history as logical changes. A [`Timeline`] walks its revisions, a [`Blame`] credits
//! each record or field to one of them, [`blame_rows`] does so without a key, and [`record_archive`]
//! gathers one record's states.

mod blame;
mod blame_rows;
mod record_archive;
mod timeline;

pub(crate) use blame::{Blame, Target};
pub(crate) use blame_rows::{BlamedRow, blame_rows};
pub(crate) use record_archive::record_archive;
pub(crate) use timeline::{Changed, Query, Timeline, Watcher};
