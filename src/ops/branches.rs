//! Merging a target into a remote's branches by key, so that a hosting site has nothing left to merge
//! by line. All of it happens in the object store: no work tree, index or local branch is touched.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::trial::{MergedFile, Purpose, Trial, Trials};
use crate::check::Report;
use crate::git::{ObjectId, Pushed, Remote};
use crate::json::printable;
use crate::merge::Conflict;
use crate::store::{Flags, Warnings};

pub(crate) struct Branch {
    pub(crate) name: String,
    /// `None` if the remote lacks it.
    pub(crate) tip: Option<ObjectId>,
}

pub(crate) enum Outcome {
    /// The site's own merge will be right, or there is nothing to merge.
    NotNeeded,
    /// The commit is `None` in a dry run.
    Updated {
        commit: Option<ObjectId>,
        files: Vec<MergedFile>,
    },
    /// A conflict of `None` is in a file that is no data file, or about the file itself.
    Conflicts(Vec<(PathBuf, Option<Conflict>)>),
    /// The result would not pass `check`.
    Invalid(Report),
    Moved,
}

pub(crate) struct Updater<'u> {
    remote: &'u Remote<'u>,
    trials: Trials<'u>,
    target_name: &'u str,
    target: ObjectId,
}

impl<'u> Updater<'u> {
    /// Fetches the target and the named branches or, without names, all others.
    pub(crate) fn fetch(
        remote: &'u Remote<'u>,
        target_name: &'u str,
        names: &[String],
        flags: Flags,
    ) -> Result<(Self, Vec<Branch>)> {
        let (repo, tips) = (remote.repo, remote.branches()?);
        if !repo.shallow_commits().is_empty() {
            return Err(repo.missing_history("merge bases cannot be found"));
        }
        let target = *tips.get(target_name).with_context(|| {
            let (remote, target) = (printable(remote.name), printable(target_name));
            format!("{remote} has no branch `{target}`\n  help: name it as the remote does, as in `main`")
        })?;
        let names: BTreeSet<_> =
            if names.is_empty() { tips.keys().collect() } else { names.iter().collect() };
        let names = names.into_iter().filter(|name| *name != target_name);
        let branches: Vec<_> =
            names.map(|name| Branch { name: name.clone(), tip: tips.get(name).copied() }).collect();
        let wanted = branches.iter().filter_map(|branch| Some((&*branch.name, branch.tip?)));
        remote.fetch(&Vec::from_iter(wanted.chain([(target_name, target)])))?;
        Ok((
            Self {
                remote,
                trials: Trials::new(repo, target, Purpose::Update, flags)?,
                target_name,
                target,
            },
            branches,
        ))
    }

    pub(crate) fn update(
        &self,
        branch: &Branch,
        is_dry_run: bool,
        warnings: &mut Warnings,
    ) -> Result<Outcome> {
        let (repo, tip) = (self.remote.repo, branch.tip.context("the remote has no such branch")?);
        if repo.commit(tip).is_err() && repo.peel(&tip.to_string(), "commit")?.is_none() {
            return Ok(Outcome::Moved);
        }
        let parents = [tip, self.target];
        if repo.merge_bases(tip, &[self.target])?.iter().all(|base| parents.contains(base)) {
            return Ok(Outcome::NotNeeded);
        }
        let trial = self.trials.merge(parents, warnings)?;
        if !trial.conflicts.is_empty() {
            return Ok(Outcome::Conflicts(trial.conflicts));
        } else if !trial.broken.is_empty() {
            return Ok(Outcome::Invalid(Report(trial.broken)));
        } else if trial.files.is_empty() {
            return Ok(Outcome::NotNeeded);
        }
        let Trial { tree, files, .. } = trial;
        let message = format!("Merge branch '{}' into {}\n", self.target_name, branch.name);
        let commit = repo.commit_tree(tree, &parents, &message, !is_dry_run)?;
        let errors = self.trials.check(commit, tree, &parents)?;
        if !errors.is_empty() {
            return Ok(Outcome::Invalid(Report(errors)));
        }
        if is_dry_run {
            return Ok(Outcome::Updated { commit: None, files });
        }
        for file in files.iter().filter(|file| file.is_in_lfs) {
            self.remote.upload_large_file(&file.stored)?;
        }
        Ok(match self.remote.advance(&branch.name, tip, commit)? {
            Pushed::Done => Outcome::Updated { commit: Some(commit), files },
            Pushed::Moved => Outcome::Moved,
        })
    }
}
