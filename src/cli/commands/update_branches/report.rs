//! What happened to one branch, in each format.

use anyhow::Result;
use serde_json::{Value, json};

use crate::cli::conflicts::{describe_in_file, discarded_values, file_conflict_json};
use crate::cli::message::some_of;
use crate::diff::markdown::code;
use crate::git::slashed;
use crate::json::printable;
use crate::ops::branches::{Branch, Outcome};
use crate::ops::trial::MergedFile;
use crate::store::shown;

const MOST_LISTED: usize = 50;

pub(super) struct Row<'r> {
    pub(super) branch: &'r Branch,
    pub(super) outcome: Result<Outcome>,
}

pub(super) fn markdown_heading(target: &str) -> String {
    format!(
        "**Merging {} by key**\n\n| Branch | Outcome | Details |\n|---|---|---|",
        code(&printable(target))
    )
}

impl Row<'_> {
    /// For programs, and for people.
    fn names(&self) -> (&'static str, &'static str) {
        match &self.outcome {
            Ok(Outcome::NotNeeded) => ("not-needed", "needs no update"),
            Ok(Outcome::Updated { commit: Some(_), .. }) => ("updated", "updated"),
            Ok(Outcome::Updated { commit: None, .. }) => ("would-update", "would be updated"),
            Ok(Outcome::Conflicts(all)) if all.iter().all(|(_, conflict)| conflict.is_none()) => {
                ("conflict", "skipped: merge it locally")
            }
            Ok(Outcome::Conflicts(_)) => {
                ("conflict", "skipped: merge it locally, and run `jsonlt resolve`")
            }
            Ok(Outcome::Invalid(_)) => {
                ("invalid", "skipped: the result would not pass `jsonlt check`")
            }
            Ok(Outcome::Moved) => ("moved", "skipped: it moved meanwhile"),
            Err(_) => ("failed", "failed"),
        }
    }

    fn details(&self) -> Vec<String> {
        let merged = |file: &MergedFile| {
            let discarded = discarded_values(&file.discards).map(|what| format!("; {what}"));
            format!("{}: merged by key{}", shown(&file.path), discarded.unwrap_or_default())
        };

        match &self.outcome {
            Ok(Outcome::NotNeeded | Outcome::Moved) => Vec::new(),
            Ok(Outcome::Updated { files, .. }) => files.iter().map(merged).collect(),
            Ok(Outcome::Conflicts(conflicts)) => conflicts.iter().map(describe_in_file).collect(),
            Ok(Outcome::Invalid(report)) => report.0.iter().map(ToString::to_string).collect(),
            Err(error) => format!("{error:#}").lines().map(|line| printable(line.trim())).collect(),
        }
    }

    pub(super) fn text(&self) -> String {
        // A dash keeps a path from starting a line, where a CI runner would obey `::`.
        let details =
            some_of(self.details().iter().map(|line| format!("  - {line}")), MOST_LISTED, "\n");
        format!("{}: {}\n{details}", printable(&self.branch.name), self.names().1).trim_end().into()
    }

    pub(super) fn markdown(&self) -> String {
        let details = some_of(self.details().iter().map(|line| code(line)), MOST_LISTED, "<br>");
        format!("| {} | {} | {details} |", code(&printable(&self.branch.name)), self.names().1)
    }

    pub(super) fn json(&self) -> String {
        let (commit, files, conflicts) = match &self.outcome {
            Ok(Outcome::Updated { commit, files }) => (*commit, &files[..], &[][..]),
            Ok(Outcome::Conflicts(conflicts)) => (None, &[][..], &conflicts[..]),
            _ => (None, &[][..], &[][..]),
        };
        let conflicts = conflicts.iter().map(file_conflict_json);
        let row = json!({
            "branch": self.branch.name,
            "outcome": self.names().0,
            "old": self.branch.tip.map(|id| id.to_string()),
            "new": commit.map(|id| id.to_string()),
            "files": Value::from_iter(files.iter().map(|file| slashed(&file.path))),
            "conflicts": Value::from_iter(conflicts),
            "details": self.details(),
        });
        printable(row.to_string())
    }
}
