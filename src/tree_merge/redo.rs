//! Merging a file again, and comparing that with the result.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;

use anyhow::Result;

use super::merged_by::MergedBy;
use super::{AcrossFiles, FileMerge, bytes};
use crate::check::Finding;
use crate::constraints::RecordId;
use crate::document::Kind;
use crate::error::Code;
use crate::git::Commit;
use crate::json::canonical;
use crate::log::{Format, KeyRef, Log};
use crate::merge::{
    Conflict, ConflictKind, Markers, MergeError, Merged, Mistake, MistakeKind, Policy, Side,
    Subject, Versions, hidden_conflicts, keys_between_markers, marked_regions, rows,
};
use crate::store::{Input, Warnings};

pub(crate) enum Redo {
    /// One side's file was rightly taken whole.
    Taken,
    /// A side is broken.
    Unreadable(MergeError),
    Done(Box<Redone>),
}

pub(crate) struct Redone {
    pub(crate) kind: Kind,
    pub(crate) inputs: Versions<Input>,
    pub(crate) committed: Input,
    /// With what each mistake should have been. Empty if there is none.
    pub(crate) expected: Vec<u8>,
    pub(crate) conflicts: Vec<Conflict>,
    /// An error if the committed file cannot be read.
    pub(crate) mistakes: crate::Result<Vec<Mistake>>,
}

/// Takes back the mistakes that are a person's answer to a conflict across files.
pub(crate) fn excuse(across: &AcrossFiles, files: &mut [(&Path, &mut Redone)]) -> Result<()> {
    let wrong = files.iter().filter(|(_, redone)| !redone.expected.is_empty());
    let expected: Vec<_> = wrong.map(|(path, redone)| (*path, &redone.expected[..])).collect();
    if expected.is_empty() {
        return Ok(());
    }
    let conflicts =
        files.iter().flat_map(|(path, redone)| redone.conflicts.iter().map(move |it| (*path, it)));
    let contested = across.contested_records(&expected, &Vec::from_iter(conflicts))?;
    for (path, redone) in files {
        let is_contested = |record| contested.contains(&(path.to_owned(), record));
        let Ok(mistakes) = &mut redone.mistakes else { continue };
        mistakes.retain_mut(|mistake| match mistake.subject.key() {
            _ if mistake.kind == MistakeKind::Hidden => true,
            Some(key) => !is_contested(RecordId::Key(key.clone())),
            None if mistake.rows.is_empty() => true,
            None => {
                mistake.rows.retain(|row| !is_contested(RecordId::Text(row.clone())));
                !mistake.rows.is_empty()
            }
        });
    }
    Ok(())
}

/// A merge by key, beside what was made of the file.
pub(super) struct SideBySide<'c> {
    pub(super) kind: &'c Kind,
    pub(super) merged: &'c Merged<'c>,
    pub(super) files: Versions<&'c [u8]>,
    pub(super) result: &'c [u8],
}

impl FileMerge<'_> {
    pub(crate) fn redo(&self, commit: &Commit, warnings: &mut Warnings) -> Result<Redo> {
        self.redo_as(warnings, &mut |SideBySide { merged, files, result, .. }| match merged
            .is_clean()
        {
            true => Ok(MergedBy::Unknown),
            false => self.committed_by(commit, files, result),
        })
    }

    pub(super) fn redo_as(
        &self,
        warnings: &mut Warnings,
        merged_by: &mut dyn FnMut(SideBySide<'_>) -> Result<MergedBy>,
    ) -> Result<Redo> {
        if self.is_rightly_taken()? {
            return Ok(Redo::Taken);
        }
        let (inputs, committed) = (self.inputs(warnings)?, self.result()?);
        let files = bytes(&inputs);
        let kind = self.merger.settings.kind(&[&committed, files.ours, files.theirs, files.base]);
        if self.sources.inputs.trees.len() > 2 && !marked_regions(files.ours).is_empty() {
            let mistakes = Ok(contested_in_octopus(&kind, files.ours));
            let redone = Redone {
                kind,
                inputs,
                committed,
                expected: Vec::new(),
                conflicts: Vec::new(),
                mistakes,
            };
            return Ok(Redo::Done(redone.into()));
        }
        let policy = self.merger.policy(&kind, files, warnings);
        let taken =
            files.decide(policy.strategy.same_change()).source().map(|side| *files.side(side));
        let taken = taken.filter(|_| policy.withdrawn.iter().all(|it| it.is_empty()));
        if taken == Some(&committed) {
            return Ok(Redo::Taken);
        }
        let to_merge = taken.map_or(files, |file| files.map(|_| file));
        let mut merged = match self.merger.merge_under(&policy, &kind, to_merge, warnings) {
            Ok(merged) => merged,
            Err(failure) => return Ok(Redo::Unreadable(failure)),
        };
        let (conflicts, format) = (Vec::from_iter(merged.conflicts().cloned()), kind.format().ok());
        let merged_by =
            merged_by(SideBySide { kind: &kind, merged: &merged, files, result: &committed })?;
        let mut unasked = match &merged_by {
            MergedBy::Person => Vec::new(),
            MergedBy::Lines(by_line) => {
                hidden_conflicts(&merged, by_line, &committed, format.as_ref())
            }
            // Earlier releases of the driver did not read history.
            MergedBy::Unknown => withdrawn(&conflicts, &policy).collect(),
        };
        let mut returned: Vec<_> = withdrawn(&conflicts, &policy).collect();
        returned.retain(|subject| unasked.contains(subject));
        unasked.retain(|subject| !returned.contains(subject));

        let mut mistakes = kind.mistakes(&mut merged, files, &committed, &unasked);
        if let (Ok(mistakes), Some(format)) = (&mut mistakes, &format) {
            mistakes.extend(returned_records(&mut merged, &returned, &committed, format));
        }
        let has_mistakes = mistakes.as_ref().is_ok_and(|found| !found.is_empty());
        let expected = if has_mistakes { merged.to_vec(&Markers::default()) } else { Vec::new() };
        Ok(Redo::Done(Redone { kind, inputs, committed, expected, conflicts, mistakes }.into()))
    }
}

/// An octopus asks nobody. `ours` is the merge of all parents but the last, with its conflicts.
fn contested_in_octopus(kind: &Kind, ours: &[u8]) -> Vec<Mistake> {
    let log = kind.format().map(|format| Log::read_leniently(ours, &format));
    let keys = log.iter().flat_map(keys_between_markers).filter(|key| !key.is_absent());
    let subjects = BTreeSet::from_iter(keys.map(KeyRef::to_key)).into_iter().map(Subject::Key);
    let subjects: Vec<_> = subjects.collect();
    Mistake::hidden(if subjects.is_empty() { &[Subject::File] } else { &subjects })
}

/// The conflicts that only history shows.
fn withdrawn<'c>(
    conflicts: &'c [Conflict],
    policy: &'c Policy,
) -> impl Iterator<Item = Subject> + 'c {
    let is_from_history = |conflict: &&Conflict| {
        let ConflictKind::WithdrawnBy(side) = conflict.kind() else { return false };
        conflict
            .subject()
            .key()
            .is_none_or(|key| policy.withdrawn[side as usize].keys.contains(key))
    };
    conflicts.iter().filter(is_from_history).map(|conflict| conflict.subject().clone())
}

/// Those of the withdrawn records that the committed file has. Leaves `merged` without them.
fn returned_records(
    merged: &mut Merged<'_>,
    subjects: &[Subject],
    committed: &[u8],
    format: &Format,
) -> Vec<Mistake> {
    if subjects.is_empty() {
        return Vec::new();
    }
    let log = Log::read_leniently(committed, format);
    let state = log.state();
    let texts: HashSet<_> =
        state.iter().filter(|row| row.key.is_absent()).map(|row| canonical(row.text)).collect();
    let (mut found, mut keyless) = (Vec::new(), Vec::new());
    for conflict in merged.conflicts_mut().filter(|conflict| subjects.contains(conflict.subject()))
    {
        let ConflictKind::WithdrawnBy(side) = conflict.kind() else { continue };
        match conflict.subject() {
            Subject::Key(key) if state.iter().any(|row| row.key == key.as_ref()) => {
                found.push(Mistake::new(conflict.subject().clone(), MistakeKind::Withdrawn));
            }
            Subject::Key(_) => {}
            _ => keyless.extend(
                rows(*conflict.versions().side(Side::other(side)))
                    .map(canonical)
                    .filter(|row| texts.contains(row)),
            ),
        }
        conflict.settle(side);
    }
    found.extend((!keyless.is_empty()).then_some(Mistake {
        subject: Subject::File,
        kind: MistakeKind::Withdrawn,
        rows: keyless,
    }));
    found
}

pub(crate) fn finding(path: &str, mistake: &Mistake) -> Finding {
    let (code, what) = match mistake.kind {
        MistakeKind::Lost => (Code::LostChange, "an uncontested change was lost"),
        MistakeKind::Resurrected => (Code::Resurrected, "a deleted record came back"),
        MistakeKind::Withdrawn => {
            (Code::Resurrected, "one side had added and deleted it, and it came back")
        }
        MistakeKind::Hidden => {
            (Code::HiddenConflict, "both sides changed it, and nobody was asked")
        }
        MistakeKind::Foreign => (Code::ForeignChange, "a change that neither side made"),
    };
    Finding {
        key: mistake.subject.key().cloned(),
        ..Finding::new(path, code, format!("{}: {what}", mistake.place()))
    }
}
