use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cli::disk_file::TableArgs;
use crate::cli::message::{InFile, count, note, shown};
use crate::cli::{Status, output};
use crate::log::{Compaction, Log};
use crate::table::Access;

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
        if self.check {
            let content = self.table.content(path)?;
            let is_due = self.log(path, &content)?.compacted_if_due(Compaction::Always).is_some();
            output::print_lines(is_due.then(|| format!("{}: not compacted", shown(path))))?;
            return Ok(Status::findings_if(is_due));
        }
        self.table.require_own_key(path)?;
        let file = self.table.edit(path, Access::Write)?;
        let log = self.log(path, &file.content)?;
        let live = log.live();
        let compacted = log.compacted_from(&live);
        if !compacted.equals(&file.content) {
            file.replace(|out| compacted.write_to(out))?;
            // Under a wrong key, these counts are the only sign.
            let dropped = count(log.operation_count() - live.len(), "dead line");
            note(format_args!(
                "{}: kept {}, and dropped {dropped}",
                shown(path),
                count(live.len(), "record")
            ));
        }
        Ok(Status::Success)
    }

    fn log<'a>(&self, path: &Path, content: &'a [u8]) -> Result<Log<'a>> {
        let log = self.table.log(path, content)?;
        log.key().in_file(path)?;
        Ok(log)
    }
}
