use std::path::PathBuf;

use anyhow::Result;

use crate::cli::flags::{TableArgs, key_argument};
use crate::cli::message::{count, no_such_key, some_of, with_warnings};
use crate::cli::{Status, output};
use crate::json::{self, printable};
use crate::log::Key;
use crate::ops::records::restore::{Restoration, Restored, Wanted, restore};
use crate::store::shown;

/// Put some records, or their absence, from a commit into the work tree's file
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt restore --source HEAD~3 users.jsonlt alice bob\n  \
    jsonlt restore --source HEAD~3 users.jsonlt alice --field email\n  \
    jsonlt restore --source HEAD~3 events.jsonl --line 41,42")]
pub(super) struct Args {
    /// The commit that has them
    #[arg(short, long, value_name = "REV")]
    source: String,
    file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true, required_unless_present = "line")]
    records: Vec<Key>,
    /// Restore only this field of the records. May be repeated
    #[arg(long, value_name = "PATH", conflicts_with = "line")]
    field: Vec<json::Path>,
    /// Restore the rows without a key that the commit has at these lines
    #[arg(long, value_name = "N", value_delimiter = ',')]
    line: Vec<usize>,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let flags = self.table.flags();
        let wanted = Wanted { keys: self.records, fields: self.field, lines: self.line };
        let restored =
            with_warnings(|warnings| restore(&self.file, &self.source, &wanted, &flags, warnings));
        let outcomes = match restored? {
            Restoration::Done(outcomes) => outcomes,
            Restoration::UnknownKey(unknown) => return Ok(no_such_key(&self.file, unknown)),
        };
        let name = shown(&self.file);
        let rows = wanted.lines.iter().map(|line| format!("the row of line {line}"));
        let fields = some_of(wanted.fields.iter(), 10, ", ");
        let fields = if fields.is_empty() { fields } else { fields + " of " };
        let subjects = wanted.keys.iter().map(|key| format!("{fields}{key}")).chain(rows);
        output::print_lines(subjects.zip(outcomes).map(|(subject, outcome)| match outcome {
            Restored::Record { replaced } if replaced == 0 || !fields.is_empty() => {
                format!("{name}: restored {subject}")
            }
            Restored::Record { replaced } => {
                format!("{name}: restored {subject}, in place of {}", count(replaced, "row"))
            }
            Restored::Absence => format!("{name}: removed {subject}"),
            Restored::Nothing => {
                format!("{name}: {subject} is already as {} has it", printable(&self.source))
            }
        }))?;
        Ok(Status::Success)
    }
}
