//! Merging a target into a remote's branches by key, so that a hosting site has nothing left to merge
//! by line. All of it happens in the object store: no work tree, index or local branch is touched.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::check::Report;
use crate::diff::PartEdit;
use crate::document::{DialectName, Kind};
use crate::error::Severity;
use crate::git::{
    Attribute, Attributes, GitOperation, LineMerge, ObjectId, Pushed, Remote, Scratch, Source, Tree,
};
use crate::json::printable;
use crate::log::Key;
use crate::merge::{Conflict, Markers, Merged, Side, Versions};
use crate::ops::check::Inspector;
use crate::ops::check::policy::Span;
use crate::store::{
    AttributesFrom, Compression, DataFile, Flags, Form, InFile, Warnings, dialect_by_name, shown,
};
use crate::tree_merge::{FileMerge, FileMerger, JoinedFile, TreeMerge, bytes};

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
    /// A conflict of `None` is in a file that is not ours, or about the file itself.
    Conflicts(Vec<(PathBuf, Option<Conflict>)>),
    /// The result would not pass `check`.
    Invalid(Report),
    Moved,
}

pub(crate) struct MergedFile {
    pub(crate) path: PathBuf,
    /// The keys in which rules threw values away, and how many.
    pub(crate) discarded: Vec<(Key, usize)>,
    stored: Vec<u8>,
    is_in_lfs: bool,
}

impl MergedFile {
    fn new(
        file: &DataFile,
        compression: Option<Compression>,
        text: Vec<u8>,
        discarded: Vec<(Key, usize)>,
    ) -> Result<Self> {
        let stored = file.write(Form::Stored, compression, text).in_file(&file.path)?;
        Ok(Self {
            path: file.path.clone(),
            discarded,
            stored,
            is_in_lfs: file.attributes.value("filter") == Some("lfs"),
        })
    }
}

pub(crate) struct Updater<'u> {
    remote: &'u Remote<'u>,
    scratch: Scratch<'u>,
    target_name: &'u str,
    target: ObjectId,
    flags: Flags,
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
            Self { remote, scratch: Scratch::new(repo, target)?, target_name, target, flags },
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
        if repo.peel(&tip.to_string(), "commit")?.is_none() {
            return Ok(Outcome::Moved);
        }
        let parents = [tip, self.target];
        if repo.merge_bases(tip, &[self.target])?.iter().all(|base| parents.contains(base)) {
            return Ok(Outcome::NotNeeded);
        }
        let by_line = self.scratch.merge(tip, self.target)?;
        let mut files = match self.merge_by_key(&by_line, &parents, warnings)? {
            Outcome::Updated { files, .. } => files,
            other => return Ok(other),
        };
        let with_files = |files: &[MergedFile]| {
            let contents = files.iter().map(|file| (&*file.path, &file.stored[..]));
            self.scratch.with_files(by_line.tree, &Vec::from_iter(contents))
        };
        let mut tree = if files.is_empty() { by_line.tree } else { with_files(&files)? };
        let ours = |tree: &Tree<'_>, path: &Path| {
            DataFile::if_ours(path, AttributesFrom::Tree(tree), &self.flags)
        };
        if let Some(mut across) =
            TreeMerge::new(repo, &GitOperation::Merge(parents.into()), tree, &ours)?
                .across_files(&ours)?
        {
            let (before, has_carried) = (across.result.clone(), !across.carry_edits()?.is_empty());
            let conflicts = across.conflicts()?;
            if !conflicts.is_empty() {
                return Ok(Outcome::Invalid(Report(across.findings(&conflicts))));
            }
            for (file, text) in across.result.changed_since(&before) {
                let discarded = files
                    .extract_if(.., |it| it.path == file.path)
                    .flat_map(|it| it.discarded)
                    .collect();
                files.push(MergedFile::new(file, text.compression, text.to_vec(), discarded)?);
            }
            tree = if has_carried { with_files(&files)? } else { tree };
        }
        if files.is_empty() {
            return Ok(Outcome::NotNeeded);
        }
        let message = format!("Merge branch '{}' into {}\n", self.target_name, branch.name);
        let commit = repo.commit_tree(tree, &parents, &message, !is_dry_run)?;
        let report = self.check(commit, tree, &parents)?;
        if report.count(Severity::Error) > 0 {
            return Ok(Outcome::Invalid(report));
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

    /// Gives the files that must replace those of the line merge, under the settings that it has.
    fn merge_by_key(
        &self,
        by_line: &LineMerge,
        parents: &[ObjectId],
        warnings: &mut Warnings,
    ) -> Result<Outcome> {
        let mut stopped = &by_line.in_conflict | &by_line.in_tree_conflict;
        let as_conflicts = |paths: BTreeSet<PathBuf>| paths.into_iter().map(|path| (path, None));
        if stopped.iter().any(|path| path.ends_with(".gitattributes")) {
            stopped.retain(|path| path.ends_with(".gitattributes"));
            return Ok(Outcome::Conflicts(as_conflicts(stopped).collect()));
        }
        let operation = GitOperation::Merge(parents.into());
        let merge = TreeMerge::new(self.remote.repo, &operation, by_line.tree, &|tree, path| {
            let file = DataFile::if_ours(path, AttributesFrom::Tree(tree), &self.flags)?;
            Ok(file.filter(|file| merges_by_key(path, &file.attributes)))
        })?;
        let has_content = |file: &JoinedFile| {
            by_line.merged.contains(&file.path) || !stopped.contains(&file.path)
        };
        let outcomes = merge.each_file(has_content, |file| {
            merge_file(file, stopped.contains(file.path()), warnings)
        });
        let (mut files, mut conflicts, mut failures) = (Vec::new(), Vec::new(), Vec::new());
        let mut others = by_line.merged.clone();
        for (path, outcome) in outcomes {
            others.remove(&path);
            stopped.retain(|other| *other != path || by_line.in_tree_conflict.contains(&path));
            match outcome {
                Ok(ByKey::SameAsByLine) => {}
                Ok(ByKey::Differs(file)) => files.push(file),
                Ok(ByKey::Conflicts(own)) => {
                    conflicts.extend(own.into_iter().map(|it| (path.clone(), Some(it))))
                }
                // Its settings do not matter while only one side has changed it.
                Err(_) if !by_line.merged.contains(&path) => {}
                Err(error) => failures.push(format!("{error:#}")),
            }
        }
        if !failures.is_empty() {
            stopped.extend(conflicts.into_iter().map(|(path, _)| path));
            failures.extend(stopped.iter().map(|path| format!("{} has conflicts", shown(path))));
            bail!("{}", failures.join("\n"));
        }
        // We are about to commit a line merge of these, which their owners may have ruled out.
        for path in others.into_iter().filter(|_| !files.is_empty()) {
            stopped.extend(forbids_line_merge(&merge.result.attributes(&path)?).then_some(path));
        }
        conflicts.extend(as_conflicts(stopped));
        Ok(match () {
            _ if !conflicts.is_empty() => Outcome::Conflicts(conflicts),

            _ => Outcome::Updated { commit: None, files },
        })
    }

    /// The merge's own policies, and each of our files that is new to either parent.
    fn check(&self, commit: ObjectId, tree: ObjectId, parents: &[ObjectId; 2]) -> Result<Report> {
        let (repo, mut inspector) = (self.remote.repo, Inspector::new(self.flags.clone()));
        let (tip, start) = (repo.tree(Source::Stored(tree)), repo.tree_of(parents[1])?);
        inspector.earlier = Some(parents[1]);
        let span = Span { commits: &[commit], tip: &tip, start: Some(&start), pathspecs: &[] };
        let paths = inspector.policies().enforce(&span)?;
        inspector.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
        let mut report = inspector.report;
        report.0.retain(|finding| finding.severity() == Severity::Error);
        Ok(report)
    }
}

enum ByKey {
    SameAsByLine,
    Differs(MergedFile),
    Conflicts(Vec<Conflict>),
}

fn merge_file(merge: &FileMerge<'_>, stops_git: bool, warnings: &mut Warnings) -> Result<ByKey> {
    if merge.is_rightly_taken()? {
        return Ok(ByKey::SameAsByLine);
    }
    let (path, merger, inputs) = (merge.path(), &merge.merger, merge.inputs(warnings)?);
    let (versions, kind) = (bytes(&inputs), merger.kind(bytes(&inputs)));
    let mut merged = merger.merge(&kind, versions, warnings)?;
    merged.keep_edits_of_moved_records();
    warnings.in_file(&shown(path), merged.warnings().iter().map(|it| it.error.copied()));
    if !merged.is_clean() {
        return Ok(ByKey::Conflicts(
            merged.conflicts().filter(|it| !it.is_settled()).cloned().collect(),
        ));
    }
    let mut text = merged.to_vec(&Markers::default());
    if merger.settings.append_only {
        text = with_target_first(merger, &kind, versions, &text).unwrap_or(text);
    }
    let is_right = |result: &[u8]| {
        let keeps = |side| {
            !merger.settings.append_only
                || kind.keeps_additions(versions.base, versions.side(side), result)
        };
        kind.compare(&text, result).is_ok_and(|compared| compared.diff.changes.is_empty())
            && Side::BOTH.into_iter().all(keeps)
    };
    if !stops_git && merge.result().is_ok_and(|result| is_right(&result)) {
        return Ok(ByKey::SameAsByLine);
    }
    MergedFile::new(merger.file, inputs.ours.compression, text, merged.discarded().to_vec())
        .map(ByKey::Differs)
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
