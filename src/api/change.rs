//! The result of a diff.

use super::text;
use crate::diff::{self, ChangeKind, field_changes};
use crate::log::Key;
use crate::merge::Subject;

/// One record, header or observation that differs between two [`Document`](crate::Document)s.
#[derive(Debug, Clone)]
pub struct Change(pub(super) diff::Change);

/// One field or array element that differs. Values are JSON text, so numbers keep their digits.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FieldChange {
    /// As a JSON Pointer, such as `/tags/0`.
    pub pointer: String,
    /// `None` if it was added.
    pub before: Option<String>,
    /// `None` if it was removed.
    pub after: Option<String>,
}

impl Change {
    /// What has changed.
    pub fn subject(&self) -> &Subject {
        &self.0.subject
    }

    /// Whether it came, went or was edited.
    pub fn kind(&self) -> ChangeKind {
        self.0.kind()
    }

    /// Its old JSON text. `None` if it was added.
    pub fn before(&self) -> Option<&str> {
        self.0.old.as_deref().map(text)
    }

    /// Its new JSON text. `None` if it was removed.
    pub fn after(&self) -> Option<&str> {
        self.0.new.as_deref().map(text)
    }

    /// The key that a removed record seems to have now, or that an added one seems to have had.
    pub fn other_key(&self) -> Option<&Key> {
        self.0.other_key.as_ref()
    }

    /// Empty unless it was edited.
    pub fn fields(&self) -> Vec<FieldChange> {
        let (Some(old), Some(new)) = self.0.values() else { return Vec::new() };
        let owned = |field: diff::FieldChange<'_>| {
            let [before, after] =
                [field.old, field.new].map(|value| Some(text(&value?.to_bytes()).into()));
            FieldChange {
                pointer: String::from_utf8_lossy(&field.path.pointer()).into(),
                before,
                after,
            }
        };
        field_changes(&old, &new).into_iter().map(owned).collect()
    }
}
