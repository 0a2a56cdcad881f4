use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cli::disk_file::TableArgs;
use crate::cli::flags::key_argument;
use crate::cli::message::{InFile, note, shown};
use crate::cli::{Status, output};
use crate::log::Key;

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
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let content = self.table.content(&self.file)?;
        let log = self.table.log(&self.file, &content)?;
        let Some(record) = log.get(&self.record).in_file(&self.file)? else {
            return Ok(no_such_key(&self.file, &self.record));
        };
        output::print(|out| out.write_all(&[&record.canonical(), &b"\n"[..]].concat()))?;
        Ok(Status::Success)
    }
}

pub(super) fn no_such_key(file: &Path, key: &Key) -> Status {
    let as_string =
        key.to_value().is_number().then(|| format!("\n  help: for the string, write '\"{key}\"'"));
    note(format_args!(
        "{}: no record has the key {key}{}",
        shown(file),
        as_string.unwrap_or_default()
    ));
    Status::Findings
}
