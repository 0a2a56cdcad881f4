//! Enforcing `jsonlt-append-only` and `jsonlt-compact` over a range of commits.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::inspect::Inspector;
use super::settings::is_ours;
use super::{Settings, Storage};
use crate::check::Finding;
use crate::error::Code;
use crate::git::{Commit, FileChange, ObjectId, Repo, Source, Tree};
use crate::log::Log;

impl Inspector {
    /// Enforces the policies on the commits after `since`, up to `tip`.
    pub(crate) fn commits(
        &mut self,
        repo: &Repo,
        since: &str,
        tip: &str,
        pathspecs: &[PathBuf],
    ) -> Result<()> {
        let range = [repo.commit_id(tip)?.to_string(), format!("^{}", repo.commit_id(since)?)];
        self.enforce_policies(&repo.tree_at(tip)?, &repo.rev_list(range)?, pathspecs).map(drop)
    }

    /// Each commit must respect `jsonlt-append-only`. Only the tip need be compact, so that one
    /// more commit can mend a branch. Returns the paths that the commits changed.
    pub(super) fn enforce_policies(
        &mut self,
        tip: &Tree<'_>,
        commits: &[ObjectId],
        pathspecs: &[PathBuf],
    ) -> Result<BTreeSet<PathBuf>> {
        let repo = tip.repo;
        let shallow = repo.shallow_commits();
        let mut touched = BTreeSet::new();
        for &id in commits.iter().rev() {
            if shallow.contains(&id) {
                return Err(
                    repo.missing_history(&format!("the parents of commit {id} are not here"))
                );
            }
            let commit = repo.commit(id)?;
            let parents: Vec<_> = if commit.parents.is_empty() {
                vec![None]
            } else {
                commit.parents.iter().copied().map(Some).collect()
            };
            // A merge is at fault only for what it did to every parent's version.
            let mut rewritten: Option<BTreeSet<PathBuf>> = None;
            for parent in parents {
                let changes = repo.changes_between(parent, id, pathspecs)?;
                touched.extend(changes.iter().map(|change| change.path.clone()));
                let Some(parent) = parent else { continue };
                let found = self.rewritten_files(tip, repo.commit(parent)?, &changes)?;
                rewritten =
                    Some(rewritten.map_or_else(|| found.clone(), |before| &before & &found));
            }
            let finding = |path: &PathBuf| {
                Finding::new(
                    &path.to_string_lossy(),
                    Code::NotAppendOnly,
                    Code::NotAppendOnly.summary(),
                )
                .in_commit(id)
            };
            self.report.0.extend(rewritten.iter().flatten().map(finding));
        }
        touched.iter().try_for_each(|path| self.require_compact(tip, path))?;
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
        Storage::of(tree.repo, path, &tree.attributes(path)?, self.flags.limit)
    }

    fn rewritten_files(
        &mut self,
        tip: &Tree<'_>,
        parent: Commit,
        changes: &[FileChange],
    ) -> Result<BTreeSet<PathBuf>> {
        let before = tip.repo.tree(Source::Stored(parent.tree));
        let mut rewritten = BTreeSet::new();
        for change in changes {
            let Some(old) = &change.old else { continue };
            // The parent's word counts too, or a commit could lift the rule that it breaks.
            let candidates =
                [self.settings_in(tip, &change.path)?, self.settings_in(&before, &old.path)?];
            let Some(settings) =
                candidates.into_iter().flatten().find(|settings| settings.append_only)
            else {
                continue;
            };
            let old = self.storage_in(&before, &old.path)?.read_entry(tip.repo, old)?;
            let storage = self.storage_in(tip, &change.path)?;
            let new =
                change.new.as_ref().map(|new| storage.read_entry(tip.repo, new)).transpose()?;
            let is_allowed = match (old, new) {
                (Ok(old), Some(Ok(new))) => settings.kind(&[&new, &old]).only_appends(&old, &new),
                (Err(error), Some(_)) | (_, Some(Err(error))) if error.code == Code::Filtered => {
                    self.report.0.push(Finding::from_error(&change.path.to_string_lossy(), &error));
                    true
                }
                // Mending a file that could not be unpacked takes a rewrite.
                (old, _) => old.is_err_and(|error| error.code != Code::Filtered),
            };
            rewritten.extend((!is_allowed).then(|| change.path.clone()));
        }
        Ok(rewritten)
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
