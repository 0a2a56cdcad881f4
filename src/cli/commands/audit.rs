use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::check::{Finding, Report};
use crate::cli::flags::{MergeArgs, ReportArgs};
use crate::cli::input::Input;
use crate::cli::message::{InFile, Progress, count, file_error, note, shown, warn};
use crate::cli::output::Color;
use crate::cli::schemas::Location;
use crate::cli::settings::{Flags, Kind, Settings, is_ours};
use crate::cli::{Status, document};
use crate::error::{Code, Severity};
use crate::git::{Commit, ObjectId, Repo, Source, Tree};
use crate::merge::{Departure, Markers, Subject, Versions, departures};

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
    progress: Progress,
}

/// One table in one merge commit.
struct Case<'c> {
    location: Location<'c>,
    settings: Settings,
    commit: &'c Commit,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let repo = Repo::current()?;
        let merges = repo.rev_list(["--merges", "--end-of-options", &self.range])?;
        let shallow = repo.shallow_commits();
        // At the edge of a shallow clone a merge shows no parents, and those beyond do not show at all.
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
            progress: Progress::new("auditing merges", Some(merges.len())),
        };
        let auditing = Status::of_each(&merges, |&id| {
            auditor.audit_merge(&repo.commit(id)?).map(|()| Status::Success)
        });
        let Auditor { report, progress, .. } = auditor;
        drop(progress);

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
        for path in &paths {
            let Some(settings) = self.settings(&tree, path)? else { continue };
            self.audit_file(&Case {
                location: Location { tree: Some(&tree), path },
                settings,
                commit,
            })?;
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

    /// The file as a commit has it, under whatever name. A missing file is `None`.
    fn version(&self, case: &Case<'_>, id: ObjectId) -> Result<Option<Input>> {
        let (repo, path) = (self.current.repo, case.location.path);
        let mut blob = repo.blob_id(&repo.commit(id)?, path)?;
        if blob.is_none() && id != case.commit.id {
            let changes = repo.changes_between(Some(id), case.commit.id, &[])?;
            blob = changes
                .into_iter()
                .find(|change| change.path == path)
                .and_then(|change| change.old?.id);
        }
        blob.map(|blob| Input::unpack(repo.object(blob)?, self.limit).in_file(path)).transpose()
    }

    /// With several merge bases, their own merge, as git would make it.
    fn base(&self, case: &Case<'_>, one: ObjectId, others: &[ObjectId]) -> Result<Vec<u8>> {
        let repo = self.current.repo;
        let mut bases = repo.merge_bases(one, others)?;
        bases.reverse();
        if bases.is_empty() && !repo.shallow_commits().is_empty() {
            return Err(repo.missing_history(&format!(
                "the merge base of commit {} is not here",
                case.commit.short_id()
            )));
        }
        let mut merged = Vec::new();
        for (count, &id) in bases.iter().enumerate() {
            let next = self.version(case, id)?.as_deref().unwrap_or_default().to_vec();
            merged = match count {
                0 => next,
                _ => {
                    let files = Versions {
                        base: &self.base(case, id, &bases[..count])?[..],
                        ours: &merged,
                        theirs: &next,
                    };
                    document::merge_bases(files, &case.settings, case.location, &Markers::default())
                }
            };
        }
        Ok(merged)
    }

    fn audit_file(&mut self, case: &Case<'_>) -> Result<()> {
        let (path, commit) = (case.location.path, case.commit);
        let Kind::Lines(format) = &case.settings.kind else { return Ok(()) };
        let skip = |why: &dyn std::fmt::Display| {
            self.progress.suspend(|| {
                warn(format_args!("skipped {}:{}: {why}", commit.short_id(), shown(path)))
            });
            Ok(())
        };
        let Some((&last, earlier)) = commit.parents.split_last() else { return Ok(()) };

        // An octopus merges its parents one after another.
        let mut ours = self.version(case, earlier[0])?.map(|input| input.to_vec());
        for (count, &parent) in earlier.iter().enumerate().skip(1) {
            let (base, theirs) =
                (self.base(case, parent, &earlier[..count])?, self.version(case, parent)?);
            let files = Versions {
                base: &base[..],
                ours: ours.as_deref().unwrap_or_default(),
                theirs: theirs.as_deref().unwrap_or_default(),
            };
            ours = Some(document::merge_bases(
                files,
                &case.settings,
                case.location,
                &Markers::default(),
            ));
        }
        let (base, theirs, committed) = (
            self.base(case, last, earlier)?,
            self.version(case, last)?,
            self.version(case, commit.id)?,
        );
        let files = Versions {
            base: &base[..],
            ours: ours.as_deref().unwrap_or_default(),
            theirs: theirs.as_deref().unwrap_or_default(),
        };
        let committed = committed.as_deref().unwrap_or_default();
        let format = format.across(&[committed, files.ours, files.theirs, files.base]);
        if format.is_sequence() {
            return Ok(());
        }
        // Git does not call the driver when only one side touched the file, even to delete it.
        let one_sided = [(files.ours, files.theirs), (files.theirs, files.ours)]
            .into_iter()
            .find(|(same, _)| *same == files.base);
        if one_sided.is_some_and(|(_, changed)| changed == committed) {
            return Ok(());
        }
        let to_merge = one_sided.map_or(files, |(_, changed)| Versions {
            base: changed,
            ours: changed,
            theirs: changed,
        });
        let settings = Settings { kind: Kind::Lines(format.clone()), ..case.settings.clone() };
        let redone = match document::merge(to_merge, &settings, case.location) {
            Ok(redone) => redone,
            Err(failure) => return skip(&file_error(&failure.version.to_string(), &failure.error)),
        };
        let name = path.to_string_lossy();
        let findings = match departures(redone, files, committed, &format) {
            Ok(found) => found
                .into_iter()
                .map(|(subject, departure)| finding(&name, subject, departure))
                .collect(),
            Err(error) => vec![Finding::from_error(&name, &error)],
        };
        self.report.0.extend(findings.into_iter().map(|finding| finding.in_commit(commit.id)));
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
    Finding { key: if let Subject::Key(key) = subject { Some(key) } else { None }, ..finding }
}
