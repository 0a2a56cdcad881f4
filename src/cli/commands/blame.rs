use std::io::{self, Write};

use anyhow::Result;

use crate::cli::flags::TextOrJson;
use crate::cli::history_view::{HistoryArgs, commit_members};
use crate::cli::message::{count, no_such_key, note};
use crate::cli::{Status, output};
use crate::diff::json;
use crate::git::{Repo, Revision};
use crate::json::{Json, Path, printable};
use crate::ops::history::{Blame, BlamedRow, Target, blame_rows};
use crate::store::Warnings;

/// Name the commit that last changed each record, each field of one, or each row without a key
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt blame users.jsonlt\n  jsonlt blame users.jsonlt alice")]
pub(super) struct Args {
    #[command(flatten)]
    history: HistoryArgs,
    /// How to write the result
    #[arg(long, value_enum, default_value_t = TextOrJson::Text)]
    format: TextOrJson,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let (repo, file) = (Repo::current()?, &self.history.file);
        let (mut timeline, progress) = self.history.open(&repo)?;
        let key = self.history.record.as_ref();
        let watch = &|warnings: &mut Warnings| progress.advance(warnings);
        if key.is_none()
            && let Some(rows) = blame_rows(&mut timeline, watch)?
        {
            drop(progress);
            let lines = Lines::new(self.format, rows.iter().map(|row| &*row.revision));
            output::print(|out| rows.iter().try_for_each(|row| lines.of_row(out, row)))?;
            return Ok(Status::Success);
        }
        let blame = Blame::of(&mut timeline, file, key, watch)?;
        drop(progress);
        let Some(Blame { revisions, rows, keyless_rows }) = blame else {
            return Ok(key.map_or(Status::Findings, |key| no_such_key(file, key)));
        };

        let rows: Vec<_> = rows.iter().map(|row| Json::from_scanned(row)).collect();
        let lines = Lines::new(self.format, revisions.values().map(|revision| &**revision));
        output::print(|out| {
            revisions.iter().try_for_each(|(target, by)| lines.of_target(out, target, by, &rows))
        })?;
        if keyless_rows > 0 {
            let rows = count(keyless_rows, "row");
            note(format_args!("{rows} without a key not shown: `jsonlt log` has their changes"));
        }
        Ok(Status::Success)
    }
}

struct Lines {
    format: TextOrJson,
    author_width: usize,
}

impl Lines {
    fn new<'r>(format: TextOrJson, revisions: impl Iterator<Item = &'r Revision>) -> Self {
        let widths = revisions.map(|revision| printable(&revision.credit.author).chars().count());
        Self { format, author_width: widths.max().unwrap_or(0) }
    }

    fn of_row(&self, out: &mut dyn Write, row: &BlamedRow) -> io::Result<()> {
        let line = row.line.to_string();
        let members = || {
            let (line, value) = (Json::Number(line.as_bytes()), Json::from_scanned(&row.text));
            vec![("key", Json::Null), ("line", line), ("value", value)]
        };
        self.write(out, &row.revision, members, || format!("{line}: {}", printable(&row.text)))
    }

    /// `rows` are those of the record whose fields are the targets.
    fn of_target(
        &self,
        out: &mut dyn Write,
        target: &Target,
        revision: &Revision,
        rows: &[Json<'_>],
    ) -> io::Result<()> {
        let (key, field) = (target.key.as_ref().to_json(), target.field.as_ref());
        let row = field.filter(|_| rows.len() > 1).map(|field| field.row.to_string());
        let field =
            field.and_then(|field| Some((&field.name, rows[field.row - 1].get(&field.name)?)));
        let members = || {
            let of_field = field.into_iter().flat_map(|(name, value)| {
                [("field", Json::string(name)), ("value", value.clone())]
            });
            let row = row.as_ref().map(|row| ("row", Json::Number(row.as_bytes())));
            of_field.chain(row).chain([("key", Json::from_scanned(&key))]).collect()
        };
        let text = || {
            field.map_or(target.key.to_string(), |(name, value)| {
                let row = row.as_ref().map(|row| format!("(row {row}) ")).unwrap_or_default();
                format!("{row}{}: {}", Path::default().field(name), printable(value.to_bytes()))
            })
        };
        self.write(out, revision, members, text)
    }

    fn write<'j>(
        &self,
        out: &mut dyn Write,
        revision: &'j Revision,
        members: impl FnOnce() -> Vec<(&'static str, Json<'j>)>,
        text: impl FnOnce() -> String,
    ) -> io::Result<()> {
        if self.format == TextOrJson::Json {
            let members = commit_members(revision).into_iter().chain(members());
            return json::write_line(out, &Json::object(members));
        }
        let (Revision { commit, credit, .. }, width) = (revision, self.author_width);
        let author = printable(&credit.author);
        writeln!(out, "{} {} {author:width$}  {}", commit.short_id(), commit.day(), text())
    }
}
