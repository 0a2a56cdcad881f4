//! Finding what past merges got wrong.
//!
//! An [`Auditor`] redoes each merge by key, and gives an [`AuditedFile`] for each file with findings.
//! A finding says which parent [holds](Holder) what was lost, and what has become of it since. It can
//! be [`Accepted`], or repaired unless it has an [`Obstacle`].

mod accepted;
mod across;
mod holders;
mod later_commits;
mod one_merge;
mod range;
mod repair;
mod ties;
mod verdict;

use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::check::{Finding, FindingStatus};
use crate::diff::Part;
use crate::document::{Defect, Kind};
use crate::git::{Commit, ObjectId, Repo, Tree};
use crate::store::{Flags, Warnings};
use crate::tree_merge::JoinedFile;
pub(crate) use accepted::{ACCEPTED_FILE, Accepted, Added};
pub(crate) use holders::Holder;
pub(crate) use range::Merges;
use ties::Tie;
pub(crate) use verdict::Obstacle;

pub(crate) struct AuditFinding {
    /// Always with a status.
    pub(crate) finding: Finding,
    /// `None` for a broken rule, or a file that cannot be read.
    pub(crate) defect: Option<Defect>,
    /// Several if the lost fields come from both sides.
    pub(crate) holders: Vec<Holder>,
    /// `None` if it can be repaired, or needs no repair.
    pub(crate) obstacle: Option<Obstacle>,
    ties: Vec<Tie>,
    /// It is a lost row without a key, and the merge has other copies of it.
    repeats: bool,
    /// How many copies of such a row the file has gained by today.
    gained: isize,
}

impl AuditFinding {
    fn new(finding: Finding, commit: &Commit, status: FindingStatus) -> Self {
        let finding = Finding { status: Some(status), ..finding.in_commit(commit.id) };
        Self {
            finding,
            defect: None,
            holders: Vec::new(),
            obstacle: None,
            ties: Vec::new(),
            repeats: false,
            gained: 0,
        }
    }

    fn part(&self) -> Option<&Part> {
        self.defect.as_ref()?.part.as_ref()
    }

    fn has_status(&self, status: FindingStatus) -> bool {
        self.finding.status == Some(status)
    }

    pub(crate) fn is_repairable(&self) -> bool {
        self.finding.stands() && self.obstacle.is_none()
    }
}

/// One file that one merge got wrong.
pub(crate) struct AuditedFile {
    pub(crate) commit: Commit,
    pub(crate) findings: Vec<AuditFinding>,
    file: JoinedFile,
    /// As it was read then. `None` unless a finding has a defect.
    kind: Option<Kind>,
    /// The commit by which its findings are open or mended.
    today: ObjectId,
    /// From the merge up to today. Empty if it has been deleted.
    later_names: Vec<PathBuf>,
}

impl AuditedFile {
    pub(crate) fn path(&self) -> &Path {
        &self.file.path
    }

    pub(crate) fn path_today(&self) -> Option<&Path> {
        self.later_names.last().map(PathBuf::as_path)
    }

    /// The newest first.
    fn names(&self) -> impl Iterator<Item = &PathBuf> {
        self.later_names.iter().rev().chain(self.file.names())
    }
}

#[derive(Default)]
pub(crate) struct Audit {
    /// Newest first. Those of one merge are together.
    pub(crate) files: Vec<AuditedFile>,
    /// About entries of the accepted file.
    pub(crate) stale_entries: Vec<Finding>,
    /// Whether git or the disk failed somewhere, so that silence proves nothing.
    pub(crate) has_failed: bool,
}

impl Audit {
    pub(crate) fn findings_mut(&mut self) -> impl Iterator<Item = &mut Finding> {
        self.files.iter_mut().flat_map(|file| &mut file.findings).map(|it| &mut it.finding)
    }

    /// Where several merges each lost a copy of one row, one new copy mends only one of them.
    fn count_copies_across_merges(&mut self) {
        let mut owed: HashMap<_, usize> = HashMap::new();
        for file in &mut self.files {
            let path = file.later_names.last();
            for found in file.findings.iter_mut().filter(|it| it.repeats) {
                let Some(defect) = &mut found.defect else { continue };
                let before = owed.entry((path.cloned(), defect.part.clone())).or_default();
                defect.copy = std::mem::replace(before, *before + 1);
                if found.finding.status == Some(FindingStatus::Mended)
                    && !defect.is_made_up_by(found.gained)
                {
                    found.finding.status = Some(FindingStatus::OpenAmongEdits);
                }
            }
        }
    }

    fn by_merge(&mut self) -> impl Iterator<Item = &mut [AuditedFile]> {
        self.files.chunk_by_mut(|one, next| one.commit.id == next.commit.id)
    }
}

pub(crate) struct Auditor<'a> {
    merges: &'a Merges,
    pathspecs: &'a [PathBuf],
    /// The files that those match today.
    named: HashSet<PathBuf>,
    flags: Flags,
    later_names: one_merge::LaterNames,
}

impl<'a> Auditor<'a> {
    pub(crate) fn new(
        repo: &Repo,
        merges: &'a Merges,
        pathspecs: &'a [PathBuf],
        flags: Flags,
    ) -> Result<Self> {
        let named = (!pathspecs.is_empty()).then(|| repo.current_tree()?.files(pathspecs));
        let named = named.transpose()?.into_iter().flatten().collect();
        Ok(Self { merges, pathspecs, named, flags, later_names: Default::default() })
    }

    /// `watch` is called after each merge, with its warnings and failures.
    pub(crate) fn audit(
        &self,
        repo: &Repo,
        mut watch: impl FnMut(Warnings, Vec<anyhow::Error>),
    ) -> Result<Audit> {
        let (mut audit, mut has_matched) = (Audit::default(), !self.named.is_empty());
        let work = |current: &Tree<'_>, &merge: &ObjectId| self.audit_merge(current, merge);
        repo.map_in_order(&self.merges.ids, work, |own| {
            audit.files.extend(own.files);
            audit.has_failed |= !own.failures.is_empty();
            has_matched |= own.has_matched;
            watch(own.warnings, own.failures);
            ControlFlow::Continue(())
        })?;
        // Silence about a mistyped path would read as good news.
        let is_typo = !self.pathspecs.is_empty() && !has_matched;
        ensure!(!is_typo, "the paths match no file\n  help: `git ls-files` lists them");

        audit.count_copies_across_merges();
        let mut accepted = Accepted::read(repo, self.merges.other_tip())?;
        for finding in audit.findings_mut() {
            if accepted.covers(finding)? {
                finding.status = Some(FindingStatus::Accepted);
            }
        }
        if !audit.has_failed && self.pathspecs.is_empty() {
            audit.stale_entries = accepted.stale_entries(self.merges)?;
        }
        self.note_later_commits(repo, &mut audit.files)?;
        let current = repo.current_tree()?;
        audit.by_merge().try_for_each(|files| self.find_obstacles(&current, files))?;
        Ok(audit)
    }
}
