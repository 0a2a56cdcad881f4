use anyhow::Result;

use crate::cli::Status;
use crate::cli::flags::TextconvArgs;
use crate::cli::setup_report::report;
use crate::git::Repo;
use crate::git::install::{Installer, Scope};
use crate::log::Compaction;
use crate::setup::Installation;

/// Register the merge and diff drivers, and the hooks. Run it once in each clone
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt install\n  jsonlt install --global --field-diff")]
pub(super) struct Args {
    /// Register the drivers for all your repositories. Hooks stay per repository
    #[arg(long)]
    global: bool,
    /// Make `git diff` show changes by field, instead of by canonical line
    #[arg(long)]
    field_diff: bool,
    /// Have the hook compact JSONLT files that do not set jsonlt-compact: always, or at N% dead
    /// lines
    #[arg(long, value_name = "N", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "always")]
    compact: Option<Compaction>,
    /// Leave the hooks alone
    #[arg(long)]
    no_hooks: bool,
    #[command(flatten)]
    textconv: TextconvArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current();
        let scope = match &repo {
            _ if self.global => Scope::Global,
            Ok(repo) => Scope::Local(repo),
            Err(error) => anyhow::bail!("{error}; or use --global"),
        };
        let mut installer = Installer::new(scope)?;
        let Self { field_diff, compact, no_hooks, .. } = self;
        let installation =
            Installation { field_diff, textconv: self.textconv.choice(), compact, no_hooks };
        let outcome = installation.apply(&mut installer, scope, repo.as_ref().ok());
        report(&installer, outcome, "already installed: nothing changed")?;
        Ok(Status::Success)
    }
}
