use anyhow::Result;

use crate::cli::message::{note, warn};
use crate::cli::settings::dialect_by_name;
use crate::cli::{Status, output};
use crate::git::Repo;
use crate::git::install::{
    DiffDriver, DiffMode, Hook, Installer, Scope, declared_diff_drivers, programs_not_on_path,
};
use crate::log::Compaction;

pub(super) const COMPACT_KEY: &str = "jsonlt.compact";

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
        let outcome = self.install(&mut installer, scope, repo.as_ref().ok());
        report(&installer, outcome, "already installed: nothing changed")?;
        for program in programs_not_on_path() {
            warn(format_args!(
                "{program} is not on PATH, so git cannot run it\n  help: add its folder to PATH"
            ));
        }
        Ok(Status::Success)
    }

    fn install(
        &self,
        installer: &mut Installer<'_>,
        scope: Scope<'_>,
        repo: Option<&Repo>,
    ) -> Result<()> {
        installer.install_merge_driver()?;
        let mut drivers = repo.map(declared_diff_drivers).transpose()?.unwrap_or_default();
        drivers.insert("jsonlt".into(), DiffDriver::new(None, None));
        let mode = if self.field_diff { DiffMode::Fields } else { installer.diff_mode() };
        drivers.values().try_for_each(|driver| installer.install_diff_driver(driver, mode))?;
        if let Some(compaction) = self.compact {
            installer.set(COMPACT_KEY, &compaction.to_string())?;
        }
        match scope {
            Scope::Local(repo) if has_settled_attributes(repo)? => {}
            _ => installer.install_attributes()?,
        }
        match scope {
            Scope::Local(_) if self.no_hooks => Ok(()),
            Scope::Local(repo) if repo.top.is_none() => {
                installer.install_hooks(repo, &[Hook::PreReceive])
            }
            Scope::Local(repo) => {
                installer.install_hooks(repo, &[Hook::PreCommit, Hook::PreMergeCommit])
            }
            Scope::Global => Ok(()),
        }
    }
}

/// Says what was changed, even if the work then failed.
pub(super) fn report(
    installer: &Installer<'_>,
    outcome: Result<()>,
    if_unchanged: &str,
) -> Result<()> {
    let unchanged = (outcome.is_ok() && installer.changes.is_empty()).then_some(if_unchanged);
    output::print_lines(installer.changes.iter().map(String::as_str).chain(unchanged))?;
    installer.advice.iter().for_each(note);
    outcome
}

/// Whether a clone already says which files are ours, so that installing need not dirty it.
fn has_settled_attributes(repo: &Repo) -> Result<bool> {
    if repo.top.is_none() {
        return Ok(false);
    }
    let tree = repo.current_tree();
    let mut has_any = false;
    for path in tree.files(&[])? {
        let has_driver = tree.attributes(&path)?.value("merge") == Some("jsonlt");
        if !has_driver && dialect_by_name(&path) == Some("jsonlt") {
            return Ok(false);
        }
        has_any |= has_driver;
    }
    Ok(has_any)
}
