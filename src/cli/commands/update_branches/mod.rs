mod report;

use anyhow::Result;

use crate::cli::flags::SizeLimit;
use crate::cli::message::{note, with_warnings};
use crate::cli::{Status, output};
use crate::git::{Remote, Repo};
use crate::ops::branches::{Outcome, Updater};
use report::Row;

const AFTER_AN_UPDATE: &str = "Land an updated branch by merge or squash: the site's rebase button drops the merge, \
    and conflicts again. The push can dismiss approvals.";

/// Merge a target by key into the remote's branches that a hosting site would stop on, and push
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt update-branches --from main topic\n  jsonlt update-branches --from main --all --dry-run\n\n\
    Exit status: 0 no branch needs a person; 1 some conflict, are invalid or have moved; 2 some failed."
)]
pub(super) struct Args {
    /// The remote's branch that the others are to be merged into in the end
    #[arg(long, value_name = "BRANCH")]
    from: String,
    /// As the remote names them
    #[arg(value_name = "BRANCH", required_unless_present = "all")]
    branches: Vec<String>,
    /// Every other branch of the remote, release branches too
    #[arg(long, conflicts_with = "branches")]
    all: bool,
    #[arg(long, value_name = "NAME", default_value = "origin")]
    remote: String,
    /// Merge and check, but push nothing
    #[arg(long)]
    dry_run: bool,
    /// How to write the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    limit: SizeLimit,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// For people
    Text,
    /// For a job summary
    Markdown,
    /// One JSON object per branch
    Json,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current()?.without_replacements();
        let remote = Remote::new(&repo, &self.remote);
        let (updater, branches) =
            Updater::fetch(&remote, &self.from, &self.branches, self.limit.flags())?;
        output::print_lines(
            (self.format == Format::Markdown).then(|| report::markdown_heading(&self.from)),
        )?;
        let (mut status, mut has_updated) = (Status::Success, false);
        for branch in &branches {
            let outcome = with_warnings(|warnings| updater.update(branch, self.dry_run, warnings));
            status = status.max(match outcome {
                Ok(Outcome::NotNeeded | Outcome::Updated { .. }) => Status::Success,
                Ok(Outcome::Conflicts(_) | Outcome::Invalid(_) | Outcome::Moved) => {
                    Status::Findings
                }
                Err(_) => Status::Trouble,
            });
            has_updated |= matches!(outcome, Ok(Outcome::Updated { .. }));
            let row = Row { branch, outcome };
            output::print_lines([match self.format {
                Format::Text => row.text(),
                Format::Markdown => row.markdown(),
                Format::Json => row.json(),
            }])?;
        }
        match self.format {
            _ if !has_updated => {}
            Format::Markdown => output::print_lines([format!("\n{AFTER_AN_UPDATE}")])?,
            Format::Text | Format::Json => note(AFTER_AN_UPDATE),
        }
        Ok(status)
    }
}
