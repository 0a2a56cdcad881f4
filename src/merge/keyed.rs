//! Merging keyed files: read the three logs, rule out conflicts of the whole file, then merge the
//! header, decide the keys and lay out the result.

use std::collections::BTreeSet;

use super::header::{BaseHeader, MergedHeader, merge_headers};
use super::keys::{Judge, touched_keys};
use super::layout::lay_out;
use super::{
    ConflictKind, MergeError, Merged, Policy, Schemas, Side, Version, Versions, marked_regions,
};
use crate::error::Code;
use crate::log::{Format, Header, KeyRef, KeySpec, Log};
use crate::parallel;

pub(crate) fn merge_keyed<'a>(
    files: Versions<&'a [u8]>,
    format: &Format,
    policy: &Policy,
    schemas: &mut dyn Schemas,
) -> Result<Merged<'a>, MergeError> {
    let header_keys: BTreeSet<KeySpec> = files
        .into_array()
        .into_iter()
        .filter_map(|file| Header::of_file(file)?.ok()?.key)
        .collect();
    if header_keys.len() > 1 {
        return Ok(Merged::whole_file(files, ConflictKind::DifferentKeys));
    }
    let logs = read_logs(files, format)?;
    let logs = logs.as_ref();
    if logs.base.format() != logs.ours.format() {
        // The base's header names another key than the one that both sides are read by.
        return Ok(Merged::whole_file(files, ConflictKind::DifferentKeys));
    }
    if let Some(conflict) = Merged::if_emptied(files).filter(|_| !logs.base.live().is_empty()) {
        return Ok(conflict);
    }

    let base_header =
        if has_unreadable_header(logs.base) { BaseHeader::Unknown } else { BaseHeader::Known };
    let headers = logs.map(Log::header);
    let header = merge_headers(headers, base_header);
    let merged_header = match &header {
        MergedHeader::Settled(header) => Some(header.as_ref()),
        MergedHeader::Contested(_) => None,
    };
    let mut judge = Judge::new(&policy.strategy, headers, merged_header, schemas);
    let outcomes: Vec<_> = touched_keys(logs, &keys_between_markers(logs.base))
        .into_iter()
        .map(|key| judge.decide(key))
        .collect();
    let discarded = judge.into_discarded();

    let mut merged = lay_out(logs, header, outcomes, policy);
    merged.discarded = discarded;
    let (ours, theirs) =
        parallel::join(files.ours.len(), || logs.ours.omissions(), || logs.theirs.omissions());
    merged.warn_about(
        logs,
        Versions { base: logs.base.truncation().into_iter().collect(), ours, theirs },
    );
    Ok(merged)
}

/// The sides must be valid. The base is read as far as it can be.
pub(super) fn read_logs<'a>(
    files: Versions<&'a [u8]>,
    format: &Format,
) -> Result<Versions<Log<'a>>, MergeError> {
    let base = Log::read_leniently(files.base, format);
    let read = |side| {
        base.read_revision(files.side(side), format)
            .map_err(|error| MergeError { version: Version::Side(side), error })
    };
    let (ours, theirs) =
        parallel::join(files.ours.len(), || read(Side::Ours), || read(Side::Theirs));
    Ok(Versions { ours: ours?, theirs: theirs?, base })
}

fn has_unreadable_header(base: &Log<'_>) -> bool {
    let signs = [
        Code::MisplacedHeader,
        Code::InvalidHeader,
        Code::UnsupportedVersion,
        Code::InvalidKeySpec,
    ];
    base.header().is_none() && signs.into_iter().any(|code| base.problems().count(code) > 0)
}

fn keys_between_markers<'l>(base: &'l Log<'_>) -> BTreeSet<KeyRef<'l>> {
    if base.error().is_none() {
        return BTreeSet::new();
    }
    let regions = marked_regions(base.bytes());
    let is_marked = |start: usize| {
        regions
            .get(regions.partition_point(|region| region.end <= start))
            .is_some_and(|region| region.contains(&start))
    };
    base.operations()
        .filter(|operation| is_marked(operation.start))
        .map(|operation| operation.key)
        .collect()
}
