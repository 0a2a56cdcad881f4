//! One record's history as a JSON Archive.

use std::path::Path;

use anyhow::{Result, anyhow};

use super::{Timeline, Watcher};
use crate::archive::{MAX_DOCUMENT_DEPTH, Recorder};
use crate::git::Commit;
use crate::json::{self, Json, without_fields};
use crate::log::{Key, Log, scan_document};

/// Ids are commit ids, and times are commit times. `None` if no commit changed the record.
pub(crate) fn record_archive(
    timeline: &mut Timeline<'_>,
    file: &Path,
    key: &Key,
    most_commits: usize,
    watch: Watcher<'_>,
) -> Result<Option<Vec<u8>>> {
    let current = record_in(timeline.newest()?.log(), key, timeline.ignored())?;
    let mut states: Vec<(Commit, Vec<u8>)> = Vec::new();
    while states.len() < most_commits
        && let Some(changed) = timeline.next_change(watch)?
    {
        let record = record_in(
            changed.content.log(),
            changed.keys.first().unwrap_or(key),
            timeline.ignored(),
        )?;
        states.push((timeline.revision(changed.revision).commit.clone(), record));
    }
    // A merge may have kept the older of two branches' versions.
    if states
        .first()
        .is_some_and(|(_, last)| Json::from_scanned(last) != Json::from_scanned(&current))
    {
        states.insert(0, (timeline.revision(0).commit.clone(), current));
    }
    let Some(((first, initial), later)) = states.split_last() else { return Ok(None) };
    let source = format!("{}:{} {key}", first.id, file.to_string_lossy());
    let mut recorder = Recorder::create(
        Json::from_scanned(initial),
        &first.committed.to_string(),
        Some(&source),
        None,
    );
    for (commit, record) in later.iter().rev() {
        recorder.observe(
            commit.id.to_string().as_bytes(),
            commit.committed.to_string().as_bytes(),
            Json::from_scanned(record),
        );
    }
    Ok(Some(recorder.finish()))
}

/// A deleted record is `null`, and the rows of a repeated key are an array.
fn record_in(log: Option<Log<'_>>, key: &Key, ignored: &[json::Path]) -> Result<Vec<u8>> {
    let rows = log.as_ref().map(|log| log.rows_of(key)).transpose()?.unwrap_or_default();
    let mut rows: Vec<_> = rows.iter().map(|row| Json::from_scanned(row.text)).collect();
    let record = if rows.len() > 1 { Json::Array(rows) } else { rows.pop().unwrap_or(Json::Null) };
    let record = without_fields(record, ignored).to_bytes();
    // An archive is strict JSON.
    scan_document(&record, MAX_DOCUMENT_DEPTH)
        .map_err(|problem| anyhow!("{key}: {}", problem.message()))?;
    Ok(record)
}
