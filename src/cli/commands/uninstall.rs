use anyhow::Result;

use crate::cli::Status;
use crate::cli::setup_report::report;
use crate::git::Repo;
use crate::git::install::{Installer, Scope};

/// Undo `jsonlt install`, restoring what was there
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt uninstall")]
pub(super) struct Args {
    /// Undo `jsonlt install --global`
    #[arg(long)]
    global: bool,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = (!self.global).then(Repo::current).transpose()?;
        let mut installer = Installer::new(repo.as_ref().map_or(Scope::Global, Scope::Local))?;
        let outcome = installer.uninstall();
        report(&installer, outcome, "not installed: nothing changed").map(|()| Status::Success)
    }
}
