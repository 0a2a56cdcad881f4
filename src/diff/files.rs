//! The diffs of some files as people see them: with titles, headings and counts.

use std::fmt;

use foldhash::HashMap;

use super::{Change, ChangeKind, Diff};
use crate::json::printable;
use crate::log::Key;
use crate::merge::Subject;

impl Change {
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
