//! Reapplying what a merge lost, in the work tree.

use std::path::Path;

use anyhow::Result;

use super::{AuditedFile, Auditor};
use crate::check::FindingStatus;
use crate::diff::Change;

use crate::error::{Code, Error};
use crate::git::Repo;
use crate::log::{Key, Log, Pairs};
use crate::merge::{Markers, Mistake, MistakeKind, Side, Subject, Versions};
use crate::store::{DiskFile, Editing, InFile, Warnings, shown};
use crate::table::Access;
use crate::tree_merge::{FileMerge, JoinedFile, Redo, Redone};

impl Auditor<'_> {
    /// Only what neither a later commit nor the work tree has touched. What a merge made up or hid
    /// has no one right answer, and is left to a person.
    pub(crate) fn repair(
        &self,
        repo: &Repo,
        file: &mut AuditedFile,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let is_due = |&index: &usize| {
            let (mistake, status) = &file.mistakes[index];
            *status == FindingStatus::Open
                && file.findings[index].status == Some(FindingStatus::Open)
                && matches!(mistake.kind, MistakeKind::Lost | MistakeKind::Resurrected)
        };
        let due: Vec<_> = (0..file.mistakes.len()).filter(is_due).collect();
        let on_disk = file
            .path_today
            .as_ref()
            .map(|path| repo.work_tree().map(|top| top.join(path)))
            .transpose()?;
        let on_disk = on_disk.filter(|_| !due.is_empty() && Some(file.today) == self.merges.head);
        let Some(on_disk) = on_disk else { return Ok(()) };

        let mistakes: Vec<_> = file.mistakes.iter().map(|(mistake, _)| mistake.clone()).collect();
        let merge = self.tree_merge(&repo.current_tree()?, &file.commit)?;
        let is_this = |joined: &JoinedFile| joined.path == file.path();
        let repaired = merge.each_file(is_this, |case| {
            let Redo::Done(redone) = case.redo(&file.commit, warnings)? else {
                return Ok(Vec::new());
            };
            // Unless the merge dropped it, it is left out of the checkout, or deleted there on purpose.
            if !on_disk.exists() && !redone.committed.is_empty() {
                return Ok(Vec::new());
            }
            on_disk.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            self.repair_file(&on_disk, case, &redone, &mistakes, &due, warnings)
        });
        for (_, statuses) in repaired {
            let statuses = statuses?;
            for &index in
                due.iter().filter(|&&index| statuses.get(index) == Some(&FindingStatus::Mended))
            {
                file.findings[index].status = Some(FindingStatus::Repaired);
            }
        }
        Ok(())
    }

    /// Gives the status of each mistake afterwards.
    fn repair_file(
        &self,
        path: &Path,
        case: &FileMerge<'_>,
        redone: &Redone,
        mistakes: &[Mistake],
        due: &[usize],
        warnings: &mut Warnings,
    ) -> Result<Vec<FindingStatus>> {
        let Redone { kind, expected, committed, .. } = redone;
        let file = Editing::open(path, Access::Create, &self.flags)?;
        let settings = DiskFile::locate(path, &self.flags)?.settings()?;
        let before = kind.statuses(mistakes, [expected, committed, &file.content]);
        let is_due = |index: &usize| due.contains(index) && before[*index] == FindingStatus::Open;
        let (keyed, others): (Vec<_>, Vec<_>) =
            (0..mistakes.len()).partition(|&index| mistakes[index].subject.key().is_some());
        let mut keys: Vec<_> = keyed
            .into_iter()
            .filter(is_due)
            .filter_map(|index| mistakes[index].subject.key().cloned())
            .collect();

        // Rows without a key are repaired together, since a lost edit is one that went and one that came.
        let mut text = (!others.is_empty() && others.iter().all(is_due))
            .then(|| reapplied(case, redone, &file.content, &keys, warnings))
            .flatten()
            .filter(|text| !settings.append_only || kind.keeps_additions(&[], &file.content, text))
            .unwrap_or_else(|| file.content.to_vec());
        let put_back =
            |text: &[u8], keys: &[Key]| kind.put_back(text, expected, keys, settings.append_only);
        // Each try reads the whole file, so keys go one by one only if some cannot be put back.
        if settings.append_only && put_back(&text, &keys).is_err() {
            keys.retain(|key| put_back(&text, std::slice::from_ref(key)).is_ok());
        }
        if !keys.is_empty() {
            text = put_back(&text, &keys).in_file(path)?;
        }
        // Nobody asked for these very rows, so a doubt is reason enough to leave them.
        let present = kind.format().map(|format| Log::read_leniently(&file.content, &format));
        if present.is_ok_and(|present| Pairs::parted_by_edit(&present, || text.clone()).is_some()) {
            let message =
                "not repaired, since the rows look like pairs and jsonlt-pairs is not set";
            warnings.in_file(&shown(path), [Error::new(Code::PartedPair, message)]);
            return Ok(before);
        }
        file.save(&text)?;
        Ok(kind.statuses(mistakes, [expected, committed, &text]))
    }
}

/// The present file with all that the merge should have done, but to no keys other than these. `None`
/// if that is in doubt.
fn reapplied(
    case: &FileMerge<'_>,
    redone: &Redone,
    present: &[u8],
    keys: &[Key],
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
    let text = merged.to_vec(&Markers::default());
    let changes = kind.compare(present, &text).ok()?.diff.changes;
    let stray = |change: &Change| change.subject.key().filter(|key| !keys.contains(key)).cloned();
    match Vec::from_iter(changes.iter().filter_map(stray)) {
        strays if strays.is_empty() => Some(text),
        strays => kind.put_back(&text, present, &strays, false).ok(),
    }
}
