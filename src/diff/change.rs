//! The changes between two versions of a file.

use super::OtherFile;
use crate::json::{Json, Path, only_fields, without_fields};
use crate::log::{Key, KeySpec, Operation};
use crate::merge::Subject;

/// Which versions have the thing that changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChangeKind {
    /// Only the new one.
    Added,
    /// Only the old one.
    Removed,
    /// Both.
    Changed,
}

impl ChangeKind {
    pub(crate) fn of<T>(old: &Option<T>, new: &Option<T>) -> Self {
        match (old, new) {
            (None, _) => Self::Added,
            (_, None) => Self::Removed,
            _ => Self::Changed,
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Changed => "changed",
        }
    }
}

/// Scanned JSON text before and after. They are not logically equal.
#[derive(Debug, Clone)]
pub(crate) struct Change {
    pub(crate) subject: Subject,
    /// Which of a repeated key's rows, from 1: in the new file or, if it was removed, in the old.
    pub(crate) row: Option<usize>,
    /// If the record seems to have changed its key: the new key of a removed one, and otherwise the old.
    pub(crate) other_key: Option<Key>,
    /// Where a removed record went, or an added one came from.
    pub(crate) other_file: Option<OtherFile>,
    pub(crate) old: Option<Vec<u8>>,
    pub(crate) new: Option<Vec<u8>>,
}

impl Change {
    pub(crate) fn between(
        subject: Subject,
        old: Option<&Json<'_>>,
        new: Option<&Json<'_>>,
    ) -> Option<Self> {
        (old != new).then(|| Self {
            subject,
            row: None,
            other_key: None,
            other_file: None,
            old: old.map(Json::to_bytes),
            new: new.map(Json::to_bytes),
        })
    }

    pub(super) fn of_rows(subject: Subject, [old, new]: [Option<&Operation<'_>>; 2]) -> Self {
        let [old, new] = [old, new].map(|row| Some(row?.text.to_vec()));
        Self { subject, row: None, other_key: None, other_file: None, old, new }
    }

    pub(crate) fn kind(&self) -> ChangeKind {
        ChangeKind::of(&self.old, &self.new)
    }

    pub(crate) fn values(&self) -> (Option<Json<'_>>, Option<Json<'_>>) {
        (self.old.as_deref().map(Json::from_scanned), self.new.as_deref().map(Json::from_scanned))
    }
}

/// What to leave out of a diff.
#[derive(Debug, Default)]
pub(crate) struct Filter {
    pub(crate) ignored: Vec<Path>,
    /// If not empty, only these keys.
    pub(crate) only: Vec<Key>,
    /// If not empty, only these fields.
    pub(crate) fields: Vec<Path>,
}

impl Filter {
    fn apply(&self, change: Change) -> Option<Change> {
        let mut keys = change.subject.key().into_iter().chain(&change.other_key);
        if !self.only.is_empty() && !keys.any(|key| self.only.contains(key)) {
            return None;
        }
        let is_record = !matches!(change.subject, Subject::Header | Subject::Observation(_));
        if !is_record || self.ignored.is_empty() && self.fields.is_empty() {
            return self.fields.is_empty().then_some(change);
        }
        let (old, new) = change.values();
        let mut values =
            [old, new].map(|value| value.map(|value| without_fields(value, &self.ignored)));
        if !self.fields.is_empty() {
            let paths: Vec<_> = self.fields.iter().map(Path::steps).collect();
            let narrowed = values.map(|value| value.map(|value| only_fields(&value, &paths)));
            narrowed.iter().flatten().flatten().next()?;
            // A record that lacks the field is still there.
            values = narrowed.map(|record| record.map(|fields| fields.unwrap_or(Json::object([]))));
        }
        let [old, new] = values;
        let filtered = Change::between(change.subject.clone(), old.as_ref(), new.as_ref())?;
        Some(Change {
            row: change.row,
            other_key: change.other_key.clone(),
            other_file: change.other_file.clone(),
            ..filtered
        })
    }
}

/// The header's change first, then those by key, and last the rows without one in file order.
#[derive(Debug, Default)]
pub(crate) struct Diff {
    pub(crate) changes: Vec<Change>,
    /// Its fields are in each heading, so renderers need not repeat them.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) key: Option<KeySpec>,
}

impl Diff {
    /// See [`Key::meant_among`].
    #[cfg(feature = "cli")]
    pub(crate) fn keys_meant_by(&self, typed: &[Key]) -> Vec<Key> {
        Key::meant_among(typed, self.changes.iter().filter_map(|it| it.subject.key()))
    }

    pub(crate) fn filtered(self, filter: &Filter) -> Self {
        Self {
            changes: self.changes.into_iter().filter_map(|change| filter.apply(change)).collect(),
            ..self
        }
    }
}
