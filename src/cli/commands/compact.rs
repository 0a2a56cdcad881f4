use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cli::flags::TableArgs;
use crate::cli::message::{count, note, with_warnings};
use crate::cli::{Status, output};
use crate::ops::records::rewrite;
use crate::store::shown;

/// Rewrite tables as one canonical line per record, in key order
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt compact users.jsonlt")]
pub(super) struct Args {
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Only name the files that are not compacted, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        Ok(Status::of_each(&self.files, |path| self.compact(path)))
    }

    fn compact(&self, path: &Path) -> Result<Status> {
        let (flags, name) = (self.table.flags(), shown(path));
        if self.check {
            let is_due = !with_warnings(|warnings| rewrite::is_compacted(path, &flags, warnings))?;
            output::print_lines(is_due.then(|| format!("{name}: not compacted")))?;
            return Ok(Status::findings_if(is_due));
        }
        if let Some(done) = with_warnings(|warnings| rewrite::compact(path, &flags, warnings))? {
            // Under a wrong key, these counts are the only sign.
            let (kept, dropped) =
                (count(done.records, "record"), count(done.dropped_lines, "dead line"));
            let rows =
                done.dropped_rows.iter().map(|(key, line)| format!("\n  line {line}: {key}"));
            note(format_args!(
                "{name}: kept {kept}, and dropped {dropped}{}",
                rows.collect::<String>()
            ));
        }
        Ok(Status::Success)
    }
}
