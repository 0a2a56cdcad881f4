//! What changed, by key and by field. A [`Diff`] lists the [`Change`]s, [`field_changes`]
//! breaks one down, a `ByField` sums them up, and `text`, `json`, `markdown` and `html` render them.

mod between;
#[cfg(feature = "cli")]
mod by_field;
mod change;
#[cfg(feature = "cli")]
mod edits;
mod fields;
#[cfg(feature = "cli")]
mod files;
#[cfg(feature = "cli")]
pub(crate) mod html;
#[cfg(feature = "cli")]
pub(crate) mod json;
#[cfg(feature = "cli")]
pub(crate) mod markdown;
mod moves;
#[cfg(feature = "cli")]
mod part;
#[cfg(feature = "cli")]
mod prose;
#[cfg(feature = "cli")]
pub(crate) mod text;

#[cfg(feature = "cli")]
use by_field::{ByField, FieldSummary};
pub use change::ChangeKind;
pub(crate) use change::{Change, Diff, Filter};
#[cfg(feature = "cli")]
pub(crate) use edits::{Edits, PartEdit, Rows, successions, values};
#[cfg(feature = "cli")]
use fields::field_name;
pub(crate) use fields::{FieldChange, field_changes};
#[cfg(feature = "cli")]
pub(crate) use files::{FileDiff, Tally};
pub(crate) use moves::OtherFile;
#[cfg(feature = "cli")]
pub(crate) use moves::link_moves;
#[cfg(feature = "cli")]
pub(crate) use part::Part;
