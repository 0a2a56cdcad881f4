//! Merging JSONLT: read the three logs, rule out conflicts of the whole file, then merge the
//! header, decide the keys and lay out the result.

use std::collections::BTreeSet;

use super::damage::{Read, keys_between_markers, read_logs};
use super::header::{BaseHeader, MergedHeader, merge_headers};
use super::keys::{Judge, KeyRuling, Outcome, ResultHeader, Touched, new_keys, touched_keys};
use super::ties::Ties;
use super::{
    ConflictKind, MergeError, Merged, Policy, Schemas, Side, Versions, emptied, layout, taken_back,
};
use crate::constraints::RecordId;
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
    let (logs, emptied, policy) = match read_logs(files, format)? {
        Read::Logs(logs) => (logs, None, policy),
        Read::Emptied(logs, side) if policy.moved_out_by == Some(side) => (logs, None, policy),
        Read::Emptied(logs, side) => (logs, Some(side), &policy.by_record()),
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
        MergedHeader::Settled(header) if emptied.is_none() => {
            header.as_ref().map_or(ResultHeader::Absent, ResultHeader::Settled)
        }
        MergedHeader::Settled(_) | MergedHeader::Contested(_) => ResultHeader::Unknown,
    };
    let mut judge = Judge::new(policy, Dialect::Jsonlt, headers, merged_header, schemas);
    let touched = touched_keys(logs, &keys_between_markers(logs.base));
    let live = touched.iter().map(|it| {
        (it.key, it.operations.map(|last| Vec::from_iter(last.filter(|it| it.record().is_some()))))
    });
    let ties = if emptied.is_none() { Ties::find(logs, live, policy) } else { Ties::default() };
    let mut outcomes = decide(logs.base, touched, ties, &mut judge);
    let mut discarded = judge.into_discarded();
    let taken_back = taken_back::contest(logs, &mut outcomes);
    discarded.retain(|key, _| !taken_back.contains(&key.as_ref()));

    let mut merged = match emptied {
        Some(side) => emptied::lay_out(logs, side, outcomes),
        None => layout::lay_out(logs, header, outcomes, policy),
    };
    merged.note_discards(discarded);
    merged.warn_about(logs);
    Ok(merged)
}

fn decide<'l>(
    base: &Log<'_>,
    touched: Vec<Touched<'l>>,
    mut ties: Ties<'_>,
    judge: &mut Judge<'_>,
) -> Vec<Outcome<'l>> {
    let new_keys = new_keys(base, &touched);
    ties.release(|key| new_keys.contested_as(key).is_some());
    let outcome = |touched: Touched<'l>| {
        if let Some(tie) = ties.of_record(|| RecordId::Key(touched.key.to_key())) {
            let is_first = ties.keys(tie).next().is_some_and(|first| first.as_ref() == touched.key);
            let ruling = if is_first {
                KeyRuling::Conflict(ties.conflict(tie).into())
            } else {
                KeyRuling::InOtherBlock
            };
            return Outcome { touched, ruling };
        }
        let Some(old_key) = new_keys.contested_as(touched.key) else {
            let note = new_keys.note(touched.key);
            return judge.decide(touched, note);
        };
        // The block stands where the first of its records does.
        let conflict = new_keys.conflict(old_key);
        let first = Side::BOTH.into_iter().find_map(|side| conflict.new_key(side));
        let is_first = first.is_some_and(|first| first.as_ref() == touched.key);
        let ruling =
            if is_first { KeyRuling::Conflict(conflict.into()) } else { KeyRuling::InOtherBlock };
        Outcome { touched, ruling }
    };
    touched.into_iter().map(outcome).collect()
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
