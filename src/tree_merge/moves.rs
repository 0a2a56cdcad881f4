//! Records that one side moved to another file, while the other side changed them where they were.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::inputs::Inputs;
use super::trailer_for;
use crate::check::Finding;
use crate::constraints::RecordId;
use crate::diff::{Change, ChangeKind};
use crate::error::Code;
use crate::git::{Repo, slashed};
use crate::json::Json;
use crate::log::Key;
use crate::merge::Side;
use crate::store::{DataFile, LinkedDiff, Open, linked_diffs, shown};

/// Paths are those of the result.
#[derive(Debug, Clone)]
pub(crate) struct Move {
    pub(crate) key: Key,
    pub(crate) by: Side,
    pub(crate) from: PathBuf,
    pub(crate) to: PathBuf,
    /// Otherwise it is a guess.
    pub(crate) is_same_table: bool,
    /// The record arrived just as it was.
    pub(crate) is_unchanged: bool,
    pub(crate) meanwhile: Meanwhile,
}

/// What the other side did with the record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Meanwhile {
    Edited,
    Deleted,
    MovedTo(PathBuf),
}

impl Move {
    /// Its key follows the path, so that it answers for this record alone.
    pub(crate) fn trailer(&self) -> String {
        format!("{} {}", trailer_for(&self.to), self.key)
    }

    pub(super) fn record(&self) -> RecordId {
        RecordId::Key(self.key.clone())
    }

    pub(crate) fn finding(&self, code: Code) -> Finding {
        let meanwhile = match &self.meanwhile {
            Meanwhile::Edited if code == Code::LostChange => {
                format!("the edit of {} is missing", self.by.other())
            }
            Meanwhile::Edited => "both sides edited it".into(),
            Meanwhile::Deleted => format!("{} deleted it", self.by.other()),
            Meanwhile::MovedTo(other) => {
                format!("{} moved it to {}", self.by.other(), shown(other))
            }
        };
        let verb = if self.is_same_table { "moved" } else { "seems to have moved" };
        let message = format!(
            "{}: {} {verb} it here from {}, and {meanwhile}",
            self.key,
            self.by,
            shown(&self.from)
        );
        Finding { key: Some(self.key.clone()), ..Finding::new(&slashed(&self.to), code, message) }
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        let other = if let Meanwhile::MovedTo(path) = &self.meanwhile { Some(path) } else { None };
        [&self.from, &self.to].into_iter().chain(other)
    }
}

/// What each side did to the data files since the base.
pub(super) struct SideChanges<'s> {
    repo: &'s Repo,
    inputs: &'s Inputs,
    open: Open<'s>,
}

impl<'s> SideChanges<'s> {
    pub(super) fn new(repo: &'s Repo, inputs: &'s Inputs, open: Open<'s>) -> Self {
        Self { repo, inputs, open }
    }

    /// Of several bases, the newest counts.
    pub(super) fn diffs(
        &self,
        side: Side,
        is_wanted: &dyn Fn(&Path) -> bool,
    ) -> Result<Vec<LinkedDiff>> {
        let (Some(base), [ours, theirs]) =
            (self.inputs.origins.base.tips().pop(), &self.inputs.trees[..])
        else {
            return Ok(Vec::new());
        };
        let open = |path: &Path| -> Result<Option<DataFile>> {
            if is_wanted(path) { (self.open)(path) } else { Ok(None) }
        };
        linked_diffs(self.repo, [base, *[ours, theirs][side as usize]], 1, &open)
    }

    /// The paths that each side changed.
    pub(super) fn paths(&self) -> Result<[HashSet<PathBuf>; 2]> {
        let base = self.inputs.origins.base.tips().pop();
        let mut paths = <[HashSet<_>; 2]>::default();
        for (index, &tree) in self.inputs.trees.iter().enumerate() {
            paths[index.min(1)].extend(
                self.repo.differences(base, tree, &[])?.into_iter().map(|change| change.path),
            );
        }
        Ok(paths)
    }

    /// Each side's renames, as old and new path.
    pub(super) fn renames(&self) -> Result<[Vec<[PathBuf; 2]>; 2]> {
        let (mut renames, is_data) =
            (<[Vec<_>; 2]>::default(), |path: &Path| Ok((self.open)(path)?.is_some()));
        if let (Some(base), 2) = (self.inputs.origins.base.tips().pop(), self.inputs.trees.len()) {
            for (own, &tree) in renames.iter_mut().zip(&self.inputs.trees) {
                *own = self.repo.renames_among(
                    [base, tree],
                    &self.repo.differences(Some(base), tree, &[])?,
                    &is_data,
                    &is_data,
                )?;
            }
        }
        Ok(renames)
    }

    /// Other files are read only if a record has left one that both sides changed.
    pub(super) fn moves(&self) -> Result<Vec<Move>> {
        let paths = self.paths()?;
        let data_files = |side: Side| {
            paths[side as usize]
                .iter()
                .filter(|path| matches!((self.open)(path), Ok(Some(_))))
                .count()
        };
        if Side::BOTH.into_iter().all(|side| data_files(side) < 2) {
            return Ok(Vec::new());
        }
        let is_shared = |path: &Path| paths.iter().all(|side| side.contains(path));
        let shared = [self.diffs(Side::Ours, &is_shared)?, self.diffs(Side::Theirs, &is_shared)?];
        if Side::BOTH.into_iter().all(|side| clashes(&shared, side).is_empty()) {
            return Ok(Vec::new());
        }
        let diffs = [self.diffs(Side::Ours, &|_| true)?, self.diffs(Side::Theirs, &|_| true)?];
        let in_result = |path: &Path| {
            let renamed =
                diffs.iter().flatten().find(|diff| diff.old_path == path && diff.file.path != path);
            renamed.map_or(path, |diff| &diff.file.path).to_owned()
        };
        let destination = |side: Side, change: &Change| {
            let name = &change.other_file.as_ref()?.path;
            diffs[side as usize]
                .iter()
                .find(|diff| slashed(&diff.file.path) == *name)
                .map(|diff| in_result(&diff.file.path))
        };
        let mut moves = Vec::new();
        for by in Side::BOTH {
            for (from, key, own, other) in clashes(&diffs, by) {
                let (Some(to), Some(link)) = (destination(by, own), &own.other_file) else {
                    continue;
                };
                let meanwhile = match destination(by.other(), other) {
                    Some(path) if path == to || by == Side::Theirs => continue,
                    Some(path) => Meanwhile::MovedTo(path),
                    None if other.kind() == ChangeKind::Removed => Meanwhile::Deleted,
                    None => Meanwhile::Edited,
                };
                let is_unchanged = own.values().0 == Some(Json::from_scanned(&link.text));
                let (key, from) = (key.clone(), in_result(from));
                moves.push(Move {
                    key,
                    by,
                    from,
                    to,
                    is_same_table: link.is_same_table,
                    is_unchanged,
                    meanwhile,
                });
            }
        }
        Ok(moves)
    }
}

/// The records that left a file on this side and that the other side changed: the file's path in the
/// base, the key, and the two changes.
fn clashes(diffs: &[Vec<LinkedDiff>; 2], side: Side) -> Vec<(&Path, &Key, &Change, &Change)> {
    let mut found = Vec::new();
    for own in &diffs[side as usize] {
        let other =
            diffs[side.other() as usize].iter().filter(|other| other.old_path == own.old_path);
        let other: HashMap<_, _> =
            other.flat_map(|it| &it.changes.diff.changes).map(|it| (&it.subject, it)).collect();
        for rows in own.changes.diff.changes.chunk_by(|one, next| one.subject == next.subject) {
            if let (Some(key), Some(other)) = (rows[0].subject.key(), other.get(&rows[0].subject))
                && rows.iter().all(|row| row.kind() == ChangeKind::Removed)
            {
                found.push((&*own.old_path, key, &rows[0], *other));
            }
        }
    }
    found
}
