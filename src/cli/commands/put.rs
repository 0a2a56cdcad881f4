use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Status;
use crate::cli::flags::{ForceArgs, TableArgs};
use crate::cli::message::with_warnings;
use crate::ops::records::put::{Incoming, put};

/// Insert or replace records. Many lines from stdin are one transaction
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt put users.jsonlt --key id '{\"id\":\"alice\",\"role\":\"admin\"}'\n  \
    jsonlt put users.jsonlt --key id < users.jsonl\n\nWith --key, a new JSONLT file starts with a header that names it."
)]
pub(super) struct Args {
    file: PathBuf,
    /// One record [default: JSON Lines from stdin]
    json: Option<String>,
    #[command(flatten)]
    force: ForceArgs,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let json = self.json.as_deref().filter(|json| *json != "-");
        let incoming = json.map_or(Incoming::Stdin, Incoming::Argument);
        self.force.write(|rules| {
            with_warnings(|warnings| {
                put(&self.file, incoming, rules, &self.table.flags(), warnings)
            })?;
            Ok(Status::Success)
        })
    }
}
