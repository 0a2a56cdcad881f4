//! Merging plain JSON Lines. Such a file belongs to another program, so every row counts, and so do
//! its bytes and its place.
//!
//! The versions are first lined up as text (`line_diff`). The rows that differ are then decided, by
//! key (`by_key`) or as a sequence (`keyless`), into a `Plan` with a slot for each line. `weave`
//! puts the slots in order, `output` writes them, and `accounts` checks the result.

mod accounts;
mod by_key;
mod keyless;
mod line_diff;
mod output;
mod pairs;
mod plan;
mod weave;

use super::damage::{Read, read_logs};
use super::{
    Markers, MergeError, Merged, Policy, Schemas, Side, Strategy, Version, Versions, Warning,
};
use crate::error::Code;
use crate::log::{Format, Log, Rope, state_changes};
use line_diff::LineDiff;
use pairs::Partner;
pub(crate) use pairs::{Unit, units_of};
use plan::Plan;
use weave::{Order, Placement};

/// `format` is plain JSON Lines, with or without a key.
pub(crate) fn merge_rows<'a>(
    files: Versions<&'a [u8]>,
    format: &Format,
    policy: &Policy,
    schemas: &mut dyn Schemas,
) -> Result<Merged<'a>, MergeError> {
    let logs = match read_logs(files, format)? {
        Read::Logs(logs) => logs,
        Read::Damaged(kind) => return Ok(output::whole_file(files, kind)),
    };
    let logs = logs.as_ref();
    // A row that is merged by field would take the place of one that was appended.
    let by_record = Policy { strategy: Strategy::Record, ..policy.clone() };
    let is_by_field = matches!(policy.strategy, Strategy::Fields(_));
    let policy = if policy.append_only && is_by_field { &by_record } else { policy };
    let lines = LineDiff::new(files);
    let partner = Partner::in_files(logs);
    let mut plan = Plan::new(&lines);
    let discarded = by_key::decide(logs, &lines, partner, policy, schemas, &mut plan);
    keyless::decide(logs, &lines, partner, &policy.strategy, &mut plan);
    plan.add_other_lines(&lines);

    let placement = Placement::of(logs, policy);
    let Order { slots, is_their_order_lost } = weave::weave(&plan, placement);
    let mut merged = output::write(plan, &slots, &lines);
    merged.discarded = discarded;
    merged.warn_about(logs);

    let mut took_gits_order = false;
    if merged.is_clean() {
        if let Some(by_line) = lines.merge().filter(|_| placement != Placement::AtEnd)
            && has_same_rows(&by_line, &merged.text, logs.ours)
        {
            (merged.text, merged.lacks_final_newline, took_gits_order) = (by_line, false, true);
        }
        accounts::verify(&merged.text, logs, &policy.strategy, partner)?;
        compact(&mut merged, format, policy);
    }
    let remarks = [
        (is_their_order_lost && !took_gits_order, Code::BothReordered),
        (logs.ours.lacks_its_key() && logs.theirs.lacks_its_key(), Code::KeyUnused),
    ];
    for (_, code) in remarks.into_iter().filter(|&(applies, _)| applies) {
        let error =
            if code == Code::KeyUnused { logs.theirs.with_key_hint(code) } else { code.into() };
        merged.warnings.push(Warning { version: Version::Side(Side::Theirs), error });
    }
    Ok(merged)
}

/// Git's own merge, if it has no conflict.
pub(crate) fn clean_line_merge(files: Versions<&[u8]>) -> Option<Vec<u8>> {
    LineDiff::new(files).merge().map(|merged| merged.to_vec())
}

/// Whether two results differ at most in spelling, and in the order of rows with different keys.
fn has_same_rows(one: &Rope<'_>, other: &Rope<'_>, near: &Log<'_>) -> bool {
    one.equals_rope(other) || {
        let [one, other] = [one, other].map(Rope::to_vec);
        near.read_revision(&one, near.format()).is_ok_and(|one| {
            let other = one.read_revision(&other, near.format());
            other.is_ok_and(|other| state_changes(&one, &other).is_empty())
        })
    }
}

fn compact(merged: &mut Merged<'_>, format: &Format, policy: &Policy) {
    if !policy.may_compact() {
        return;
    }
    let text = merged.to_vec(&Markers::default());
    let log = Log::read_leniently(&text, format);
    if let Some(compacted) = log.compacted_if_due(policy.compaction, policy.duplicates()) {
        merged.text = Rope::default();
        merged.text.push(&compacted.to_vec());
        merged.lacks_final_newline = false;
    }
}
