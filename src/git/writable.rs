//! Whether a path from outside may be written to.

use std::path::Path;

use anyhow::{Result, ensure};
use gix::validate::path::component;
use gix::validate::path::component::Options;

use super::Repo;

impl Repo {
    /// `path` leads down from the top level. It must stay in this work tree, and clear of git's own files.
    pub(crate) fn require_writable(&self, path: &Path) -> Result<()> {
        let (mut reached, options) = (
            self.work_tree()?.to_owned(),
            Options { protect_windows: cfg!(windows), ..Options::default() },
        );
        for step in path {
            ensure!(
                !reached.join(".git").exists() || Some(&reached) == self.top.as_ref(),
                "it is in another repository"
            );
            reached.push(step);
            let is_gits =
                reached.starts_with(&self.git_dir) || reached.starts_with(&self.common_dir);
            let holds_work_tree =
                self.top.as_ref().is_some_and(|top| top.starts_with(&self.common_dir));
            ensure!(
                component(step.as_encoded_bytes().into(), None, options).is_ok()
                    && (!is_gits || holds_work_tree),
                "it is in git's own folder"
            );
            ensure!(!reached.is_symlink(), "it leads through a symbolic link");
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let is_for_git = [".gitattributes", ".gitignore", ".gitmodules"].contains(&&*name);
        ensure!(!is_for_git && (reached.is_file() || !reached.exists()), "it is not a data file");
        Ok(())
    }
}
