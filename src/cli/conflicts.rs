//! What the merge driver and `resolve` say about a merge. After a plain clean one, nothing.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::advice::cause_in;

use super::message::{count, note, some_of, warn};
use crate::document::{Dropped, Kind, Settings};
use crate::git::{path_pattern, slashed};
use crate::json::printable;
use crate::log::Key;
use crate::merge::{Conflict, ConflictKind, Discards, Merged, Side, Strategy, Subject};
use crate::setup::settling_attributes;
use crate::store::shown;

const MOST_LISTED: usize = 50;
const MOST_IN_A_LINE: usize = 10;

pub(super) fn explain_favor(
    merged: &Merged<'_>,
    path: &Path,
    kind: &Kind,
    settings: &Settings,
    side: Side,
) {
    let conflicts: Vec<_> = merged.conflicts().collect();
    let is_by_field = matches!(settings.strategy, Strategy::Fields(_));
    let (mut values, mut records, mut subjects) = (0, 0, Vec::new());
    for conflict in &conflicts {
        if is_about_one_value(conflict) {
            values += if is_by_field { conflict.fields.len().max(1) } else { 1 };
            subjects.push(conflict.subject().to_string());
        } else {
            let dropped = kind.dropped_by_choosing(side, conflict);
            records += dropped.records;
            subjects.push(format!("{} ({})", conflict.subject(), dropped_records(&dropped)));
        }
    }
    conflicts.iter().for_each(|conflict| warn_of_twin(&shown(path), conflict, side));
    let amounts = [
        (records > 0).then(|| count(records, "record")),
        (values > 0 || records == 0).then(|| count(values, "value")),
    ];
    if !conflicts.is_empty() {
        note(format_args!(
            "{}: favoring {side} discarded {} of {}, in {}: {}",
            shown(path),
            Vec::from_iter(amounts.into_iter().flatten()).join(" and "),
            side.other(),
            count(conflicts.len(), "conflict"),
            some_of(subjects.iter(), MOST_IN_A_LINE, ", "),
        ));
    }
}

/// The other side's record under its new key is outside the block, so it stays.
pub(super) fn warn_of_twin(name: &str, conflict: &Conflict, chosen: Side) {
    let stays =
        conflict.kind() != ConflictKind::KeyChanged && conflict.versions().side(chosen).is_some();
    if let Some(twin) = conflict.new_key(chosen.other()).filter(|_| stays) {
        warn(format_args!(
            "{name}: {} and {twin} are both there now, and seem to be one record\n  help: delete one with `jsonlt delete`",
            conflict.subject()
        ));
    }
}

/// Whether naming its subject says what choosing a side drops.
pub(super) fn is_about_one_value(conflict: &Conflict) -> bool {
    let is_row = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
    *conflict.subject() != Subject::File
        && !conflict.kind().spans_keys()
        && (!is_row || conflict.is_about_one_row())
}

/// As in "3 records: 1, 2, 3".
pub(super) fn dropped_records(dropped: &Dropped) -> String {
    let keys = some_of(dropped.keys.iter(), 10, ", ");
    format!("{}{}{keys}", count(dropped.records, "record"), if keys.is_empty() { "" } else { ": " })
}

pub(super) fn explain(merged: &Merged<'_>, path: &Path, settings: &Settings, is_compressed: bool) {
    let (name, conflicts) = (shown(path), Vec::from_iter(merged.conflicts()));
    if conflicts.is_empty() {
        return;
    }
    let listed = some_of(conflicts.iter().map(|conflict| describe(conflict)), MOST_LISTED, "\n  ");
    let next = if is_compressed {
        "the file is now plain text: run `jsonlt resolve`, which also compresses it again"
    } else if let Some(help) = conflicts.iter().find_map(|conflict| own_help(conflict)) {
        help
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
        "{name}: {}\n  {listed}{}{}",
        count(conflicts.len(), "conflict"),
        help_lines(next, &conflicts),
        hint.unwrap_or_default()
    ));
}

/// If both sides added a record under one key. Choosing a side would drop the other.
pub(super) fn collision_help(conflicts: &[&Conflict]) -> Option<&'static str> {
    let is_collision =
        |it: &&Conflict| it.format.as_ref().is_some_and(|format| it.is_collision(format));
    conflicts.iter().any(is_collision).then_some(
        "if two different records got one key, keep both with `jsonlt resolve --only KEY --rekey NEW_KEY`",
    )
}

/// The lines that end a list of open conflicts.
pub(super) fn help_lines(next: &str, conflicts: &[&Conflict]) -> String {
    let lines = [next].into_iter().chain(collision_help(conflicts));
    lines.map(|help| format!("\n  help: {help}")).collect()
}

/// For the conflicts in which neither side alone is likely to be right.
pub(super) fn own_help(conflict: &Conflict) -> Option<&'static str> {
    Some(match conflict.kind() {
        ConflictKind::PartsPair => {
            "in .gitattributes, give the file jsonlt-pairs=after if the row without a key follows its keyed row, \
             =before if it comes first, or =none if these are no pairs; then run `jsonlt resolve`. \
             If pairs are declared, a row lacks its partner: settle the block by hand"
        }
        _ if conflict.moved_to.as_ref().is_some_and(|moved| moved.is_same_table) => {
            "run `jsonlt resolve`, which carries the edit to the record's new file"
        }
        _ if conflict.moved_to.is_some() => {
            "make the edit in the record's new file, and settle this for the side that moved it; with jsonlt-table that is done for you"
        }
        ConflictKind::BreaksUnique | ConflictKind::BreaksReference => {
            "run `jsonlt resolve` to choose a side, or change the records in the block so that both can stay"
        }
        ConflictKind::KeyChanged => {
            "run `jsonlt resolve` to choose a side, or with `--both` to keep both records"
        }
        ConflictKind::ReplacedBy(_) => {
            "run `jsonlt resolve`, keep the side that has both records, and make the other's change under the new key"
        }
        _ => return None,
    })
}

/// Lines that were left out, and values that rules threw away.
pub(super) fn losses(merged: &Merged<'_>, name: &str) {
    for warning in merged.warnings() {
        warn(cause_in(&format!("{name} ({})", warning.version), &warning.error));
    }
    discarded_values(&merged.discards).inspect(|what| note(format_args!("{name}: {what}")));
}

pub(super) fn discarded_values(discarded: &Discards) -> Option<String> {
    let values = count(discarded.values().map(Vec::len).sum(), "value");
    let keys = some_of(discarded.keys(), MOST_IN_A_LINE, ", ");
    let records = count(discarded.len(), "record");
    (!discarded.is_empty()).then(|| format!("rules discarded {values}, in {records}: {keys}"))
}

/// Without a conflict of ours, it is git that stops.
pub(super) fn describe_in_file((path, conflict): &(PathBuf, Option<Conflict>)) -> String {
    format!("{}: {}", shown(path), conflict.as_ref().map_or("git cannot merge it".into(), describe))
}

pub(super) fn file_conflict_json((path, conflict): &(PathBuf, Option<Conflict>)) -> Value {
    json!({
        "path": slashed(path),
        "key": conflict.as_ref().and_then(|it| it.subject().key()).map(Key::to_value),
        "kind": conflict.as_ref().map_or("file", |it| it.kind().name()),
        "fields": conflict.as_ref().map_or(Vec::new(), Conflict::fields),
    })
}

pub(super) fn describe(conflict: &Conflict) -> String {
    let fields = (!conflict.fields.is_empty())
        .then(|| format!(" ({})", some_of(conflict.fields.iter(), 10, ", ")));
    let fate = |side| match conflict.new_key(side) {
        Some(key) => Some(format!("{side} has it as {key}")),
        None => (conflict.kind() == ConflictKind::KeyChanged).then(|| format!("{side} deleted it")),
    };
    let moved =
        conflict.moved_to.iter().map(|moved| format!("{} has it in {}", moved.by, moved.file));
    let fates = Vec::from_iter(Side::BOTH.into_iter().filter_map(fate).chain(moved)).join(", and ");
    let (kind, fields) = (conflict.kind(), fields.unwrap_or_default());
    let subject = match Vec::from_iter(conflict.keys().filter(|_| kind.is_about_a_rule())) {
        keys if keys.is_empty() => conflict.subject().to_string(),
        keys => some_of(keys.iter(), 10, ", "),
    };
    format!("{subject}: {kind}{fields}{}{fates}", if fates.is_empty() { "" } else { "; " })
}
