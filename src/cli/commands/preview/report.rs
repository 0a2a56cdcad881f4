//! A preview in each format.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::conflicts::{describe_in_file, file_conflict_json};
use crate::cli::message::{count, some_of};
use crate::diff::markdown::{self, code};
use crate::diff::{self, Tally, text};
use crate::git::slashed;
use crate::json::{Json, printable};
use crate::log::Key;
use crate::merge::Discard;
use crate::ops::preview::Preview;
use crate::store::shown;

const MOST_LISTED: usize = 50;
const LONGEST_ENTRY: usize = 300;

pub(super) struct Report<'r> {
    pub(super) preview: &'r Preview,
    pub(super) ours: &'r str,
    pub(super) theirs: &'r str,
}

impl Report<'_> {
    fn verdict(&self, quote: fn(&str) -> String) -> String {
        let Preview { conflicts, broken, .. } = self.preview;
        let causes = [(conflicts.len(), "conflict"), (broken.len(), "error")];
        let causes = Vec::from_iter(
            causes
                .iter()
                .filter(|(number, _)| *number > 0)
                .map(|(number, noun)| count(*number, noun)),
        );
        let outcome = if causes.is_empty() {
            "is clean".into()
        } else {
            format!("would stop at {}", causes.join(" and "))
        };
        format!(
            "Merging {} into {} {outcome}.",
            quote(&printable(self.theirs)),
            quote(&printable(self.ours))
        )
    }

    fn host_verdict(&self, quote: fn(&str) -> String) -> String {
        let Preview { host_stops, host_errs, .. } = self.preview;
        let clauses = [("stop at", host_stops), ("go wrong, without a conflict, in", host_errs)];
        let clauses = clauses.iter().filter(|(_, paths)| !paths.is_empty());
        let clauses = Vec::from_iter(clauses.map(|(what, paths)| {
            format!("{what} {}", some_of(paths.iter().map(|it| quote(&shown(it))), 10, ", "))
        }));
        let outcome =
            if clauses.is_empty() { "give the same data".into() } else { clauses.join(", and ") };
        format!("A hosting site, which merges by line, would {outcome}.")
    }

    fn discards(&self) -> impl Iterator<Item = (&PathBuf, &Key, &Discard)> {
        let by_key = self
            .preview
            .discards
            .iter()
            .flat_map(|(path, by_key)| by_key.iter().map(move |it| (path, it)));
        by_key.flat_map(|(path, (key, values))| values.iter().map(move |value| (path, key, value)))
    }

    /// Those that have entries.
    fn sections(&self) -> impl Iterator<Item = (&'static str, Vec<String>)> {
        let discard = |(path, key, Discard { side, field, value }): (&PathBuf, &Key, &Discard)| {
            let value = value.as_ref().map_or("its removal".into(), printable);
            format!("{}: {key}: {field} of {side}: {value}", shown(path))
        };
        let cut = |entry: String| match entry.char_indices().nth(LONGEST_ENTRY) {
            Some((end, _)) => format!("{}…", &entry[..end]),
            None => entry,
        };
        let sections: [(_, Vec<_>); 3] = [
            ("Conflicts", self.preview.conflicts.iter().map(describe_in_file).collect()),
            ("Errors in the result", self.preview.broken.iter().map(|it| it.to_string()).collect()),
            ("Values that rules would discard", self.discards().map(discard).collect()),
        ];
        let sections = sections.into_iter().filter(|(_, entries)| !entries.is_empty());
        sections.map(move |(title, entries)| (title, entries.into_iter().map(cut).collect()))
    }

    pub(super) fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}\n{}", self.verdict(str::to_owned), self.host_verdict(str::to_owned))?;
        for (title, entries) in self.sections() {
            // A dash keeps a path from starting a line, where a CI runner would obey `::`.
            writeln!(out, "\n{title}:")?;
            entries.iter().try_for_each(|entry| writeln!(out, "  - {entry}"))?;
        }
        writeln!(out)?;
        text::write(out, &self.preview.changes)
    }

    pub(super) fn markdown(&self, limit: usize) -> String {
        let mut page = format!("**{}**\n\n{}\n\n", self.verdict(code), self.host_verdict(code));
        for (title, entries) in self.sections() {
            let entries = Vec::from_iter(entries.iter().map(|entry| format!("- {}", code(entry))));
            let mut room = limit / 5;
            let fitting = entries
                .iter()
                .take(MOST_LISTED)
                .map_while(|it| room.checked_sub(it.len()).map(|left| room = left));
            page += &format!("{title}:\n\n{}\n\n", some_of(entries.iter(), fitting.count(), "\n"));
        }
        let changes = markdown::render(&self.preview.changes, limit.saturating_sub(page.len()));
        page + &changes
    }

    pub(super) fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let preview = self.preview;
        let [stops, errs] = [&preview.host_stops, &preview.host_errs]
            .map(|paths| Value::from_iter(paths.iter().map(|it| slashed(it))));
        let summary = json!({
            "clean": preview.is_clean(),
            "changes": Tally::of(&preview.changes).total(),
            "conflicts": preview.conflicts.len(),
            "errors": preview.broken.len(),
            "discarded": self.discards().count(),
            "line_merge": {"stops": stops, "goes_wrong": errs},
        });
        let conflicts = preview.conflicts.iter().map(|it| ("conflict", file_conflict_json(it)));
        let errors = preview.broken.iter().map(|it| ("error", it.to_json()));
        for (name, mut line) in [("summary", summary)].into_iter().chain(conflicts).chain(errors) {
            line["type"] = name.into();
            writeln!(out, "{}", printable(line.to_string()))?;
        }
        for (path, key, Discard { side, field, value }) in self.discards() {
            let texts = [
                ("type", "discarded".into()),
                ("path", slashed(path)),
                ("side", side.to_string()),
                ("field", field.to_setting()),
            ];
            let key = key.as_ref().to_json();
            let values =
                [("key", &key)].into_iter().chain(value.iter().map(|value| ("value", value)));
            let members = texts.iter().map(|(name, text)| (*name, Json::string(text)));
            diff::json::write_line(
                out,
                &Json::object(
                    members.chain(values.map(|(name, text)| (name, Json::from_scanned(text)))),
                ),
            )?;
        }
        diff::json::write_with(out, &preview.changes, &[("type", Json::string("change"))])
    }
}
