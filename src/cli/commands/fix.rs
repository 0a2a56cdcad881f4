use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::check::TruncatedLine;
use crate::cli::flags::TableArgs;
use crate::cli::message::some_of;
use crate::cli::{Status, output};
use crate::ops::records::rewrite;
use crate::store::shown;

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
    /// Pass over files that have the attribute -jsonlt-dialect
    #[arg(long)]
    skip_opted_out: bool,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        Ok(Status::of_each(&self.paths, |path| self.fix(path)))
    }

    fn fix(&self, path: &Path) -> Result<Status> {
        if self.skip_opted_out && rewrite::is_opted_out(path, &self.table.flags())? {
            return Ok(Status::Success);
        }
        let truncated =
            if self.drop_truncated { TruncatedLine::Drop } else { TruncatedLine::Refuse };
        let repair = if self.check { rewrite::due_repairs } else { rewrite::repair };
        let repairs = repair(path, &self.table.flags(), truncated)?;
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
}
