use std::path::PathBuf;

use anyhow::Result;

use super::get::no_such_key;
use crate::cli::Status;
use crate::cli::disk_file::TableArgs;
use crate::cli::flags::key_argument;
use crate::cli::message::InFile;
use crate::cli::store::Store;
use crate::error::Error;
use crate::log::Key;

/// Delete one record
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt delete users.jsonlt alice")]
pub(super) struct Args {
    file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    record: Key,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        self.file
            .metadata()
            .map_err(|error| Error::io("open the file", error))
            .in_file(&self.file)?;
        let existed = Store::open(&self.file, &self.table)?.delete(&self.record)?;
        Ok(if existed { Status::Success } else { no_such_key(&self.file, &self.record) })
    }
}
