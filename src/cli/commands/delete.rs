use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Status;
use crate::cli::flags::{ForceArgs, TableArgs, key_argument};
use crate::cli::message::{no_such_key, with_warnings};
use crate::log::Key;
use crate::ops::records::put::delete;

/// Delete one record
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt delete users.jsonlt alice")]
pub(super) struct Args {
    file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    record: Key,
    #[command(flatten)]
    force: ForceArgs,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let flags = self.table.flags();
        self.force.write(|rules| {
            let existed = with_warnings(|warnings| {
                delete(&self.file, &self.record, rules, &flags, warnings)
            })?;
            Ok(if existed { Status::Success } else { no_such_key(&self.file, &self.record) })
        })
    }
}
