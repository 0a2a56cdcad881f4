//! One record's history as a JSON Archive.

use std::path::Path;

use anyhow::Result;

use super::{Timeline, Watcher};
use crate::archive::Recorder;
use crate::diff::without_fields;
use crate::git::Commit;
use crate::json::Json;
use crate::log::Key;

/// A deleted record is `null`. Ids are commit ids, and times are commit times. `None` if no commit
/// changed the record.
pub(crate) fn record_archive(
    timeline: &mut Timeline<'_>,
    file: &Path,
    key: &Key,
    most_commits: usize,
    watch: Watcher<'_>,
) -> Result<Option<Vec<u8>>> {
    let newest = timeline.newest()?;
    let current = newest
        .log()
        .map(|log| anyhow::Ok(log.get(key)?.map(|record| record.text.to_vec())))
        .transpose()?
        .flatten();
    let mut states: Vec<(Commit, Option<Vec<u8>>)> = Vec::new();
    while states.len() < most_commits
        && let Some((revision, mut diff)) = timeline.next_change(watch)?
    {
        states.push((
            timeline.revision(revision).commit.clone(),
            diff.changes.pop().and_then(|change| change.new),
        ));
    }
    fn state(record: &Option<Vec<u8>>) -> Json<'_> {
        record.as_deref().map_or(Json::Null, Json::from_scanned)
    }
    // A merge may have kept the older of two branches' versions.
    if states
        .first()
        .is_some_and(|(_, last)| state(last) != without_fields(state(&current), timeline.ignored()))
    {
        states.insert(0, (timeline.revision(0).commit.clone(), current));
    }
    let Some(((first, initial), later)) = states.split_last() else { return Ok(None) };
    let source = format!("{}:{} {key}", first.id, file.to_string_lossy());
    let mut recorder =
        Recorder::create(state(initial), &first.committed.to_string(), Some(&source), None);
    for (commit, record) in later.iter().rev() {
        recorder.observe(
            commit.id.to_string().as_bytes(),
            commit.committed.to_string().as_bytes(),
            state(record),
        );
    }
    Ok(Some(recorder.finish()))
}
