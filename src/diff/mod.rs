//! What changed, by key and by field. A [`Diff`] lists the [`Change`]s, [`field_changes`]
//! breaks one down, a `ByField` sums them up, and `text`, `json`, `markdown` and `html` render them.

mod between;
mod by_field;
mod change;
mod edits;
mod fields;
pub(crate) mod html;
pub(crate) mod json;
pub(crate) mod markdown;
mod moves;
mod prose;
pub(crate) mod text;

use by_field::{ByField, FieldSummary};
pub(crate) use change::{Change, ChangeKind, Diff, FileDiff, Filter, Part, Tally};
pub(crate) use edits::{Edits, PartEdit, Rows, successions, values};
use fields::field_name;
pub(crate) use fields::{FieldChange, field_changes};
pub(crate) use moves::{OtherFile, link_moves};
