//! Redoing past merges by key, to find what the committed ones got wrong.

mod past_merge;
mod pending_merge;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use super::merge::Merger;
use super::schemas::Location;
use super::settings::is_ours;
use super::{Flags, InFile, Settings, Storage, Warning, Warnings, shown};
use crate::check::{Finding, Report};
use crate::document::Kind;
use crate::error::Code;
use crate::git::{Commit, ObjectId, Repo, Source, Tree};
use crate::log::{Dialect, key_hint};
use crate::merge::{MergeError, Mistake, SameChange, Subject, mistakes};
pub(super) use past_merge::PastMerge;
pub(crate) use pending_merge::{MergedByLine, PendingMerge};

/// The merge commits of a range.
pub(crate) struct Merges {
    pub(crate) ids: Vec<ObjectId>,
    /// At the edge of a shallow clone a merge shows no parents, and those beyond do not show.
    pub(crate) is_cut_short: bool,
}

impl Merges {
    pub(crate) fn in_range(repo: &Repo, range: &str) -> Result<Self> {
        let ids = repo.rev_list(["--merges", "--end-of-options", range]);
        ensure!(
            ids.is_ok() || !Path::new(range).exists(),
            "a path is not a range\n  help: put `--` before it"
        );
        let (ids, shallow) = (ids?, repo.shallow_commits());
        let is_cut_short = !shallow.is_empty()
            && repo.rev_list(["--end-of-options", range])?.iter().any(|id| shallow.contains(id));
        Ok(Self { ids, is_cut_short })
    }
}

pub(crate) struct Auditor<'a> {
    current: Tree<'a>,
    flags: Flags,
    pathspecs: &'a [PathBuf],
    has_matched: bool,
    pub(crate) report: Report,
    /// Whether a table could not be read, so that silence proves nothing.
    pub(crate) has_skipped: bool,
    /// As `COMMIT:PATH`, the merges that were passed over for want of a key, and a hint at one.
    pub(crate) without_key: Vec<(String, String)>,
}

impl<'a> Auditor<'a> {
    pub(crate) fn new(repo: &'a Repo, pathspecs: &'a [PathBuf], flags: Flags) -> Result<Self> {
        Ok(Self {
            current: repo.current_tree()?,
            flags,
            pathspecs,
            has_matched: false,
            report: Report::default(),
            has_skipped: false,
            without_key: Vec::new(),
        })
    }

    /// Silence about a mistyped path would read as good news.
    pub(crate) fn require_a_match(&self) -> Result<()> {
        let is_typo = !self.pathspecs.is_empty()
            && !self.has_matched
            && self.current.files(self.pathspecs)?.is_empty();
        ensure!(!is_typo, "the paths match no file\n  help: `git ls-files` lists them");
        Ok(())
    }

    pub(crate) fn audit(&mut self, merge: ObjectId, warnings: &mut Warnings) -> Result<()> {
        let repo = self.current.repo;
        let commit = &repo.commit(merge)?;
        let tree = repo.tree(Source::Stored(commit.tree));
        let mut paths = BTreeSet::new();
        for &parent in &commit.parents {
            let changes = repo.changes_between(Some(parent), commit.id, self.pathspecs)?;
            paths.extend(changes.into_iter().map(|change| change.path));
        }
        self.has_matched |= !paths.is_empty();
        for path in &paths {
            let Some(settings) = &self.settings(&tree, path)? else { continue };
            let merger = Merger { settings, location: Location { tree: Some(&tree), path } };
            let storage = Storage::of(repo, path, &tree.attributes(path)?, self.flags.limit)?;
            let case =
                PastMerge { repo, parents: &commit.parents, result: commit.tree, merger, storage };
            self.audit_file(&case, commit, warnings)?;
        }
        Ok(())
    }

    /// Those of the merge's own day, so that later rules do not indict it. A key may come later.
    fn settings(&self, tree: &Tree<'_>, path: &Path) -> Result<Option<Settings>> {
        let mut attributes = tree.attributes(path)?;
        let current = self.current.attributes(path)?;
        let is_audited = is_ours(path, &attributes) || is_ours(path, &current);
        for (name, state) in current
            .0
            .into_iter()
            .filter(|(name, _)| name == "jsonlt-key" || name == "jsonlt-dialect")
        {
            attributes.0.entry(name).or_insert(state);
        }
        is_audited
            .then(|| Settings::resolve(path, &attributes, &self.flags).in_file(path))
            .transpose()
    }

    fn audit_file(
        &mut self,
        case: &PastMerge<'_>,
        commit: &Commit,
        warnings: &mut Warnings,
    ) -> Result<()> {
        let Merger { settings, location } = case.merger;
        match settings.kind(&[]) {
            Kind::Jsonlt(_) | Kind::KeyedLines(_) | Kind::Sequence => {}
            Kind::Archive => return Ok(()),
        }
        let (inputs, committed) = (case.inputs(warnings)?, case.version(commit.tree)?);
        let files = inputs.as_ref().map(Vec::as_slice);
        let kind = settings.kind(&[&committed, files.ours, files.theirs, files.base]);
        // Git does not call the driver unless both sides changed the file.
        let taken_whole = files.decide(SameChange::Accept).source().map(|side| *files.side(side));
        if taken_whole == Some(&committed) {
            return Ok(());
        }
        let place = format!("{}:{}", commit.short_id(), shown(location.path));
        let format = match kind {
            Kind::Jsonlt(_) | Kind::KeyedLines(_) => kind.format()?,
            Kind::Sequence | Kind::Archive => {
                self.without_key.push((place, key_hint(&committed, Dialect::Jsonl)));
                return Ok(());
            }
        };
        let to_merge = taken_whole.map_or(files, |file| files.map(|_| file));
        let name = location.path.to_string_lossy();
        let redone = case.merger.merge(&kind, to_merge, warnings);
        let findings = match redone.map(|redone| mistakes(redone, files, &committed, &format)) {
            Ok(Ok(found)) => {
                found.into_iter().map(|(subject, what)| finding(&name, subject, what)).collect()
            }
            Ok(Err(error)) => vec![Finding::from_error(&name, &error)],
            Err(MergeError { version, error }) => {
                warnings.push(Warning::Skipped { name: format!("{place} ({version})"), error });
                self.has_skipped = true;
                Vec::new()
            }
        };
        self.report.0.extend(findings.into_iter().map(|finding| finding.in_commit(commit.id)));
        Ok(())
    }
}

fn finding(path: &str, subject: Subject, mistake: Mistake) -> Finding {
    let (code, what) = match mistake {
        Mistake::Lost => (Code::LostChange, "an uncontested change was lost"),
        Mistake::Resurrected => (Code::Resurrected, "a deleted record came back"),
        Mistake::Hidden => (Code::HiddenConflict, "both sides changed it, and nobody was asked"),
        Mistake::Foreign => (Code::ForeignChange, "a change that neither side made"),
    };
    let place =
        if subject == Subject::File { "rows without a key".into() } else { subject.to_string() };
    let finding = Finding::new(path, code, format!("{place}: {what}"));
    Finding { key: subject.key().cloned(), ..finding }
}
