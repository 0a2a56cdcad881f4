//! Finding what past merges got wrong. An [`Auditor`] redoes each one by key, and gives an
//! [`AuditedFile`] for each file with findings. Those say what has become of each mistake, and can be
//! accepted or repaired.

mod accepted;
mod across;
mod repair;
mod since;

use std::collections::HashSet;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::check::{Finding, FindingStatus};

use crate::git::{Commit, ObjectId, Repo, Tree, slashed};
use crate::merge::{MergeError, Mistake};
use crate::store::{
    AttributesFrom, DataFile, Flags, Warning, Warnings, is_opted_out, is_ours, shown,
};
use crate::tree_merge::{JoinedFile, Redo, Redone, TreeMerge, excuse, finding, trailers_in};
pub(crate) use accepted::{ACCEPTED_FILE, Accepted};

/// The merge commits of a range, newest first.
pub(crate) struct Merges {
    pub(crate) ids: Vec<ObjectId>,
    /// At the edge of a shallow clone a merge shows no parents, and those beyond do not show.
    pub(crate) is_cut_short: bool,
    head: Option<ObjectId>,
    /// The merges that HEAD lacks, and the newest commit of the range.
    elsewhere: Option<(HashSet<ObjectId>, ObjectId)>,
}

impl Merges {
    pub(crate) fn in_range(repo: &Repo, range: &str) -> Result<Self> {
        let list = |options: &[&str], but: Option<ObjectId>| {
            let but = but.map(|id| format!("^{id}"));
            repo.rev_list(
                options.iter().copied().chain(["--end-of-options", range]).chain(but.as_deref()),
            )
        };
        let ids = list(&["--merges", "--date-order"], None);
        ensure!(
            ids.is_ok() || !Path::new(range).exists(),
            "a path is not a range\n  help: put `--` before it"
        );
        let (ids, shallow, head) = (ids?, repo.shallow_commits(), repo.peel("HEAD", "commit")?);
        let is_cut_short =
            !shallow.is_empty() && list(&[], None)?.iter().any(|id| shallow.contains(id));
        let not_in_head = list(&["--date-order"], head)?;
        let elsewhere =
            not_in_head.first().map(|&tip| (not_in_head.iter().copied().collect(), tip));
        Ok(Self { ids, is_cut_short, head, elsewhere })
    }

    /// The commit that stands for today, from where this merge is.
    fn today(&self, merge: ObjectId) -> ObjectId {
        let tip = self.elsewhere.as_ref().filter(|(commits, _)| commits.contains(&merge));
        tip.map(|(_, tip)| *tip).or(self.head).unwrap_or(merge)
    }
}

/// One file that one merge got wrong.
pub(crate) struct AuditedFile {
    pub(crate) commit: Commit,
    pub(crate) findings: Vec<Finding>,
    file: JoinedFile,
    /// Beside the findings, unless the one finding is that the file cannot be read.
    mistakes: Vec<(Mistake, FindingStatus)>,
    today: ObjectId,
    /// `None` if it has been deleted.
    path_today: Option<PathBuf>,
}

impl AuditedFile {
    pub(crate) fn path(&self) -> &Path {
        &self.file.path
    }
}

#[derive(Default)]
pub(crate) struct Audit {
    /// Newest first.
    pub(crate) files: Vec<AuditedFile>,
    /// Whether something could not be read, so that silence proves nothing.
    pub(crate) has_skipped: bool,
    has_matched: bool,
    failures: Vec<anyhow::Error>,
}

pub(crate) struct Auditor<'a> {
    pub(crate) merges: &'a Merges,
    pub(crate) pathspecs: &'a [PathBuf],
    pub(crate) flags: Flags,
}

impl Auditor<'_> {
    /// `watch` is called after each merge, with its warnings and failures.
    pub(crate) fn audit(
        &self,
        repo: &Repo,
        mut watch: impl FnMut(Warnings, Vec<anyhow::Error>),
    ) -> Result<Audit> {
        let mut all = Audit::default();
        let work = |current: &Tree<'_>, &merge: &ObjectId| {
            let (mut own, mut warnings) = (Audit::default(), Warnings::default());
            let outcome = self.audit_merge(current, merge, &mut own, &mut warnings);
            own.failures.extend(outcome.err());
            (own, warnings)
        };
        repo.map_in_order(&self.merges.ids, work, |(own, warnings)| {
            all.files.extend(own.files);
            all.has_matched |= own.has_matched;
            all.has_skipped |= own.has_skipped || !own.failures.is_empty();
            watch(warnings, own.failures);
            ControlFlow::Continue(())
        })?;
        // Silence about a mistyped path would read as good news.
        let is_typo = !self.pathspecs.is_empty()
            && !all.has_matched
            && repo.current_tree()?.files(self.pathspecs)?.is_empty();
        ensure!(!is_typo, "the paths match no file\n  help: `git ls-files` lists them");

        self.note_later_edits(repo, &mut all.files)?;
        let accepted = Accepted::read(repo, self.merges.elsewhere.as_ref().map(|(_, tip)| *tip))?;
        for finding in all.files.iter_mut().flat_map(|file| &mut file.findings) {
            if accepted.covers(finding) {
                finding.status = Some(FindingStatus::Accepted);
            }
        }
        Ok(all)
    }

    fn audit_merge(
        &self,
        current: &Tree<'_>,
        merge: ObjectId,
        audit: &mut Audit,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let (repo, commit) = (current.repo, current.repo.commit(merge)?);
        let merge = self.tree_merge(current, &commit)?;
        let mut selected = HashSet::new();
        for &parent in
            commit.parents.iter().filter(|_| !self.pathspecs.is_empty() && !merge.is_empty())
        {
            let changes = repo.differences(Some(parent), commit.id, self.pathspecs)?;
            selected.extend(changes.into_iter().map(|change| change.path));
        }
        audit.has_matched = !selected.is_empty();
        let is_selected = |file: &JoinedFile| {
            self.pathspecs.is_empty() || file.names().any(|name| selected.contains(name))
        };
        let mut redone = Vec::new();

        let outcomes = merge.each_file(is_selected, |file| {
            match file.redo(&commit, warnings)? {
                Redo::Taken => {}
                Redo::Done(done) => {
                    let is_right = done.conflicts.is_empty()
                        && done.mistakes.as_ref().is_ok_and(Vec::is_empty);
                    redone.extend((!is_right).then(|| (file.sources.file.clone(), done)));
                }
                Redo::Unreadable(MergeError { version, error }) => {
                    let name = format!("{}:{} ({version})", commit.short_id(), shown(file.path()));
                    warnings.push(Warning::Skipped { name, error });
                    audit.has_skipped = true;
                }
            }
            Ok(())
        });
        audit.failures.extend(outcomes.into_iter().filter_map(|(_, outcome)| outcome.err()));
        let across = (!merge.is_empty())
            .then(|| merge.across_files(&|tree, path| self.open(current, tree, path)));
        if let Some(mut across) = across.transpose()?.flatten() {
            across.answered = trailers_in(&repo.message(commit.id)?).map(String::from).collect();
            excuse(
                &across,
                &mut Vec::from_iter(
                    redone.iter_mut().map(|(file, done)| (&*file.path, &mut **done)),
                ),
            )?;
            let found = across::audit(repo, &across, &commit, self.merges.today(commit.id))?;
            audit.files.extend(found.into_iter().filter(|it| is_selected(&it.file)));
        }
        for (file, done) in &redone {
            match self.judge(current, &commit, file, done) {
                Ok(audited) => audit.files.extend(audited),
                Err(error) => audit.failures.push(error),
            }
        }
        Ok(())
    }

    fn tree_merge<'r>(&self, today: &Tree<'r>, commit: &Commit) -> Result<TreeMerge<'r>> {
        TreeMerge::of_commit(today.repo, commit, &|tree, path| self.open(today, tree, path))
    }

    /// A file is audited if it was ours then, or is now.
    fn open(&self, today: &Tree<'_>, tree: &Tree<'_>, path: &Path) -> Result<Option<DataFile>> {
        let now = today.attributes(path)?;
        let is_wanted =
            !is_opted_out(&now) && (is_ours(path, &now) || is_ours(path, &tree.attributes(path)?));
        is_wanted
            .then(|| DataFile::open(path, AttributesFrom::Past { tree, today }, &self.flags))
            .transpose()
    }

    fn judge(
        &self,
        current: &Tree<'_>,
        commit: &Commit,
        file: &JoinedFile,
        redone: &Redone,
    ) -> Result<Option<AuditedFile>> {
        if redone.mistakes.as_ref().is_ok_and(Vec::is_empty) {
            return Ok(None);
        }
        let (name, today) = (slashed(&file.path), self.merges.today(commit.id));
        let (path_today, now) = self.file_today(current, commit, &file.path, today)?.unzip();
        let (findings, mistakes) = match &redone.mistakes {
            Ok(mistakes) => {
                let mut statuses = match &now {
                    Some(now) => {
                        redone.kind.statuses(mistakes, [&redone.expected, &redone.committed, now])
                    }
                    None => vec![FindingStatus::Changed; mistakes.len()],
                };
                self.note_moves(current, commit, file, mistakes, &mut statuses)?;
                let findings = mistakes
                    .iter()
                    .zip(&statuses)
                    .map(|(mistake, &status)| (finding(&name, mistake), status));
                (findings.collect(), mistakes.iter().cloned().zip(statuses).collect())
            }
            Err(error) => {
                let is_broken = now.is_some_and(|now| redone.kind.validate(&now).is_err());
                let status =
                    if is_broken { FindingStatus::OpenAmongEdits } else { FindingStatus::Changed };
                (vec![(Finding::from_error(&name, error), status)], Vec::new())
            }
        };
        let dated = |(finding, status): (Finding, FindingStatus)| Finding {
            status: Some(status),
            ..finding.in_commit(commit.id)
        };
        let findings = findings.into_iter().map(dated).collect();
        Ok(Some(AuditedFile {
            commit: commit.clone(),
            findings,
            file: file.clone(),
            mistakes,
            today,
            path_today,
        }))
    }
}
