//! The trees that `git am -3` merges when a patch does not apply as text.

use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::repo::parse_id;
use super::{ObjectId, Repo};
use crate::merge::Versions;

impl Repo {
    /// Git's own base and theirs have only the files that the patch touches. These are whole: HEAD
    /// has the rest.
    pub(super) fn patch_trees(&self) -> Result<Versions<ObjectId>> {
        let state = self.git_dir.join("rebase-apply");
        let patched = state.join("patch-merge-index");
        ensure!(patched.exists(), "no patch is being merged");
        let scratch = tempfile::tempdir()?;
        let (unpatched, whole) = (scratch.path().join("unpatched"), scratch.path().join("whole"));
        self.git_at_top(["apply", "--build-fake-ancestor"])
            .arg(&unpatched)
            .arg(state.join("patch"))
            .bytes()?;

        let git = |index: &Path, args: &[&str]| self.git_at_top(args).env("GIT_INDEX_FILE", index);
        let ours = self.commit(self.head().context("HEAD is unborn")?)?.tree;
        let touched = git(&unpatched, &["ls-files", "-z"]).bytes()?;
        let added = git(&patched, &["ls-files", "-z"]).bytes()?;
        let filled = |partial: &Path| {
            git(&whole, &["read-tree", &ours.to_string()]).bytes()?;
            git(&whole, &["update-index", "-z", "--force-remove", "--stdin"])
                .input(&[&touched[..], &added].concat())
                .bytes()?;
            let entries = git(partial, &["ls-files", "-z", "--stage"]).bytes()?;
            git(&whole, &["update-index", "-z", "--index-info"]).input(&entries).bytes()?;
            parse_id(git(&whole, &["write-tree"]).text()?.as_bytes())
        };
        Ok(Versions { base: filled(&unpatched)?, ours, theirs: filled(&patched)? })
    }
}
