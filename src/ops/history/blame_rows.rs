//! Finding the commit that wrote each row of a file without a key.

use std::collections::HashMap;
use std::rc::Rc;

use anyhow::Result;

use super::{Timeline, Watcher};
use crate::align::origins;
use crate::error::Locator;
use crate::git::Revision;
use crate::json::{Json, without_fields};
use crate::log::Log;

pub(crate) struct BlamedRow {
    /// In the newest version.
    pub(crate) line: usize,
    pub(crate) text: Vec<u8>,
    pub(crate) revision: Rc<Revision>,
}

/// In file order. `None` if the file has a key, or is an archive. A row that was only moved or spelt
/// anew is handed down to the first parent that has it.
pub(crate) fn blame_rows(
    timeline: &mut Timeline<'_>,
    watch: Watcher<'_>,
) -> Result<Option<Vec<BlamedRow>>> {
    let (newest, ignored) = (timeline.newest()?, timeline.ignored().to_vec());
    let is_sequence = |log: &Log<'_>| log.key().is_err() || log.lacks_its_key();
    let Some(log) = newest.log().filter(is_sequence) else { return Ok(None) };
    let value = |text: &[u8]| without_fields(Json::from_scanned(text), &ignored).to_bytes();

    // By revision: a row's index in the newest version, and its index there.
    let mut waiting = HashMap::from([(0, Vec::from_iter((0..log.operation_count()).zip(0..)))]);
    let mut blamed = vec![None; log.operation_count()];
    while waiting.values().any(|rows| !rows.is_empty())
        && let Some(version) = timeline.next_version(watch)?
    {
        let mut open: Vec<(usize, usize)> = waiting.remove(&version.revision).unwrap_or_default();
        for (parent, content) in &version.parents {
            let (Some(old), Some(new), false) =
                (content.log(), version.content.log(), open.is_empty())
            else {
                continue;
            };
            let [old, new] =
                [&old, &new].map(|log| Vec::from_iter(log.operations().map(|it| it.text)));
            let (before, at_parent) =
                (origins(&old, &new, value), waiting.entry(*parent).or_default());
            open.retain(|&(row, here)| {
                before[here].map(|there| at_parent.push((row, there))).is_none()
            });
        }
        let revision = Rc::new(timeline.revision(version.revision).clone());
        open.into_iter().for_each(|(row, _)| blamed[row] = Some(revision.clone()));
    }
    let mut locator = Locator::new(log.bytes());
    let rows = log.operations().zip(blamed).filter_map(|(row, revision)| {
        let line = locator.locate(row.start).line;
        Some(BlamedRow { line, text: row.text.to_vec(), revision: revision? })
    });
    Ok(Some(rows.collect()))
}
