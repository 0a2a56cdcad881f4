//! What changed, by key and by field. A [`Diff`] lists the [`Change`]s, [`field_changes`]
//! breaks one down, and `text`, `json` and `markdown` each render them.

mod change;
mod fields;
pub(crate) mod json;
pub(crate) mod markdown;
mod prose;
pub(crate) mod text;

pub(crate) use change::{Change, ChangeKind, Diff, FileDiff, Filter, Part, Tally};
pub(crate) use fields::{FieldChange, field_changes};
