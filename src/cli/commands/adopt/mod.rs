mod json;
mod text;

use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::{SizeLimit, TextOrJson, TextconvArgs};
use crate::cli::message::{Progress, note};
use crate::cli::{Status, output};
use crate::git::Repo;
use crate::git::install::{Installer, Scope};
use crate::setup::Installation;
use crate::setup::adopt::{Adoption, Depth, Proposals, Replayed};

/// Install, choose a key for each data file, and show what that would have done for past merges
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt adopt --dry-run\n  jsonlt adopt data/ exports/users.json"
)]
pub(super) struct Args {
    /// Folders or patterns to look in, or files of any name [default: every tracked data file]
    paths: Vec<PathBuf>,
    /// Only report, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Replay every merge, however long that takes
    #[arg(long)]
    all_merges: bool,
    /// Give each file a line of the report, however many agree
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    textconv: TextconvArgs,
    /// How to write the report
    #[arg(long, value_enum, default_value_t = TextOrJson::Text)]
    format: TextOrJson,
    #[command(flatten)]
    limit: SizeLimit,
}

struct Report<'r> {
    adoption: &'r Adoption,
    is_dry_run: bool,
    is_verbose: bool,
    /// What installing changed.
    installed: &'r [String],
    replayed: Replayed,
    proposals: Vec<Proposals>,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current()?;
        let paths = Adoption::data_files(&repo, &self.paths)?;
        let progress = Progress::new("studying files", Some(paths.len()));
        let adoption = Adoption::plan(&repo, &paths, self.limit.bytes, &|| progress.tick())?;
        drop(progress);

        let merges = adoption.merges(&repo)?;
        let progress = Progress::new("replaying merges", Some(merges.len()));
        let depth = if self.all_merges { Depth::All } else { Depth::Sample };
        let (replayed, proposals) = adoption.replay(&repo, &merges, depth, &|| progress.tick())?;
        drop(progress);

        let mut installer = Installer::new(Scope::Local(&repo))?;
        if !self.dry_run {
            let installation =
                Installation { textconv: self.textconv.choice(), ..Installation::default() };
            adoption.apply(&repo, &installation, &mut installer)?;
        }
        let report = Report {
            adoption: &adoption,
            is_dry_run: self.dry_run,
            is_verbose: self.verbose,
            installed: &installer.changes,
            replayed,
            proposals,
        };
        output::print_lines([match self.format {
            TextOrJson::Text => report.text(),
            TextOrJson::Json => report.json(),
        }])?;
        installer.advice.iter().for_each(note);
        Ok(Status::Success)
    }
}
