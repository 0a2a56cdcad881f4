//! Redoing the merge that is about to be committed. Git merges by line, without a word, where the
//! driver's attribute is only on the incoming side or outside a sparse cone, and in an octopus. And a
//! person who takes one side whole drops more than the conflicts.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::merged_by::{MergedBy, noted_in_draft};
use super::notes::was_resolved_by_earlier_release;
use super::redo::SideBySide;
use super::{
    AcrossFiles, FileMerge, NoteKind, Notes, Redo, Redone, Sources, TreeMerge,
    could_pass_for_unasked, excuse, trailer_for,
};
use crate::git::{GitOperation, ObjectId, Repo, Tree};
use crate::merge::{
    Markers, Merged, Mistake, MistakeKind, clean_line_merge, has_same_sides, merge_lines,
};
use crate::store::{AttributesFrom, DataFile, Flags, Warning, Warnings};

#[derive(Default)]
pub(crate) struct Review {
    pub(crate) files: Vec<Reviewed>,
    pub(crate) across: Option<AcrossFiles>,
}

/// One staged file.
pub(crate) struct Reviewed {
    pub(crate) path: PathBuf,
    pub(crate) sources: Sources,
    pub(crate) staged: Option<ObjectId>,
    pub(crate) redone: Redone,
    /// A person settled its conflicts, and an audit could not tell.
    pub(crate) needs_trailer: bool,
    /// What is staged is git's line merge.
    is_as_git_left_it: bool,
    /// It is that, or somebody's resolution of that.
    is_by_line: bool,
}

impl Reviewed {
    pub(crate) fn state(&self) -> StagedState {
        // A person may well add something while settling conflicts.
        let counts =
            |mistake: &&Mistake| mistake.kind != MistakeKind::Foreign || self.is_as_git_left_it;
        let mistakes: Vec<_> =
            self.redone.mistakes.iter().flatten().filter(counts).cloned().collect();
        let is_unasked = |mistake: &Mistake| {
            matches!(mistake.kind, MistakeKind::Hidden | MistakeKind::Withdrawn)
        };
        match () {
            _ if mistakes.is_empty() => StagedState::Right,
            _ if self.is_by_line || mistakes.iter().any(is_unasked) => {
                StagedState::WrongByLine(mistakes)
            }
            _ => StagedState::DroppedByHand(mistakes),
        }
    }
}

pub(crate) enum StagedState {
    Right,
    /// Git merged it without the driver, and wrongly.
    WrongByLine(Vec<Mistake>),
    /// It lacks changes that nobody contested. That may be meant.
    DroppedByHand(Vec<Mistake>),
}

impl TreeMerge<'_> {
    /// The files of the merge, squash or pick that the next commit finishes, as they are staged. Those
    /// that cannot be read are left to the check of their content. `None` if no such operation is in progress.
    pub(crate) fn review_staged(
        repo: &Repo,
        flags: &Flags,
        warnings: &mut Warnings,
    ) -> Result<Option<Review>> {
        let merge = repo.merge_in_progress();
        let makes_merge_commit = merge.is_some();
        let (Some(operation), Some(head)) =
            (merge.or_else(|| repo.stopped_without_merge_commit()), repo.head())
        else {
            return Ok(None);
        };
        if !repo.unmerged(&[])?.is_empty() {
            return Ok(Some(Review::default()));
        }
        let ours = |tree: &Tree<'_>, path: &Path| {
            DataFile::if_data(path, AttributesFrom::Tree(tree), flags)
        };
        let merge = TreeMerge::new(repo, &operation, repo.write_tree()?, &|tree, path| {
            Ok(ours(tree, path)?
                .filter(|file| file.attributes.has_our_driver() && file.settings().is_ok()))
        });
        let Ok(merge) = merge.map_err(|cause| warnings.push(Warning::NotRedone(cause))) else {
            return Ok(None);
        };
        let outcomes =
            merge.each_file(|_| true, |file| file.review(head, makes_merge_commit, warnings));
        let or_warning = |(_, outcome): (_, Result<_>)| {
            outcome.map_err(|cause| warnings.push(Warning::NotRedone(cause))).ok()?
        };
        let mut files: Vec<Reviewed> = outcomes.into_iter().filter_map(or_warning).collect();
        let mut across = merge.across_files(&ours)?;
        if let Some(across) = &mut across {
            across.answered = noted_in_draft(repo);
            excuse(
                across,
                &mut Vec::from_iter(files.iter_mut().map(|file| (&*file.path, &mut file.redone))),
            )?;
        }
        Ok(Some(Review { files, across }))
    }
}

impl FileMerge<'_> {
    /// `None` if one side was rightly taken whole.
    fn review(
        &self,
        head: ObjectId,
        makes_merge_commit: bool,
        warnings: &mut Warnings,
    ) -> Result<Option<Reviewed>> {
        let (mut needs_trailer, mut by_line, mut is_known) = (false, None, true);
        let redo = self.redo_as(warnings, &mut |both| {
            let SideBySide { kind, merged, files, result } = both;
            let merged_by = self.staged_by(head, &both)?;
            is_known = makes_merge_commit
                || matches!(merged_by, MergedBy::Person)
                || self.started_from_head(&both)?;
            match &merged_by {
                MergedBy::Person => {
                    needs_trailer =
                        makes_merge_commit && could_pass_for_unasked(kind, merged, files, result)
                }
                MergedBy::Lines(text) => by_line = Some(text == result),
                MergedBy::Unknown => {}
            }
            Ok(merged_by)
        })?;
        let redone = match redo {
            Redo::Taken => return Ok(None),
            _ if !is_known => return Ok(None),
            Redo::Unreadable(failure) => return Err(self.merger.in_version(&failure)),
            Redo::Done(redone) => *redone,
        };
        let is_as_git_left_it = by_line == Some(true);
        // Part of a squash or a pick may be left out on purpose.
        let is_by_line = is_as_git_left_it || by_line.is_some() && makes_merge_commit;
        let (path, sources, staged) =
            (self.path().to_owned(), self.sources.clone(), self.result_blob()?);
        Ok(Some(Reviewed {
            path,
            sources,
            staged,
            redone,
            needs_trailer,
            is_as_git_left_it,
            is_by_line,
        }))
    }

    /// A squash or a pick may be laid over other staged changes, as with `revert -n` of a range. Then
    /// what git made of the file follows from none of these versions.
    fn started_from_head(&self, both: &SideBySide<'_>) -> Result<bool> {
        let SideBySide { merged, files, result, .. } = *both;
        let recorded =
            self.repo.auto_merged(self.path())?.map(|blob| self.text(Some(blob))).transpose()?;
        let by_git = recorded.as_deref().unwrap_or(result);
        let is_same =
            |merged: &Merged<'_>| has_same_sides(&merged.to_vec(&Markers::default()), by_git);
        let is_one_side_gone = files.ours.is_empty() || files.theirs.is_empty();
        Ok(is_same(merged)
            || is_same(&merge_lines(files))
            || is_one_side_gone && [files.ours, files.theirs].contains(&by_git))
    }

    fn staged_by(&self, head: ObjectId, both: &SideBySide<'_>) -> Result<MergedBy> {
        let SideBySide { merged, files, result, .. } = *both;
        let (repo, path, staged) = (self.repo, self.path(), self.result_blob()?);
        let (notes, by_git) = (Notes::about(repo, head, path), repo.auto_merged(path)?);
        let was_noted_earlier = matches!(&self.sources.inputs.operation,
            GitOperation::Merge(parents) if was_resolved_by_earlier_release(repo, parents[1], path));
        if notes.has(NoteKind::Favored, staged)
            || notes.has(NoteKind::Stopped, by_git)
            || notes.has(NoteKind::Favored, by_git)
            || noted_in_draft(repo).contains(&trailer_for(path))
            || was_noted_earlier
        {
            return Ok(MergedBy::Person);
        }
        // Git stops where one side deleted the file and the other changed it.
        let blobs = self.sources.blobs(repo)?;
        if blobs.is_some_and(|it| it.base.is_some() && (it.ours.is_none() || it.theirs.is_none())) {
            return Ok(MergedBy::Unknown);
        }
        let by_line = match (by_git, self.taken_side()?) {
            (_, Some(side)) => files.side(side).to_vec(),
            (Some(blob), _) => self.text(Some(blob))?.to_vec(),
            // An octopus, unless its strategy was `ours`.
            _ if self.sources.inputs.trees.len() > 2
                && result != files.ours
                && staged != self.sources.blob(repo, self.sources.inputs.trees[0])? =>
            {
                result.to_vec()
            }
            _ if clean_line_merge(files).as_deref() == Some(result) => result.to_vec(),
            _ => return Ok(MergedBy::Unknown),
        };
        if merged.is_clean()
            && (by_line == merged.to_vec(&Markers::default()) || self.taken_side()?.is_some())
        {
            return Ok(MergedBy::Unknown);
        }
        Ok(MergedBy::Lines(by_line))
    }
}
