//! Deciding which findings a repair must leave to a person, and why.

use std::path::PathBuf;

use anyhow::Result;

use super::ties::{Ends, Tie};
use super::{AuditFinding, AuditedFile, Auditor};
use crate::check::FindingStatus;
use crate::diff::{Edits, Part};
use crate::document::Defect;
use crate::git::Tree;
use crate::log::Key;
use crate::merge::MistakeKind;
use crate::store::{Content, DataFile};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Obstacle {
    /// What a merge made up or hid, or a rule that it broke, has no one right answer.
    NoRightAnswer,
    ChangedSince,
    /// The merge has rows of this key that no parent has.
    EditedInMerge,
    /// The merge has a new record that no parent has, which may stand for this one.
    Replaced,
    NewKey(Key),
    /// A row that resembles it has come since.
    LookAlike,
    MovedTo(PathBuf),
    /// It is one half of a move, a new key or an edit, and the other cannot be repaired with it.
    OtherHalf,
    NotChosen,
    /// The merge is not in HEAD, or the file is not in the work tree.
    NotCheckedOut,
    /// The file has another key or dialect by now, or cannot be read.
    ReadOtherwise,
    EditedInWorkTree,
    MendedInWorkTree,
    AppendOnly,
    PartsPair,
    BreaksRule,
    /// Reapplying the merge to today's file has a conflict.
    Conflict,
}

impl Auditor<'_> {
    /// `files` are those of one merge. This reads the work tree, and can be done again after a change to it.
    pub(super) fn find_obstacles(
        &self,
        current: &Tree<'_>,
        files: &mut [AuditedFile],
    ) -> Result<()> {
        for file in
            files.iter_mut().filter(|file| file.findings.iter().any(AuditFinding::is_repairable))
        {
            let uncommitted = self.uncommitted_edits(current, file)?;
            // One that stands for a known record says nothing about the others.
            let is_stand_in = |it: &&AuditFinding| it.ties.is_empty();
            let made_up =
                file.findings.iter().filter(is_stand_in).filter_map(|it| it.defect.as_ref());
            let has_made_up =
                made_up.into_iter().any(|it| it.kind() == MistakeKind::Foreign && it.is_surplus());
            for found in file.findings.iter_mut().filter(|it| it.is_repairable()) {
                found.obstacle = own_obstacle(found, &uncommitted, has_made_up);
            }
        }
        follow_ties(files);
        Ok(())
    }

    fn uncommitted_edits(
        &self,
        current: &Tree<'_>,
        file: &AuditedFile,
    ) -> Result<Result<Edits, Obstacle>> {
        let (repo, is_in_head) = (current.repo, Some(file.today) == self.merges.head);
        let (Some(kind), Some(path), Some(top), true) =
            (&file.kind, file.path_today(), &repo.top, is_in_head)
        else {
            return Ok(Err(Obstacle::NotCheckedOut));
        };
        let stored = DataFile::in_tree(current, path, &self.flags)?;
        let committed = stored.read_in(&repo.tree_of(file.today)?)?;
        let present = match (top.join(path), &committed) {
            (on_disk, _) if on_disk.exists() => stored.read_on_disk(&on_disk),
            (_, Content::Missing) => Content::Missing.text(),
            _ => return Ok(Err(Obstacle::NotCheckedOut)),
        };
        let edits = || {
            let (committed, present) = (committed.text().ok()?, present.ok()?);
            let today = stored.settings().ok()?.kind(&[&present]).format().ok();
            (present.is_empty() || today == kind.format().ok()).then_some(())?;
            kind.edits_between(&committed, &present).ok()
        };
        Ok(edits().ok_or(Obstacle::ReadOtherwise))
    }
}

fn own_obstacle(
    found: &AuditFinding,
    uncommitted: &Result<Edits, Obstacle>,
    has_made_up: bool,
) -> Option<Obstacle> {
    let Some(defect) = &found.defect else { return Some(Obstacle::NoRightAnswer) };
    let in_work_tree = uncommitted.as_ref().map(|edits| defect.status(edits));
    let moved = found.ties.iter().find(|tie| tie.path.is_some() || tie.part.key().is_some());
    Some(match in_work_tree {
        Ok(FindingStatus::Mended) => Obstacle::MendedInWorkTree,
        _ if !matches!(defect.kind(), MistakeKind::Lost | MistakeKind::Resurrected) => {
            Obstacle::NoRightAnswer
        }
        _ if !found.has_status(FindingStatus::Open) => {
            moved.map_or(Obstacle::ChangedSince, |tie| elsewhere(defect, tie))
        }
        _ if has_made_up && defect.is_missing() => Obstacle::Replaced,
        Err(obstacle) => obstacle.clone(),
        Ok(FindingStatus::Open) => return None,
        Ok(_) => Obstacle::EditedInWorkTree,
    })
}

fn elsewhere(defect: &Defect, tie: &Tie) -> Obstacle {
    match (&tie.path, &tie.part) {
        _ if defect.is_surplus() => Obstacle::OtherHalf,
        (Some(path), _) => Obstacle::MovedTo(path.clone()),
        (None, Part::Row(_)) => Obstacle::LookAlike,
        (None, part) => part.key().cloned().map_or(Obstacle::LookAlike, Obstacle::NewKey),
    }
}

/// A finding with a tie is repaired only together with its other half, or after the half that adds.
pub(super) fn follow_ties(files: &mut [AuditedFile]) {
    loop {
        let (ends, mut blocked) = (Ends::new(files), Vec::new());
        for (index, file) in files.iter().enumerate() {
            for (at, found) in file.findings.iter().enumerate().filter(|(_, it)| it.is_repairable())
            {
                let Some(defect) = &found.defect else { continue };
                let is_back = |other: &AuditFinding| {
                    defect.is_surplus()
                        && (other.has_status(FindingStatus::Mended)
                            || other.obstacle == Some(Obstacle::MendedInWorkTree))
                };
                let obstacle = |tie| match ends.other_half(file, found, tie) {
                    Some(other) if other.is_repairable() || is_back(other) => None,
                    Some(_) => Some(Obstacle::OtherHalf),
                    None => Some(elsewhere(defect, tie)),
                };
                blocked.extend(found.ties.iter().find_map(obstacle).map(|it| (index, at, it)));
            }
        }
        if blocked.is_empty() {
            return;
        }
        blocked
            .into_iter()
            .for_each(|(file, at, obstacle)| files[file].findings[at].obstacle = Some(obstacle));
    }
}
