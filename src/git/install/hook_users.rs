//! The repositories that share one hooks folder through `core.hooksPath`. They are listed in it, so
//! that the hooks stay until the last of them is uninstalled.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::ledger::LEDGER;
use crate::git::{Git, Repo};

/// Stands for the repositories that were installed before there was a list.
const UNLISTED: &str = "unknown";

pub(super) struct HookUsers {
    list: PathBuf,
    own: String,
    /// Their git directories.
    others: Vec<String>,
}

impl HookUsers {
    /// `None` if the folder is the repository's own. `has_hooks` says whether ours are in it.
    pub(super) fn of(repo: &Repo, folder: &Path, has_hooks: bool) -> Option<Self> {
        let real = dunce::canonicalize(folder).unwrap_or_else(|_| folder.to_owned());
        if repo.top.iter().chain([&repo.common_dir]).any(|own| real.starts_with(own)) {
            return None;
        }
        let (list, own) =
            (folder.join("jsonlt-repositories"), repo.common_dir.to_string_lossy().into_owned());
        let is_for_all =
            || repo.git(["config", "--local", "--get", "core.hooksPath"]).answer().is_none();
        let listed = fs::read_to_string(&list).unwrap_or_else(|_| {
            if has_hooks && is_for_all() { UNLISTED.into() } else { String::new() }
        });
        let is_installed = |git_dir: &str| {
            let config = Path::new(git_dir).join("config");
            Git::new(["config", "--file"]).arg(config).args(["--get", LEDGER]).answer().is_some()
        };
        let others = listed
            .lines()
            .filter(|&other| other != own && (other == UNLISTED || is_installed(other)));
        Some(Self { others: others.map(String::from).collect(), list, own })
    }

    pub(super) fn join(mut self) -> Result<()> {
        self.others.push(self.own.clone());
        self.save()
    }

    /// Says whether others are left.
    pub(super) fn leave(self) -> Result<bool> {
        if self.others.is_empty() {
            let _there_may_be_none = fs::remove_file(&self.list);
            return Ok(false);
        }
        self.save().map(|()| true)
    }

    fn save(&self) -> Result<()> {
        let text: String = self.others.iter().map(|git_dir| format!("{git_dir}\n")).collect();
        fs::write(&self.list, text).with_context(|| format!("cannot write {}", self.list.display()))
    }
}
