use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Status;
use crate::cli::flags::{MergeArgs, ReportArgs};
use crate::cli::message::{Progress, count, note};
use crate::cli::output::Color;
use crate::error::Severity;
use crate::git::Repo;
use crate::workspace::audit::{Auditor, Merges};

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

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let repo = Repo::current()?;
        let merges = Merges::in_range(&repo, &self.range)?;
        let mut auditor = Auditor::new(&repo, &self.paths, self.merge.flags().validated()?)?;
        let progress = Progress::new("auditing merges", Some(merges.ids.len()));
        let auditing = Status::of_each(&merges.ids, |&id| {
            progress.tick();
            let outcome = progress.with_warnings(|warnings| auditor.audit(id, warnings));
            for (place, hint) in auditor.without_key.drain(..) {
                progress.suspend(|| {
                    note(format_args!("{place} has no key, so it was not audited{hint}"))
                });
            }
            outcome.map(|()| Status::Success)
        });
        drop(progress);
        auditor.require_a_match()?;

        let status = self.report.conclude(&auditor.report, color, Severity::Error)?;
        if let findings @ 1.. = auditor.report.0.len() {
            let merges = count(merges.ids.len(), "merge");
            note(format_args!("{} in {merges}", count(findings, "finding")));
        }
        if merges.is_cut_short {
            return Err(repo.missing_history("not every merge in the range could be audited"));
        }
        Ok(if auditor.has_skipped { Status::Trouble } else { status.max(auditing) })
    }
}
