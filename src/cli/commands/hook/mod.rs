mod compaction;
mod push;

use std::io;

use anyhow::Result;

use crate::check::ReportFormat;
use crate::cli::Status;
use crate::cli::flags::SizeLimit;
use crate::cli::input::Input;
use crate::cli::inspect::Inspector;
use crate::cli::message::note;
use crate::cli::schemas::Location;
use crate::cli::settings::{Flags, is_ours};
use crate::error::Severity;
use crate::git::install::Hook;
use crate::git::{Repo, Source};

/// Do the work of a git hook. The installed scripts call this
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt hook pre-commit")]
pub(super) struct Args {
    #[arg(value_enum)]
    hook: Hook,
    #[command(flatten)]
    limit: SizeLimit,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current()?;
        let mut inspector = Inspector::new(Flags::default(), self.limit);
        if self.hook == Hook::PreReceive {
            io::stdin()
                .lines()
                .try_for_each(|update| push::inspect(&repo, &update?, &mut inspector))?;
            return conclude(&inspector, "the push is refused");
        }

        let index = repo.tree(Source::Index);
        let mut staged = Vec::new();
        for change in repo.diff(["--cached", "--no-renames"])? {
            let Some(entry) = &change.new else { continue };
            let attributes = index.attributes(&entry.path)?;
            if is_ours(&entry.path, &attributes) {
                let content = Input::unpack(repo.content(entry)?, self.limit.bytes);
                let inspected = inspector.inspect(
                    &entry.path,
                    Location { tree: Some(&index), path: &entry.path },
                    &attributes,
                    content,
                );
                staged.extend(inspected.map(|(content, settings)| (change, content, settings)));
            }
        }
        let status =
            conclude(&inspector, "the commit is refused: mend the files and stage them again")?;
        if status != Status::Success {
            return Ok(status);
        }

        let mut has_compacted = false;
        for (change, content, settings) in &staged {
            has_compacted |= self.compact_staged(&repo, change, content, settings)?;
        }
        // Git does not commit what this hook stages, unless the merge stops first.
        let must_pause = has_compacted && self.hook == Hook::PreMergeCommit;
        if must_pause {
            note("run `git commit` to finish the merge with the compacted files");
        }
        Ok(Status::findings_if(must_pause))
    }
}

fn conclude(inspector: &Inspector, refusal: &str) -> Result<Status> {
    inspector.report.write(&mut anstream::stderr(), ReportFormat::Text)?;
    let has_errors = inspector.report.count(Severity::Error) > 0;
    if has_errors {
        note(refusal);
    }
    Ok(Status::findings_if(has_errors))
}
