use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::archive::Archive;
use crate::check::{Repairs, TruncatedLine, repair, repair_line_endings};
use crate::cli::disk_file::TableArgs;
use crate::cli::message::{file_error, shown, some_of};
use crate::cli::settings::Kind;
use crate::cli::{Status, output};
use crate::error::Code;
use crate::table::Access;

/// Repair what has only one reading: encodings, line endings, comments, layout
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt fix export.jsonl\n  jsonlt fix --check data/*.jsonlt")]
pub(super) struct Args {
    #[arg(required = true)]
    paths: Vec<PathBuf>,
    /// Only list the repairs, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
    /// Drop a truncated last line, and whatever it held
    #[arg(long)]
    drop_truncated: bool,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        Ok(Status::of_each(&self.paths, |path| self.fix(path)))
    }

    fn fix(&self, path: &Path) -> Result<Status> {
        let repairs = if self.check {
            self.repaired(path, &self.table.content(path)?)?.1
        } else {
            let file = self.table.edit(path, Access::Write)?;
            let (repaired, repairs) = self.repaired(path, &file.content)?;
            if repaired != *file.content {
                file.replace(|out| out.write_all(&repaired))?;
            }
            repairs
        };
        let verb = if self.check { "would fix" } else { "fixed" };
        output::print_lines(repairs.0.iter().map(|(code, lines)| {
            let noun = if lines.len() == 1 { "line" } else { "lines" };
            format!(
                "{}: {verb} {noun} {}: {} [{}]",
                shown(path),
                some_of(lines.iter(), 10, ", "),
                code.summary(),
                code.name()
            )
        }))?;
        Ok(Status::findings_if(self.check && !repairs.0.is_empty()))
    }

    fn repaired(&self, path: &Path, content: &[u8]) -> Result<(Vec<u8>, Repairs)> {
        let truncated =
            if self.drop_truncated { TruncatedLine::Drop } else { TruncatedLine::Refuse };
        let outcome = match self.table.settings(path)?.kind {
            Kind::Lines(format) => repair(content, &format, truncated),
            Kind::Archive => repair_line_endings(content, truncated)
                .and_then(|repaired| Archive::read(&repaired.0).map(drop).map(|()| repaired)),
        };
        outcome.map_err(|mut error| {
            if error.code.is_repairable() {
                // Its remedy would be to run this very command.
                error.code = Code::InvalidJson;
            }
            anyhow::anyhow!("{}\n  the file was not changed", file_error(&shown(path), &error))
        })
    }
}
