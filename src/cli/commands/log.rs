use std::collections::HashSet;
use std::io::Write;

use anstyle::AnsiColor;
use anyhow::{Context, Result};

use super::get::no_such_key;
use crate::archive::Recorder;
use crate::cli::Status;
use crate::cli::output::{self, Color};
use crate::cli::timeline::{HistoryArgs, Step, Timeline, commit_members};
use crate::diff::{Diff, json, text, without_fields};
use crate::git::{Commit, Repo};
use crate::json::{Json, printable};
use crate::log::Key;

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
        let mut timeline = Timeline::open(&repo, &self.history)?;
        let commits = match self.format {
            LogFormat::Archive => {
                let key = self
                    .history
                    .record
                    .as_ref()
                    .context("an archive is the history of one record\n  help: give its KEY")?;
                self.print_archive(&mut timeline, key)?
            }
            _ => self.print_changes(&mut timeline, &mut color.stdout())?,
        };
        Ok(match &self.history.record {
            Some(key) if commits == 0 && self.max_count != Some(0) => {
                no_such_key(&self.history.file, key)
            }
            _ => Status::Success,
        })
    }

    /// The next commit that changed something, until there have been enough.
    fn next(&self, timeline: &mut Timeline<'_>, so_far: usize) -> Result<Option<(usize, Diff)>> {
        while self.max_count.is_none_or(|most| so_far < most)
            && let Some(step) = timeline.next_step()?
        {
            let (revision, diff) = (step.revision, own_changes(step));
            if !diff.changes.is_empty() {
                return Ok(Some((revision, diff)));
            }
        }
        Ok(None)
    }

    fn print_changes(&self, timeline: &mut Timeline<'_>, out: &mut dyn Write) -> Result<usize> {
        let mut commits = 0;
        while let Some((revision, diff)) = self.next(timeline, commits)? {
            let revision = timeline.revision(revision);
            timeline.progress.suspend(|| {
                if self.format == LogFormat::Json {
                    diff.changes.iter().try_for_each(|change| {
                        json::write_change(out, change, &commit_members(revision))
                    })?;
                } else {
                    let (commit, style) = (&revision.commit, AnsiColor::Yellow.on_default());
                    let heading = printable(format!(
                        "{} {}: {}",
                        commit.day(),
                        commit.author,
                        commit.subject
                    ));
                    writeln!(
                        out,
                        "{}{style}{}{style:#} {heading}",
                        if commits > 0 { "\n" } else { "" },
                        commit.short_id()
                    )?;
                    text::write_changes(out, &diff)?;
                }
                out.flush()
            })?;
            commits += 1;
        }
        Ok(commits)
    }

    /// A deleted record is `null`. Ids are commit ids, and times are commit times.
    fn print_archive(&self, timeline: &mut Timeline<'_>, key: &Key) -> Result<usize> {
        let newest = timeline.newest()?;
        let current = newest
            .log()
            .map(|log| anyhow::Ok(log.get(key)?.map(|record| record.text.to_vec())))
            .transpose()?
            .flatten();
        let mut states: Vec<(Commit, Option<Vec<u8>>)> = Vec::new();
        while let Some((revision, mut diff)) = self.next(timeline, states.len())? {
            states.push((
                timeline.revision(revision).commit.clone(),
                diff.changes.pop().and_then(|change| change.new),
            ));
        }
        fn state(record: &Option<Vec<u8>>) -> Json<'_> {
            record.as_deref().map_or(Json::Null, Json::from_scanned)
        }
        // A merge may have kept the older of two branches' versions.
        if states.first().is_some_and(|(_, last)| {
            state(last) != without_fields(state(&current), timeline.ignored())
        }) {
            states.insert(0, (timeline.revision(0).commit.clone(), current));
        }
        let Some(((first, initial), later)) = states.split_last() else { return Ok(0) };
        let source = format!("{}:{} {key}", first.id, self.history.file.to_string_lossy());
        let mut recorder =
            Recorder::create(state(initial), &first.committed.to_string(), Some(&source), None);
        for (commit, record) in later.iter().rev() {
            recorder.observe(
                commit.id.to_string().as_bytes(),
                commit.committed.to_string().as_bytes(),
                state(record),
            );
        }
        output::print(|out| out.write_all(&recorder.finish()))?;
        Ok(states.len())
    }
}

/// A merge is credited only with what differs from every parent.
fn own_changes(step: Step) -> Diff {
    let mut diffs = step.diffs.into_iter().map(|(_, diff)| diff);
    let mut own = diffs.next().unwrap_or_default();
    for other in diffs {
        let changed: HashSet<_> = other.changes.iter().map(|change| &change.item).collect();
        own.changes.retain(|change| changed.contains(&change.item));
    }
    own
}
