//! Recovering the three versions that a merge commit started from.

use anyhow::Result;

use crate::git::{ObjectId, Repo};
use crate::merge::{Markers, Versions};
use crate::workspace::merge::Merger;
use crate::workspace::{Form, InFile, Storage, Warnings};

/// One table in one merge, committed or about to be.
pub(in crate::workspace) struct PastMerge<'m> {
    pub(in crate::workspace) repo: &'m Repo,
    pub(in crate::workspace) parents: &'m [ObjectId],
    /// The tree that the merge made.
    pub(in crate::workspace) result: ObjectId,
    pub(in crate::workspace) merger: Merger<'m>,
    pub(in crate::workspace) storage: Storage,
}

impl PastMerge<'_> {
    /// The file as a tree has it, under whatever name. A missing file is empty.
    pub(in crate::workspace) fn version(&self, tree: ObjectId) -> Result<Vec<u8>> {
        let (repo, path) = (self.repo, self.merger.location.path);
        let mut blob = repo.blob_id(tree, path)?;
        if blob.is_none() && tree != self.result {
            blob = repo.renamed_from(tree, self.result, path)?.and_then(|old| old.id);
        }
        self.text(blob.map(|blob| repo.object(blob)).transpose()?.unwrap_or_default())
    }

    pub(in crate::workspace) fn text(&self, stored: Vec<u8>) -> Result<Vec<u8>> {
        Ok(self.storage.read(Form::Stored, stored).in_file(self.merger.location.path)?.to_vec())
    }

    /// Of an octopus, theirs is the last parent and ours the merge of the others.
    pub(in crate::workspace) fn inputs(
        &self,
        warnings: &mut Warnings,
    ) -> Result<Versions<Vec<u8>>> {
        self.inputs_of(self.parents, warnings)
    }

    fn inputs_of(
        &self,
        commits: &[ObjectId],
        warnings: &mut Warnings,
    ) -> Result<Versions<Vec<u8>>> {
        let Some((&last, earlier)) = commits.split_last() else { return Ok(Versions::default()) };
        let mut bases = self.repo.merge_bases(last, earlier)?;
        if bases.is_empty() && !self.repo.shallow_commits().is_empty() {
            let what = format!("a merge base of commit {} is not here", last.to_hex_with_len(10));
            return Err(self.repo.missing_history(&what));
        }
        // Git merges several bases oldest first.
        bases.reverse();
        Ok(Versions {
            base: self.merged(&bases, warnings)?,
            ours: self.merged(earlier, warnings)?,
            theirs: self.version(self.repo.commit(last)?.tree)?,
        })
    }

    /// Several commits' versions as one, with whatever is in doubt between markers.
    fn merged(&self, commits: &[ObjectId], warnings: &mut Warnings) -> Result<Vec<u8>> {
        match commits {
            [] => Ok(Vec::new()),
            [only] => self.version(self.repo.commit(*only)?.tree),
            _ => {
                let inputs = self.inputs_of(commits, warnings)?;
                let files = inputs.as_ref().map(Vec::as_slice);
                Ok(self.merger.merge_bases(files, &Markers::default(), warnings))
            }
        }
    }
}
