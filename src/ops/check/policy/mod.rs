//! What a range of commits may do to a file: `jsonlt-append-only`, `jsonlt-compact`, and no stale
//! export.

mod append_only;
mod stale_export;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::check::Finding;
use crate::error::Code;
use crate::git::{ObjectId, Repo, Tree};
use crate::log::Log;
use crate::ops::check::Inspector;
use crate::store::{Settings, Storage, is_ours};

/// What the commit that a check starts from is to the commits after it.
#[derive(Clone, Copy)]
pub(crate) enum Start {
    /// They are to be merged into it, so it may have gone on without them.
    Target,
    OldTip,
}

/// The commits that are to be added to some history.
pub(crate) struct Span<'s> {
    /// Newest first.
    pub(crate) commits: &'s [ObjectId],
    pub(crate) tip: &'s Tree<'s>,
    /// What they are added to.
    pub(crate) start: Option<&'s Tree<'s>>,
    pub(crate) pathspecs: &'s [PathBuf],
}

impl Inspector {
    /// Judges the commits after `since`, up to `tip`. After git's null id come all commits.
    pub(crate) fn commits(
        &mut self,
        repo: &Repo,
        since: &str,
        tip: &str,
        pathspecs: &[PathBuf],
        role: Start,
    ) -> Result<()> {
        let is_null = since.len() >= 40 && since.bytes().all(|digit| digit == b'0');
        let (since, tip) =
            ((!is_null).then(|| repo.commit_id(since)).transpose()?, repo.commit_id(tip)?);
        let commits =
            repo.rev_list([tip.to_string()].into_iter().chain(since.map(|id| format!("^{id}"))))?;
        let start = since.map(|id| repo.tree_of(id)).transpose()?;
        let span =
            Span { commits: &commits, tip: &repo.tree_of(tip)?, start: start.as_ref(), pathspecs };
        self.enforce_policies(&span)?;
        if let (Some(old), Start::OldTip) = (since, role) {
            self.require_kept_by_push(&span, old, tip)?;
        }
        self.warn_of_stale_exports(&span, tip)
    }

    /// Each commit must respect `jsonlt-append-only`. Only the tip need be compact, so that one
    /// more commit can mend a branch. Returns the paths that the commits changed.
    pub(crate) fn enforce_policies(&mut self, span: &Span<'_>) -> Result<BTreeSet<PathBuf>> {
        let (repo, mut touched) = (span.tip.repo, BTreeSet::new());
        let shallow = repo.shallow_commits();
        self.moved_files.clear();
        for &id in span.commits.iter().rev() {
            if shallow.contains(&id) {
                return Err(
                    repo.missing_history(&format!("the parents of commit {id} are not here"))
                );
            }
            touched.extend(self.require_appending(span, &repo.commit(id)?)?);
        }
        touched.iter().try_for_each(|path| self.require_compact(span.tip, path))?;
        Ok(touched)
    }

    /// `None` if the file is not ours. Bad settings are reported when its content is checked.
    fn settings_in(&self, tree: &Tree<'_>, path: &Path) -> Result<Option<Settings>> {
        let attributes = tree.attributes(path)?;
        Ok(Settings::resolve(path, &attributes, &self.flags)
            .ok()
            .filter(|_| is_ours(path, &attributes)))
    }

    fn storage_in(&self, tree: &Tree<'_>, path: &Path) -> Result<Storage> {
        Storage::in_tree(tree, path, self.flags.limit)
    }

    fn require_compact(&mut self, tip: &Tree<'_>, path: &Path) -> Result<()> {
        let settings = self.settings_in(tip, path)?.filter(|found| found.compaction.is_some());
        let Some(settings) = settings else { return Ok(()) };
        let Some(Ok(content)) = self.storage_in(tip, path)?.read_in(tip, path)? else {
            return Ok(());
        };
        let log =
            settings.kind(&[&content]).format().and_then(|format| Log::read(&content, &format));
        let policy = settings.policy();
        if log
            .is_ok_and(|log| log.compacted_if_due(policy.compaction, policy.duplicates()).is_some())
        {
            self.report.0.push(Finding::new(
                &path.to_string_lossy(),
                Code::NotCompact,
                "jsonlt-compact is set, but the file is not compacted",
            ));
        }
        Ok(())
    }
}
