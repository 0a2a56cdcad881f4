//! What the merge driver and `resolve` say about a merge. After a plain clean one, nothing.

use std::path::Path;

use super::message::{count, note, some_of, warn};
use crate::git::path_pattern;
use crate::json::printable;
use crate::log::Key;
use crate::merge::{Conflict, Merged, Side, Strategy};
use crate::workspace::setup::settling_attributes;
use crate::workspace::{Settings, cause_in, shown};

const MOST_LISTED: usize = 50;

pub(super) fn explain(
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
    } else if conflicts.iter().any(|it| it.subject().key().is_some() && !it.is_about_one_row()) {
        "run `jsonlt resolve`, which puts each row back in its place; `--both` keeps what both added"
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
pub(super) fn losses(merged: &Merged<'_>, name: &str) {
    for warning in merged.warnings() {
        warn(cause_in(&format!("{name} ({})", warning.version), &warning.error));
    }
    discarded_values(merged.discarded()).inspect(|what| note(format_args!("{name}: {what}")));
}

pub(super) fn discarded_values(discarded: &[(Key, usize)]) -> Option<String> {
    let values = count(discarded.iter().map(|(_, values)| values).sum(), "value");
    let keys = some_of(discarded.iter().map(|(key, _)| key), MOST_LISTED, ", ");
    let records = count(discarded.len(), "record");
    (!discarded.is_empty()).then(|| format!("rules discarded {values}, in {records}: {keys}"))
}

pub(super) fn describe(conflict: &Conflict) -> String {
    let fields = (!conflict.fields.is_empty())
        .then(|| format!(" ({})", some_of(conflict.fields.iter(), 10, ", ")));
    format!("{}: {}{}", conflict.subject(), conflict.kind(), fields.unwrap_or_default())
}
