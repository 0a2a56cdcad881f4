use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::{TableArgs, key_argument};
use crate::cli::message::{no_such_key, with_warnings};
use crate::cli::{Status, output};
use crate::log::Key;
use crate::ops::records::restore::{Restoration, Restored, restore};
use crate::store::shown;

/// Put some records, or their absence, from a commit into the work tree's file
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt restore --source HEAD~3 users.jsonlt alice bob")]
pub(super) struct Args {
    /// The commit that has them
    #[arg(short, long, value_name = "REV")]
    source: String,
    file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true, required = true)]
    records: Vec<Key>,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let flags = self.table.flags();
        let restored = with_warnings(|warnings| {
            restore(&self.file, &self.source, &self.records, &flags, warnings)
        });
        let outcomes = match restored? {
            Restoration::Done(outcomes) => outcomes,
            Restoration::UnknownKey(unknown) => return Ok(no_such_key(&self.file, unknown)),
        };
        let name = shown(&self.file);
        output::print_lines(self.records.iter().zip(outcomes).map(
            |(key, outcome)| match outcome {
                Restored::Record => format!("{name}: restored {key}"),
                Restored::Absence => format!("{name}: removed {key}"),
                Restored::Nothing => format!("{name}: {key} is as it was there"),
            },
        ))?;
        Ok(Status::Success)
    }
}
