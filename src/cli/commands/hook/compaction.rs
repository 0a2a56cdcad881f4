//! Compacting a staged table, and its work-tree file if that is safe.

use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::Args;
use crate::cli::commands::install::COMPACT_KEY;
use crate::cli::compression::Compression;
use crate::cli::input::Input;
use crate::cli::message::{InFile, note, shown};
use crate::cli::settings::{Kind, Settings};
use crate::diff::Diff;
use crate::git::install::Hook;
use crate::git::{Entry, FileChange, Repo};
use crate::log::{Compaction, Dialect, Log};
use crate::table::{Access, LockedFile};

impl Args {
    /// Says whether it did.
    pub(super) fn compact_staged(
        &self,
        repo: &Repo,
        change: &FileChange,
        content: &Input,
        settings: &Settings,
    ) -> Result<bool> {
        let (Some(entry), Kind::Lines(format)) = (&change.new, &settings.kind) else {
            return Ok(false);
        };
        // A personal default neither stops a merge, nor reorders plain JSON Lines.
        let policy = match settings.compaction {
            None if self.hook == Hook::PreCommit
                && format.across(&[content]).dialect == Dialect::Jsonlt =>
            {
                repo.config(COMPACT_KEY)
                    .map(|policy| policy.parse())
                    .transpose()
                    .context(COMPACT_KEY)?
                    .unwrap_or_default()
            }
            policy => policy.unwrap_or_default(),
        };
        if policy == Compaction::Never {
            return Ok(false);
        }
        let log = Log::read(content, format).in_file(&entry.path)?;
        let Some(compacted) = log.compacted_if_due(policy).map(|rope| rope.to_vec()) else {
            return Ok(false);
        };
        let same_state = |bytes: &[u8]| {
            Log::read(bytes, format)
                .is_ok_and(|other| Diff::of_logs(&log, &other).changes.is_empty())
        };
        ensure!(
            same_state(&compacted),
            "{}: compaction would change the state, so nothing was changed",
            shown(&entry.path)
        );

        // An append-only file may be compacted only by a commit that changes nothing else.
        if let (Some(old), true) = (&change.old, settings.append_only)
            && !Input::unpack(repo.content(old)?, self.limit.bytes)
                .is_ok_and(|old| same_state(&old))
        {
            return Ok(false);
        }
        if !repo.work_tree()?.join(&entry.path).exists() && repo.is_outside_checkout(&entry.path)? {
            return Ok(false);
        }
        let mut stored = Vec::new();
        Compression::write(content.compression, &mut stored, |out| out.write_all(&compacted))?;
        let staged = Entry { id: Some(repo.stage_content(entry, &stored)?), ..entry.clone() };
        let extent = if follow_in_work_tree(repo, entry, &staged)? {
            ""
        } else {
            " in the index only, since the work tree has other edits"
        };
        note(format_args!("compacted {}{extent}", shown(&entry.path)));
        Ok(true)
    }
}

/// Updates the work tree's file if it is what was staged. The lock keeps out a program's append.
fn follow_in_work_tree(repo: &Repo, before: &Entry, after: &Entry) -> Result<bool> {
    let (path, Some(id)) = (repo.work_tree()?.join(&before.path), after.id) else {
        return Ok(false);
    };
    let Ok(file) = LockedFile::open(&path, Access::Write, Some(Duration::from_secs(10))) else {
        return Ok(false);
    };
    if Some(repo.id_when_staged(&before.path, &file.read().in_file(&path)?)?) != before.id {
        return Ok(false);
    }
    let content = repo.work_tree_form(&before.path, id)?;
    file.replace(|out| out.write_all(&content)).in_file(&path)?;
    repo.refresh(&before.path).map(|()| true)
}
