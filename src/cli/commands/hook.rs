use std::collections::BTreeSet;
use std::io;

use anyhow::{Context, Result, ensure};

use super::install::COMPACT_KEY;
use crate::check::ReportFormat;
use crate::cli::Status;
use crate::cli::compression::Compression;
use crate::cli::flags::SizeLimit;
use crate::cli::input::Input;
use crate::cli::inspect::Inspector;
use crate::cli::message::{InFile, note, shown};
use crate::cli::schemas::Location;
use crate::cli::settings::{Flags, Kind, Settings, is_ours};
use crate::diff::Diff;
use crate::error::Severity;
use crate::git::install::Hook;
use crate::git::{Entry, FileChange, Repo, Source};
use crate::log::{Compaction, Dialect, Log};
use crate::table::{Access, LockedFile};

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
                .try_for_each(|update| inspect_push(&repo, &update?, &mut inspector))?;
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

    fn compact_staged(
        &self,
        repo: &Repo,
        change: &FileChange,
        content: &Input,
        settings: &Settings,
    ) -> Result<bool> {
        let (Some(entry), Kind::Lines(format)) = (&change.new, &settings.kind) else {
            return Ok(false);
        };
        // A personal default neither stops a merge, nor reorders plain JSON Lines.
        let policy = match settings.compaction {
            None if self.hook == Hook::PreCommit
                && format.across(&[content]).dialect == Dialect::Jsonlt =>
            {
                repo.config(COMPACT_KEY)
                    .map(|policy| policy.parse())
                    .transpose()
                    .context(COMPACT_KEY)?
                    .unwrap_or_default()
            }
            policy => policy.unwrap_or_default(),
        };
        if policy == Compaction::Never {
            return Ok(false);
        }
        let log = Log::read(content, format).in_file(&entry.path)?;
        let Some(compacted) = log.compacted_if_due(policy).map(|rope| rope.to_vec()) else {
            return Ok(false);
        };
        let same_state = |bytes: &[u8]| {
            Log::read(bytes, format)
                .is_ok_and(|other| Diff::of_logs(&log, &other).changes.is_empty())
        };
        ensure!(
            same_state(&compacted),
            "{}: compaction would change the state, so nothing was changed",
            shown(&entry.path)
        );

        // An append-only file may be compacted only by a commit that changes nothing else.
        if let (Some(old), true) = (&change.old, settings.append_only)
            && !Input::unpack(repo.content(old)?, self.limit.bytes)
                .is_ok_and(|old| same_state(&old))
        {
            return Ok(false);
        }
        if !repo.work_tree()?.join(&entry.path).exists() && repo.is_outside_checkout(&entry.path)? {
            return Ok(false);
        }
        let mut stored = Vec::new();
        Compression::write(content.compression, &mut stored, |out| out.write_all(&compacted))?;
        let staged = Entry { id: Some(repo.stage_content(entry, &stored)?), ..entry.clone() };
        let extent = if follow_in_work_tree(repo, entry, &staged)? {
            ""
        } else {
            " in the index only, since the work tree has other edits"
        };
        note(format_args!("compacted {}{extent}", shown(&entry.path)));
        Ok(true)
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

/// Updates the work tree's file if it is what was staged. The lock keeps out a program's append.
fn follow_in_work_tree(repo: &Repo, before: &Entry, after: &Entry) -> Result<bool> {
    let (path, Some(id)) = (repo.work_tree()?.join(&before.path), after.id) else {
        return Ok(false);
    };
    let Ok(file) = LockedFile::open(&path, Access::Write, Some(std::time::Duration::from_secs(10)))
    else {
        return Ok(false);
    };
    if Some(repo.id_when_staged(&before.path, &file.read().in_file(&path)?)?) != before.id {
        return Ok(false);
    }
    let content = repo.work_tree_form(&before.path, id)?;
    file.replace(|out| out.write_all(&content)).in_file(&path)?;
    repo.refresh(&before.path).map(|()| true)
}

/// `update` is `OLD NEW REF`. Checks the files that the push changes, as they end up.
fn inspect_push(repo: &Repo, update: &str, inspector: &mut Inspector) -> Result<()> {
    let [old, new, _] = update.split(' ').collect::<Vec<_>>()[..] else { return Ok(()) };
    // A deletion, or a tag of a blob, has no files.
    let Ok(tip_id) = repo.commit_id(new) else { return Ok(()) };
    let (old, tip) = (repo.commit_id(old).ok(), repo.tree_at(new)?);
    let commits = repo.rev_list([
        tip_id.to_string(),
        "--not".into(),
        old.map_or("--all".into(), |old| old.to_string()),
    ])?;
    let first_finding = inspector.report.0.len();
    let mut paths: BTreeSet<_> = inspector.enforce_policies(&tip, &commits, &[])?;
    if old.is_some() {
        paths.extend(repo.changes_between(old, tip_id, &[])?.into_iter().map(|change| change.path));
    }
    inspector.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
    for finding in &mut inspector.report.0[first_finding..] {
        finding.commit.get_or_insert_with(|| tip_id.to_string());
    }
    Ok(())
}
