use std::path::PathBuf;

use anyhow::Result;

use crate::cli::disk_file::{read_settled, table_format};
use crate::cli::flags::{LockArgs, ReadArgs};
use crate::cli::message::{InFile, shown, warn_of_omissions};
use crate::cli::{Status, output};
use crate::log::Log;

/// Print every record as JSON Lines, in key order
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt list users.jsonlt > users.jsonl")]
pub(super) struct Args {
    /// The table, or `-` for stdin
    file: PathBuf,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    lock: LockArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let content = read_settled(&self.file, self.read.limit, self.lock)?;
        let log =
            Log::read(&content, &table_format(&self.file, &self.read)?).in_file(&self.file)?;
        warn_of_omissions(&shown(&self.file), &log);
        output::print(|out| log.canonical_records().write_to(out))?;
        Ok(Status::Success)
    }
}
