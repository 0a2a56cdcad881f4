//! Merging JSONLT: read the three logs, rule out conflicts of the whole file, then merge the
//! header, decide the keys and lay out the result.

use std::collections::BTreeSet;

use super::damage::{Read, keys_between_markers, read_logs};
use super::header::{BaseHeader, MergedHeader, merge_headers};
use super::keys::{Judge, touched_keys};
use super::layout::lay_out;
use super::{ConflictKind, MergeError, Merged, Policy, Schemas, Versions};
use crate::error::Code;
use crate::log::{Dialect, Format, Header, KeySpec, Log};

pub(crate) fn merge_logs<'a>(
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
    let logs = match read_logs(files, format)? {
        Read::Logs(logs) => logs,
        Read::Damaged(kind) => return Ok(Merged::whole_file(files, kind)),
    };
    let logs = logs.as_ref();
    if logs.base.format() != logs.ours.format() {
        // The base's header names another key than the one that both sides are read by.
        return Ok(Merged::whole_file(files, ConflictKind::DifferentKeys));
    }

    let base_header =
        if has_unreadable_header(logs.base) { BaseHeader::Unknown } else { BaseHeader::Known };
    let headers = logs.map(Log::header);
    let header = merge_headers(headers, base_header);
    let merged_header = match &header {
        MergedHeader::Settled(header) => Some(header.as_ref()),
        MergedHeader::Contested(_) => None,
    };
    let mut judge = Judge::new(&policy.strategy, Dialect::Jsonlt, headers, merged_header, schemas);
    let outcomes: Vec<_> = touched_keys(logs, &keys_between_markers(logs.base))
        .into_iter()
        .map(|key| judge.decide(key))
        .collect();
    let discarded = judge.into_discarded();

    let mut merged = lay_out(logs, header, outcomes, policy);
    merged.discarded = discarded;
    merged.warn_about(logs);
    Ok(merged)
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
