use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cli::disk_file::TableArgs;
use crate::cli::message::{InFile, shown};
use crate::cli::{Status, output};
use crate::log::{Compaction, Rope};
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
            let is_due = self.compacted(path, &self.table.content(path)?)?.is_some();
            output::print_lines(is_due.then(|| format!("{}: not compacted", shown(path))))?;
            return Ok(Status::findings_if(is_due));
        }
        let file = self.table.edit(path, Access::Write)?;
        if let Some(compacted) = self.compacted(path, &file.content)? {
            file.replace(|out| compacted.write_to(out))?;
        }
        Ok(Status::Success)
    }

    /// `None` if the content is compacted already.
    fn compacted<'a>(&self, path: &Path, content: &'a [u8]) -> Result<Option<Rope<'a>>> {
        let log = self.table.log(path, content)?;
        log.key().in_file(path)?;
        Ok(log.compacted_if_due(Compaction::Always))
    }
}
