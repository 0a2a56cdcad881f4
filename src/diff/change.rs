//! The changes between two versions of a file.

use std::fmt;

use foldhash::HashMap;

use super::OtherFile;
use crate::constraints::RecordId;
use crate::json::{Json, Path, canonical, only_fields, printable, without_fields};
use crate::log::{Key, KeySpec, Operation};
use crate::merge::Subject;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum ChangeKind {
    Added,
    Removed,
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

    /// The key that the record had before, if it had another.
    pub(crate) fn old_key(&self) -> Option<&Key> {
        self.other_key.as_ref().filter(|_| self.new.is_some())
    }

    /// The subject, and the row if it has several.
    pub(super) fn heading(&self) -> String {
        let row = self.row.map(|row| format!(" (row {row})")).unwrap_or_default();
        match &self.other_key {
            Some(old_key) if self.new.is_some() => format!("{old_key} → {}{row}", self.subject),
            Some(new_key) => format!("{} → {new_key}{row}", self.subject),
            None => match &self.other_file {
                Some(other) => {
                    let way = if self.new.is_some() { "from" } else { "to" };
                    format!("{}{row} (moved {way} {})", self.subject, printable(&other.path))
                }
                None => format!("{}{row}", self.subject),
            },
        }
    }

    pub(crate) fn kind(&self) -> ChangeKind {
        ChangeKind::of(&self.old, &self.new)
    }

    pub(crate) fn values(&self) -> (Option<Json<'_>>, Option<Json<'_>>) {
        (self.old.as_deref().map(Json::from_scanned), self.new.as_deref().map(Json::from_scanned))
    }
}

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
    pub(crate) key: Option<KeySpec>,
}

impl Diff {
    /// For people. A change of key becomes one change, in place of a removal and an addition.
    pub(crate) fn join_new_keys(&mut self) {
        let is_linked = |change: &Change| change.other_key.is_some();
        let added = self.changes.iter().filter(|change| is_linked(change) && change.old.is_none());
        let mut old_texts: HashMap<_, _> =
            added.map(|it| ((it.subject.key().cloned(), it.row), None)).collect();
        self.changes.retain_mut(|change| {
            let place = (change.other_key.clone().filter(|_| change.new.is_none()), change.row);
            old_texts.get_mut(&place).map(|old| *old = change.old.take()).is_none()
        });
        self.changes.retain_mut(|change| {
            if is_linked(change) && change.old.is_none() {
                change.old =
                    old_texts.remove(&(change.subject.key().cloned(), change.row)).flatten();
            }
            // A partner has no key that could change.
            !is_linked(change) || change.row.is_none() || change.old != change.new
        });
    }

    pub(crate) fn filtered(self, filter: &Filter) -> Self {
        Self {
            changes: self.changes.into_iter().filter_map(|change| filter.apply(change)).collect(),
            ..self
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct FileDiff {
    pub(crate) path: Option<String>,
    pub(crate) renamed_from: Option<String>,
    /// Its `jsonlt-table`.
    pub(crate) table: Option<String>,
    pub(crate) diff: Diff,
}

impl FileDiff {
    pub(super) fn title(&self) -> Option<String> {
        let path = self.path.as_ref()?;
        Some(
            self.renamed_from
                .as_ref()
                .map_or_else(|| path.clone(), |old| format!("{old} → {path}")),
        )
    }
}

/// Counts of changes. Displays as a summary line.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    headers: usize,
    added: usize,
    removed: usize,
    changed: usize,
    rekeyed: usize,
    moved_in: usize,
    moved_out: usize,
}

impl Tally {
    pub(crate) fn of(files: &[FileDiff]) -> Self {
        Self::of_diffs(files.iter().map(|file| &file.diff))
    }

    pub(crate) fn of_diffs<'d>(diffs: impl IntoIterator<Item = &'d Diff>) -> Self {
        let mut tally = Self::default();
        for change in diffs.into_iter().flat_map(|diff| &diff.changes) {
            *match change.kind() {
                _ if change.subject == Subject::Header => &mut tally.headers,
                ChangeKind::Added if change.other_file.is_some() => &mut tally.moved_in,
                ChangeKind::Removed if change.other_file.is_some() => &mut tally.moved_out,
                ChangeKind::Added => &mut tally.added,
                ChangeKind::Removed => &mut tally.removed,
                ChangeKind::Changed if change.other_key.is_some() => &mut tally.rekeyed,
                ChangeKind::Changed => &mut tally.changed,
            } += 1;
        }
        tally
    }

    pub(crate) fn total(&self) -> usize {
        self.headers
            + self.added
            + self.removed
            + self.changed
            + self.rekeyed
            + self.moved_in
            + self.moved_out
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [
            (self.added, "added"),
            (self.removed, "removed"),
            (self.changed, "changed"),
            (self.rekeyed, "with a new key"),
            (self.moved_in.min(self.moved_out), "moved"),
            (self.moved_in.saturating_sub(self.moved_out), "moved in"),
            (self.moved_out.saturating_sub(self.moved_in), "moved out"),
        ];
        let counts = counts
            .into_iter()
            .filter(|&(count, _)| count > 0)
            .map(|(count, what)| format!("{count} {what}"));
        let parts: Vec<_> = (self.headers > 0)
            .then(|| "header changed".to_owned())
            .into_iter()
            .chain(counts)
            .collect();
        f.write_str(&if parts.is_empty() { "no logical change".into() } else { parts.join(", ") })
    }
}
