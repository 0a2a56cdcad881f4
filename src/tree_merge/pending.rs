//! Redoing the merge that is about to be committed. Git merges by line, without a word, where the
//! driver's attribute is only on the incoming side or outside a sparse cone, and in an octopus.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use anyhow::Result;

use super::{Outline, PastMerge, RESOLVED_TRAILER, bytes, finding};
use crate::check::Finding;
use crate::git::install::MERGE_DRIVER_KEY;
use crate::git::{ObjectId, Repo, Source, Tree, slashed};
use crate::merge::{
    Markers, Merged, Mistake, MistakeKind, SameChange, Side, Versions, has_same_sides,
    hidden_conflicts, marked_regions,
};
use crate::store::{Flags, Settings, Warning, Warnings, shown};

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
        let repo = self.tree.repo;
        let has_driver = |path: &Path| Ok(self.tree.attributes(path)?.has_our_driver());
        let outline = match Outline::of(repo, &self.parents, self.result, &has_driver) {
            Ok(outline) => outline,
            Err(cause) => {
                warnings.push(Warning::NotRedone(cause));
                return Ok(Vec::new());
            }
        };
        let mut found = Vec::new();
        for file in outline.files.iter().filter(|file| !self.was_resolved(&file.path)) {
            let path = file.path.clone();
            let settings = Settings::resolve(&path, &self.tree.attributes(&path)?, flags).ok();
            let (Some(settings), Some(staged)) = (settings, repo.blob_id(self.result, &path)?)
            else {
                continue;
            };
            let case = PastMerge::new(&self.tree, &outline, file, &settings, flags.limit)?;
            if case.taken_blob()?.is_some() {
                continue;
            }
            let inputs = case.inputs(warnings);
            match inputs.and_then(|inputs| Ok((case.findings(bytes(&inputs), warnings)?, inputs))) {
                Ok((findings, _)) if findings.is_empty() => {}
                Ok((findings, inputs)) => {
                    let inputs = bytes(&inputs).map(<[u8]>::to_vec);
                    found.push(MergedByLine { path, staged, inputs, findings })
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

    /// Says so in the merge's message too, where an audit could not tell otherwise.
    pub(crate) fn note_in_message(repo: &Repo, path: &Path) -> Result<()> {
        let file = repo.git_dir.join("MERGE_MSG");
        let (Some(_), Ok(message)) = (stopped_merge(repo), fs::read(&file)) else { return Ok(()) };
        // Above git's comments, since all below a line of scissors is dropped.
        let end = memchr::memmem::find(&message, b"\n#").unwrap_or(message.len());
        let trailer = format!("\n{RESOLVED_TRAILER} {}\n", shown(path));
        Ok(fs::write(file, [&message[..end], trailer.as_bytes(), &message[end..]].concat())?)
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
    fn findings(&self, files: Versions<&[u8]>, warnings: &mut Warnings) -> Result<Vec<Finding>> {
        if files.decide(SameChange::Accept).source().is_some() {
            return Ok(Vec::new());
        }
        let (kind, staged) = (self.merger.kind(files), self.result()?);
        let redone = self.merger.merge(&kind, files, warnings);
        let mut redone = redone.map_err(|failure| self.merger.in_version(&failure))?;
        let Some(by_line) = self.line_merge(files, &staged, &mut redone)? else {
            return Ok(Vec::new());
        };

        let hidden = hidden_conflicts(&redone, &by_line, &staged, kind.format().ok().as_ref());
        let mut found = kind
            .mistakes(&mut redone, files, &staged, &hidden)
            .unwrap_or_else(|_| Mistake::hidden(&hidden));
        // A person may well add something while settling conflicts.
        found.retain(|mistake| mistake.kind != MistakeKind::Foreign || *staged == by_line);
        Ok(found.iter().map(|mistake| finding(&slashed(&self.file.path), mistake)).collect())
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
            Some(stored) => self.text(stored)?.to_vec(),
            None if self.outline.parents.len() > 2
                && staged != files.ours
                && *staged != *self.version(self.repo.commit(self.outline.parents[0])?.tree)? =>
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
        Ok(repo.config(MERGE_DRIVER_KEY).is_some()
            && self.driver()?.as_deref() == Some("jsonlt")
            && !repo.has_driver_only_outside_cone(path)?)
    }
}
