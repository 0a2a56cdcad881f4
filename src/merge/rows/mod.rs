//! Merging plain JSON Lines. Such a file belongs to another program, so every row counts, and so do
//! its bytes and its place.
//!
//! Take the key `id`, and rows written as `a1` for `{"id":"a","v":1}`:
//!
//! ```text
//! base      a1  b1  total
//! ours      b1  a1  total          sorted another way
//! theirs    a1  b2  c1  total      edited b, added c after it
//! result    b2  c1  a1  total
//! ```
//!
//! 1. The versions are lined up as text (`LineDiff`), which shows the lines that differ.
//! 2. Their rows are decided by key (`by_key`): `a` is the same everywhere, `b` and `c` are theirs.
//!    Rows without a key, such as `total`, are decided as a sequence (`keyless`).
//! 3. That gives a `Plan`, with a slot for each row. A slot says what to write, and which line of each
//!    version it stands for.
//! 4. `weave` puts the slots in order: that of the side that reordered, with `c` after `b`.
//! 5. `output` writes them, `parted_pairs` looks for a pair that came apart, and `accounts` counts
//!    every row again.

mod accounts;
mod appends;
mod by_key;
mod keyless;
mod output;
mod parted_pairs;
mod plan;
mod weave;

use super::damage::{Read, read_logs};
use super::line_diff::LineDiff;
use super::ties::Ties;
use super::{
    ConflictKind, Markers, MergeError, Merged, Policy, Schemas, Side, Strategy, Version, Versions,
    Warning,
};
use crate::error::Code;
use crate::log::{BOM, Endings, Format, Log, Rope, state_changes};
use plan::Plan;
use weave::{Order, Placement};

/// `format` is plain JSON Lines, with or without a key.
pub(crate) fn merge_rows<'a>(
    files: Versions<&'a [u8]>,
    format: &Format,
    policy: &Policy,
    schemas: &mut dyn Schemas,
) -> Result<Merged<'a>, MergeError> {
    let (logs, emptied) = match read_logs(files, format)? {
        Read::Logs(logs) => (logs, None),
        Read::Emptied(logs, side) => {
            (logs, Some(side).filter(|_| policy.moved_out_by != Some(side)))
        }
        Read::Damaged(kind) => return Ok(output::whole_file(files, kind)),
    };
    let logs = logs.as_ref();
    if let Some(merged) = emptied.is_none().then(|| appends::joined(logs, policy)).flatten() {
        return verified(merged, logs, format, policy);
    }
    // A row that is merged by field would take the place of one that was appended.
    let is_by_field = matches!(policy.strategy, Strategy::Fields(_));
    let is_by_record = emptied.is_some() || policy.append_only && is_by_field;
    let policy = if is_by_record { &policy.by_record() } else { policy };
    let (lines, endings) = match emptied.map(|side| without_blanks(files, side)) {
        Some(files) => (LineDiff::new(files), files.map(Endings::of)),
        None => (LineDiff::of_logs(logs), Endings::of_each(logs.into_array()).into()),
    };
    let mut plan = Plan::new(&lines);
    let groups = by_key::changed_groups(logs, &lines);
    let keyed = groups.iter().map(|group| group.key_and_rows());
    let mut ties =
        if emptied.is_none() { Ties::find(logs, keyed, policy) } else { Ties::default() };
    let discarded =
        by_key::decide(logs.base, groups, &lines, policy, schemas, &mut ties, &mut plan);
    keyless::decide(logs, &lines, policy, &ties, &mut plan);
    plan.add_other_lines(&lines);
    if let Some(side) = emptied {
        plan.contest_removals(side, ConflictKind::EmptiedBy(side), &lines);
    } else if policy.append_only && policy.moved_out_by.is_none() && is_revert(logs) {
        plan.contest_removals(Side::Theirs, ConflictKind::ShortenedBy(Side::Theirs), &lines);
    }

    let placement = Placement::of(logs, policy);
    let Order { slots, is_their_order_lost } = weave::weave(&plan, placement);
    let mut merged = output::write(plan, &slots, &lines, endings);
    merged.note_discards(discarded);
    merged.warn_about(logs);

    let mut took_gits_order = false;
    if merged.is_clean()
        && placement != Placement::AtEnd
        && let by_line = lines.merge()
        && by_line.is_clean()
        && has_same_rows(&by_line.text, &merged.text, logs.ours)
    {
        (merged.text, merged.lacks_final_newline, took_gits_order) = (by_line.text, false, true);
    }
    if emptied.is_none() && parted_pairs::parts_a_pair(&merged, logs) {
        merged = parted_pairs::as_one_block(&lines);
        merged.warn_about(logs);
    }
    let mut merged = verified(merged, logs, format, policy)?;
    let remarks = [
        (is_their_order_lost && !took_gits_order, Code::BothReordered),
        (logs.ours.lacks_its_key() && logs.theirs.lacks_its_key(), Code::KeyUnused),
    ];
    for (_, code) in remarks.into_iter().filter(|&(applies, _)| applies) {
        let error =
            if code == Code::KeyUnused { logs.theirs.error_about_key(code) } else { code.into() };
        merged.warnings.push(Warning { version: Version::Side(Side::Theirs), error });
    }
    Ok(merged)
}

/// And compacted, if it is clean.
fn verified<'a>(
    mut merged: Merged<'a>,
    logs: Versions<&Log<'_>>,
    format: &Format,
    policy: &Policy,
) -> Result<Merged<'a>, MergeError> {
    if merged.is_clean() {
        accounts::verify(&merged.text, logs, &policy.strategy)?;
        compact(&mut merged, format, policy);
    }
    Ok(merged)
}

/// An empty file says nothing of blank lines or a byte order mark, so the other side's stay.
fn without_blanks(mut files: Versions<&[u8]>, emptied: Side) -> Versions<&[u8]> {
    *files.side_mut(emptied) = if files.base.starts_with(BOM) { BOM } else { b"" };
    files
}

/// Whether theirs is the base without its last rows, which ours still has. Plain JSON Lines has no
/// line that could take a row back.
fn is_revert(logs: Versions<&Log<'_>>) -> bool {
    let Versions { base, ours, theirs } = logs;
    theirs.operation_count() < base.operation_count() && base.extends(theirs) && ours.extends(base)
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
