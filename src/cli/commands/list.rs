use std::path::PathBuf;

use anyhow::Result;

use crate::cli::disk_file::TableArgs;
use crate::cli::{Status, output};

/// Print every record as JSON Lines, in key order
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt list users.jsonlt > users.jsonl")]
pub(super) struct Args {
    /// The table, or `-` for stdin
    file: PathBuf,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let content = self.table.content(&self.file)?;
        let log = self.table.log(&self.file, &content)?;
        output::print(|out| log.canonical_records().write_to(out))?;
        Ok(Status::Success)
    }
}
