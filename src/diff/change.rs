//! The changes between two versions of a file.

use std::fmt;

use super::without_fields;
use crate::align::{Aligned, align, intern_values};
use crate::error::Locator;
use crate::json::{Json, Path};
use crate::log::{Key, KeySpec, Log, Record, changes};
use crate::merge::Subject;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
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
            old: old.map(Json::to_bytes),
            new: new.map(Json::to_bytes),
        })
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
}

impl Filter {
    fn apply(&self, change: Change) -> Option<Change> {
        if !self.only.is_empty()
            && !matches!(&change.subject, Subject::Key(key) if self.only.contains(key))
        {
            return None;
        }
        if self.ignored.is_empty()
            || matches!(change.subject, Subject::Header | Subject::Observation(_))
        {
            return Some(change);
        }
        let (old, new) = change.values();
        let [old, new] =
            [old, new].map(|value| value.map(|value| without_fields(value, &self.ignored)));
        Change::between(change.subject.clone(), old.as_ref(), new.as_ref())
    }
}

/// The header's change first, then the rest in key or file order.
#[derive(Debug, Default)]
pub(crate) struct Diff {
    pub(crate) changes: Vec<Change>,
    /// Its fields are in each heading, so renderers need not repeat them.
    pub(crate) key: Option<KeySpec>,
}

impl Diff {
    pub(crate) fn by_key(old: &Log<'_>, new: &Log<'_>) -> Self {
        let [old_header, new_header] =
            [old.header(), new.header()].map(|header| Some(header?.json()));
        let header = Change::between(Subject::Header, old_header.as_ref(), new_header.as_ref());
        let text = |record: Option<Record<'_>>| Some(record?.text.to_vec());
        let records = changes(old, new).into_iter().map(|change| Change {
            subject: Subject::Key(change.key.to_key()),
            old: text(change.old_record()),
            new: text(change.new_record()),
        });
        Self { changes: header.into_iter().chain(records).collect(), key: new.format().key.clone() }
    }

    pub(crate) fn by_position(old: &Log<'_>, new: &Log<'_>) -> Self {
        Self { changes: sequence_changes(old, new), key: None }
    }

    pub(crate) fn filtered(self, filter: &Filter) -> Self {
        Self {
            changes: self.changes.into_iter().filter_map(|change| filter.apply(change)).collect(),
            ..self
        }
    }
}

fn sequence_changes(old: &Log<'_>, new: &Log<'_>) -> Vec<Change> {
    let (olds, news) = (old.all_operations(), new.all_operations());
    let [old_ids, new_ids] = intern_values(
        [&olds, &news].map(|lines| lines.iter().map(|line| Some(line.text)).collect()),
    );
    let (mut in_old, mut in_new) = (Locator::new(old.bytes()), Locator::new(new.bytes()));
    let differences = align(
        &old_ids,
        &new_ids,
        |i| olds[i].canonical().into_owned(),
        |j| news[j].canonical().into_owned(),
    );
    let change = |difference| {
        let (at, old, new) = match difference {
            Aligned::Edited(i, j) => (in_new.locate(news[j].start), Some(olds[i]), Some(news[j])),
            Aligned::Added(_, j) => (in_new.locate(news[j].start), None, Some(news[j])),
            Aligned::Removed(i, _) => (in_old.locate(olds[i].start), Some(olds[i]), None),
        };
        Change {
            subject: Subject::Line(at.line),
            old: old.map(|line| line.text.to_vec()),
            new: new.map(|line| line.text.to_vec()),
        }
    };
    differences.into_iter().map(change).collect()
}

#[derive(Debug, Default)]
pub(crate) struct FileDiff {
    pub(crate) path: Option<String>,
    pub(crate) renamed_from: Option<String>,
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
}

impl Tally {
    pub(crate) fn of(files: &[FileDiff]) -> Self {
        let mut tally = Self::default();
        for change in files.iter().flat_map(|file| &file.diff.changes) {
            *match change.kind() {
                _ if change.subject == Subject::Header => &mut tally.headers,
                ChangeKind::Added => &mut tally.added,
                ChangeKind::Removed => &mut tally.removed,
                ChangeKind::Changed => &mut tally.changed,
            } += 1;
        }
        tally
    }

    pub(crate) fn total(&self) -> usize {
        self.headers + self.added + self.removed + self.changed
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = [(self.added, "added"), (self.removed, "removed"), (self.changed, "changed")];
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
