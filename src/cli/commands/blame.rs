use std::rc::Rc;

use crate::git::{Repo, Revision};
use anyhow::Result;

use crate::cli::flags::TextOrJson;
use crate::cli::history_view::{HistoryArgs, commit_members};
use crate::cli::message::{count, no_such_key, note};
use crate::cli::{Status, output};
use crate::diff::json;
use crate::json::{Json, Path, printable};
use crate::ops::history::{Blame, Target};

/// Name the commit that last changed each record, or each field of one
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
        let blame = Blame::of(&mut timeline, file, key, &|warnings| progress.advance(warnings))?;
        drop(progress);
        let Some(Blame { revisions: blamed, rows, keyless_rows }) = blame else {
            return Ok(key.map_or(Status::Findings, |key| no_such_key(file, key)));
        };

        let rows: Vec<_> = rows.iter().map(|row| Json::from_scanned(row)).collect();
        let author = |revision: &Revision| printable(&revision.commit.author);
        let width =
            blamed.values().map(|revision| author(revision).chars().count()).max().unwrap_or(0);
        let line = |out: &mut dyn std::io::Write, (target, revision): (&Target, &Rc<Revision>)| {
            let key = target.key.as_ref().to_json();
            let field = target.field.as_ref();
            let row = field.filter(|_| rows.len() > 1).map(|field| field.row.to_string());
            let field =
                field.and_then(|field| Some((&field.name, rows[field.row - 1].get(&field.name)?)));
            if self.format == TextOrJson::Json {
                let field = field.into_iter().flat_map(|(name, value)| {
                    [("field", Json::string(name)), ("value", value.clone())]
                });
                return json::write_line(
                    out,
                    &Json::object(
                        commit_members(revision)
                            .into_iter()
                            .chain(field)
                            .chain(row.as_ref().map(|row| ("row", Json::Number(row.as_bytes()))))
                            .chain([("key", Json::from_scanned(&key))]),
                    ),
                );
            }
            let what = field.map_or(target.key.to_string(), |(name, value)| {
                let row = row.map(|row| format!("(row {row}) ")).unwrap_or_default();
                format!("{row}{}: {}", Path::default().field(name), printable(value.to_bytes()))
            });
            writeln!(
                out,
                "{} {} {:width$}  {what}",
                revision.commit.short_id(),
                revision.commit.day(),
                author(revision)
            )
        };
        output::print(|out| blamed.iter().try_for_each(|entry| line(out, entry)))?;
        if keyless_rows > 0 {
            let rows = count(keyless_rows, "row");
            note(format_args!("{rows} without a key not shown: `jsonlt log` has their changes"));
        }
        Ok(Status::Success)
    }
}
