//! Merging two commits by key, beside what a hosting site would make of them by line. All of it happens
//! in the object store.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::check::Finding;
use crate::diff::PartEdit;
use crate::document::{Attribute, Attributes, DialectName, Kind};
use crate::error::Severity;
use crate::git::{GitOperation, LineMerge, ObjectId, Repo, Scratch, Source, Tree};
use crate::merge::{Conflict, Discards, Markers, Merged, Side, Versions, union_of_lines};
use crate::ops::check::Inspector;
use crate::ops::check::policy::Span;
use crate::store::{
    AttributesFrom, Compression, DataFile, Flags, Form, InFile, Warnings, dialect_by_name, shown,
};
use crate::tree_merge::{FileMerge, FileMerger, JoinedFile, TreeMerge, bytes};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// To be committed on a branch, with nobody to ask. Theirs is the branch's target.
    Update,
    /// To foretell `git merge` in a clone that has the drivers.
    Preview,
}

pub(crate) struct Trial {
    /// The merge by key. A record in conflict is as ours has it.
    pub(crate) tree: ObjectId,
    /// Those that the line merge does not get right.
    pub(crate) files: Vec<MergedFile>,
    /// A conflict of `None` is in a file that is no data file, or about the file itself.
    pub(crate) conflicts: Vec<(PathBuf, Option<Conflict>)>,
    /// The rules that the result breaks across files, and the moves that it leaves open.
    pub(crate) broken: Vec<Finding>,
    /// Where the line merge stops.
    pub(crate) stopped: BTreeSet<PathBuf>,
    /// Those of them that were merged by key, though our side does not give them the driver.
    pub(crate) undriven: BTreeSet<PathBuf>,
}

pub(crate) struct MergedFile {
    pub(crate) path: PathBuf,
    pub(crate) discards: Discards,
    pub(super) stored: Vec<u8>,
    pub(super) is_in_lfs: bool,
}

impl MergedFile {
    fn new(
        file: &DataFile,
        compression: Option<Compression>,
        text: Vec<u8>,
        discards: Discards,
    ) -> Result<Self> {
        let stored = file.write(Form::Stored, compression, text).in_file(&file.path)?;
        let is_in_lfs = file.attributes.value("filter") == Some("lfs");
        Ok(Self { path: file.path.clone(), discards, stored, is_in_lfs })
    }
}

pub(crate) struct Trials<'t> {
    repo: &'t Repo,
    scratch: Scratch<'t>,
    purpose: Purpose,
    flags: Flags,
}

impl<'t> Trials<'t> {
    /// `like` is any id of the repository.
    pub(crate) fn new(
        repo: &'t Repo,
        like: ObjectId,
        purpose: Purpose,
        flags: Flags,
    ) -> Result<Self> {
        Ok(Self { repo, scratch: Scratch::new(repo, like)?, purpose, flags })
    }

    pub(crate) fn merge(&self, parents: [ObjectId; 2], warnings: &mut Warnings) -> Result<Trial> {
        let by_line = self.scratch.merge(parents[0], parents[1])?;
        let mut trial = self.merge_each_file(&by_line, &parents, warnings)?;
        if self.purpose == Purpose::Update && !trial.conflicts.is_empty() || trial.lacks_settings()
        {
            return Ok(trial);
        }
        let with_files = |files: &[MergedFile]| {
            let contents = Vec::from_iter(files.iter().map(|file| (&*file.path, &file.stored[..])));
            if files.is_empty() {
                Ok(by_line.tree)
            } else {
                self.scratch.with_files(by_line.tree, &contents)
            }
        };
        trial.tree = with_files(&trial.files)?;
        let ours = |tree: &Tree<'_>, path: &Path| {
            DataFile::if_data(path, AttributesFrom::Tree(tree), &self.flags)
        };
        let merge =
            TreeMerge::new(self.repo, &GitOperation::Merge(parents.into()), trial.tree, &ours)?;
        let Some(mut across) = merge.across_files(&ours)? else { return Ok(trial) };
        let before = across.result.clone();
        if self.purpose == Purpose::Update && !across.carry_edits()?.is_empty() {
            for (file, text) in across.result.changed_since(&before) {
                let discards = trial
                    .files
                    .extract_if(.., |it| it.path == file.path)
                    .flat_map(|it| it.discards)
                    .collect();
                trial.files.push(MergedFile::new(file, text.compression, text.to_vec(), discards)?);
            }
            trial.tree = with_files(&trial.files)?;
        }
        Ok(Trial { broken: across.findings(&across.conflicts()?), ..trial })
    }

    /// Under the settings that the line merge has.
    fn merge_each_file(
        &self,
        by_line: &LineMerge,
        parents: &[ObjectId],
        warnings: &mut Warnings,
    ) -> Result<Trial> {
        let stopped = &by_line.in_conflict | &by_line.in_tree_conflict;
        let mut unsettled = stopped.clone();
        let mut trial = Trial {
            tree: by_line.tree,
            files: Vec::new(),
            conflicts: Vec::new(),
            broken: Vec::new(),
            undriven: BTreeSet::new(),
            stopped,
        };
        if trial.lacks_settings() {
            unsettled.retain(|path| path.ends_with(".gitattributes"));
            return Ok(Trial {
                conflicts: unsettled.into_iter().map(|path| (path, None)).collect(),
                ..trial
            });
        }
        let operation = GitOperation::Merge(parents.into());
        let merge = TreeMerge::new(self.repo, &operation, by_line.tree, &|tree, path| {
            let file = DataFile::if_data(path, AttributesFrom::Tree(tree), &self.flags)?;
            Ok(file.filter(|file| merges_by_key(path, &file.attributes) || self.takes_union(file)))
        })?;
        let has_content = |file: &JoinedFile| {
            // Git may have followed a file that is gone to a name without settings.
            let is_there = || !matches!(self.repo.blob_id(by_line.tree, &file.path), Ok(None));
            by_line.merged.contains(&file.path) || !trial.stopped.contains(&file.path) && is_there()
        };
        let outcomes = merge.each_file(has_content, |file| {
            let stops_git = trial.stopped.contains(file.path());
            if stops_git
                && self.purpose == Purpose::Preview
                && !matches!(file.driver()?.as_deref(), Some("jsonlt" | "union"))
            {
                trial.undriven.insert(file.path().into());
            }
            self.merge_file(file, stops_git, warnings)
        });
        let (mut others, mut failures) = (by_line.merged.clone(), Vec::new());
        for (path, outcome) in outcomes {
            others.remove(&path);
            unsettled.retain(|other| *other != path || by_line.in_tree_conflict.contains(&path));
            match outcome {
                Ok((file, conflicts)) => {
                    trial.files.extend(file);
                    trial
                        .conflicts
                        .extend(conflicts.into_iter().map(|it| (path.clone(), Some(it))));
                }
                // Its settings do not matter while only one side has changed it.
                Err(_) if !by_line.merged.contains(&path) => {}
                Err(error) => failures.push(format!("{error:#}")),
            }
        }
        if !failures.is_empty() {
            unsettled.extend(trial.conflicts.into_iter().map(|(path, _)| path));
            failures.extend(unsettled.iter().map(|path| format!("{} has conflicts", shown(path))));
            bail!("{}", failures.join("\n"));
        }
        for path in others {
            let attributes = merge.result.attributes(&path)?;
            let driver = attributes.value("merge");
            match self.purpose {
                // We are about to commit a line merge of these, which their owners may have ruled out.
                Purpose::Update if !trial.files.is_empty() && forbids_line_merge(&attributes) => {
                    unsettled.insert(path)
                }
                Purpose::Preview
                    if driver == Some("union") && !by_line.in_tree_conflict.contains(&path) =>
                {
                    unsettled.remove(&path)
                }
                Purpose::Preview
                    if driver.is_none_or(|it| it == "binary")
                        && forbids_line_merge(&attributes) =>
                {
                    unsettled.insert(path)
                }
                Purpose::Update | Purpose::Preview => false,
            };
        }
        trial.conflicts.extend(unsettled.into_iter().map(|path| (path, None)));
        Ok(trial)
    }

    fn takes_union(&self, file: &DataFile) -> bool {
        self.purpose == Purpose::Preview && file.attributes.value("merge") == Some("union")
    }

    /// No file if the line merge has it right.
    fn merge_file(
        &self,
        merge: &FileMerge<'_>,
        stops_git: bool,
        warnings: &mut Warnings,
    ) -> Result<(Option<MergedFile>, Vec<Conflict>)> {
        if merge.is_rightly_taken()? {
            return Ok((None, Vec::new()));
        }
        let (path, merger, inputs) = (merge.path(), &merge.merger, merge.inputs(warnings)?);
        let (versions, kind) = (bytes(&inputs), merger.kind(bytes(&inputs)));
        let mut merged = match self.takes_union(merger.file) {
            true => Merged::of_text(&union_of_lines(versions)),
            false => merger.merge(&kind, versions, warnings)?,
        };
        if self.purpose == Purpose::Update {
            merged.keep_edits_of_moved_records();
        }
        warnings.in_file(&shown(path), merged.warnings().iter().map(|it| it.error.copied()));
        let conflicts = Vec::from_iter(merged.conflicts().filter(|it| !it.is_settled()).cloned());
        if self.purpose == Purpose::Update && !conflicts.is_empty() {
            return Ok((None, conflicts));
        }
        merged.conflicts_mut().filter(|it| !it.is_settled()).for_each(|it| it.settle(Side::Ours));
        let mut text = merged.to_vec(&Markers::default());
        if merger.settings.append_only && self.purpose == Purpose::Update {
            text = with_target_first(merger, &kind, versions, &text).unwrap_or(text);
        }
        let is_right = |result: &[u8]| {
            let keeps = |side| {
                !merger.settings.append_only
                    || kind.keeps_additions(versions.base, versions.side(side), result)
            };
            kind.has_same_content(&text, result) && Side::BOTH.into_iter().all(keeps)
        };
        if !stops_git
            && conflicts.is_empty()
            && merge.result().is_ok_and(|result| is_right(&result))
        {
            return Ok((None, conflicts));
        }
        Ok((
            Some(MergedFile::new(merger.file, inputs.ours.compression, text, merged.discards)?),
            conflicts,
        ))
    }

    /// The errors against the merge's own policies, and in each data file that is new to either parent.
    pub(crate) fn check(
        &self,
        commit: ObjectId,
        tree: ObjectId,
        parents: &[ObjectId; 2],
    ) -> Result<Vec<Finding>> {
        let (repo, mut inspector) = (self.repo, Inspector::new(self.flags.clone()));
        let target = if self.purpose == Purpose::Update { parents[1] } else { parents[0] };
        let (tip, start) = (repo.tree(Source::Stored(tree)), repo.tree_of(target)?);
        inspector.earlier = Some(target);
        let span = Span { commits: &[commit], tip: &tip, start: Some(&start), pathspecs: &[] };
        let paths = inspector.policies().enforce(&span)?;
        inspector.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
        Ok(inspector.report.0.into_iter().filter(|it| it.severity() == Severity::Error).collect())
    }
}

impl Trial {
    /// Then no file has been merged by key.
    pub(crate) fn lacks_settings(&self) -> bool {
        self.stopped.iter().any(|path| path.ends_with(".gitattributes"))
    }
}

/// The same records, laid out so that a squash of the branch only appends to the target's file.
fn with_target_first(
    merger: &FileMerger<'_>,
    kind: &Kind,
    files: Versions<&[u8]>,
    merged: &[u8],
) -> Option<Vec<u8>> {
    let swapped = Versions { base: files.base, ours: files.theirs, theirs: files.ours };
    let mut merger = merger.clone();
    merger.sources = None;
    let other_way =
        merger.merge(kind, swapped, &mut Warnings::default()).ok().filter(Merged::is_clean)?;
    let text = other_way.to_vec(&Markers::default());
    // The rows of a repeated key may come in another order.
    let is_reordering = |edit: &PartEdit| {
        let [mut old, mut new] = [&edit.old, &edit.new].map(|rows| Vec::from_iter(rows.iter()));
        [&mut old, &mut new].into_iter().for_each(|rows| rows.sort());
        old == new
    };
    kind.edits_between(merged, &text).ok()?.0.values().all(is_reordering).then_some(text)
}

/// Plain JSON Lines only if some attribute says how, since a merge never guesses.
fn merges_by_key(path: &Path, attributes: &Attributes) -> bool {
    let is_described =
        dialect_by_name(path) != Some(DialectName::Jsonl) || attributes.has_our_settings();
    attributes.has_our_driver() || is_described && !forbids_line_merge(attributes)
}

fn forbids_line_merge(attributes: &Attributes) -> bool {
    match attributes.0.get("merge") {
        None | Some(Attribute::Set) => false,
        Some(Attribute::Unset) => true,
        Some(Attribute::Value(driver)) => !["text", "union"].contains(&&**driver),
    }
}
