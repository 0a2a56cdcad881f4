//! Proposing attributes from the conflicts that a merge left.

use std::collections::BTreeSet;

use crate::json::{Instant, Json};
use crate::merge::{Conflict, ConflictKind, Subject};

/// The attributes that would settle the conflicts that are on no field, or only on timestamps, and
/// how many those are.
pub(crate) fn settling_attributes(conflicts: &[&Conflict]) -> Option<(String, usize)> {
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
        ) && conflict.is_about_one_row()
            && conflict.fields.iter().all(|field| {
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
