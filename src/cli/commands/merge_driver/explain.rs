//! What the driver says. After a plain clean merge, nothing.

use std::collections::BTreeSet;
use std::path::Path;

use crate::cli::message::{count, note, shown, some_of, warn_in};
use crate::cli::settings::Settings;
use crate::git::path_pattern;
use crate::json::{Instant, Json, printable};
use crate::merge::{Conflict, ConflictKind, Merged, Side, Strategy, Subject};

const MOST_LISTED: usize = 50;

pub(super) fn merge(
    merged: &Merged<'_>,
    path: &Path,
    settings: &Settings,
    favored: Option<Side>,
    is_compressed: bool,
) {
    let name = shown(path);
    losses(merged, &name);
    let conflicts: Vec<_> = merged.conflicts().collect();
    if conflicts.is_empty() {
        return;
    }
    if let Some(side) = favored {
        let subjects =
            some_of(conflicts.iter().map(|conflict| conflict.subject()), MOST_LISTED, ", ");
        let places = count(conflicts.len(), "conflict");
        let values = conflicts.iter().map(|conflict| {
            if matches!(settings.strategy, Strategy::Fields(_)) {
                conflict.fields.len().max(1)
            } else {
                1
            }
        });
        return note(format_args!(
            "{name}: favoring {side} discarded {} of {}, in {places}: {subjects}",
            count(values.sum(), "value"),
            side.other()
        ));
    }
    let listed = some_of(conflicts.iter().map(|conflict| describe(conflict)), MOST_LISTED, "\n  ");
    let next = if is_compressed {
        "the file is now plain text: run `jsonlt resolve`, which also compresses it again"
    } else {
        "run `jsonlt resolve`, or keep one side of each block and `git add` the file"
    };
    let hint = (settings.strategy == Strategy::Record)
        .then(|| settling_attributes(&conflicts))
        .flatten()
        .map(|(attributes, settled)| {
            let what = if settled == conflicts.len() {
                "this".into()
            } else {
                format!("{settled} of them")
            };
            format!(
                "\n  hint: this line in .gitattributes would settle {what}:\n    {} {attributes}",
                printable(path_pattern(path))
            )
        });
    note(format_args!(
        "{name}: {}\n  {listed}\n  help: {next}{}",
        count(conflicts.len(), "conflict"),
        hint.unwrap_or_default()
    ));
}

/// Lines that were left out, and values that rules threw away.
pub(in crate::cli) fn losses(merged: &Merged<'_>, name: &str) {
    for warning in merged.warnings() {
        warn_in(&format!("{name} ({})", warning.version), &warning.error);
    }
    let discarded = merged.discarded();
    if !discarded.is_empty() {
        let records = count(discarded.len(), "record");
        let keys = some_of(discarded.iter().map(|(key, _)| key), MOST_LISTED, ", ");
        note(format_args!(
            "{name}: rules discarded {}, in {records}: {keys}",
            count(discarded.iter().map(|(_, values)| values).sum(), "value")
        ));
    }
}

pub(in crate::cli) fn describe(conflict: &Conflict) -> String {
    let fields = (!conflict.fields.is_empty())
        .then(|| format!(" ({})", some_of(conflict.fields.iter(), 10, ", ")));
    format!("{}: {}{}", conflict.subject(), conflict.kind(), fields.unwrap_or_default())
}

/// The attributes that would settle the conflicts that are on no field, or only on timestamps, and
/// how many those are.
fn settling_attributes(conflicts: &[&Conflict]) -> Option<(String, usize)> {
    let is_settled = |conflict: &&&Conflict| {
        let is_timestamp = |record: Option<&[u8]>, field| {
            record.is_some_and(|record| {
                Json::from_scanned(record)
                    .at(field)
                    .and_then(Json::as_text)
                    .and_then(Instant::parse)
                    .is_some()
            })
        };
        let versions = conflict.versions();
        matches!(
            (conflict.subject(), conflict.kind()),
            (Subject::Key(_), ConflictKind::BothEdited | ConflictKind::BothAdded)
        ) && conflict.fields.iter().all(|field| {
            !field.to_string().contains([' ', ',', '\\'])
                && is_timestamp(versions.ours, field)
                && is_timestamp(versions.theirs, field)
        })
    };
    let settled: Vec<_> = conflicts.iter().filter(is_settled).collect();
    let fields: BTreeSet<_> = settled.iter().flat_map(|conflict| conflict.fields()).collect();
    let rules: Vec<_> = fields
        .iter()
        .map(|field| format!("{field}:{}", if field.contains("creat") { "min" } else { "max" }))
        .collect();
    let attributes = if rules.is_empty() {
        "jsonlt-merge=fields".into()
    } else {
        format!("jsonlt-rules={}", rules.join(","))
    };
    (!settled.is_empty()).then_some((attributes, settled.len()))
}
