use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Status;
use crate::cli::diff_view::ViewArgs;
use crate::cli::message::{count, note, with_warnings};
use crate::cli::output::Color;
use crate::diff::link_moves;
use crate::git::Repo;
use crate::ops::diff::{ChangedFiles, Differ};
use crate::patch::Patch;

/// Show which fields of which records changed. Revisions mean what they do to `git diff`
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt diff\n  jsonlt diff main...topic --format markdown -- data/"
)]
pub(super) struct Args {
    /// REV, REV REV, A..B or A...B [default: the index against the work tree]
    #[arg(value_name = "REV", num_args = 0..=2)]
    revisions: Vec<String>,
    /// Only these paths
    #[arg(last = true)]
    paths: Vec<PathBuf>,
    /// Compare the index with HEAD, or with REV
    #[arg(long, alias = "cached")]
    staged: bool,
    #[command(flatten)]
    view: ViewArgs,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let (repo, differ) = (Repo::current()?, self.view.differ());
        let differ = Differ { flags: differ.flags.validated()?, ..differ };
        let changed = ChangedFiles::find(&repo, &self.revisions, self.staged, &self.paths)?;
        if self.view.asks_for_patch()? {
            let patches = changed
                .changes
                .iter()
                .map(|change| with_warnings(|warnings| differ.patch(&changed, change, warnings)));
            let patches = patches.collect::<Result<Vec<_>>>()?;
            let others = patches.iter().filter(|patch| patch.is_none()).count();
            if others > 0 && differ.only.is_empty() {
                note(format_args!(
                    "the patch holds only data files, and leaves out {}",
                    count(others, "other changed file")
                ));
            }
            let patch: Patch = patches.into_iter().flatten().collect();
            if patch.files().is_empty() && !differ.only.is_empty() {
                note("no record with a key of --only has changed");
            }
            return self.view.show_patch(&patch);
        }
        let mut files = Vec::new();
        let reading = Status::of_each(&changed.changes, |change| {
            files.extend(with_warnings(|warnings| differ.in_repo(&changed, change, warnings))?);
            Ok(Status::Success)
        });
        link_moves(&mut Vec::from_iter(&mut files));
        // "No logical change" must not be said of files that could not be read.
        if files.is_empty() && reading == Status::Trouble {
            Ok(reading)
        } else {
            Ok(self.view.show(files, color)?.max(reading))
        }
    }
}
