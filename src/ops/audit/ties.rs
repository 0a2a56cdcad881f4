//! Where else a record may be: under a new key, as an edited row, or in another file.
//!
//! By key, such a change is one record that went and one that came. To repair only one of the two would
//! double the record or lose it. A tie is a guess, so it can only keep a repair from happening.

use std::cell::LazyCell;
use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use anyhow::Result;

use super::{AuditFinding, AuditedFile};
use crate::align::{Resemblance, hunks, intern_values, survivors};
use crate::check::FindingStatus;
use crate::diff::{Part, PartEdit, Rows, successions};
use crate::document::Defect;
use crate::error::Locator;
use crate::git::{ObjectId, Tree};
use crate::log::Log;
use crate::merge::MistakeKind;
use crate::store::{AttributesFrom, DataFile, Flags, LinkedDiff, linked_diffs};
use crate::tree_merge::Redone;

#[derive(Clone)]
pub(super) struct Tie {
    /// `None` for the same file.
    pub(super) path: Option<PathBuf>,
    pub(super) part: Part,
    /// What the record is there, if it has moved or has a new key.
    rows: Rows,
}

/// The changes between two trees, each read once for all files of a merge.
pub(super) struct Moves<'m> {
    current: &'m Tree<'m>,
    flags: &'m Flags,
    known: HashMap<[ObjectId; 2], Vec<LinkedDiff>>,
}

impl<'m> Moves<'m> {
    pub(super) fn new(current: &'m Tree<'m>, flags: &'m Flags) -> Self {
        Self { current, flags, known: HashMap::new() }
    }

    /// The other end of each record that left this file or entered it between two commits.
    fn between(
        &mut self,
        commits: [ObjectId; 2],
        file: &AuditedFile,
    ) -> Result<HashMap<Part, Tie>> {
        let repo = self.current.repo;
        let diffs = match self.known.entry(commits) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(unknown) => {
                let open = DataFile::opener(AttributesFrom::Tree(self.current), self.flags);
                let trees = [repo.commit(commits[0])?.tree, repo.commit(commits[1])?.tree];
                unknown.insert(linked_diffs(repo, trees, 2, &open)?)
            }
        };
        let is_own = |diff: &&LinkedDiff| {
            file.names().any(|it| *it == diff.old_path || *it == diff.file.path)
        };
        let mut ties = HashMap::new();
        for change in diffs.iter().filter(is_own).flat_map(|diff| &diff.changes.diff.changes) {
            let Some(other) =
                change.other_file.as_ref().filter(|it| file.names().all(|name| *name != *it.path))
            else {
                continue;
            };
            let part = change.parts().swap_remove(0).0;
            let tie =
                Tie { path: Some(other.path.clone().into()), part: part.clone(), rows: Vec::new() };
            ties.entry(part).or_insert(tie).rows.push(other.text.clone());
        }
        Ok(ties)
    }
}

/// `now` is the file's text today.
pub(super) fn find(
    file: &mut AuditedFile,
    redone: &Redone,
    now: Option<&[u8]>,
    moves: &mut Moves<'_>,
) -> Result<()> {
    let Ok(format) = redone.kind.format() else { return Ok(()) };
    let defects = || file.findings.iter().filter_map(|it| it.defect.as_ref());
    let is_lost = |it: &&Defect| it.is_missing() || it.kind() == MistakeKind::Lost;
    let missing: HashSet<_> = defects().filter(is_lost).filter_map(|it| it.part.as_ref()).collect();
    let mut ties: HashMap<Part, Vec<Tie>> = HashMap::new();
    let expected = Log::read_leniently(&redone.expected, &format);
    // Among a merge's few mistakes a slight likeness tells; among all rows since, it does not.
    let later = [(Some(&redone.committed[..]), Resemblance::Slight), (now, Resemblance::Fair)];
    for (text, least) in later.into_iter().filter_map(|(text, least)| Some((text?, least))) {
        let log = expected.read_revision_leniently(text, &format);
        for [gone, come] in successions([&expected, &log], &|part| missing.contains(part), least) {
            let rows = come.key().and_then(|key| log.rows_of(key).ok()).unwrap_or_default();
            let rows = rows.iter().map(|row| row.text.to_vec()).collect();
            for (own, part, rows) in [(gone.clone(), come.clone(), rows), (come, gone, Vec::new())]
            {
                ties.entry(own).or_default().push(Tie { path: None, part, rows });
            }
        }
    }
    if let Some(now) = now {
        let committed = expected.read_revision_leniently(&redone.committed, &format);
        note_displaced_rows(file, [&committed, &committed.read_revision_leniently(now, &format)]);
    }
    let mut moved = HashMap::new();
    for holder in file.findings.iter().filter_map(|it| it.holders.first()) {
        if let Entry::Vacant(unknown) = moved.entry(holder.commit) {
            let mut up_to = |commit| moves.between([holder.commit, commit], file);
            unknown.insert([up_to(file.commit.id)?, up_to(file.today)?]);
        }
    }
    for found in &mut file.findings {
        let Some(part) = found.part() else { continue };
        let moved = found.holders.first().into_iter().flat_map(|it| &moved[&it.commit]);
        let own = ties.get(part).into_iter().flatten().chain(moved.filter_map(|it| it.get(part)));
        found.ties = own.cloned().collect();
        // Its fields cannot be restored where the record no longer is.
        for holder in
            found.holders.iter_mut().filter(|it| !it.fields.is_empty() && !found.ties.is_empty())
        {
            holder.command = None;
        }
    }
    Ok(())
}

/// A surplus row without a key may have gone since, while an equal one came that is no mistake at all.
fn note_displaced_rows(file: &mut AuditedFile, logs: [&Log<'_>; 2]) {
    let in_place = LazyCell::new(|| {
        let [old, new] =
            intern_values(logs.map(|log| log.operations().map(|row| Some(row.text)).collect()));
        let (stays, mut locator) =
            (survivors(&hunks(&old, &new), old.len()), Locator::new(logs[0].bytes()));
        let rows = logs[0].operations().zip(stays).filter(|(_, stays)| stays.is_some());
        HashSet::<_>::from_iter(rows.map(|(row, _)| locator.locate(row.start).line))
    });
    for found in file.findings.iter_mut().filter(|it| it.has_status(FindingStatus::Open)) {
        if found.finding.position.is_some_and(|at| !in_place.contains(&at.line)) {
            found.finding.status = Some(FindingStatus::Changed);
        }
    }
}

/// The findings of one merge, by the names of their files and by their parts.
pub(super) struct Ends<'f>(HashMap<(&'f PathBuf, &'f Part), &'f AuditFinding>);

impl<'f> Ends<'f> {
    pub(super) fn new(files: &'f [AuditedFile]) -> Self {
        let mut ends = HashMap::new();
        for (file, found) in
            files.iter().flat_map(|file| file.findings.iter().map(move |it| (file, it)))
        {
            ends.extend(file.names().filter_map(|name| Some(((name, found.part()?), found))));
        }
        Self(ends)
    }

    /// The finding that is the other half of the same lost change.
    pub(super) fn other_half(
        &self,
        file: &AuditedFile,
        own: &AuditFinding,
        tie: &Tie,
    ) -> Option<&'f AuditFinding> {
        let other = *self.0.get(&(tie.path.as_ref().unwrap_or(&file.file.path), &tie.part))?;
        let (own, theirs) = (own.defect.as_ref()?, other.defect.as_ref()?);
        let is_revived = |it: &Defect| it.kind() == MistakeKind::Resurrected && it.is_surplus();
        (own.is_missing() && is_revived(theirs) || is_revived(own) && theirs.is_missing())
            .then_some(other)
    }
}

impl AuditFinding {
    /// The ties to the other file, or the new key, of a record of which a change was lost.
    pub(super) fn new_homes<'s>(
        &'s self,
        file: &'s AuditedFile,
        ends: &'s Ends<'_>,
    ) -> impl Iterator<Item = &'s Tie> {
        let is_lost = self.defect.as_ref().is_some_and(|it| it.kind() == MistakeKind::Lost);
        self.ties.iter().filter(move |tie| {
            is_lost && !tie.rows.is_empty() && ends.other_half(file, self, tie).is_none()
        })
    }
}

/// A change is not lost if the record has it in another file or under a new key. If it has changed there, only a person
/// can tell. `files` are those of one merge.
pub(super) fn note_moved_records(files: &mut [AuditedFile]) {
    let (ends, mut statuses) = (Ends::new(files), Vec::new());
    for (file, found) in
        files.iter().flat_map(|file| file.findings.iter().map(move |it| (file, it)))
    {
        let there = |tie: &Tie| {
            let edit = PartEdit { old: Vec::new(), new: tie.rows.clone() };
            Some(found.defect.as_ref()?.status_after(&edit))
        };
        statuses.push(found.new_homes(file, &ends).filter_map(there).max());
    }
    for (found, status) in files.iter_mut().flat_map(|file| &mut file.findings).zip(statuses) {
        if status.is_some() && !found.has_status(FindingStatus::Mended) {
            found.finding.status = status;
        }
    }
}
