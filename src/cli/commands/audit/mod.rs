mod summary;

use std::path::PathBuf;

use anyhow::Result;

use crate::check::{Finding, Report, ReportFormat};
use crate::cli::Status;
use crate::cli::advice::{say_accepted, worded};
use crate::cli::flags::{MergeArgs, ReportArgs, key_argument};
use crate::cli::message::{self, Progress, with_warnings};
use crate::cli::output::Color;
use crate::error::{Code, Severity};
use crate::git::Repo;
use crate::log::Key;
use crate::ops::audit::{Accepted, AuditedFile, Auditor, Merges};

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
    #[arg(long, group = "action")]
    repair: bool,
    /// List the findings in .jsonlt-accepted, so that they no longer count
    #[arg(long, value_name = "REASON", group = "action")]
    accept: Option<String>,
    /// Repair or accept only the findings about this record. May be repeated
    #[arg(long, value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true, requires = "action")]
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
        if self.range.contains("@{") && merges.ids.is_empty() {
            message::warn(
                "the range has no merge\n  help: a date in it goes by this clone's reflog, not by the commits; name a commit instead",
            );
        }
        let auditor = Auditor::new(&repo, &merges, &self.paths, self.merge.flags().validated()?)?;
        let progress = Progress::new("auditing merges", Some(merges.ids.len()));
        let mut audit = auditor.audit(&repo, |mut warnings, failures| {
            progress.advance(&mut warnings);
            for error in failures {
                progress.suspend(|| message::error(format_args!("{error:#}")));
            }
        })?;
        drop(progress);

        let keys = Vec::from_iter(audit.findings_mut().filter_map(|finding| finding.key.clone()));
        let only = Key::meant_among(&self.only, keys.iter());
        if let Some(key) = only.iter().find(|key| !keys.contains(key)) {
            return Ok(message::none_has_key("no finding is about", key));
        }
        if self.repair {
            let failures =
                with_warnings(|warnings| auditor.repair(&repo, &mut audit, &only, warnings))?;
            failures.iter().for_each(|error| message::error(format_args!("{error:#}")));
            audit.has_failed |= !failures.is_empty();
        }
        if let Some(reason) = &self.accept {
            say_accepted(&Accepted::add(&repo, audit.findings_mut(), &only, reason)?);
        }
        let of_file =
            |file: &AuditedFile| Vec::from_iter(file.findings.iter().map(|it| worded(file, it)));
        let report = Report(
            audit.files.iter().flat_map(of_file).chain(audit.stale_entries.clone()).collect(),
        );
        color.print(|out| match self.report.format {
            ReportFormat::Text => summary::write(out, &audit.files, &report, self.verbose),
            format => report.write(out, format),
        })?;
        summary::conclude(&audit.files, merges.ids.len(), self.verbose);
        if merges.is_cut_short {
            return Err(repo.missing_history("not every merge in the range could be audited"));
        }
        let status = ReportArgs::status(
            &report,
            if self.strict { Severity::Warning } else { Severity::Error },
        );
        let is_skipped = |finding: &Finding| finding.code == Code::NotAudited && finding.stands();
        Ok(if audit.has_failed || report.0.iter().any(is_skipped) {
            Status::Trouble
        } else {
            status
        })
    }
}
