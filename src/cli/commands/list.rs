use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::TableArgs;
use crate::cli::message::with_warnings;
use crate::cli::{Status, output};
use crate::log::Rope;
use crate::workspace::{read_records, read_settled};

/// Print every record as JSON Lines, in key order. Of a repeated key, the last row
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
        let flags = self.table.flags();
        let content = read_settled(&self.file, &flags)?;
        let log = with_warnings(|warnings| read_records(&self.file, &content, &flags, warnings))?;
        output::print(|out| {
            log.canonical_lines(Rope::default(), &log.latest_records()).write_to(out)
        })?;
        Ok(Status::Success)
    }
}
