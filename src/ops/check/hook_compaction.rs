//! Compacting a staged table, and its work-tree file if that is safe.

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use crate::document::Kind;
use crate::git::install::Hook;
use crate::git::{Entry, Repo};
use crate::log::{Compaction, Dialect, Log, lines};
use crate::ops::check::Staged;
use crate::store::{Form, InFile, Input, lasting_writer, shown};
use crate::table::{Access, LockedFile};

/// Git's config keeps `install --compact` here.
pub(crate) const COMPACT_KEY: &str = "jsonlt.compact";

/// Where a file was compacted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Extent {
    IndexAndWorkTree,
    /// The work tree has other edits.
    IndexOnly,
}

impl Staged {
    pub(crate) fn path(&self) -> &Path {
        &self.change.path
    }

    /// With the number of rows of plain JSON Lines that went, as copies of others. `None` if the file is
    /// left as it is.
    pub(crate) fn compact(&self, repo: &Repo, hook: Hook) -> Result<Option<(Extent, usize)>> {
        let Self { change, content, settings, file } = self;
        let kind = settings.kind(&[content]);
        let (Some(entry), policy) = (&change.new, self.policy(repo, hook, &kind)?) else {
            return Ok(None);
        };
        if policy == Compaction::Never {
            return Ok(None);
        }
        let log = Log::read(content, &kind.format()?).in_file(&entry.path)?;
        let duplicates = settings.policy().duplicates();
        let Some(compacted) = log.compacted_if_due(policy, duplicates).map(|rope| rope.to_vec())
        else {
            return Ok(None);
        };
        let same_state = |bytes: &[u8]| {
            let other = settings.kind(&[bytes]).format().and_then(|own| Log::read(bytes, &own));
            other.is_ok_and(|other| {
                log.header() == other.header() && log.has_state_of(&other, duplicates)
            })
        };
        ensure!(
            same_state(&compacted),
            "{}: compaction would change the state, so nothing was changed",
            shown(&entry.path)
        );

        // An append-only file may be compacted only by a commit that changes nothing else.
        if let (Some(old), true) = (&change.old, settings.append_only)
            && !file.read_entry(repo, Some(old))?.text().is_ok_and(|old| same_state(&old))
        {
            return Ok(None);
        }
        if !repo.work_tree()?.join(&entry.path).exists() && repo.is_outside_checkout(&entry.path)? {
            return Ok(None);
        }
        let copies = match log.dialect() {
            Dialect::Jsonl => log.operation_count().saturating_sub(lines(&compacted).count()),
            Dialect::Jsonlt => 0,
        };
        let stored =
            file.write(Form::Stored, content.compression, compacted).in_file(&entry.path)?;
        let staged = Entry { id: Some(repo.stage_content(entry, &stored)?), ..entry.clone() };
        let has_followed = self.follow_in_work_tree(repo, entry, &staged)?;
        Ok(Some((if has_followed { Extent::IndexAndWorkTree } else { Extent::IndexOnly }, copies)))
    }

    fn policy(&self, repo: &Repo, hook: Hook, kind: &Kind) -> Result<Compaction> {
        let own = self.settings.compaction;
        // A personal default neither stops a merge, nor reorders plain JSON Lines.
        let policy = match kind {
            Kind::Jsonlt(_) if own.is_none() && hook == Hook::PreCommit => {
                let personal = repo.config(COMPACT_KEY).map(|policy| policy.parse());
                personal.transpose().context(COMPACT_KEY)?
            }
            Kind::Jsonlt(_) | Kind::KeyedLines(_) => own,
            Kind::Sequence | Kind::Archive => None,
        };
        Ok(policy.unwrap_or_default())
    }

    /// Updates the work tree's file if it is what was staged. The lock keeps out a program's append.
    fn follow_in_work_tree(&self, repo: &Repo, before: &Entry, after: &Entry) -> Result<bool> {
        let (path, Some(id)) = (repo.work_tree()?.join(&before.path), after.id) else {
            return Ok(false);
        };
        let Ok(file) = LockedFile::open(&path, Access::Write, Some(Duration::from_secs(10))) else {
            return Ok(false);
        };
        let present = file.read().in_file(&path)?;
        // A clean filter may redact or drop rows, which are then in this file alone.
        let has_staged_rows = |text: Input| {
            lines(&text).map(|line| line.text).eq(lines(&self.content).map(|line| line.text))
        };
        if !self.file.read(Form::CheckedOut, present.clone()).is_ok_and(has_staged_rows)
            || lasting_writer(&path).is_some()
        {
            return Ok(false);
        }
        let content = repo.work_tree_form(&before.path, id)?;
        file.replace(present.len(), |out| out.write_all(&content)).in_file(&path)?;
        repo.refresh(&before.path).map(|()| true)
    }
}
