//! What merging one commit into another would do to the data.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::diff::{ChangedFiles, Differ};
use super::trial::{Purpose, Trials};
use crate::check::Finding;
use crate::diff::{FileDiff, link_moves};
use crate::git::{ObjectId, Repo};
use crate::merge::{Conflict, Discards};
use crate::store::{Flags, Warnings};

#[derive(Default)]
pub(crate) struct Preview {
    /// To the commit that is merged into. A record in conflict is not among them.
    pub(crate) changes: Vec<FileDiff>,
    /// A conflict of `None` is in a file that is not data, or about the file itself.
    pub(crate) conflicts: Vec<(PathBuf, Option<Conflict>)>,
    pub(crate) discards: Vec<(PathBuf, Discards)>,
    /// What the hooks would refuse.
    pub(crate) broken: Vec<Finding>,
    /// Where a merge by line would stop.
    pub(crate) host_stops: BTreeSet<PathBuf>,
    /// Where it would go on, to other data or past a conflict.
    pub(crate) host_errs: BTreeSet<PathBuf>,
    /// Where git would stop in a clone too, since it calls no driver.
    pub(crate) undriven: BTreeSet<PathBuf>,
}

impl Preview {
    /// `repo` should be in quarantine, since the trial makes objects.
    pub(crate) fn new(
        repo: &Repo,
        parents: [ObjectId; 2],
        flags: Flags,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let [ours, theirs] = parents;
        let (mut preview, tree) = match repo.merge_bases(ours, &[theirs])?[..] {
            [] if repo.shallow_commits().is_empty() => {
                bail!("the two commits have no history in common, so git would not merge them")
            }
            [] => return Err(repo.missing_history("no merge base can be found")),
            [base] if base == theirs => (Self::default(), None),
            [base] if base == ours => (Self::default(), Some(repo.commit(theirs)?.tree)),
            _ => Self::of_trial(repo, parents, &flags, warnings)?,
        };
        let Some(tree) = tree else { return Ok(preview) };
        let changed = ChangedFiles::between(repo, repo.commit(ours)?.tree, tree)?;
        let differ = Differ { flags, only: Vec::new(), fields: Vec::new() };
        let is_unmerged =
            |path: &Path| preview.conflicts.iter().any(|(own, it)| own == path && it.is_none());
        for change in changed.changes.iter().filter(|change| !is_unmerged(&change.path)) {
            match differ.in_repo(&changed, change, warnings) {
                // That names the file, and its fault.
                Err(_) if preview.broken.iter().any(|it| Path::new(&it.path) == change.path) => {}
                diff => preview.changes.extend(diff?),
            }
        }
        preview.leave_out_conflicts();
        link_moves(&mut Vec::from_iter(&mut preview.changes));
        Ok(preview)
    }

    /// With the merged tree, unless its settings are in conflict.
    fn of_trial(
        repo: &Repo,
        parents: [ObjectId; 2],
        flags: &Flags,
        warnings: &mut Warnings,
    ) -> Result<(Self, Option<ObjectId>)> {
        let trials = Trials::new(repo, parents[0], Purpose::Preview, flags.clone())?;
        let mut trial = trials.merge(parents, warnings)?;
        if trial.conflicts.is_empty() && trial.broken.is_empty() {
            let commit = repo.commit_tree(trial.tree, &parents, "Merge\n", false)?;
            trial.broken = trials.check(commit, trial.tree, &parents)?;
        }
        let tree = (!trial.lacks_settings()).then_some(trial.tree);
        let wrong = trial.files.iter().map(|file| file.path.clone());
        let wrong: BTreeSet<_> =
            wrong.chain(trial.broken.iter().map(|it| it.path.clone().into())).collect();
        let discards = trial.files.into_iter().map(|file| (file.path, file.discards));
        let preview = Self {
            changes: Vec::new(),
            conflicts: trial.conflicts,
            discards: discards.filter(|(_, discards)| !discards.is_empty()).collect(),
            broken: trial.broken,
            host_errs: &wrong - &trial.stopped,
            host_stops: trial.stopped,
            undriven: trial.undriven,
        };
        Ok((preview, tree))
    }

    /// Our side of a block may already have the fields that merged.
    fn leave_out_conflicts(&mut self) {
        for file in &mut self.changes {
            let own = self
                .conflicts
                .iter()
                .filter(|(path, _)| file.path.as_deref().map(Path::new) == Some(path));
            let keys: BTreeSet<_> =
                own.flat_map(|(_, conflict)| conflict.iter().flat_map(Conflict::keys)).collect();
            file.diff
                .changes
                .retain(|change| change.subject.key().is_none_or(|key| !keys.contains(key)));
        }
        self.changes.retain(|file| !file.diff.changes.is_empty() || file.renamed_from.is_some());
    }

    pub(crate) fn is_clean(&self) -> bool {
        self.conflicts.is_empty() && self.broken.is_empty()
    }
}
