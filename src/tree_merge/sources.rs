//! Where the versions of one file come from.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;

use super::AcrossFiles;
use super::inputs::{InputTree, Inputs};
use super::moves::SideChanges;
use super::outline::JoinedFile;
use super::subtree::Shift;
use crate::git::{GitOperation, ObjectId, Repo, Source, Tree};
use crate::merge::{Side, Version, Versions};
use crate::store::{AttributesFrom, DataFile, Flags, LinkedDiff, Open};

#[derive(Clone)]
pub(crate) struct Sources {
    pub(super) inputs: Rc<Inputs>,
    pub(crate) file: JoinedFile,
}

/// A commit gave the file this blob, which none of its parents had.
pub(super) struct FileEdit {
    pub(super) blob: ObjectId,
    pub(super) before: Vec<ObjectId>,
}

/// The id of a version that git handed over. The driver has to hash it.
type BlobOf<'b> = &'b dyn Fn(Version) -> Option<ObjectId>;

impl Sources {
    /// Of a file that git is merging, or has stopped at. `None` if no operation is known to have these
    /// versions of it.
    pub(crate) fn identify(
        repo: &Repo,
        path: &Path,
        labels: Versions<&str>,
        blob_of: BlobOf<'_>,
    ) -> Option<Self> {
        if let Some(operation) = repo.announced_operation() {
            return Self::in_operation(repo, &operation, path, blob_of).ok();
        }

        repo.possible_operations(labels).find_map(|operation| {
            let sources = Self::in_operation(repo, &operation, path, blob_of).ok()?;
            // Of a merge commit, any parent may be the one that is picked against.
            let has_base = match operation {
                GitOperation::Pick { commit, .. }
                    if repo.commit(commit).ok()?.parents.len() > 1 =>
                {
                    sources.blobs(repo).ok()??.base == blob_of(Version::Base)
                }
                _ => true,
            };
            (has_base
                && sources.blob(repo, sources.inputs.trees[1]).ok()?
                    == blob_of(Version::Side(Side::Theirs)))
            .then_some(sources)
        })
    }

    /// Of the operation that the next commit finishes, for no file in particular.
    pub(crate) fn in_progress(repo: &Repo) -> Option<Self> {
        let operation = repo.merge_in_progress().or_else(|| repo.stopped_without_merge_commit())?;
        let file = JoinedFile { path: PathBuf::new(), former_names: Vec::new() };
        Some(Self { inputs: Inputs::of(repo, &operation).ok()?.into(), file })
    }

    fn in_operation(
        repo: &Repo,
        operation: &GitOperation,
        path: &Path,
        blob_of: BlobOf<'_>,
    ) -> Result<Self> {
        let mut inputs = Inputs::of(repo, operation)?;
        let (trees, mut former_names) = (inputs.trees.clone(), Vec::new());
        if repo.blob_id(trees[1], path)?.is_none() {
            let from_theirs = repo.differences(Some(trees[1]), trees[0], &[])?;
            let shift =
                Shift::find(repo, operation, trees[0], &HashSet::from([path]), &from_theirs)?;
            shift.map_or(Ok(()), |shift| inputs.shift(repo, shift))?;
        }
        for side in Side::BOTH {
            let [own, other] = [side, side.other()].map(|side| inputs.trees[side as usize]);
            if repo.blob_id(own, path)?.is_none()
                && let Some(blob) = blob_of(Version::Side(side))
            {
                let only_own = repo
                    .differences(Some(other), own, &[])?
                    .into_iter()
                    .filter(|it| it.old.is_none());
                former_names.extend(
                    only_own
                        .filter_map(|it| it.new)
                        .find(|it| it.id == Some(blob))
                        .map(|it| it.path),
                );
            }
        }
        Ok(Self { inputs: inputs.into(), file: JoinedFile { path: path.to_owned(), former_names } })
    }

    /// With the attributes that it will have when the operation is done.
    pub(crate) fn file_in_result(&self, current: &Tree<'_>, flags: &Flags) -> Result<DataFile> {
        let (repo, path) = (current.repo, &self.file.path);
        let stored = |tree| repo.tree(Source::Stored(tree));
        let bases: Vec<_> = self.inputs.origins.base.tips().into_iter().map(stored).collect();
        let [ours, theirs] = [0, 1].map(|side| stored(self.inputs.trees[side]));
        let head = repo.head().map(|head| repo.commit(head)).transpose()?;
        let is_checked_out = head.is_some_and(|head| head.tree == self.inputs.trees[0]);
        let ours = if is_checked_out { current } else { &ours };
        let file = DataFile::open(
            path,
            AttributesFrom::Merge { bases: &bases, ours, theirs: &theirs },
            flags,
        )?;
        // `git merge-tree` merges any two commits, which may be older than the attributes.
        match is_checked_out || file.attributes.has_our_settings() {
            true => Ok(file),
            false => DataFile::in_tree(current, path, flags),
        }
    }

    /// The commits of ours and theirs, or else their trees.
    pub(crate) fn sides(&self) -> [ObjectId; 2] {
        match &self.inputs.operation {
            GitOperation::Merge(parents) => [parents[0], parents[1]],
            GitOperation::Pick { onto, commit, .. } => [*onto, *commit],
            GitOperation::Trees(trees) => [trees.ours, trees.theirs],
        }
    }

    /// Of the operation that this file is in.
    pub(crate) fn across_files(
        &self,
        result: &Tree<'_>,
        open: Open<'_>,
    ) -> Result<Option<AcrossFiles>> {
        AcrossFiles::of(&self.inputs, result, open)
    }

    /// What a side did to every data file of that operation.
    pub(crate) fn changes_by(
        &self,
        repo: &Repo,
        side: Side,
        open: Open<'_>,
    ) -> Result<Vec<LinkedDiff>> {
        SideChanges::new(repo, &self.inputs, open).diffs(side, &|_| true)
    }

    pub(crate) fn has_several_bases(&self) -> bool {
        matches!(self.inputs.origins.base, InputTree::Merge(_))
    }

    /// Under whatever name.
    pub(super) fn blob(&self, repo: &Repo, tree: ObjectId) -> Result<Option<ObjectId>> {
        Ok(repo.first_blob(tree, self.file.names())?.map(|(_, blob)| blob))
    }

    /// `None` if an input is itself a merge of differing blobs.
    pub(super) fn blobs(&self, repo: &Repo) -> Result<Option<Versions<Option<ObjectId>>>> {
        let candidates = self.inputs.origins.as_ref().try_map(|origin| {
            origin.tips().into_iter().map(|tree| self.blob(repo, tree)).collect::<Result<Vec<_>>>()
        })?;
        let is_one = |blobs: &Vec<_>| blobs.iter().all(|blob| *blob == blobs[0]);
        let are_plain = candidates.as_ref().into_array().into_iter().all(is_one);
        Ok(are_plain.then(|| candidates.map(|blobs| *blobs.first()?)))
    }

    /// What the side's own commits made of the file, but for the version that it ends with.
    pub(super) fn edits(&self, repo: &Repo, side: Side) -> Result<Vec<FileEdit>> {
        let names: Vec<PathBuf> = match &self.inputs.shift {
            Some(shift) if side == Side::Theirs => {
                self.file.names().filter_map(|name| shift.path_in_theirs(name)).collect()
            }
            _ => self.file.names().cloned().collect(),
        };
        let commits = self.inputs.own_commits(repo, side)?;
        let in_tree = |tree| anyhow::Ok(repo.first_blob(tree, &names)?.map(|(_, blob)| blob));
        let known = commits.iter().map(|commit| Ok((commit.id, in_tree(commit.tree)?)));
        let known = known.collect::<Result<HashMap<_, _>>>()?;
        let tips =
            self.inputs.origins.side(side).tips().into_iter().map(|tree| self.blob(repo, tree));
        let tips = tips.collect::<Result<Vec<_>>>()?;
        // The branch of a pick may have had the picked version before.
        let picked = match self.inputs.operation {
            GitOperation::Pick { commit, .. } if side == Side::Theirs => Some(commit),
            _ => None,
        };
        let is_last = |commit, blob| picked.map_or(tips == [Some(blob)], |picked| picked == commit);
        let mut edits = Vec::new();
        for commit in commits {
            let Some(blob) = known[&commit.id].filter(|&blob| !is_last(commit.id, blob)) else {
                continue;
            };
            let mut before = Vec::new();
            for parent in &commit.parents {
                before.extend(
                    known
                        .get(parent)
                        .map_or_else(|| in_tree(repo.commit(*parent)?.tree), |blob| Ok(*blob))?,
                );
            }
            edits.extend((!before.contains(&blob)).then_some(FileEdit { blob, before }));
        }
        Ok(edits)
    }
}
