//! Merges of another project's tree, as `git subtree` and `-Xsubtree` make them. No commit records
//! that option, so it is read from the trees.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::git::{FileChange, GitOperation, ObjectId, Repo};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shift {
    /// Their top level is this folder of ours.
    Into(PathBuf),
    /// This folder of theirs is our top level.
    OutOf(PathBuf),
}

impl Shift {
    /// `changed` are paths that the merge changed in ours, to give `result`. `from_theirs` lists how
    /// that differs from their tree.
    pub(super) fn find(
        repo: &Repo,
        operation: &GitOperation,
        result: ObjectId,
        changed: &HashSet<&Path>,
        from_theirs: &[FileChange],
    ) -> Result<Option<Self>> {
        let sides = match operation {
            GitOperation::Merge(parents) if let [ours, theirs] = parents[..] => [ours, theirs],
            GitOperation::Pick { onto, commit, .. } => [*onto, *commit],
            _ => return Ok(None),
        };
        let candidates = candidates(changed, from_theirs);
        if candidates.is_empty() {
            return Ok(None);
        }
        let theirs = repo.commit(sides[1])?.tree;
        let mut best = (repo.likeness(result, theirs)?, None);
        for shift in candidates {
            if let Some(likeness) = shift.likeness(repo, result, theirs)?.filter(|&it| it > best.0)
            {
                best = (likeness, Some(shift));
            }
        }
        // Within one project, a folder that took all files in is a rename.
        let root = |commit: ObjectId| {
            repo.rev_list(["--first-parent", "--max-parents=0", &commit.to_string()])
        };
        Ok(match best.1 {
            Some(shift) if root(sides[0])? != root(sides[1])? => Some(shift),
            _ => None,
        })
    }

    /// `None` if there is no such folder.
    fn likeness(&self, repo: &Repo, ours: ObjectId, theirs: ObjectId) -> Result<Option<i64>> {
        let pair = match self {
            Self::Into(folder) => repo.folder_id(ours, folder)?.zip(Some(theirs)),
            Self::OutOf(folder) => Some(ours).zip(repo.folder_id(theirs, folder)?),
        };
        pair.map(|(ours, theirs)| repo.likeness(ours, theirs)).transpose()
    }

    /// Their tree or a base, as git merges it. A base may be laid out as ours is already.
    pub(super) fn applied(
        &self,
        repo: &Repo,
        ours: ObjectId,
        tree: Option<ObjectId>,
    ) -> Result<Option<ObjectId>> {
        let (Self::Into(folder) | Self::OutOf(folder)) = self;
        let inner = tree.map_or(Ok(None), |tree| repo.folder_id(tree, folder))?;
        if let (Some(tree), Some(_)) = (tree, inner)
            && self.likeness(repo, ours, tree)? <= Some(repo.likeness(ours, tree)?)
        {
            return Ok(Some(tree));
        }
        match self {
            Self::Into(_) => repo.splice(Some(ours), folder, tree),
            Self::OutOf(_) => Ok(inner.or(tree)),
        }
    }

    /// Where their own commits have a file of ours.
    pub(super) fn path_in_theirs(&self, path: &Path) -> Option<PathBuf> {
        match self {
            Self::Into(folder) => path.strip_prefix(folder).ok().map(Path::to_owned),
            Self::OutOf(folder) => Some(folder.join(path)),
        }
    }
}

/// The shifts by which a changed file could have come from a file of theirs.
fn candidates(changed: &HashSet<&Path>, from_theirs: &[FileChange]) -> BTreeSet<Shift> {
    let mut shifts = BTreeSet::new();
    for FileChange { old, new, path } in from_theirs {
        for folder in path.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty()) {
            if old.is_none() && changed.contains(&**path) {
                shifts.insert(Shift::Into(folder.to_owned()));
            } else if new.is_none()
                && path.strip_prefix(folder).is_ok_and(|rest| changed.contains(rest))
            {
                shifts.insert(Shift::OutOf(folder.to_owned()));
            }
        }
    }
    shifts
}
