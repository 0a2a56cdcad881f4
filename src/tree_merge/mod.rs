//! A merge of trees, by key. Every command that makes or judges a merge in a repository asks here.
//!
//! - [`Inputs`] are the base, ours and theirs, as git sees them: with a criss-cross base, and with
//!   a subtree shifted into place.
//! - A [`TreeMerge`] adds the result. It is made from a commit, from the operation in progress, or
//!   from two revisions, and follows renames to find its files.
//! - A [`FileMerge`] is one of those files. Its [`FileMerger`] merges it, which the driver and
//!   `resolve` also do without a result, and a [`Redone`] says what the result got wrong.
//! - [`AcrossFiles`] has what no file shows alone: broken rules, and records that moved.
//! - [`Notes`] say who merged, where the bytes cannot.

mod across;
mod carried;
mod inputs;
mod merged_by;
mod merger;
mod moves;
mod notes;
mod outline;
mod pending;
mod redo;
mod schemas;
mod sources;
mod subtree;
mod withdrawn;

use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;

use crate::git::{Commit, GitOperation, ObjectId, Repo, Source, Tree};
use crate::merge::{SameChange, Side, Versions};
use crate::store::{DataFile, InFile, Input, Warnings};
pub(crate) use across::{AcrossFiles, Cause, TreeConflict};
use inputs::Inputs;
pub(crate) use merged_by::{
    commented_trailer, could_pass_for_unasked, noted_in_draft, trailer_for, trailers_in,
};
pub(crate) use merger::FileMerger;
pub(crate) use moves::Meanwhile;
pub(crate) use notes::{NoteKind, Notes};
pub(crate) use outline::JoinedFile;
pub(crate) use pending::{Review, Reviewed, StagedState};
pub(crate) use redo::{Redo, Redone, excuse, finding};
pub(crate) use sources::Sources;

/// Opens the file at a path of the result, if it is one to look at.
pub(crate) type Choose<'c> = &'c dyn Fn(&Tree<'_>, &Path) -> Result<Option<DataFile>>;

pub(crate) struct TreeMerge<'r> {
    pub(crate) result: Tree<'r>,
    result_id: ObjectId,
    /// `None` where history is missing.
    inputs: Option<Rc<Inputs>>,
    /// The chosen files that differ from some parent's, or that `strict` contests.
    files: Vec<(Sources, DataFile)>,
}

impl<'r> TreeMerge<'r> {
    pub(crate) fn of_commit(repo: &'r Repo, commit: &Commit, choose: Choose<'_>) -> Result<Self> {
        Self::new(repo, &GitOperation::Merge(commit.parents.clone()), commit.tree, choose)
    }

    /// `result` is the tree that the operation made, or is to be held against. No blob is read,
    /// except to tell whether a chosen file was renamed.
    pub(crate) fn new(
        repo: &'r Repo,
        operation: &GitOperation,
        result: ObjectId,
        choose: Choose<'_>,
    ) -> Result<Self> {
        let tree = repo.tree(Source::Stored(result));
        let (mut files, mut known) = (Vec::new(), None);
        if let Some((inputs, joined)) =
            outline::of(repo, operation, result, &|path| choose(&tree, path))?
        {
            let inputs: &Rc<_> = known.insert(Rc::new(inputs));
            for joined in joined {
                let file = choose(&tree, &joined.path)?;
                files.extend(
                    file.map(|file| (Sources { inputs: inputs.clone(), file: joined }, file)),
                );
            }
        }
        Ok(Self { result: tree, result_id: result, inputs: known, files })
    }

    /// `choose` is the one that the merge was made with, or a wider one.
    pub(crate) fn across_files(&self, choose: Choose<'_>) -> Result<Option<AcrossFiles>> {
        let Some(inputs) = &self.inputs else { return Ok(None) };
        AcrossFiles::of(inputs, &self.result, &|path| choose(&self.result, path))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// Does the work for each selected file. One that fails does not stop the next.
    pub(crate) fn each_file<T>(
        &self,
        is_selected: impl Fn(&JoinedFile) -> bool,
        mut work: impl FnMut(&FileMerge<'_>) -> Result<T>,
    ) -> Vec<(PathBuf, Result<T>)> {
        let outcome = |(sources, file): &(Sources, DataFile)| {
            let merger = FileMerger::new(file, Some(&self.result), Some(sources));
            let merge = merger.map(|merger| FileMerge {
                repo: self.result.repo,
                result: self.result_id,
                sources,
                merger,
            });
            (file.path.clone(), merge.and_then(|merge| work(&merge)))
        };
        self.files.iter().filter(|(sources, _)| is_selected(&sources.file)).map(outcome).collect()
    }
}

/// One file in one merge.
pub(crate) struct FileMerge<'m> {
    repo: &'m Repo,
    result: ObjectId,
    pub(crate) sources: &'m Sources,
    pub(crate) merger: FileMerger<'m>,
}

impl FileMerge<'_> {
    pub(crate) fn path(&self) -> &Path {
        &self.sources.file.path
    }

    /// The side that git takes whole, without calling a driver.
    pub(crate) fn taken_side(&self) -> Result<Option<Side>> {
        Ok(self
            .sources
            .blobs(self.repo)?
            .and_then(|blobs| blobs.decide(SameChange::Accept).source()))
    }

    /// Whether the result is a side's blob, and the ids alone show that a merge by key gives the same.
    pub(crate) fn is_rightly_taken(&self) -> Result<bool> {
        let Some(blobs) = self.sources.blobs(self.repo)? else { return Ok(false) };
        let Some(side) = blobs.decide(self.merger.settings.strategy.same_change()).source() else {
            return Ok(false);
        };
        Ok(*blobs.side(side) == self.result_blob()?
            && (blobs.ours == blobs.theirs
                || self.sources.edits(self.repo, side.other())?.is_empty()))
    }

    pub(crate) fn inputs(&self, warnings: &mut Warnings) -> Result<Versions<Input>> {
        let origins = self.sources.inputs.origins.as_ref();
        origins.try_map(|origin| self.merger.version(self.repo, self.sources, origin, warnings))
    }

    fn result_blob(&self) -> Result<Option<ObjectId>> {
        self.sources.blob(self.repo, self.result)
    }

    pub(crate) fn result(&self) -> Result<Input> {
        self.text(self.result_blob()?)
    }

    fn text(&self, blob: Option<ObjectId>) -> Result<Input> {
        self.merger.file.read_blob(self.repo, blob)?.text().in_file(self.path())
    }

    /// The `merge` attribute on the side that git merged into.
    pub(crate) fn driver(&self) -> Result<Option<String>> {
        let before = self.repo.tree(Source::Stored(self.sources.inputs.trees[0]));
        Ok(before.attributes(self.path())?.value("merge").map(String::from))
    }
}

pub(crate) fn bytes(inputs: &Versions<Input>) -> Versions<&[u8]> {
    inputs.as_ref().map(|input| &input[..])
}
