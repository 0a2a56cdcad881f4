//! The changes between two versions of a file.

use std::fmt;

use crate::align::{Aligned, align, intern_values};
use crate::error::Locator;
use crate::json::{Json, Path, canonical, only_fields, without_fields};
use crate::log::{Key, KeySpec, Log, Operation, state_changes};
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
            old: old.map(Json::to_bytes),
            new: new.map(Json::to_bytes),
        })
    }

    fn of_rows(
        subject: Subject,
        row: Option<usize>,
        [old, new]: [Option<&Operation<'_>>; 2],
    ) -> Self {
        let [old, new] = [old, new].map(|row| Some(row?.text.to_vec()));
        Self { subject, row, old, new }
    }

    /// The subject, and the row if it has several.
    pub(super) fn heading(&self) -> String {
        let row = self.row.map(|row| format!(" (row {row})")).unwrap_or_default();
        format!("{}{row}", self.subject)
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
        if !self.only.is_empty()
            && !matches!(&change.subject, Subject::Key(key) if self.only.contains(key))
        {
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
        Some(Change { row: change.row, ..filtered })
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
    pub(crate) fn between(old: &Log<'_>, new: &Log<'_>) -> Self {
        let [old_header, new_header] =
            [old.header(), new.header()].map(|header| Some(header?.json()));
        let header = Change::between(Subject::Header, old_header.as_ref(), new_header.as_ref());
        let (mut changes, mut keyless) = (Vec::from_iter(header), Vec::new());
        for change in state_changes(old, new) {
            let subject = || Subject::Key(change.key.to_key());
            if change.key.is_absent() {
                let mut locators = [old, new].map(|log| Locator::new(log.bytes()));
                keyless.extend(differences(&change.old, &change.new).map(|(_, rows)| {
                    let version = usize::from(rows[1].is_some());
                    let at = locators[version].locate(rows[version].map_or(0, |row| row.start));
                    Change::of_rows(Subject::Line(at.line), None, rows)
                }));
            } else if change.old.len() > 1 || change.new.len() > 1 {
                let differences = differences(&change.old, &change.new);
                changes.extend(
                    differences
                        .map(|(index, rows)| Change::of_rows(subject(), Some(index + 1), rows)),
                );
            } else {
                changes.push(Change::of_rows(
                    subject(),
                    None,
                    [change.old.first(), change.new.first()],
                ));
            }
        }
        changes.append(&mut keyless);
        Self { changes, key: new.format().key.clone() }
    }

    pub(crate) fn filtered(self, filter: &Filter) -> Self {
        Self {
            changes: self.changes.into_iter().filter_map(|change| filter.apply(change)).collect(),
            ..self
        }
    }
}

/// The old and the new row of each difference, with the index of the new one if there is one.
fn differences<'r, 'l>(
    olds: &'r [Operation<'l>],
    news: &'r [Operation<'l>],
) -> impl Iterator<Item = (usize, [Option<&'r Operation<'l>>; 2])> {
    let [old_ids, new_ids] =
        intern_values([olds, news].map(|rows| rows.iter().map(|row| Some(row.text)).collect()));
    let canonical = |row: &Operation<'_>| row.canonical().into_owned();
    let differences = align(&old_ids, &new_ids, |i| canonical(&olds[i]), |j| canonical(&news[j]));
    differences.into_iter().map(|difference| match difference {
        Aligned::Edited(i, j) => (j, [Some(&olds[i]), Some(&news[j])]),
        Aligned::Added(_, j) => (j, [None, Some(&news[j])]),
        Aligned::Removed(i, _) => (i, [Some(&olds[i]), None]),
    })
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
        Self::of_diffs(files.iter().map(|file| &file.diff))
    }

    pub(crate) fn of_diffs<'d>(diffs: impl IntoIterator<Item = &'d Diff>) -> Self {
        let mut tally = Self::default();
        for change in diffs.into_iter().flat_map(|diff| &diff.changes) {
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
