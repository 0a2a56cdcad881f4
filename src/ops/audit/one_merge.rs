//! Redoing one merge, and holding each of its mistakes against the file as it is today.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;

use super::ties::{self, Moves};
use super::{AuditFinding, AuditedFile, Auditor, across, holders};
use crate::check::{Finding, FindingStatus};
use crate::diff::PartEdit;
use crate::error::{Code, Error};
use crate::git::{Commit, ObjectId, Tree, slashed};
use crate::merge::MergeError;
use crate::store::{AttributesFrom, DataFile, FileError, Warnings, is_data_file, is_opted_out};
use crate::tree_merge::{JoinedFile, Redo, Redone, TreeMerge, excuse, finding, trailers_in};

/// By path, and by the commit that stands for today. All workers share it.
pub(super) type LaterNames = Mutex<HashMap<(PathBuf, ObjectId), Vec<PathBuf>>>;

#[derive(Default)]
pub(super) struct AuditedMerge {
    pub(super) files: Vec<AuditedFile>,
    pub(super) has_matched: bool,
    pub(super) warnings: Warnings,
    pub(super) failures: Vec<anyhow::Error>,
}

impl Auditor<'_> {
    pub(super) fn audit_merge(&self, current: &Tree<'_>, merge: ObjectId) -> AuditedMerge {
        let mut audited = AuditedMerge::default();
        let outcome =
            current.repo.commit(merge).and_then(|it| self.redo(current, &it, &mut audited));
        audited.failures.extend(outcome.err());
        ties::note_moved_records(&mut audited.files);
        audited
    }

    fn redo(&self, current: &Tree<'_>, commit: &Commit, audited: &mut AuditedMerge) -> Result<()> {
        let (repo, merge) = (current.repo, self.tree_merge(current, commit)?);
        let mut selected = HashSet::new();
        for &parent in
            commit.parents.iter().filter(|_| !self.pathspecs.is_empty() && !merge.is_empty())
        {
            let changes = repo.differences(Some(parent), commit.id, self.pathspecs)?;
            selected.extend(changes.into_iter().map(|change| change.path));
        }
        audited.has_matched = !selected.is_empty();
        let is_named_today = |path: &Path| {
            let names = self.later_names(current, commit, path).unwrap_or_default();
            names.last().is_some_and(|name| self.named.contains(name))
        };
        let is_selected = |file: &JoinedFile| {
            self.pathspecs.is_empty()
                || file.names().any(|name| selected.contains(name))
                || is_named_today(&file.path)
        };

        let (mut redone, mut unjudged) = (Vec::new(), Vec::new());
        let outcomes = merge.each_file(is_selected, |file| {
            match file.redo(commit, &mut audited.warnings)? {
                Redo::Taken => {}
                Redo::Done(done) => {
                    let is_right = done.conflicts.is_empty()
                        && done.mistakes.as_ref().is_ok_and(Vec::is_empty);
                    redone.extend((!is_right).then(|| (file.sources.file.clone(), done)));
                }
                Redo::Unreadable(MergeError { version, error }) => {
                    unjudged.push(not_audited(
                        file.path(),
                        &format!("its version `{version}`"),
                        &error,
                    ));
                }
            }
            Ok(())
        });
        for (path, error) in outcomes.into_iter().filter_map(|(path, it)| Some((path, it.err()?))) {
            match error.downcast::<FileError>() {
                Ok(FileError { error, .. }) => unjudged.push(not_audited(&path, "it", &error)),
                Err(failure) => audited.failures.push(failure),
            }
        }
        let across = self.across_files(current, commit, &merge, &mut redone);
        let across = across.map_err(|failure| audited.failures.push(failure)).unwrap_or_default();

        let unjudged = unjudged
            .into_iter()
            .map(|(path, finding)| (path, vec![(finding, FindingStatus::Open)]));
        for (path, findings) in across.into_iter().chain(unjudged) {
            let findings =
                findings.into_iter().map(|(it, status)| AuditFinding::new(it, commit, status));
            let file = JoinedFile { path, former_names: Vec::new() };
            if is_selected(&file) {
                let file = self.without_findings(current, commit, file)?;
                audited.files.push(AuditedFile { findings: findings.collect(), ..file });
            }
        }
        let mut moves = Moves::new(current, &self.flags);
        for (file, done) in
            redone.into_iter().filter(|(_, it)| !it.mistakes.as_ref().is_ok_and(Vec::is_empty))
        {
            match self.judge(current, commit, file, &done, &mut moves) {
                Ok(file) => audited.files.push(file),
                Err(failure) => audited.failures.push(failure),
            }
        }
        Ok(())
    }

    /// Also takes back the mistakes that are a person's answer to a conflict across files.
    fn across_files(
        &self,
        current: &Tree<'_>,
        commit: &Commit,
        merge: &TreeMerge<'_>,
        redone: &mut [(JoinedFile, Box<Redone>)],
    ) -> Result<across::ByFile> {
        let open = |tree: &Tree<'_>, path: &Path| self.open(current, commit, tree, path);
        let Some(mut across) =
            (!merge.is_empty()).then(|| merge.across_files(&open)).transpose()?.flatten()
        else {
            return Ok(Vec::new());
        };
        across.answered =
            trailers_in(&current.repo.message(commit.id)?).map(String::from).collect();
        let files = redone.iter_mut().map(|(file, done)| (&*file.path, &mut **done));
        excuse(&across, &mut Vec::from_iter(files))?;
        across::audit(&across, &current.repo.tree_of(self.merges.today(commit.id))?)
    }

    pub(super) fn tree_merge<'r>(
        &self,
        today: &Tree<'r>,
        commit: &Commit,
    ) -> Result<TreeMerge<'r>> {
        TreeMerge::of_commit(today.repo, commit, &|tree, path| self.open(today, commit, tree, path))
    }

    /// A file is audited if it was a data file then, or is one now.
    fn open(
        &self,
        today: &Tree<'_>,
        merge: &Commit,
        tree: &Tree<'_>,
        path: &Path,
    ) -> Result<Option<DataFile>> {
        let was_data = is_data_file(path, &tree.attributes(path)?);
        // Following every file that a merge touched would read the whole history.
        let may_be_data = was_data || path.to_string_lossy().to_lowercase().contains("json");
        let later = may_be_data.then(|| self.later_names(today, merge, path)).transpose()?;
        let path_today =
            later.as_ref().and_then(|names| names.last()).map_or(path, PathBuf::as_path);
        let now = today.attributes(path_today)?;
        let is_wanted = !is_opted_out(&now) && (was_data || is_data_file(path_today, &now));
        let from = AttributesFrom::Past { tree, today, path_today };
        is_wanted.then(|| DataFile::open(path, from, &self.flags)).transpose()
    }

    fn later_names(&self, current: &Tree<'_>, merge: &Commit, path: &Path) -> Result<Vec<PathBuf>> {
        let place = (path.to_owned(), self.merges.today(merge.id));
        let known = || self.later_names.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(names) = known().get(&place) {
            return Ok(names.clone());
        }
        let is_data = |other: &Path| {
            Ok(is_data_file(other, &current.attributes(other)?)
                || other.extension() == path.extension())
        };
        let names = current.repo.later_names(path, place.1, &is_data)?;
        Ok(known().entry(place).or_insert(names).clone())
    }

    fn without_findings(
        &self,
        current: &Tree<'_>,
        merge: &Commit,
        file: JoinedFile,
    ) -> Result<AuditedFile> {
        let mut later_names = self.later_names(current, merge, &file.path)?;
        // Then it is the merge that dropped the file.
        if later_names.is_empty() && current.repo.blob_id(merge.tree, &file.path)?.is_none() {
            later_names.push(file.path.clone());
        }
        let (commit, today) = (merge.clone(), self.merges.today(merge.id));
        Ok(AuditedFile { commit, findings: Vec::new(), file, kind: None, today, later_names })
    }

    fn judge(
        &self,
        current: &Tree<'_>,
        commit: &Commit,
        file: JoinedFile,
        redone: &Redone,
        moves: &mut Moves<'_>,
    ) -> Result<AuditedFile> {
        let Redone { kind, committed, expected, .. } = redone;
        let (name, mut file) = (slashed(&file.path), self.without_findings(current, commit, file)?);
        let tree = current.repo.tree_of(file.today)?;
        let read =
            |path| anyhow::Ok(DataFile::in_tree(&tree, path, &self.flags)?.read_in(&tree)?.text());
        let now = file.path_today().map(read).transpose()?;
        let mistakes = match &redone.mistakes {
            Ok(mistakes) => mistakes,
            Err(error) => {
                let is_broken =
                    now.is_some_and(|now| now.and_then(|now| kind.validate(&now)).is_err());
                let status =
                    if is_broken { FindingStatus::OpenAmongEdits } else { FindingStatus::Changed };
                file.findings.push(AuditFinding::new(
                    Finding::from_error(&name, error),
                    commit,
                    status,
                ));
                return Ok(file);
            }
        };
        let now = now.map(Result::ok);
        let since = now.as_ref().map(|now| kind.edits_between(committed, now.as_ref()?).ok());
        for defect in kind.defects(mistakes, committed, expected) {
            let status = match &since {
                Some(Some(since)) => defect.status(since),
                Some(None) => FindingStatus::OpenAmongEdits,
                None if defect.is_surplus() => FindingStatus::Mended,
                None => FindingStatus::Changed,
            };
            let found = AuditFinding::new(finding(&name, &defect.mistake), commit, status);
            let edit = since
                .iter()
                .flatten()
                .zip(&defect.part)
                .find_map(|(since, part)| since.0.get(part));
            let gained = edit.map_or(0, PartEdit::gain);
            file.findings.push(AuditFinding { defect: Some(defect), gained, ..found });
        }
        file.kind = Some(kind.clone());
        holders::find(current.repo, &mut file, redone)?;
        ties::find(&mut file, redone, now.flatten().as_deref(), moves)?;
        Ok(file)
    }
}

fn not_audited(path: &Path, what: &str, error: &Error) -> (PathBuf, Finding) {
    let line = error.position().map(|at| format!("line {}: ", at.line)).unwrap_or_default();
    let message = format!("skipped, since {what} cannot be read: {line}{}", error.message());
    let details = vec![("cause", error.code().into())];
    (
        path.to_owned(),
        Finding { details, ..Finding::new(&slashed(path), Code::NotAudited, message) },
    )
}
