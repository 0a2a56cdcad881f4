use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Status;
use crate::cli::advice::say_accepted;
use crate::cli::flags::{ReadArgs, ReportArgs};
use crate::cli::message::{count, note, why_unmerged, with_warnings};
use crate::cli::output::Color;
use crate::error::Severity;
use crate::git::{Repo, is_null_id};
use crate::ops::audit::Accepted;
use crate::ops::check::policy::Start;
use crate::ops::check::{Inspector, Version, Violations};
use crate::store::Flags;

/// Report everything that is wrong with the files
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt check\n  jsonlt check --strict --since origin/main --format github"
)]
pub(super) struct Args {
    /// Files, folders, or `-` for stdin [default: every tracked data file]
    paths: Vec<PathBuf>,
    /// Read the index, not the work tree
    #[arg(long, alias = "cached")]
    staged: bool,
    /// Read this commit, not the work tree
    #[arg(long, conflicts_with = "staged")]
    rev: Option<String>,
    /// Also enforce jsonlt-append-only and jsonlt-compact on the commits after this one, and warn
    /// of those that seem to lose records
    #[arg(long, value_name = "REV")]
    since: Option<String>,
    /// A push moved the branch from that commit: if it was forced, it must keep what was appended
    #[arg(long, requires = "since")]
    pushed: bool,
    /// List the warnings about those commits in .jsonlt-accepted, so that they no longer count
    #[arg(long, value_name = "REASON", requires = "since")]
    accept: Option<String>,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// Let rows of plain JSON Lines lack key fields [attribute: jsonlt-key-optional]
    #[arg(long)]
    key_optional: bool,
    /// A JSON Schema for the records [attribute: jsonlt-schema]
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    /// A branch is not to blame for what its target has, or had when they parted.
    fn violations(&self) -> Result<Violations> {
        let Some(since) = self.since.as_deref().filter(|since| !is_null_id(since)) else {
            return Ok(Violations::All);
        };
        let repo = Repo::current()?.without_replacements();
        let (since, tip) =
            (repo.commit_id(since)?, repo.commit_id(self.rev.as_deref().unwrap_or("HEAD"))?);
        Ok(Violations::NewSince([vec![since], repo.merge_bases(since, &[tip])?].concat()))
    }

    pub(super) fn run(self, color: Color) -> Result<Status> {
        let (schema, key_optional) = (self.schema.clone(), self.key_optional);
        let flags = Flags { schema, key_optional, ..self.read.flags() }.validated()?;
        let mut inspector = Inspector::new(flags);
        let version =
            self.rev.as_deref().map(Version::Commit).or(self.staged.then_some(Version::Index));
        // This is what the pre-commit framework runs in place of our hooks.
        let is_as_hook = self.staged && self.paths.is_empty();
        let which = if is_as_hook { Violations::None } else { self.violations()? };
        inspector.earlier = match &which {
            Violations::NewSince(commits) => commits.first().copied(),
            _ if self.staged => Repo::current()?.head(),
            _ => None,
        };
        if version.is_some() || self.paths.is_empty() {
            let repo = Repo::current()?.without_replacements();
            let paths = inspector.in_repo(
                &repo,
                version.unwrap_or(Version::WorkTree),
                &self.paths,
                &which,
            )?;
            if is_as_hook
                && let Some(unmerged) =
                    with_warnings(|warnings| inspector.next_commit(&repo, &paths, warnings))?
            {
                note(why_unmerged(unmerged));
            }
        } else {
            self.paths.iter().try_for_each(|path| inspector.on_disk(path, &which))?;
        }
        if let Some(since) = &self.since {
            let start = if self.pushed { Start::OldTip } else { Start::Target };
            let tip = self.rev.as_deref().unwrap_or("HEAD");
            inspector.policies().commits(
                &Repo::current()?.without_replacements(),
                since,
                tip,
                &self.paths,
                start,
            )?;
        }

        if let Some(reason) = &self.accept {
            let warnings =
                inspector.report.0.iter_mut().filter(|it| it.severity() == Severity::Warning);
            say_accepted(&Accepted::add(
                &Repo::current()?.without_replacements(),
                warnings,
                &[],
                reason,
            )?);
            inspector.report.0.retain(|finding| !finding.is_dealt_with());
        }

        let report = &inspector.report;
        let status = self.report.conclude(
            report,
            color,
            if self.strict { Severity::Warning } else { Severity::Error },
        )?;
        if inspector.files == 0 {
            note(
                "found no file to check: only tracked files count, so `git add` new ones or name them",
            );
        } else if !report.0.is_empty() {
            let (errors, warnings) = (
                count(report.count(Severity::Error), "error"),
                count(report.count(Severity::Warning), "warning"),
            );
            note(format_args!("{errors} and {warnings} in {}", count(inspector.files, "file")));
        }
        Ok(status)
    }
}
