use std::io;
use std::path::PathBuf;

use anyhow::Result;

use crate::check::ReportFormat;
use crate::cli::Status;
use crate::cli::advice::with_key_hints;
use crate::cli::flags::SizeLimit;
use crate::cli::message::{count, note, why_unmerged, with_warnings};
use crate::error::Severity;
use crate::git::Repo;
use crate::git::install::Hook;
use crate::ops::check::Inspector;
use crate::ops::check::hook_compaction::Extent;
use crate::ops::merge_message;
use crate::store::shown;

/// Do the work of a git hook. The installed scripts call this
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt hook pre-commit")]
pub(super) struct Args {
    #[arg(value_enum)]
    hook: Hook,
    /// The file with the commit's message
    #[arg(required_if_eq("hook", "prepare-commit-msg"))]
    message: Option<PathBuf>,
    #[command(flatten)]
    limit: SizeLimit,
}

impl clap::ValueEnum for Hook {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<clap::builder::PossibleValue> {
        Some(self.name().into())
    }
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current()?.without_replacements();
        if let (Hook::PrepareCommitMsg, Some(message)) = (self.hook, &self.message) {
            return merge_message::complete(&repo, message, &self.limit.flags())
                .map(|()| Status::Success);
        }
        let mut inspector = Inspector::new(self.limit.flags());
        if self.hook == Hook::PreReceive {
            io::stdin().lines().try_for_each(|update| inspector.pushed(&repo, &update?))?;
            return conclude(&inspector, "the push is refused");
        }

        repo.expect_staged_files();
        let changes = repo.diff(["--cached", "--no-renames"])?;
        let paths: Vec<_> = changes.iter().map(|change| change.path.clone()).collect();
        let staged = inspector.staged(&repo, changes)?;
        let refusal =
            match with_warnings(|warnings| inspector.next_commit(&repo, &paths, warnings))? {
                Some(unmerged) => format!("the commit is refused: {}", why_unmerged(unmerged)),
                None => "the commit is refused: mend the files and stage them again".into(),
            };
        let status = conclude(&inspector, &refusal)?;
        if status != Status::Success {
            return Ok(status);
        }

        let mut has_compacted = false;
        for file in staged.iter().filter(|file| !inspector.doubts_settings_of(file.path())) {
            let Some((extent, copies)) = file.compact(&repo, self.hook)? else { continue };
            let extent = match extent {
                Extent::IndexAndWorkTree => "",
                Extent::IndexOnly => " in the index only, since the work tree has other edits",
            };
            let dropped =
                (copies > 0).then(|| format!(", and dropped {}", count(copies, "repeated row")));
            note(format_args!(
                "compacted {}{extent}{}",
                shown(file.path()),
                dropped.unwrap_or_default()
            ));
            has_compacted = true;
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
    with_key_hints(&inspector.report).write(&mut anstream::stderr(), ReportFormat::Text)?;
    let has_errors = inspector.report.count(Severity::Error) > 0;
    if has_errors {
        note(refusal);
    }
    Ok(Status::findings_if(has_errors))
}
