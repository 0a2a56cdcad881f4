use std::io::{self, Write};

use anstyle::AnsiColor;
use anyhow::{Context, Result};

use crate::cli::Status;
use crate::cli::history_view::{HistoryArgs, commit_members};
use crate::cli::message::no_such_key;
use crate::cli::output::{self, Color};
use crate::diff::{Diff, Tally, json, text};
use crate::git::{Repo, Revision};
use crate::json::printable;
use crate::ops::history::{Changed, record_archive};
use crate::store::Warnings;

/// List the commits that logically changed a table, or one record, with their field changes
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt log users.jsonlt alice\n  jsonlt log users.jsonlt alice --format archive > alice.json.archive"
)]
pub(super) struct Args {
    #[command(flatten)]
    history: HistoryArgs,
    /// How to write the history
    #[arg(long, value_enum, default_value_t = LogFormat::Text)]
    format: LogFormat,
    /// Show at most this many commits
    #[arg(short = 'n', long, value_name = "N")]
    max_count: Option<usize>,
    /// Only count each commit's changes
    #[arg(long, conflicts_with = "format")]
    stat: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum LogFormat {
    /// For people
    Text,
    /// One JSON object per change, as in `jsonlt diff`, with its commit
    Json,
    /// One record's states as a JSON Archive
    Archive,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let repo = Repo::current()?;
        let (file, key) = (&self.history.file, self.history.record.as_ref());
        let (mut timeline, progress) = self.history.open(&repo)?;
        let watch = &|warnings: &mut Warnings| progress.advance(warnings);
        let most = self.max_count.unwrap_or(usize::MAX);
        let has_found = if self.format == LogFormat::Archive {
            let key =
                key.context("an archive is the history of one record\n  help: give its KEY")?;
            let archive = record_archive(&mut timeline, file, key, most, watch)?;
            output::print(|out| out.write_all(archive.as_deref().unwrap_or_default()))?;
            archive.is_some()
        } else {
            let mut out =
                if self.format == LogFormat::Json { output::stdout() } else { color.wrapped() };
            let mut commits = 0;
            while commits < most
                && let Some(Changed { revision, mut diff, .. }) = timeline.next_change(watch)?
            {
                if self.format == LogFormat::Text {
                    diff.join_new_keys();
                }
                let revision = timeline.revision(revision);
                progress.suspend(|| self.write_commit(&mut out, revision, &diff, commits))?;
                commits += 1;
            }
            commits > 0
        };
        Ok(match key {
            Some(key) if !has_found && most > 0 => no_such_key(file, key),
            _ => Status::Success,
        })
    }

    fn write_commit(
        &self,
        out: &mut dyn Write,
        revision: &Revision,
        diff: &Diff,
        written: usize,
    ) -> io::Result<()> {
        if self.format == LogFormat::Json {
            let members = commit_members(revision);
            diff.changes.iter().try_for_each(|change| json::write_change(out, change, &members))?;
        } else {
            let (Revision { commit, credit, .. }, style) =
                (revision, AnsiColor::Yellow.on_default());
            let heading = format!("{} {}: {}", commit.day(), credit.author, credit.subject);
            let gap = if written > 0 && !self.stat { "\n" } else { "" };
            writeln!(out, "{gap}{style}{}{style:#} {}", commit.short_id(), printable(heading))?;
            match self.stat {
                true => writeln!(out, "  {}", Tally::of_diffs([diff]))?,
                false => text::write_changes(out, diff)?,
            }
        }
        out.flush()
    }
}
