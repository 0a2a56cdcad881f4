//! JSON Archives: the history of one document, as deltas. An [`Archive`] is a header and its
//! [`Observation`]s, replayed in file order to give each one's state. A [`Recorder`] writes states
//! back as events, and [`merge`] joins two histories.

mod apply;
mod delta;
mod event;
mod merge;
mod read;
mod record;
mod replay;
mod rewrite;
mod view;
mod writer;

pub(crate) use merge::merge;
pub(crate) use read::{Archive, Observation};
pub(crate) use record::Recorder;
#[cfg(feature = "cli")]
pub(crate) use record::SnapshotInterval;
#[cfg(feature = "cli")]
pub(crate) use view::Selector;

/// A document stands one level deep in its line.
pub(crate) const MAX_DOCUMENT_DEPTH: usize = 511;
