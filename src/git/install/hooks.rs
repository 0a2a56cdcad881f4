//! Putting hook scripts in place beside whatever is there.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::Installer;
use super::advice::Advice;
use super::hook_owners::Owner;
use super::hook_script::{
    Edits, Hook, SIGNATURE, displaced, has_lines_after_our_exec, read_script,
};
use super::hook_users::HookUsers;
use super::ledger::Undo;
use super::programs::is_executable;
use crate::git::{Repo, path_from, shell};

/// A hook that was installed, and does not do its work.
pub(crate) struct LapsedHook {
    pub(crate) hook: Hook,
    pub(crate) lapse: Lapse,
    /// Of the script that stands in its place.
    pub(crate) owner: Option<Owner>,
    /// Our script, if somebody has changed it, so that `install` leaves it alone.
    pub(crate) edited: Option<PathBuf>,
}

pub(crate) enum Lapse {
    NotRun,
    /// Our old script runs the earlier hook under another name, on which that may depend.
    RenamesEarlierHook,
    /// Our old script ends before the lines that were added to it.
    SkipsAddedLines,
}

impl Installer<'_> {
    pub(crate) fn install_hooks(&mut self, repo: &Repo, hooks: &[Hook]) -> Result<()> {
        let folder = hooks_folder(repo)?;
        let users = HookUsers::of(repo, &folder, !our_scripts(&folder).is_empty());
        for &hook in hooks {
            self.remember(Undo::Hook { name: hook.name().into() })?;
            self.install_hook(repo, hook, &folder)?;
        }
        if our_scripts(&folder).is_empty() {
            return Ok(());
        }
        if folder != repo.common_dir.join("hooks") {
            self.remember(Undo::HookFolder { path: folder })?;
        }
        users.map_or(Ok(()), HookUsers::join)
    }

    fn install_hook(&mut self, repo: &Repo, hook: Hook, folder: &Path) -> Result<()> {
        let (name, path) = (hook.name(), folder.join(hook.name()));
        let present = read_script(&path);
        let is_ours = present.contains(SIGNATURE);
        if is_ours && !matches!(hook.edits_in(&present), Edits::None) {
            let is_run = hook.is_run_by(&present) && is_executable(&path);
            let is_current = matches!(hook.edits_in(&present), Edits::Added(_));
            self.advice.extend((!is_run || !is_current).then_some(Advice::EditedHookStays(path)));
            return Ok(());
        }
        if present == hook.script() && is_executable(&path)
            || !is_ours && present.contains(&hook.command()) && hook.is_run_by(&present)
        {
            return Ok(());
        }
        if let Some(owner) = Owner::of(&path, repo).filter(|_| !is_ours) {
            let is_done = is_executable(&path) && owner.runs(hook, &path, repo);
            self.advice.extend(
                (!is_done && hook.is_a_check()).then_some(Advice::AddHookByHand(hook, owner)),
            );
            return Ok(());
        }
        if !is_ours && path.symlink_metadata().is_ok() {
            fs::rename(&path, displaced(&path))
                .with_context(|| format!("cannot move {}", path.display()))?;
            self.changes.push(format!(
                "kept the existing {name} hook, which runs first, as {name}.before-jsonlt"
            ));
        }
        write_executable(&path, hook.script())
            .with_context(|| format!("cannot write {}", path.display()))?;
        self.changes.push(format!("installed the {name} hook"));
        Ok(())
    }

    fn wanted_hooks(&self) -> impl Iterator<Item = Hook> {
        Hook::ALL
            .into_iter()
            .filter(|hook| self.ledger.contains(&Undo::Hook { name: hook.name().into() }))
    }

    pub(crate) fn lapsed_hooks(&self, repo: &Repo) -> Result<Vec<LapsedHook>> {
        let folder = hooks_folder(repo)?;
        let lapse = |hook: Hook| {
            let path = folder.join(hook.name());
            let (script, earlier) = (read_script(&path), read_script(&displaced(&path)));
            let owner = Owner::of(&path, repo).filter(|_| !script.contains(SIGNATURE));
            let is_run = hook.is_run_by(&script)
                || owner.as_ref().is_some_and(|owner| owner.runs(hook, &path, repo));
            let hides_name = script.contains(SIGNATURE) && !script.contains("earlier()");
            let lapse = if !(is_run && is_executable(&path)) {
                Lapse::NotRun
            } else if hides_name && (earlier.contains("$0") || earlier.contains("${0")) {
                Lapse::RenamesEarlierHook
            } else if script.contains(SIGNATURE) && has_lines_after_our_exec(&script) {
                Lapse::SkipsAddedLines
            } else {
                return None;
            };
            let is_edited =
                script.contains(SIGNATURE) && !matches!(hook.edits_in(&script), Edits::None);
            Some(LapsedHook { hook, lapse, owner, edited: is_edited.then_some(path) })
        };
        Ok(self.wanted_hooks().filter(|hook| hook.is_a_check()).filter_map(lapse).collect())
    }

    /// From every folder that they may be in, and under whatever name a hook manager gave them.
    pub(super) fn remove_hooks(&mut self, repo: &Repo) -> Result<()> {
        if self.wanted_hooks().next().is_none() {
            return Ok(());
        }
        let recorded = self.ledger.iter().filter_map(|undo| match undo {
            Undo::HookFolder { path } => Some(path.clone()),
            _ => None,
        });
        let usual = [hooks_folder(repo)?, repo.common_dir.join("hooks")];
        for folder in recorded.chain(usual).collect::<BTreeSet<_>>() {
            let scripts = our_scripts(&folder);
            let users = HookUsers::of(repo, &folder, true).filter(|_| !scripts.is_empty());
            if users.map(HookUsers::leave).transpose()? == Some(true) {
                self.advice.push(Advice::SharedHooksStay(folder));
                continue;
            }
            scripts.iter().try_for_each(|script| self.remove_hook(script))?;
        }
        Ok(())
    }

    fn remove_hook(&mut self, path: &Path) -> Result<()> {
        let name = path.file_name().unwrap_or_default().display();
        let has_earlier = displaced(path).symlink_metadata().is_ok();
        match named_by(path).map_or(Edits::None, |hook| hook.edits_in(&read_script(path))) {
            Edits::None => {}
            Edits::Added(own) if !has_earlier && is_valid_shell(&own) => {
                fs::write(path, own)?;
                self.changes.push(format!(
                    "removed jsonlt's lines from the {name} hook, and kept the others"
                ));
                return Ok(());
            }
            Edits::Added(_) | Edits::Mixed => {
                let mut names =
                    (1..).map(|number| path.with_file_name(format!("{name}.edited-{number}")));
                let copy = names.find(|copy| copy.symlink_metadata().is_err()).unwrap_or_default();
                fs::write(&copy, fs::read(path)?)?;
                self.advice.push(Advice::EditedHookKeptAs(copy));
            }
        }
        if has_earlier {
            fs::rename(displaced(path), path)?;
            self.changes.push(format!("restored the earlier {name} hook"));
        } else {
            fs::remove_file(path)?;
            self.changes.push(format!("removed the {name} hook"));
        }
        Ok(())
    }
}

fn our_scripts(folder: &Path) -> BTreeSet<PathBuf> {
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let is_kept_copy = |path: &Path| {
        path.extension().is_some_and(|it| it.as_encoded_bytes().starts_with(b"edited-"))
    };
    paths
        .filter(|path| {
            named_by(path).is_some() && !is_kept_copy(path) && read_script(path).contains(SIGNATURE)
        })
        .collect()
}

fn named_by(path: &Path) -> Option<Hook> {
    Hook::ALL.into_iter().find(|hook| path.file_stem() == Some(hook.name().as_ref()))
}

/// Lines that were put around ours may make no sense without them.
fn is_valid_shell(script: &str) -> bool {
    shell(&format!("set -n\n{script}")).output().is_ok_and(|output| output.status.success())
}

/// Honours `core.hooksPath`.
fn hooks_folder(repo: &Repo) -> Result<PathBuf> {
    Ok(path_from(
        repo.git(["rev-parse", "--path-format=absolute", "--git-path", "hooks"])
            .bytes()?
            .trim_ascii_end(),
    ))
}

fn write_executable(path: &Path, script: &str) -> std::io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    fs::write(path, script)?;
    #[cfg(unix)]
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o755))?;
    Ok(())
}
