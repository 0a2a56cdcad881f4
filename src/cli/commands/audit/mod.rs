mod summary;

use std::path::PathBuf;

use anyhow::Result;

use crate::check::{Report, ReportFormat};
use crate::cli::Status;
use crate::cli::flags::{MergeArgs, ReportArgs, key_argument};
use crate::cli::message::{self, Progress, count, note, with_warnings};
use crate::cli::output::Color;
use crate::error::Severity;
use crate::git::Repo;
use crate::log::Key;
use crate::ops::audit::{ACCEPTED_FILE, Accepted, Auditor, Merges};

/// Redo each merge by key, and report what the committed one lost, revived, hid or made up
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt audit\n  jsonlt audit origin/main..HEAD -- data/\n  \
    jsonlt audit --repair\n  jsonlt audit 'HEAD^!' --accept 'the import was withdrawn'")]
pub(super) struct Args {
    /// The commits to look at, as for `git log`
    #[arg(default_value = "HEAD")]
    range: String,
    /// Only these paths
    #[arg(last = true)]
    paths: Vec<PathBuf>,
    /// Reapply, in the work tree, each lost change whose record has not changed since
    #[arg(long)]
    repair: bool,
    /// List the findings in .jsonlt-accepted, so that they no longer count
    #[arg(long, value_name = "REASON", conflicts_with = "repair")]
    accept: Option<String>,
    /// Accept only the findings about this record. May be repeated
    #[arg(long, value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true, requires = "accept")]
    only: Vec<Key>,
    /// List every finding, however many
    #[arg(short, long)]
    verbose: bool,
    /// Fail on findings that were mended since, too
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    merge: MergeArgs,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let repo = Repo::current()?.without_replacements();
        let merges = Merges::in_range(&repo, &self.range)?;
        let auditor = Auditor {
            merges: &merges,
            pathspecs: &self.paths,
            flags: self.merge.flags().validated()?,
        };
        let progress = Progress::new("auditing merges", Some(merges.ids.len()));
        let mut audit = auditor.audit(&repo, |mut warnings, failures| {
            progress.advance(&mut warnings);
            for error in failures {
                progress.suspend(|| message::error(format_args!("{error:#}")));
            }
        })?;
        drop(progress);

        let repairing = Status::of_each(audit.files.iter_mut().filter(|_| self.repair), |file| {
            with_warnings(|warnings| auditor.repair(&repo, file, warnings))
                .map(|()| Status::Success)
        });
        if let Some(reason) = &self.accept {
            let accepted =
                count(Accepted::add(&repo, &mut audit.files, &self.only, reason)?, "finding");
            note(format_args!("accepted {accepted} in {ACCEPTED_FILE}: commit that file"));
        }
        let report = Report(audit.files.iter().flat_map(|file| file.findings.clone()).collect());
        color.print(|out| match self.report.format {
            ReportFormat::Text => summary::write(out, &audit.files, self.verbose || self.repair),
            format => report.write(out, format),
        })?;
        summary::conclude(&report, merges.ids.len(), self.verbose || self.repair);
        if merges.is_cut_short {
            return Err(repo.missing_history("not every merge in the range could be audited"));
        }
        let status = ReportArgs::status(
            &report,
            if self.strict { Severity::Warning } else { Severity::Error },
        );
        Ok(if audit.has_skipped { Status::Trouble } else { status.max(repairing) })
    }
}
