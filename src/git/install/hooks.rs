//! Putting hook scripts in place beside whatever is there.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::Installer;
use super::ledger::Undo;
use crate::git::{Repo, path_from};

/// In the second line of each of our scripts.
const SIGNATURE: &str = "# jsonlt-git hook.";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[expect(clippy::enum_variant_names, reason = "git chose the names")]
pub(crate) enum Hook {
    PreCommit,
    PreMergeCommit,
    PreReceive,
}

impl Hook {
    pub(crate) const ALL: [Self; 3] = [Self::PreCommit, Self::PreMergeCommit, Self::PreReceive];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::PreCommit => "pre-commit",
            Self::PreMergeCommit => "pre-merge-commit",
            Self::PreReceive => "pre-receive",
        }
    }

    fn script(self) -> &'static str {
        match self {
            Self::PreCommit => include_str!("../../../hooks/pre-commit"),
            Self::PreMergeCommit => include_str!("../../../hooks/pre-merge-commit"),
            Self::PreReceive => include_str!("../../../hooks/pre-receive"),
        }
    }
}

impl Installer<'_> {
    pub(crate) fn install_hooks(&mut self, repo: &Repo, hooks: &[Hook]) -> Result<()> {
        let folder = hooks_folder(repo)?;
        for (name, script) in hooks.iter().map(|hook| (hook.name(), hook.script())) {
            let path = folder.join(name);
            let present = read_script(&path);
            let is_ours = present.contains(SIGNATURE);
            if present == script || !is_ours && present.contains(&format!("jsonlt hook {name}")) {
                continue;
            }
            if let Some(advice) = advice_if_managed(&path, name, &present).filter(|_| !is_ours) {
                self.advice.push(advice);
                continue;
            }
            self.remember(&Undo::Hook { name: name.into() })?;
            if !is_ours && path.symlink_metadata().is_ok() {
                fs::rename(&path, displaced(&path))
                    .with_context(|| format!("cannot move {}", path.display()))?;
                self.changes.push(format!(
                    "kept the existing {name} hook, which runs first, as {name}.before-jsonlt"
                ));
            }
            write_executable(&path, script)
                .with_context(|| format!("cannot write {}", path.display()))?;
            self.changes.push(format!("installed the {name} hook"));
        }
        Ok(())
    }

    pub(super) fn remove_hook(&mut self, repo: &Repo, name: &str) -> Result<()> {
        let path = hooks_folder(repo)?.join(name);
        if !read_script(&path).contains(SIGNATURE) {
            return Ok(());
        }
        if displaced(&path).symlink_metadata().is_ok() {
            fs::rename(displaced(&path), &path)?;
            self.changes.push(format!("restored the earlier {name} hook"));
        } else {
            fs::remove_file(&path)?;
            self.changes.push(format!("removed the {name} hook"));
        }
        Ok(())
    }
}

/// Honours `core.hooksPath`.
fn hooks_folder(repo: &Repo) -> Result<PathBuf> {
    Ok(path_from(
        repo.git(["rev-parse", "--path-format=absolute", "--git-path", "hooks"])
            .bytes()?
            .trim_ascii_end(),
    ))
}

fn displaced(hook: &Path) -> PathBuf {
    hook.with_extension("before-jsonlt")
}

fn read_script(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}

/// A manager would overwrite our script, and a script that looks at its own name cannot be moved.
fn advice_if_managed(path: &Path, name: &str, script: &str) -> Option<String> {
    let neighbour = read_script(&path.with_file_name("pre-commit"));
    let mentions = |sign| script.contains(sign) || neighbour.contains(sign);
    let command = format!("jsonlt hook {name}");
    Some(if mentions("pre-commit.com") {
        format!(
            "pre-commit manages the hooks. Add under `repos:` in .pre-commit-config.yaml:\n  \
             - repo: local\n    hooks:\n      - {{id: jsonlt-{name}, name: jsonlt, entry: jsonlt check --staged, \
             language: system, pass_filenames: false, always_run: true, stages: [{name}]}}"
        )
    } else if mentions("husky") || path.iter().any(|step| step == ".husky") {
        format!("husky manages the hooks. Add to .husky/{name}:\n  {command}")
    } else if mentions("lefthook") {
        format!(
            "lefthook manages the hooks. Add to lefthook.yml:\n  {name}:\n    commands:\n      jsonlt:\n        run: {command}"
        )
    } else if mentions("overcommit")
        || script.contains("basename")
        || script.contains("${0##")
        || displaced(path).exists()
    {
        format!(
            "{} may depend on its own name, so it was left in place. Add to it:\n  {command}",
            path.display()
        )
    } else {
        return None;
    })
}

fn write_executable(path: &Path, script: &str) -> std::io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(path, script)?;
    #[cfg(unix)]
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
    Ok(())
}
