use anyhow::Result;

use crate::cli::Status;
use crate::cli::message::note;
use crate::cli::setup_report::report;
use crate::document::DialectName;
use crate::git::Repo;
use crate::git::install::{Installer, Scope};
use crate::log::{KeySpec, Pairs};
use crate::setup::Tracking;

/// Give files the drivers, and a key, in the current folder's .gitattributes
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt track '*.jsonl' --key id\n  jsonlt track data/members.jsonlt --key org,id"
)]
pub(super) struct Args {
    /// A .gitattributes pattern. Quote it, or the shell expands it
    pattern: String,
    /// The key fields: `id`, `org,id` or a JSON array of names. Not needed if a header names them
    #[arg(long, value_name = "FIELDS")]
    key: Option<KeySpec>,
    /// Each keyed row has a partner without a key `after` it or `before` it, or has `none`
    #[arg(long, value_name = "WHERE")]
    pairs: Option<Pairs>,
    /// The format, if the extension does not say
    #[arg(long, value_parser = DialectName::ALL.map(DialectName::as_str))]
    dialect: Option<String>,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current()?;
        let dialect = self.dialect.as_deref().and_then(DialectName::parse);
        let tracking = Tracking::new(&repo, &self.pattern, self.key, self.pairs, dialect)?;
        let mut installer = Installer::new(Scope::Local(&repo))?;
        let mut notices = Vec::new();
        let outcome = tracking.apply(&repo, &mut installer, &mut notices);
        let outcome = report(&installer, outcome, "already tracked: nothing changed");
        notices.iter().for_each(note);
        outcome.map(|()| Status::Success)
    }
}
