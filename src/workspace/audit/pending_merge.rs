//! Redoing the merge that is about to be committed. Git merges by line, without a word, where the
//! driver's attribute is only on the incoming side or outside a sparse cone, and in an octopus.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::Result;

use super::finding;
use super::past_merge::PastMerge;
use crate::check::Finding;
use crate::document::Kind;
use crate::git::install::MERGE_DRIVER_KEY;
use crate::git::{ObjectId, Repo, Source, Tree};
use crate::merge::{
    Markers, Merged, Mistake, SameChange, Side, Subject, Versions, has_same_sides,
    hidden_conflicts, marked_regions, mistakes,
};
use crate::workspace::merge::Merger;
use crate::workspace::schemas::Location;
use crate::workspace::{Flags, Settings, Storage, Warning, Warnings, shown};

pub(crate) struct PendingMerge<'p> {
    /// What is staged.
    tree: Tree<'p>,
    result: ObjectId,
    /// HEAD first.
    pub(crate) parents: Vec<ObjectId>,
}

/// A file that git merged by line, and wrongly.
pub(crate) struct MergedByLine {
    pub(crate) path: PathBuf,
    pub(crate) staged: ObjectId,
    pub(crate) inputs: Versions<Vec<u8>>,
    pub(crate) findings: Vec<Finding>,
}

impl<'p> PendingMerge<'p> {
    /// `None` unless a merge is in progress, with nothing unmerged in the index.
    pub(crate) fn find(repo: &'p Repo) -> Result<Option<Self>> {
        let heads = repo.merge_heads()?;
        if heads.is_empty() || !repo.unmerged(&[])?.is_empty() {
            return Ok(None);
        }
        let Some(ours) = repo.peel("HEAD", "commit")? else { return Ok(None) };
        let (result, parents) = (repo.write_tree()?, [vec![ours], heads].concat());
        Ok(Some(Self { tree: repo.tree(Source::Stored(result)), result, parents }))
    }

    /// Files that cannot be read are left to the check of their content.
    pub(crate) fn merged_by_line(
        &self,
        flags: &Flags,
        warnings: &mut Warnings,
    ) -> Result<Vec<MergedByLine>> {
        let (repo, mut paths) = (self.tree.repo, BTreeSet::new());
        for &parent in &self.parents {
            let changes = repo.changes_between(Some(parent), self.result, &[])?;
            paths.extend(changes.into_iter().filter_map(|change| Some(change.new?.path)));
        }
        let mut found = Vec::new();
        for path in paths {
            let attributes = self.tree.attributes(&path)?;
            let settings = Settings::resolve(&path, &attributes, flags).ok();
            let settings = settings.filter(|_| attributes.value("merge") == Some("jsonlt"));
            let (Some(settings), Some(staged)) = (settings, repo.blob_id(self.result, &path)?)
            else {
                continue;
            };
            if self.was_resolved(&path) {
                continue;
            }
            let merger = Merger {
                settings: &settings,
                location: Location { tree: Some(&self.tree), path: &path },
            };
            let storage = Storage::of(repo, &path, &attributes, flags.limit)?;
            let case =
                PastMerge { repo, parents: &self.parents, result: self.result, merger, storage };
            match case
                .inputs(warnings)
                .and_then(|inputs| Ok((case.findings(&inputs, warnings)?, inputs)))
            {
                Ok((findings, _)) if findings.is_empty() => {}
                Ok((findings, inputs)) => {
                    found.push(MergedByLine { path: path.clone(), staged, inputs, findings })
                }
                Err(cause) => warnings.push(Warning::NotRedone(cause)),
            }
        }
        Ok(found)
    }

    fn was_resolved(&self, path: &Path) -> bool {
        let repo = self.tree.repo;
        let listed = fs::read_to_string(resolutions(repo)).unwrap_or_default();
        stopped_merge(repo)
            .is_some_and(|merge| listed.contains(&format!("{merge} {}\n", shown(path))))
    }

    /// Notes that a person settled a file by key, so that whatever they choose may be committed.
    pub(crate) fn note_resolved(repo: &Repo, path: &Path) -> Result<()> {
        let Some(merge) = stopped_merge(repo) else { return Ok(()) };
        let listed = fs::read_to_string(resolutions(repo)).unwrap_or_default();
        let earlier: String =
            listed.split_inclusive('\n').filter(|line| line.starts_with(&merge)).collect();
        Ok(fs::write(resolutions(repo), format!("{earlier}{merge} {}\n", shown(path)))?)
    }
}

/// A name for this attempt at a merge, which another attempt does not share.
fn stopped_merge(repo: &Repo) -> Option<String> {
    let file = repo.git_dir.join("MERGE_HEAD");
    let started = file.metadata().ok()?.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(format!("{}@{}", fs::read_to_string(file).ok()?.lines().next()?, started.as_nanos()))
}

fn resolutions(repo: &Repo) -> PathBuf {
    repo.git_dir.join("jsonlt-resolved")
}

impl PastMerge<'_> {
    fn findings(
        &self,
        inputs: &Versions<Vec<u8>>,
        warnings: &mut Warnings,
    ) -> Result<Vec<Finding>> {
        let files = inputs.as_ref().map(Vec::as_slice);
        if files.decide(SameChange::Accept).source().is_some() {
            return Ok(Vec::new());
        }
        let (kind, staged) = (self.merger.kind(files), self.version(self.result)?);
        let redone = self.merger.merge(&kind, files, warnings);
        let mut redone = redone.map_err(|failure| self.merger.in_version(&failure))?;
        let Some(by_line) = self.line_merge(files, &staged, &mut redone)? else {
            return Ok(Vec::new());
        };

        let hidden = hidden_conflicts(&redone, &by_line, &staged, kind.format().ok().as_ref());
        let mut found: Vec<_> =
            hidden.into_iter().map(|subject| (subject, Mistake::Hidden)).collect();
        found.extend(other_mistakes(&kind, redone, files, &staged));
        // A person may well add something while settling conflicts.
        found.retain(|&(_, mistake)| mistake != Mistake::Foreign || staged == by_line);
        let name = self.merger.location.path.to_string_lossy();
        Ok(found.into_iter().map(|(subject, mistake)| finding(&name, subject, mistake)).collect())
    }

    /// What git made of the file, if that was not by key. After a merge by key, or one such as
    /// `-s ours`, the result is the user's own choice. Leaves `redone` settled.
    fn line_merge(
        &self,
        files: Versions<&[u8]>,
        staged: &[u8],
        redone: &mut Merged<'_>,
    ) -> Result<Option<Vec<u8>>> {
        let path = self.merger.location.path;
        let by_git = match self.repo.auto_merged(path)? {
            Some(stored) => self.text(stored)?,
            None if self.parents.len() > 2
                && staged != files.ours
                && staged != self.version(self.repo.commit(self.parents[0])?.tree)? =>
            {
                staged.to_vec()
            }
            None => match self.repo.line_merge(files)? {
                Some(by_line) if by_line == staged && marked_regions(&by_line).is_empty() => {
                    by_line
                }
                _ => return Ok(None),
            },
        };
        let mut is_by_key = has_same_sides(&by_git, &redone.to_vec(&Markers::default()));
        // The driver may have been told to favor a side.
        let was_favored =
            || self.repo.line_merge(files).map(|by_line| by_line.as_ref() != Some(&by_git));
        for side in Side::BOTH {
            redone.conflicts_mut().for_each(|conflict| conflict.settle(side));
            is_by_key = is_by_key || by_git == redone.to_vec(&Markers::default()) && was_favored()?;
        }
        // A line merge can come out the same, and then nobody was told to use `resolve`.
        Ok((!(is_by_key && self.may_have_called_driver()?)).then_some(by_git))
    }

    fn may_have_called_driver(&self) -> Result<bool> {
        let (repo, path) = (self.repo, self.merger.location.path);
        let before = repo.tree(Source::Stored(repo.commit(self.parents[0])?.tree));
        Ok(repo.config(MERGE_DRIVER_KEY).is_some()
            && before.attributes(path)?.value("merge") == Some("jsonlt")
            && !repo.has_driver_only_outside_cone(path)?)
    }
}

fn other_mistakes(
    kind: &Kind,
    redone: Merged<'_>,
    files: Versions<&[u8]>,
    staged: &[u8],
) -> Vec<(Subject, Mistake)> {
    if let Ok(format) = kind.format() {
        return mistakes(redone, files, staged, &format).unwrap_or_default();
    }
    let is_contested = |subject: &Subject| {
        redone.conflicts().any(|it| [subject, &Subject::File].contains(&it.subject()))
    };
    let compared = kind.compare(&redone.to_vec(&Markers::default()), staged);
    let subjects = compared
        .into_iter()
        .flat_map(|compared| compared.diff.changes)
        .map(|change| change.subject);
    let subjects =
        subjects.filter(|subject| *subject != Subject::LatestState && !is_contested(subject));
    subjects.map(|subject| (subject, Mistake::Lost)).collect()
}
