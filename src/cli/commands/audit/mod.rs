mod past_merge;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::check::{Finding, Report};
use crate::cli::flags::{MergeArgs, ReportArgs};
use crate::cli::message::{InFile, Progress, count, note, shown, warn_of_skipped};
use crate::cli::output::Color;
use crate::cli::schemas::Location;
use crate::cli::settings::{Flags, Kind, Settings, is_ours};
use crate::cli::{Status, document};
use crate::error::{Code, Severity};
use crate::git::{Commit, Repo, Source, Tree};
use crate::merge::{Departure, MergeError, SameChange, Subject, departures};
use past_merge::PastMerge;

/// Redo each merge by key, and report what the committed one lost, revived or made up
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt audit\n  jsonlt audit origin/main..HEAD -- data/")]
pub(super) struct Args {
    /// The commits to look at, as for `git log`
    #[arg(default_value = "HEAD")]
    range: String,
    /// Only these paths
    #[arg(last = true)]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    merge: MergeArgs,
}

struct Auditor<'a> {
    current: Tree<'a>,
    flags: Flags,
    limit: u64,
    paths: &'a [PathBuf],
    report: Report,
    /// Whether a table could not be read, so that silence proves nothing.
    has_skipped: bool,
    has_matched: bool,
    progress: Progress,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let repo = Repo::current()?;
        let merges = repo.rev_list(["--merges", "--end-of-options", &self.range]);
        ensure!(
            merges.is_ok() || !Path::new(&self.range).exists(),
            "a path is not a range\n  help: put `--` before it"
        );
        let merges = merges?;
        let shallow = repo.shallow_commits();
        // At the edge of a shallow clone a merge shows no parents, and those beyond do not show at
        // all.
        let is_cut_short = !shallow.is_empty()
            && repo
                .rev_list(["--end-of-options", &self.range])?
                .iter()
                .any(|id| shallow.contains(id));
        let mut auditor = Auditor {
            current: repo.current_tree(),
            flags: self.merge.flags().validated()?,
            limit: self.merge.read.limit.bytes,
            paths: &self.paths,
            report: Report::default(),
            has_skipped: false,
            has_matched: false,
            progress: Progress::new("auditing merges", Some(merges.len())),
        };
        let auditing = Status::of_each(&merges, |&id| {
            auditor.audit_merge(&repo.commit(id)?).map(|()| Status::Success)
        });
        let Auditor { report, progress, has_skipped, has_matched, current, .. } = auditor;
        drop(progress);
        let auditing = if has_skipped { Status::Trouble } else { auditing };
        let is_typo =
            !self.paths.is_empty() && !has_matched && current.files(&self.paths)?.is_empty();
        ensure!(!is_typo, "the paths match no file\n  help: `git ls-files` lists them");

        let status = self.report.conclude(&report, color, Severity::Error)?;
        if !report.0.is_empty() {
            note(format_args!(
                "{} in {}",
                count(report.0.len(), "finding"),
                count(merges.len(), "merge")
            ));
        }
        if is_cut_short {
            Err(repo.missing_history("not every merge in the range could be audited"))
        } else {
            Ok(status.max(auditing))
        }
    }
}

impl Auditor<'_> {
    fn audit_merge(&mut self, commit: &Commit) -> Result<()> {
        self.progress.tick();
        let repo = self.current.repo;
        let tree = repo.tree(Source::Commit(commit.clone().into()));
        let mut paths = BTreeSet::new();
        for &parent in &commit.parents {
            paths.extend(
                repo.changes_between(Some(parent), commit.id, self.paths)?
                    .into_iter()
                    .map(|change| change.path),
            );
        }
        self.has_matched |= !paths.is_empty();
        for path in &paths {
            let Some(settings) = self.settings(&tree, path)? else { continue };
            let location = Location { tree: Some(&tree), path };
            self.audit_file(&PastMerge { repo, commit, location, settings, limit: self.limit })?;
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

    fn audit_file(&mut self, case: &PastMerge<'_>) -> Result<()> {
        let Kind::Lines(format) = &case.settings.kind else { return Ok(()) };
        let (inputs, committed) = (case.inputs()?, case.version(case.commit.id)?);
        let files = inputs.as_ref().map(Vec::as_slice);
        let format = format.across(&[&committed, files.ours, files.theirs, files.base]);
        // Git does not call the driver unless both sides changed the file.
        let taken_whole = files.decide(SameChange::Accept).source().map(|side| *files.side(side));
        if taken_whole == Some(&committed) {
            return Ok(());
        }
        let place = format!("{}:{}", case.commit.short_id(), shown(case.location.path));
        if format.is_sequence() {
            self.progress
                .suspend(|| note(format_args!("{place} has no key, so it was not audited")));
            return Ok(());
        }
        let to_merge = taken_whole.map_or(files, |file| files.map(|_| file));
        let settings = Settings { kind: Kind::Lines(format.clone()), ..case.settings.clone() };
        let name = case.location.path.to_string_lossy();
        let findings = match document::merge(to_merge, &settings, case.location)
            .map(|redone| departures(redone, files, &committed, &format))
        {
            Ok(Ok(found)) => found
                .into_iter()
                .map(|(subject, departure)| finding(&name, subject, departure))
                .collect(),
            Ok(Err(error)) => vec![Finding::from_error(&name, &error)],
            Err(MergeError { version, error }) => {
                let place = format!("{place} ({version})");
                self.progress.suspend(|| warn_of_skipped(&place, &error));
                self.has_skipped = true;
                Vec::new()
            }
        };
        self.report.0.extend(findings.into_iter().map(|finding| finding.in_commit(case.commit.id)));
        Ok(())
    }
}

fn finding(path: &str, subject: Subject, departure: Departure) -> Finding {
    let (code, what) = match departure {
        Departure::Lost => (Code::LostChange, "an uncontested change was lost"),
        Departure::Resurrected => (Code::Resurrected, "a deleted record came back"),
        Departure::Foreign => (Code::ForeignChange, "a change that neither side made"),
    };
    let finding = Finding::new(path, code, format!("{subject}: {what}"));
    Finding { key: subject.key().cloned(), ..finding }
}
