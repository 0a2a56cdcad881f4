//! Naming what changed, across many versions.

use super::Change;
use crate::constraints::RecordId;
use crate::json::canonical;
use crate::log::{Key, Operation};
use crate::merge::Subject;

/// What a change is to, in a form that holds from one version to another, as a line number does not.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(crate) enum Part {
    Named(Subject),
    /// A value without a key, as canonical text.
    Row(Vec<u8>),
}

impl Part {
    pub(crate) fn of_key(key: Key) -> Self {
        Self::Named(Subject::Key(key))
    }

    pub(crate) fn of_row(row: &Operation<'_>) -> Self {
        if row.key.is_absent() {
            Self::Row(row.canonical().into())
        } else {
            Self::of_key(row.key.to_key())
        }
    }

    pub(crate) fn key(&self) -> Option<&Key> {
        if let Self::Named(subject) = self { subject.key() } else { None }
    }

    /// `None` for a header, or a part of an archive.
    pub(crate) fn record(&self) -> Option<RecordId> {
        match self {
            Self::Named(subject) => subject.key().cloned().map(RecordId::Key),
            Self::Row(text) => Some(RecordId::Text(text.clone())),
        }
    }
}

impl Change {
    /// With the text of each before and after. An edit without a key is two: a row went, and one came.
    pub(crate) fn parts(&self) -> Vec<(Part, [Option<&[u8]>; 2])> {
        let [old, new] = [&self.old, &self.new].map(Option::as_deref);
        let Subject::Line(_) = self.subject else {
            return vec![(Part::Named(self.subject.clone()), [old, new])];
        };
        let rows = [(old, [old, None]), (new, [None, new])].into_iter();
        rows.filter_map(|(row, texts)| Some((Part::Row(canonical(row?)), texts))).collect()
    }
}
