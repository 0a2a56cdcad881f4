//! Reapplying what merges lost, in the work tree.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::verdict::follow_ties;
use super::{Audit, AuditFinding, AuditedFile, Auditor, Obstacle};
use crate::check::FindingStatus;
use crate::constraints::{RecordId, Violation};
use crate::diff::Part;
use crate::document::Kind;
use crate::error::Code;
use crate::git::{Repo, Tree};
use crate::log::{Key, Log, Pairs};
use crate::merge::{Markers, Side, Subject, Versions};
use crate::store::{
    AttributesFrom, DataFile, InFile, Input, Rewrite, RuledFiles, Tables, Warnings, save_together,
    shown,
};
use crate::tree_merge::{FileMerge, JoinedFile, Redo, Redone};

/// The repair of one file of one merge.
struct Draft {
    /// Among the merge's files.
    index: usize,
    /// From the top level.
    path: PathBuf,
    kind: Kind,
    append_only: bool,
    present: Input,
    expected: Vec<u8>,
    /// The present text with all that the merge should have done, if a header or an observation needs that.
    reapplied: Option<Vec<u8>>,
    text: Vec<u8>,
}

impl Auditor<'_> {
    /// If `only` has keys, the other findings are left. Gives the failures, since one hides no other.
    pub(crate) fn repair(
        &self,
        repo: &Repo,
        audit: &mut Audit,
        only: &[Key],
        warnings: &mut Warnings,
    ) -> Result<Vec<anyhow::Error>> {
        let (current, only) = (repo.current_tree()?, HashSet::<&Key>::from_iter(only));
        let repair = |files: &mut [AuditedFile]| {
            // The repair of a later merge may have changed the same records.
            self.find_obstacles(&current, files)?;
            let is_chosen =
                |it: &AuditFinding| it.finding.key.as_ref().is_some_and(|key| only.contains(key));
            block(files.iter_mut(), Obstacle::NotChosen, |it| !only.is_empty() && !is_chosen(it));
            let mut drafts = self.drafts(&current, files, warnings)?;
            self.settle(&current, &mut drafts, files)?;
            self.save(repo, &drafts)?;
            for found in files.iter_mut().flat_map(|file| &mut file.findings) {
                if found.is_repairable() || found.obstacle == Some(Obstacle::MendedInWorkTree) {
                    found.finding.status = Some(FindingStatus::Repaired);
                }
            }
            anyhow::Ok(())
        };
        Ok(audit.by_merge().map(repair).filter_map(Result::err).collect())
    }

    fn drafts(
        &self,
        current: &Tree<'_>,
        files: &[AuditedFile],
        warnings: &mut Warnings,
    ) -> Result<Vec<Draft>> {
        let is_due = |file: &AuditedFile| file.findings.iter().any(AuditFinding::is_repairable);
        let Some(commit) = files.iter().find(|file| is_due(file)).map(|file| &file.commit) else {
            return Ok(Vec::new());
        };
        let index_of =
            |path: &Path| files.iter().position(|file| file.path() == path && is_due(file));
        let is_wanted = |joined: &JoinedFile| index_of(&joined.path).is_some();
        let drafts = self.tree_merge(current, commit)?.each_file(is_wanted, |case| {
            let found =
                index_of(case.path()).and_then(|index| Some((index, files[index].path_today()?)));
            let (Some((index, path)), Redo::Done(redone)) = (found, case.redo(commit, warnings)?)
            else {
                anyhow::bail!("{}: its merge gave another result this time", shown(case.path()));
            };
            let stored = DataFile::in_tree(current, path, &self.flags)?;
            let present = stored.read_in(current)?.text().in_file(path)?;
            let needs_merge =
                files[index].findings.iter().any(|it| it.is_repairable() && record(it).is_none());
            Ok(Draft {
                index,
                path: path.to_owned(),
                append_only: stored.settings().in_file(path)?.append_only,
                reapplied: needs_merge
                    .then(|| reapplied(case, &redone, &present, warnings))
                    .flatten(),
                text: present.to_vec(),
                present,
                kind: redone.kind,
                expected: redone.expected,
            })
        });
        drafts.into_iter().map(|(_, draft)| draft).collect()
    }

    /// Writes the texts, and leaves out what stands in the way, until nothing does.
    fn settle(
        &self,
        current: &Tree<'_>,
        drafts: &mut [Draft],
        files: &mut [AuditedFile],
    ) -> Result<()> {
        let due = |files: &[AuditedFile]| {
            files.iter().flat_map(|it| &it.findings).filter(|it| it.is_repairable()).count()
        };
        loop {
            follow_ties(files);
            let before = due(files);
            drafts.iter_mut().try_for_each(|draft| draft.write(&mut files[draft.index]))?;
            if due(files) == before {
                self.keep_rules(current, drafts, files)?;
            }
            if due(files) == before {
                return Ok(());
            }
        }
    }

    fn keep_rules(
        &self,
        current: &Tree<'_>,
        drafts: &[Draft],
        files: &mut [AuditedFile],
    ) -> Result<()> {
        let open = DataFile::opener(AttributesFrom::Tree(current), &self.flags);
        let paths: Vec<_> = drafts.iter().map(|draft| draft.path.clone()).collect();
        let ruled =
            RuledFiles::among(&|| current.repo.files_matching(Path::new(""), "*"), &paths, &open)?;
        let before = Tables::read(&ruled, current)?;
        let mut after = before.clone();
        for (index, draft) in drafts.iter().filter_map(|it| Some((ruled.index_of(&it.path)?, it))) {
            after.set_text(index, draft.text.clone());
        }
        let violations = after.new_violations(|| Ok(vec![before]))?;
        let involved = |it: &Violation| {
            let holders = it.holders.iter().map(|holder| holder.record.clone());
            Vec::from_iter(holders.chain(it.target.clone().map(RecordId::Key)))
        };
        let records: HashSet<_> = violations.iter().flat_map(involved).collect();
        let is_involved = |it: &AuditFinding| record(it).is_some_and(|it| records.contains(&it));
        if !violations.is_empty() && !block(files.iter_mut(), Obstacle::BreaksRule, is_involved) {
            block(files.iter_mut(), Obstacle::BreaksRule, |_| true);
        }
        Ok(())
    }

    fn save(&self, repo: &Repo, drafts: &[Draft]) -> Result<()> {
        let changed = drafts.iter().filter(|it| it.text != *it.present);
        let rewrites = changed.map(|it| Rewrite {
            path: &it.path,
            present: &it.present,
            text: Some(&it.text),
        });
        save_together(&repo.top.clone().unwrap_or_default(), rewrites.collect(), &self.flags)
    }
}

impl Draft {
    /// Makes the text for the findings that are due, unless it finds an obstacle for some.
    fn write(&mut self, file: &mut AuditedFile) -> Result<()> {
        let (kind, present) = (&self.kind, &self.present[..]);
        let records: Vec<_> =
            file.findings.iter().filter(|it| it.is_repairable()).filter_map(record).collect();
        let others: Vec<_> =
            file.findings.iter().filter(|it| it.finding.stands() && record(it).is_none()).collect();
        self.text = present.to_vec();
        if others.iter().any(|it| it.is_repairable()) {
            let text =
                self.reapplied.as_ref().filter(|_| others.iter().all(|it| it.is_repairable()));
            let text =
                text.filter(|text| !self.append_only || kind.keeps_additions(&[], present, text));
            match text.and_then(|text| only(kind, text, present, &records)) {
                Some(text) => self.text = text,
                None => drop(block([&mut *file], Obstacle::Conflict, |it| record(it).is_none())),
            }
        }
        if !records.is_empty() {
            match kind.put_back(&self.text, &self.expected, &records, self.append_only) {
                Ok(text) => self.text = text,
                Err(error)
                    if error.code == Code::NotAppendOnly
                        && block([&mut *file], Obstacle::AppendOnly, takes_a_row_out) => {}
                Err(error) => return Err(error).in_file(&self.path),
            }
        }
        // Nobody asked for these very rows, so a doubt is reason enough to leave them.
        let log = kind.format().map(|format| Log::read_leniently(present, &format));
        if log.is_ok_and(|log| Pairs::parted_by_edit(&log, || self.text.clone()).is_some()) {
            block([file], Obstacle::PartsPair, |_| true);
        }
        Ok(())
    }
}

fn record(found: &AuditFinding) -> Option<RecordId> {
    found.part()?.record()
}

fn takes_a_row_out(found: &AuditFinding) -> bool {
    let Some(edit) = found.defect.as_ref().map(|it| &it.correction) else { return false };
    let mut kept = crate::diff::values(&edit.new);
    let mut take = |row| kept.iter().position(|other| *other == row).map(|at| kept.swap_remove(at));
    crate::diff::values(&edit.old).into_iter().any(|row| take(row).is_none())
}

/// Gives an obstacle to those that have none yet. Says whether there were any.
fn block<'f>(
    files: impl IntoIterator<Item = &'f mut AuditedFile>,
    obstacle: Obstacle,
    is_meant: impl Fn(&AuditFinding) -> bool,
) -> bool {
    let findings = files.into_iter().flat_map(|file| &mut file.findings);
    let meant = findings.filter(|it| it.is_repairable() && is_meant(it));
    meant.map(|it| it.obstacle = Some(obstacle.clone())).count() > 0
}

/// The present file with all that the merge should have done. `None` if that is in doubt.
fn reapplied(
    case: &FileMerge<'_>,
    redone: &Redone,
    present: &[u8],
    warnings: &mut Warnings,
) -> Option<Vec<u8>> {
    let Redone { kind, expected, committed, .. } = redone;
    let files = Versions { base: &committed[..], ours: present, theirs: expected };
    let mut merger = case.merger.clone();
    merger.sources = None;
    let mut merged = merger.merge(kind, files, warnings).ok()?;
    if redone
        .conflicts
        .iter()
        .chain(merged.conflicts())
        .any(|it| !matches!(it.subject(), Subject::Key(_)))
    {
        return None;
    }
    merged.conflicts_mut().for_each(|conflict| conflict.settle(Side::Ours));
    Some(merged.to_vec(&Markers::default()))
}

/// The text without its changes to records other than these.
fn only(kind: &Kind, text: &[u8], present: &[u8], records: &[RecordId]) -> Option<Vec<u8>> {
    let (edits, due) =
        (kind.edits_between(present, text).ok()?, HashSet::<&RecordId>::from_iter(records));
    match Vec::from_iter(edits.0.keys().filter_map(Part::record).filter(|it| !due.contains(it))) {
        strays if strays.is_empty() => Some(text.to_vec()),
        strays => kind.put_back(text, present, &strays, false).ok(),
    }
}
