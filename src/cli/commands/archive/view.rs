//! `archive info` and `archive state`.

use anyhow::Result;

use super::FileArgs;
use crate::archive::{Archive, Selector};
use crate::cli::flags::TextOrJson;
use crate::cli::message::{count, note};
use crate::cli::{Status, output};
use crate::diff::json::write_line;
use crate::json::{Instant, Json, printable};
use crate::store::{InFile, read_settled, shown};

#[derive(Debug, clap::Args)]
#[group(multiple = false)]
pub(super) struct StateArgs {
    /// The state at this observation
    #[arg(long)]
    id: Option<String>,
    /// The Nth observation in the file; 0 is the initial state
    #[arg(long, value_name = "N")]
    index: Option<usize>,
    /// The last state at or before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    as_of: Option<Instant>,
    /// The last state before this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    before: Option<Instant>,
    /// The first state after this time
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    after: Option<Instant>,
}

fn parse_time(text: &str) -> Result<Instant, &'static str> {
    Instant::parse(text.as_bytes()).ok_or("give a time with an offset, as in 2026-01-31T12:00:00Z")
}

impl FileArgs {
    pub(super) fn info(&self, format: TextOrJson) -> Result<Status> {
        let content = read_settled(&self.archive, &self.flags())?;
        let archive = Archive::read(&content).in_file(&self.archive)?;
        output::print(|out| {
            if format == TextOrJson::Text {
                let source = archive
                    .header
                    .get("source")
                    .map(|source| format!(" of {}", printable(source.to_bytes())));
                writeln!(
                    out,
                    "{}{}",
                    count(archive.observations.len(), "observation"),
                    source.unwrap_or_default()
                )?;
            }
            let initial = ("initial", None, &archive.created, None);
            let observed = archive.observations.iter().map(|observation| {
                let kind = observation.change_count().map_or("snapshot", |_| "deltas");
                (kind, Some(&observation.id), &observation.timestamp, observation.change_count())
            });
            [initial].into_iter().chain(observed).enumerate().try_for_each(
                |(index, (kind, id, timestamp, changes))| {
                    if format == TextOrJson::Text {
                        let what = changes.map_or(kind.into(), |changes| count(changes, "change"));
                        let line = format!(
                            "{index:>4}  {}  {what:10}  {}",
                            printable(&timestamp.text),
                            id.map(printable).unwrap_or_default()
                        );
                        return writeln!(out, "{}", line.trim_end());
                    }
                    let (index, changes) = (
                        index.to_string(),
                        changes.map_or("null".into(), |changes| changes.to_string()),
                    );
                    write_line(
                        out,
                        &Json::object([
                            ("index", Json::from_scanned(index.as_bytes())),
                            ("kind", Json::string(kind)),
                            ("id", id.map_or(Json::Null, Json::string)),
                            ("timestamp", Json::string(&timestamp.text)),
                            ("changes", Json::from_scanned(changes.as_bytes())),
                        ]),
                    )
                },
            )
        })?;
        Ok(Status::Success)
    }

    pub(super) fn state(&self, which: StateArgs) -> Result<Status> {
        let content = read_settled(&self.archive, &self.flags())?;
        let archive = Archive::read(&content).in_file(&self.archive)?;
        let by_time = which
            .as_of
            .map(Selector::AsOf)
            .or(which.before.map(Selector::Before))
            .or(which.after.map(Selector::After));
        let selector = which
            .id
            .map(Selector::Id)
            .or(which.index.map(Selector::Index))
            .or(by_time)
            .unwrap_or(Selector::Latest);
        let Some(index) = archive.select(&selector) else {
            note(format_args!(
                "{}: no such state\n  help: `jsonlt archive info` lists them",
                shown(&self.archive)
            ));
            return Ok(Status::Findings);
        };
        output::print(|out| {
            out.write_all(&[archive.state(index).to_bytes(), b"\n".into()].concat())
        })?;
        Ok(Status::Success)
    }
}
