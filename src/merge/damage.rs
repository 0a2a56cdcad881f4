//! Reading the three versions, and telling damage from deletion.

use std::collections::BTreeSet;
use std::ops::Range;

use super::{ConflictKind, MergeError, Side, Version, Versions, marked_regions};
use crate::error::Code;
use crate::log::{Dialect, Format, KeyRef, Log, changes, lines};
use crate::parallel;

pub(super) enum Read<'a> {
    Logs(Versions<Log<'a>>),
    /// This side has no lines, though the base has records.
    Emptied(Versions<Log<'a>>, Side),
    /// The file is in conflict as a whole.
    Damaged(ConflictKind),
}

/// The sides must be valid. The base is read as far as it can be.
pub(super) fn read_logs<'a>(
    files: Versions<&'a [u8]>,
    format: &Format,
) -> Result<Read<'a>, MergeError> {
    let emptied = emptied_side(files);
    let base = Log::read_leniently(files.base, format);
    let read = |side| base.read_revision_leniently(files.side(side), format);
    let (ours, theirs) =
        parallel::join(files.ours.len(), || read(Side::Ours), || read(Side::Theirs));
    let logs = Versions { base, ours, theirs };

    let cut_off = Side::BOTH.into_iter().find(|&side| is_cut_off(logs.side(side), &logs.base));
    for side in Side::BOTH {
        let log = logs.side(side);
        let is_excused = |code| code == Code::Truncated && cut_off.is_some();
        if let Some(problem) = log.error().filter(|problem| !is_excused(problem.code)) {
            let error = problem.to_error(log.bytes());
            return Err(MergeError { version: Version::Side(side), error });
        }
    }
    let emptied = emptied.filter(|_| !logs.base.state().is_empty());
    Ok(match (emptied, cut_off) {
        (Some(side), None) => Read::Emptied(logs, side),
        (Some(side), Some(_)) => Read::Damaged(ConflictKind::EmptiedBy(side)),
        (None, Some(side)) => Read::Damaged(ConflictKind::CutOffIn(side)),
        (None, None) => Read::Logs(logs),
    })
}

/// The side that holds nothing but spaces, if just one does.
pub(crate) fn emptied_side(files: Versions<&[u8]>) -> Option<Side> {
    let is_blank = |side: Side| lines(files.side(side)).all(|line| line.is_blank());
    Side::BOTH.into_iter().find(|&side| is_blank(side) && !is_blank(side.other()))
}

/// Whether a version is the start of the base, up to the middle or the very end of some line.
pub(crate) fn stops_within(version: &[u8], base: &[u8]) -> bool {
    let rest = base.strip_prefix(version).filter(|_| !version.ends_with(b"\n"));
    !version.is_empty() && rest.is_some_and(|rest| !rest.trim_ascii().is_empty())
}

/// A write that stopped after the base's records has lost none of them, so it does not count.
fn is_cut_off(side: &Log<'_>, base: &Log<'_>) -> bool {
    let is_torn = side.problems().count(Code::Truncated) > 0
        || stops_within(side.bytes(), base.bytes()) && base.bytes().ends_with(b"\n");
    // A log may have been compacted before the write that stopped.
    let lacks_records = || changes(base, side).iter().any(|change| change.old_record().is_some());
    is_torn && !side.extends(base) && (side.dialect() == Dialect::Jsonl || lacks_records())
}

/// The conflict blocks that the base of a criss-cross merge may have.
pub(super) fn blocks_of(base: &Log<'_>) -> Vec<Range<usize>> {
    if base.error().is_some() { marked_regions(base.bytes()) } else { Vec::new() }
}

pub(crate) fn keys_between_markers<'l>(base: &'l Log<'_>) -> BTreeSet<KeyRef<'l>> {
    let blocks = blocks_of(base);
    if blocks.is_empty() {
        return BTreeSet::new();
    }
    let is_marked = |start: usize| {
        let block = blocks.get(blocks.partition_point(|block| block.end <= start));
        block.is_some_and(|block| block.contains(&start))
    };
    base.operations().filter(|line| is_marked(line.start)).map(|line| line.key).collect()
}
