use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::check::ReportFormat;
use crate::cli::Status;
use crate::cli::conflicts::{describe, losses};
use crate::cli::flags::{LockArgs, MergeArgs};
use crate::cli::message::{count, note, some_of};
use crate::cli::output::Color;
use crate::git::Repo;
use crate::json::printable;
use crate::ops::apply::{Application, Obstacle, PatchedFile};
use crate::patch::Patch;
use crate::store::{InFile, Input};

const MOST_LISTED: usize = 50;

/// Merge a patch from `jsonlt diff --format patch` into the work tree
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt apply --check changes.jsonl\n  \
    jsonlt diff main...topic --only 7 --format patch | jsonlt apply -\n\n\
    Exit status: 0 applied, or there already; 1 conflicts or broken constraints; 2 a bad patch.")]
pub(super) struct Args {
    /// The patch, or `-` for stdin. Its paths count from the top level
    #[arg(value_name = "PATCH")]
    patch: PathBuf,
    /// Only say whether it would apply
    #[arg(long)]
    check: bool,
    /// Undo the patch
    #[arg(long, short = 'R')]
    reverse: bool,
    /// On a conflict, write all the same, with conflict markers [default: write nothing]
    #[arg(long, conflicts_with = "check")]
    markers: bool,
    #[command(flatten)]
    merge: MergeArgs,
    #[command(flatten)]
    lock: LockArgs,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let (repo, flags) = (Repo::current()?, self.lock.added_to(self.merge.flags()).validated()?);
        let patch = Input::read(&self.patch, flags.limit)
            .and_then(|bytes| Patch::parse(&bytes))
            .in_file(&self.patch)?;
        let patch = if self.reverse { patch.reversed() } else { patch };
        let application = Application::new(&repo, &patch, &flags)?;
        let is_written = !self.check && (application.is_clean() || self.markers);
        if is_written {
            application.save(&repo, &flags)?;
        }
        application.files.iter().for_each(|file| explain(file, is_written));
        color.print(|out| application.broken.write(out, ReportFormat::Text))?;
        let changed = application.files.iter().filter(|file| file.is_changed()).count();
        note(match () {
            _ if !application.is_clean() && is_written => "the patch is applied in part\n  help: edit what is named above by hand, then run `jsonlt check`".into(),
            _ if !application.is_clean() => "the patch does not apply, so nothing was written\n  help: `--markers` applies the rest, and leaves conflict markers".into(),
            _ if patch.files().is_empty() => "the patch has no changes".into(),
            _ if changed == 0 => "the work tree already has these changes".into(),
            _ => format!("{} {}", if is_written { "changed" } else { "the patch would change" }, count(changed, "file")),
        });
        Ok(Status::findings_if(!application.is_clean()))
    }
}

fn explain(file: &PatchedFile<'_>, is_written: bool) {
    let name = crate::store::shown(Path::new(file.patch.path()));
    let conflicts = match &file.outcome {
        Ok(merged) => {
            losses(merged, &name);
            merged.conflicts().map(describe).collect()
        }
        Err(Obstacle::Missing) => vec!["the patch changes this file, which is not here".into()],
        Err(Obstacle::NameTaken) => {
            vec![format!(
                "the patch renames {} to this, which exists",
                printable(file.patch.old_path().unwrap_or_default())
            )]
        }
        Err(Obstacle::MovesDeleted(key)) => {
            vec![format!("{key}: deleted in ours, moved to this file in theirs")]
        }
    };
    if !conflicts.is_empty() {
        let fate =
            if is_written && !file.can_be_written() { ", so it was left as it is" } else { "" };
        let listed = some_of(conflicts.iter(), MOST_LISTED, "\n  ");
        note(format_args!(
            "{name}: {} between the work tree (ours) and the patch (theirs){fate}\n  {listed}",
            count(conflicts.len(), "conflict")
        ));
    }
}
