mod report;

use anyhow::Result;

use crate::cli::flags::SizeLimit;
use crate::cli::message::{some_of, warn, with_warnings};
use crate::cli::output::Color;
use crate::cli::{Status, output};
use crate::git::Repo;
use crate::json::printable;
use crate::ops::preview::Preview;
use crate::store::shown;
use report::Report;

/// Say what a merge would do to the data, and change nothing
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt preview topic\n  jsonlt preview topic --into main --format markdown\n\n\
    Exit status: 0 the merge is clean; 1 it has conflicts, or breaks a constraint; 2 bad usage or input."
)]
pub(super) struct Args {
    /// The commit to merge: theirs
    #[arg(value_name = "REV")]
    revision: String,
    /// The commit to merge it into: ours
    #[arg(long, value_name = "REV", default_value = "HEAD")]
    into: String,
    /// How to write the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// The most Markdown to write. The rest is counted
    #[arg(long, value_name = "BYTES", default_value_t = 60_000)]
    max_bytes: usize,
    #[command(flatten)]
    limit: SizeLimit,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// For people
    Text,
    /// For a pull-request comment or a job summary
    Markdown,
    /// One JSON object per line: a summary, then each conflict, error, discarded value and change
    Json,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let repo = Repo::current()?.in_quarantine()?;
        let parents = [repo.commit_id(&self.into)?, repo.commit_id(&self.revision)?];
        let mut preview =
            with_warnings(|warnings| Preview::new(&repo, parents, self.limit.flags(), warnings))?;
        if !preview.undriven.is_empty() && repo.top.is_some() {
            warn(format_args!(
                "`git merge` would stop at {} all the same, for want of merge=jsonlt in {}\n  help: `jsonlt resolve` then merges by key",
                some_of(preview.undriven.iter().map(|path| shown(path)), 10, ", "),
                printable(&self.into)
            ));
        }
        if self.format != Format::Json {
            preview.changes.iter_mut().for_each(|file| file.diff.join_new_keys());
        }
        let report = Report { preview: &preview, ours: &self.into, theirs: &self.revision };
        match self.format {
            Format::Text => color.print_wrapped(|out| report.write_text(out)),
            Format::Markdown => {
                output::print(|out| out.write_all(report.markdown(self.max_bytes).as_bytes()))
            }
            Format::Json => output::print(|out| report.write_json(out)),
        }?;
        Ok(Status::findings_if(!preview.is_clean()))
    }
}
