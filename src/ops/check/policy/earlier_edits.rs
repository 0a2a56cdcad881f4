//! The commits that changed a file before some commit, along first parents and through renames.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::git::{ObjectId, Repo};
use crate::store::Blob;

/// How many commits a search passes at most.
const MOST_COMMITS: usize = 1_000;

#[derive(Clone, Copy)]
pub(super) struct EarlierEdit {
    pub(super) commit: ObjectId,
    pub(super) blobs: [Blob; 2],
}

struct CommitChanges {
    parent: Option<ObjectId>,
    files: HashMap<PathBuf, [Blob; 2]>,
}

/// Compares each commit's tree with its parent's once, however many files are asked about.
pub(super) struct FirstParents<'r> {
    repo: &'r Repo,
    shallow: Vec<ObjectId>,
    known: HashMap<ObjectId, CommitChanges>,
}

impl<'r> FirstParents<'r> {
    pub(super) fn new(repo: &'r Repo) -> Self {
        Self { repo, shallow: repo.shallow_commits(), known: HashMap::new() }
    }

    fn changes(&mut self, id: ObjectId) -> Result<&CommitChanges> {
        if !self.known.contains_key(&id) {
            let (repo, commit) = (self.repo, self.repo.commit(id)?);
            let parent = commit.parents.first().copied().filter(|_| !self.shallow.contains(&id));
            let changes =
                parent.map(|it| repo.differences(Some(repo.commit(it)?.tree), commit.tree, &[]));
            let files = changes.transpose()?.into_iter().flatten();
            let files =
                files.map(|it| (it.path, [it.old, it.new].map(|entry| entry?.id))).collect();
            self.known.insert(id, CommitChanges { parent, files });
        }
        Ok(&self.known[&id])
    }

    /// Whether `commit` changes only files that `other` changed too.
    pub(super) fn stays_within(&mut self, commit: ObjectId, other: ObjectId) -> Result<bool> {
        let own = Vec::from_iter(self.changes(commit)?.files.keys().cloned());
        let others = &self.changes(other)?.files;
        Ok(own.iter().all(|path| others.contains_key(path)))
    }

    /// From `start` back, newest first. The file's creation is no edit.
    pub(super) fn edits(
        &mut self,
        start: ObjectId,
        path: &Path,
        most: usize,
    ) -> Result<Vec<EarlierEdit>> {
        let (repo, mut commit, mut path) = (self.repo, start, path.to_owned());
        let mut edits = Vec::new();
        for _ in 0..MOST_COMMITS {
            let changes = self.changes(commit)?;
            let Some(parent) = changes.parent.filter(|_| edits.len() < most) else { break };
            match changes.files.get(&path).copied() {
                None => {}
                Some([None, new]) => {
                    let Some(old) = repo.renamed_from(parent, commit, &path)? else { break };
                    edits.push(EarlierEdit { commit, blobs: [old.id, new] });
                    path = old.path;
                }
                Some(blobs) => edits.push(EarlierEdit { commit, blobs }),
            }
            commit = parent;
        }
        Ok(edits)
    }
}
