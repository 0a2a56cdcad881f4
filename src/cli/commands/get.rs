use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::{TableArgs, key_argument};
use crate::cli::message::{no_such_key, with_warnings};
use crate::cli::{Status, output};
use crate::log::{Key, Rope, units};
use crate::store::{InFile, Lookup};

/// Print one record
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt get users.jsonlt alice\n  jsonlt get members.jsonlt '[\"acme\",1]'"
)]
pub(super) struct Args {
    /// The table, or `-` for stdin
    file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    record: Key,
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
        let Some(unit) = units(log.rows_of(&self.record).in_file(&self.file)?).last() else {
            return Ok(no_such_key(&self.file, &self.record));
        };
        let lines = log.canonical_lines(Rope::default(), &Vec::from_iter(unit.rows()));
        output::print(|out| lines.write_to(out))?;
        Ok(Status::Success)
    }
}
