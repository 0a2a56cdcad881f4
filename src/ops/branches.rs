//! Merging a target into a remote's branches by key, so that a hosting site has nothing left to merge
//! by line. All of it happens in the object store: no work tree, index or local branch is touched.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::check::Report;
use crate::document::DialectName;
use crate::error::Severity;
use crate::git::{Attribute, Attributes, LineMerge, ObjectId, Pushed, Remote, Scratch, Source};
use crate::json::printable;
use crate::log::Key;
use crate::merge::{Conflict, Markers, Side};
use crate::ops::check::Inspector;
use crate::ops::check::policy::Span;
use crate::store::{
    Compression, Flags, Form, InFile, Settings, Warnings, dialect_by_name, is_ours,
};
use crate::tree_merge::{Outline, PastMerge, bytes};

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
        let contents =
            files.iter_mut().map(|file| (file.path.clone(), std::mem::take(&mut file.stored)));
        let contents: Vec<_> = contents.collect();
        let tree = self.scratch.with_files(by_line.tree, &contents)?;
        let message = format!("Merge branch '{}' into {}\n", self.target_name, branch.name);
        let commit = repo.commit_tree(tree, &parents, &message)?;
        let report = self.check(commit, tree, &parents)?;
        if report.count(Severity::Error) > 0 {
            return Ok(Outcome::Invalid(report));
        }
        if is_dry_run {
            return Ok(Outcome::Updated { commit: None, files });
        }
        for (_, (_, pointer)) in files.iter().zip(&contents).filter(|(file, _)| file.is_in_lfs) {
            self.remote.upload_large_file(pointer)?;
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
        let tree = self.remote.repo.tree(Source::Stored(by_line.tree));
        let mut stopped = &by_line.in_conflict | &by_line.in_tree_conflict;
        let as_conflicts = |paths: BTreeSet<PathBuf>| paths.into_iter().map(|path| (path, None));
        if stopped.iter().any(|path| path.ends_with(".gitattributes")) {
            stopped.retain(|path| path.ends_with(".gitattributes"));
            return Ok(Outcome::Conflicts(as_conflicts(stopped).collect()));
        }
        let outline = Outline::of(tree.repo, parents, by_line.tree, &|path| {
            Ok(merges_by_key(path, &tree.attributes(path)?))
        })?;
        let (mut files, mut conflicts, mut others) =
            (Vec::new(), Vec::new(), by_line.merged.clone());
        for file in outline.files.iter().filter(|file| by_line.merged.contains(&file.path)) {
            let (path, attributes) = (&file.path, tree.attributes(&file.path)?);
            let settings = Settings::resolve(path, &attributes, &self.flags).in_file(path)?;
            let case = PastMerge::new(&tree, &outline, file, &settings, self.flags.limit)?;
            let inputs = case.inputs(warnings)?;
            let (versions, kind) = (bytes(&inputs), case.merger.kind(bytes(&inputs)));
            let merged = case
                .merger
                .merge(&kind, versions, warnings)
                .map_err(|failure| case.merger.in_version(&failure))?;
            warnings.in_file(
                &crate::store::shown(path),
                merged.warnings().iter().map(|it| it.error.copied()),
            );
            conflicts
                .extend(merged.conflicts().map(|conflict| (path.clone(), Some(conflict.clone()))));
            let text = merged.to_vec(&Markers::default());
            let is_right = |result: &[u8]| {
                let keeps = |side| {
                    !settings.append_only
                        || kind.keeps_additions(versions.base, versions.side(side), result)
                };
                kind.compare(&text, result).is_ok_and(|compared| compared.diff.changes.is_empty())
                    && Side::BOTH.into_iter().all(keeps)
            };
            let is_needed =
                stopped.contains(path) || !case.result().is_ok_and(|result| is_right(&result));
            others.remove(path);
            stopped.retain(|other| other != path || by_line.in_tree_conflict.contains(path));
            if is_needed && merged.is_clean() {
                let mut packed = Vec::new();
                Compression::write(inputs.ours.compression, &mut packed, |out| {
                    out.write_all(&text)
                })?;
                files.push(MergedFile {
                    path: path.clone(),
                    discarded: merged.discarded().to_vec(),
                    stored: case.storage.write(Form::Stored, packed).in_file(path)?,
                    is_in_lfs: attributes.value("filter") == Some("lfs"),
                });
            }
        }
        // We are about to commit a line merge of these, which their owners may have ruled out.
        for path in others.into_iter().filter(|_| !files.is_empty()) {
            stopped.extend(forbids_line_merge(&tree.attributes(&path)?).then_some(path));
        }
        conflicts.extend(as_conflicts(stopped));
        Ok(match () {
            _ if !conflicts.is_empty() => Outcome::Conflicts(conflicts),
            _ if files.is_empty() => Outcome::NotNeeded,
            _ => Outcome::Updated { commit: None, files },
        })
    }

    /// The merge's own policies, and each of our files that is new to either parent.
    fn check(&self, commit: ObjectId, tree: ObjectId, parents: &[ObjectId; 2]) -> Result<Report> {
        let (repo, mut inspector) = (self.remote.repo, Inspector::new(self.flags.clone()));
        let (tip, start) = (repo.tree(Source::Stored(tree)), repo.tree_of(parents[1])?);
        let span = Span { commits: &[commit], tip: &tip, start: Some(&start), pathspecs: &[] };
        let paths = inspector.enforce_policies(&span)?;
        inspector.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
        let mut report = inspector.report;
        report.0.retain(|finding| finding.severity() == Severity::Error);
        Ok(report)
    }
}

/// Plain JSON Lines only if some attribute says how, since a merge never guesses.
fn merges_by_key(path: &Path, attributes: &Attributes) -> bool {
    let is_described =
        dialect_by_name(path) != Some(DialectName::Jsonl) || attributes.has_our_settings();
    attributes.has_our_driver()
        || is_ours(path, attributes) && is_described && !forbids_line_merge(attributes)
}

fn forbids_line_merge(attributes: &Attributes) -> bool {
    match attributes.0.get("merge") {
        None | Some(Attribute::Set) => false,
        Some(Attribute::Unset) => true,
        Some(Attribute::Value(driver)) => !["text", "union"].contains(&&**driver),
    }
}
