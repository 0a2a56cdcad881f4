//! Finding the commit that last changed each record, or each field of one.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use anyhow::Result;

use super::{Timeline, Watcher};
use crate::diff::{Diff, without_fields};
use crate::error::Code;
use crate::json::Json;
use crate::log::Key;
use crate::workspace::InFile;

/// A record, or one field of it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Target {
    pub(crate) key: Key,
    pub(crate) field: Option<Vec<u8>>,
}

pub(crate) struct Blame {
    /// The index in the timeline of the revision that set each target.
    pub(crate) revisions: BTreeMap<Target, usize>,
    /// The newest text of the record whose fields are the targets.
    pub(crate) record: Option<Vec<u8>>,
}

impl Blame {
    /// `None` if `file` has no such record.
    pub(crate) fn of(
        timeline: &mut Timeline<'_>,
        file: &Path,
        key: Option<&Key>,
        watch: Watcher<'_>,
    ) -> Result<Option<Self>> {
        let newest = timeline.newest()?;
        let log = newest.log().filter(|log| log.key().is_ok());
        let log = log.ok_or(Code::NoKey.into()).in_file(file)?;
        let Some(key) = key else {
            let keys = log.live().into_iter().map(|record| record.key.to_key());
            let targets = keys.map(|key| Target { key, field: None }).collect();
            let revisions = trace(timeline, targets, changed_records, watch)?;
            return Ok(Some(Self { revisions, record: None }));
        };
        let Some(record) = log.get(key).in_file(file)? else { return Ok(None) };
        let record = without_fields(Json::from_scanned(record.text), timeline.ignored());
        let names = record.as_object().into_iter().flat_map(|fields| fields.keys());
        let targets = names.map(|name| Target { key: key.clone(), field: Some(name.to_vec()) });
        let revisions = trace(timeline, targets.collect(), changed_fields, watch)?;
        Ok(Some(Self { revisions, record: Some(record.to_bytes()) }))
    }
}

/// Hands each target down to the first parent that has the same value. Where none has, it was set.
fn trace(
    timeline: &mut Timeline<'_>,
    targets: HashSet<Target>,
    changed_by: fn(&Diff) -> Vec<Target>,
    watch: Watcher<'_>,
) -> Result<BTreeMap<Target, usize>> {
    let mut blamed = BTreeMap::new();
    let mut waiting = HashMap::from([(0, targets)]);
    while waiting.values().any(|targets| !targets.is_empty())
        && let Some(step) = timeline.next_step(watch)?
    {
        let mut unexplained = waiting.remove(&step.revision).unwrap_or_default();
        for (parent, diff) in &step.diffs {
            let Some(parent) = parent else { continue };
            // Moving the whole set keeps a step's cost to the size of its diff.
            let changed = changed_by(diff)
                .into_iter()
                .filter_map(|target| unexplained.take(&target))
                .collect();
            let mut same = std::mem::replace(&mut unexplained, changed);
            let at_parent = waiting.entry(*parent).or_default();
            if same.len() > at_parent.len() {
                std::mem::swap(&mut same, at_parent);
            }
            at_parent.extend(same);
        }
        blamed.extend(unexplained.into_iter().map(|target| (target, step.revision)));
    }
    Ok(blamed)
}

fn changed_records(diff: &Diff) -> Vec<Target> {
    let keys = diff.changes.iter().filter_map(|change| change.subject.key());
    keys.map(|key| Target { key: key.clone(), field: None }).collect()
}

fn changed_fields(diff: &Diff) -> Vec<Target> {
    let mut targets = Vec::new();
    for change in &diff.changes {
        let (Some(key), (old, new)) = (change.subject.key(), change.values()) else { continue };
        let fields = new.iter().filter_map(Json::as_object).flatten();
        let changed = fields
            .filter(|&(name, value)| old.as_ref().and_then(|old| old.get(name)) != Some(value));
        targets.extend(
            changed.map(|(name, _)| Target { key: key.clone(), field: Some(name.to_vec()) }),
        );
    }
    targets
}
