//! Recovering the three versions that a merge commit started from.

use anyhow::Result;

use crate::git::{Commit, ObjectId, Repo};
use crate::merge::{Markers, Versions};
use crate::workspace::merge::Merger;
use crate::workspace::{InFile, Input, Warnings};

/// One table in one merge commit.
pub(super) struct PastMerge<'m> {
    pub(super) repo: &'m Repo,
    pub(super) commit: &'m Commit,
    pub(super) merger: Merger<'m>,
    pub(super) limit: u64,
}

impl PastMerge<'_> {
    /// The file as a commit has it, under whatever name. A missing file is empty.
    pub(super) fn version(&self, id: ObjectId) -> Result<Vec<u8>> {
        let (repo, path) = (self.repo, self.merger.location.path);
        let mut blob = repo.blob_id(&repo.commit(id)?, path)?;
        if blob.is_none() && id != self.commit.id {
            blob = repo.renamed_from(id, self.commit.id, path)?.and_then(|old| old.id);
        }
        let bytes = blob.map(|blob| repo.object(blob)).transpose()?.unwrap_or_default();
        Ok(Input::unpack(bytes, self.limit).in_file(path)?.to_vec())
    }

    /// Of an octopus, theirs is the last parent and ours the merge of the others.
    pub(super) fn inputs(&self, warnings: &mut Warnings) -> Result<Versions<Vec<u8>>> {
        self.inputs_of(&self.commit.parents, warnings)
    }

    fn inputs_of(
        &self,
        commits: &[ObjectId],
        warnings: &mut Warnings,
    ) -> Result<Versions<Vec<u8>>> {
        let Some((&last, earlier)) = commits.split_last() else { return Ok(Versions::default()) };
        let mut bases = self.repo.merge_bases(last, earlier)?;
        if bases.is_empty() && !self.repo.shallow_commits().is_empty() {
            let what = format!("the merge base of commit {} is not here", self.commit.short_id());
            return Err(self.repo.missing_history(&what));
        }
        // Git merges several bases oldest first.
        bases.reverse();
        Ok(Versions {
            base: self.merged(&bases, warnings)?,
            ours: self.merged(earlier, warnings)?,
            theirs: self.version(last)?,
        })
    }

    /// Several commits' versions as one, with whatever is in doubt between markers.
    fn merged(&self, commits: &[ObjectId], warnings: &mut Warnings) -> Result<Vec<u8>> {
        match commits {
            [] => Ok(Vec::new()),
            [only] => self.version(*only),
            _ => {
                let inputs = self.inputs_of(commits, warnings)?;
                let files = inputs.as_ref().map(Vec::as_slice);
                Ok(self.merger.merge_bases(files, &Markers::default(), warnings))
            }
        }
    }
}
