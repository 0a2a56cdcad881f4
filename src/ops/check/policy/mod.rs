//! What a range of commits may do to a file: `jsonlt-append-only`, `jsonlt-compact`, and nothing that
//! looks like a loss.

mod append_only;
mod earlier_edits;
mod stale_export;
mod suspects;

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::check::{Finding, Report};
use crate::document::Settings;
use crate::error::Code;
use crate::git::{ObjectId, Repo, Tree, is_null_id, slashed};
use crate::log::Log;
use crate::store::{AttributesFrom, Content, DataFile, Flags};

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

pub(crate) struct Policies<'p> {
    flags: &'p Flags,
    report: &'p mut Report,
    /// The names that an append-only file has had in the commits at hand, each with its first.
    moved_files: HashMap<PathBuf, PathBuf>,
}

impl<'p> Policies<'p> {
    pub(crate) fn new(flags: &'p Flags, report: &'p mut Report) -> Self {
        Self { flags, report, moved_files: HashMap::new() }
    }

    /// Judges the commits after `since`, up to `tip`. After git's null id come all commits.
    pub(crate) fn commits(
        &mut self,
        repo: &Repo,
        since: &str,
        tip: &str,
        pathspecs: &[PathBuf],
        role: Start,
    ) -> Result<()> {
        let (since, tip) = (
            (!is_null_id(since)).then(|| repo.commit_id(since)).transpose()?,
            repo.commit_id(tip)?,
        );
        let commits =
            repo.rev_list([tip.to_string()].into_iter().chain(since.map(|id| format!("^{id}"))))?;
        let start = since.map(|id| repo.tree_of(id)).transpose()?;
        let span =
            Span { commits: &commits, tip: &repo.tree_of(tip)?, start: start.as_ref(), pathspecs };
        self.enforce(&span)?;
        if let (Some(old), Start::OldTip) = (since, role) {
            self.require_kept_by_push(&span, old, tip)?;
        }
        self.warn_of_suspects(&span, tip)
    }

    /// Each commit must respect `jsonlt-append-only`. Only the tip need be compact, so that one
    /// more commit can mend a branch. Returns the paths that the commits changed.
    pub(crate) fn enforce(&mut self, span: &Span<'_>) -> Result<BTreeSet<PathBuf>> {
        let (repo, mut touched) = (span.tip.repo, BTreeSet::new());
        let shallow = repo.shallow_commits();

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

    /// `None` if the file is no data file. Bad settings are reported when its content is checked.
    fn file_in(&self, tree: &Tree<'_>, path: &Path) -> Result<Option<(DataFile, Settings)>> {
        let file = DataFile::if_data(path, AttributesFrom::Tree(tree), self.flags)?;
        Ok(file.and_then(|file| file.settings().ok().map(|settings| (file, settings))))
    }

    fn require_compact(&mut self, tip: &Tree<'_>, path: &Path) -> Result<()> {
        let found = self.file_in(tip, path)?.filter(|(_, settings)| settings.compaction.is_some());
        let Some((file, settings)) = found else { return Ok(()) };
        let Content::Text(content) = file.read_in(tip)? else { return Ok(()) };
        let log =
            settings.kind(&[&content]).format().and_then(|format| Log::read(&content, &format));
        let policy = settings.policy();
        if log
            .is_ok_and(|log| log.compacted_if_due(policy.compaction, policy.duplicates()).is_some())
        {
            self.report.0.push(Finding::new(
                &slashed(path),
                Code::NotCompact,
                "jsonlt-compact is set, but the file is not compacted",
            ));
        }
        Ok(())
    }
}
