use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::TableArgs;
use crate::cli::message::with_warnings;
use crate::cli::{Status, output};
use crate::log::Rope;
use crate::store::Lookup;

/// Print every record as JSON Lines, in key order. Of a repeated key, the last row
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt list users.jsonlt > users.jsonl")]
pub(super) struct Args {
    /// The table, or `-` for stdin
    file: PathBuf,
    /// Read this commit, not the work tree
    #[arg(long)]
    rev: Option<String>,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let file = Lookup::open(&self.file, self.rev.as_deref(), &self.table.flags())?;
        let log = with_warnings(|warnings| file.records(warnings))?;
        output::print(|out| {
            log.canonical_lines(Rope::default(), &log.latest_records()).write_to(out)
        })?;
        Ok(Status::Success)
    }
}
