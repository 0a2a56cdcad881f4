//! A file's history as logical changes. A [`Timeline`] walks its revisions, a [`Blame`] credits
//! each record or field to one of them, and [`record_archive`] gathers one record's states.

mod blame;
mod record_archive;
mod timeline;

pub(crate) use blame::{Blame, Target};
pub(crate) use record_archive::record_archive;
pub(crate) use timeline::{Changed, Query, Timeline, Watcher};
