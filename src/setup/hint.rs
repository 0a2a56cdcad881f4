//! Proposing attributes from the conflicts that a merge left.

use std::collections::BTreeSet;

use crate::json::{Instant, Json, Path};
use crate::merge::{Conflict, ConflictKind, Subject};

/// The attributes that would settle the conflicts that are on no field, or only on timestamps, and
/// how many those are.
pub(crate) fn settling_attributes(conflicts: &[&Conflict]) -> Option<(String, usize)> {
    let is_settled = |conflict: &&&Conflict| {
        let is_time = |record: Option<&[u8]>, field| {
            record.is_some_and(|record| {
                Json::from_scanned(record).at(field).is_some_and(is_timestamp)
            })
        };
        let versions = conflict.versions();
        matches!(
            (conflict.subject(), conflict.kind()),
            (Subject::Key(_), ConflictKind::BothEdited | ConflictKind::BothAdded)
        ) && conflict.is_about_one_row()
            && conflict.fields.iter().all(|field| {
                !field.to_string().contains([' ', ',', '\\'])
                    && is_time(versions.ours, field)
                    && is_time(versions.theirs, field)
            })
    };
    let settled: Vec<_> = conflicts.iter().filter(is_settled).collect();
    let fields: BTreeSet<_> = settled.iter().flat_map(|conflict| &conflict.fields).collect();
    let rules: Vec<_> =
        fields.iter().map(|field| format!("{field}:{}", timestamp_rule(field))).collect();
    let attributes = if rules.is_empty() {
        "jsonlt-merge=fields".into()
    } else {
        format!("jsonlt-rules={}", rules.join(","))
    };
    (!settled.is_empty()).then_some((attributes, settled.len()))
}

pub(crate) fn is_timestamp(value: &Json<'_>) -> bool {
    value.as_text().and_then(Instant::parse).is_some()
}

/// A record was created once, at the earlier time. For any other time the later counts.
pub(crate) fn timestamp_rule(field: &Path) -> &'static str {
    if field.to_setting().contains("creat") { "min" } else { "max" }
}
