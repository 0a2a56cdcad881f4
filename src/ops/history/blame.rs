//! Finding the commit that last changed each record, or each field of one.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::rc::Rc;

use anyhow::Result;

use super::{Timeline, Watcher};
use crate::diff::Change;
use crate::error::Code;
use crate::git::Revision;
use crate::json::{Json, Text, without_fields};
use crate::log::Key;
use crate::store::InFile;

/// All rows of a key, or one field of one of them.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Target {
    pub(crate) key: Key,
    pub(crate) field: Option<Field>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Field {
    /// Among the key's rows, from 1.
    pub(crate) row: usize,
    pub(crate) name: Vec<u8>,
}

pub(crate) struct Blame {
    /// The revision that set each target. It is of another file if the record has moved.
    pub(crate) revisions: BTreeMap<Target, Rc<Revision>>,
    /// The newest text of the rows whose fields are the targets.
    pub(crate) rows: Vec<Vec<u8>>,
    /// How many rows were passed over for want of a key.
    pub(crate) keyless_rows: usize,
}

/// A target that no commit is blamed for yet, and which of its key's rows it is in this revision.
type Open = (Target, usize);

impl Blame {
    /// `None` if `file` has no such record.
    pub(crate) fn of(
        timeline: &mut Timeline<'_>,
        file: &Path,
        key: Option<&Key>,
        watch: Watcher<'_>,
    ) -> Result<Option<Self>> {
        let newest = timeline.newest()?;
        let log = newest.log().ok_or(Code::NoKey.into()).in_file(file)?;
        log.key().in_file(file)?;
        let Some(key) = key else {
            let keys = log.live().into_iter().map(|record| record.key.to_key());
            let targets = keys.map(|key| (key.clone(), vec![(Target { key, field: None }, 1)]));
            let revisions = trace(timeline, targets.collect(), watch)?;
            let keyless_rows = log.operations().filter(|row| row.key.is_absent()).count();
            return Ok(Some(Self { revisions, rows: Vec::new(), keyless_rows }));
        };
        let rows = log.rows_of(key).in_file(file)?.into_iter();
        let rows: Vec<_> = rows
            .map(|row| without_fields(Json::from_scanned(row.text), timeline.ignored()))
            .collect();
        if rows.is_empty() {
            return Ok(None);
        }
        let fields = rows.iter().zip(1..).flat_map(|(record, row)| {
            let names = record.as_object().into_iter().flat_map(|fields| fields.keys());
            let field = move |name: &Text<'_>| Some(Field { row, name: name.to_vec() });
            names.map(move |name| (Target { key: key.clone(), field: field(name) }, row))
        });
        let revisions = trace(timeline, HashMap::from([(key.clone(), fields.collect())]), watch)?;
        Ok(Some(Self {
            revisions,
            rows: rows.iter().map(Json::to_bytes).collect(),
            keyless_rows: 0,
        }))
    }
}

/// Hands each target down to the first parent that has the same value. Where none has, it was set.
/// Targets are filed under the key that their record has at that point.
fn trace(
    timeline: &mut Timeline<'_>,
    targets: HashMap<Key, Vec<Open>>,
    watch: Watcher<'_>,
) -> Result<BTreeMap<Target, Rc<Revision>>> {
    let mut blamed = BTreeMap::new();
    let mut waiting = HashMap::from([(0, targets)]);
    while waiting.values().any(|targets| !targets.is_empty())
        && let Some(mut step) = timeline.next_step(watch)?
    {
        let mut unexplained = waiting.remove(&step.revision).unwrap_or_default();
        for (parent, diff) in &mut step.diffs {
            let Some(parent) = parent else { continue };
            diff.join_new_keys();
            // Moving the whole map keeps a step's cost to the size of its diff.
            let mut same = std::mem::take(&mut unexplained);
            for changes in diff.changes.chunk_by(|one, other| one.subject == other.subject) {
                let found = changes[0].subject.key().and_then(|key| same.remove_entry(key));
                let Some((key, targets)) = found else { continue };
                for (target, row) in targets {
                    let field = target.field.as_ref();
                    let (map, key, row) = match field
                        .and_then(|field| row_before(changes, row, &field.name))
                    {
                        Some(before) => (&mut same, changes[0].old_key().unwrap_or(&key), before),
                        None => (&mut unexplained, &key, row),
                    };
                    map.entry(key.clone()).or_default().push((target, row));
                }
            }
            let at_parent = waiting.entry(*parent).or_default();
            if same.len() > at_parent.len() {
                std::mem::swap(&mut same, at_parent);
            }
            same.into_iter()
                .for_each(|(key, targets)| at_parent.entry(key).or_default().extend(targets));
        }
        let arrivals = step
            .diffs
            .iter()
            .flat_map(|(_, diff)| &diff.changes)
            .filter(|it| it.old.is_none() && it.row.is_none());
        for (path, targets) in moved_in(arrivals, &mut unexplained) {
            let only = targets.keys().next().filter(|_| targets.len() == 1).cloned();
            blamed.extend(trace(
                &mut timeline.of_other_file(&path, step.revision, only.as_ref())?,
                targets,
                watch,
            )?);
        }
        let revision = Rc::new(timeline.revision(step.revision).clone());
        blamed.extend(
            unexplained.into_values().flatten().map(|(target, _)| (target, revision.clone())),
        );
    }
    Ok(blamed)
}

/// Takes out the targets that came from another file as they are, by the path of that file.
fn moved_in<'c>(
    arrivals: impl Iterator<Item = &'c Change>,
    open: &mut HashMap<Key, Vec<Open>>,
) -> BTreeMap<String, HashMap<Key, Vec<Open>>> {
    let mut by_file: BTreeMap<_, HashMap<_, Vec<_>>> = BTreeMap::new();
    for change in arrivals {
        let (Some(key), Some(other), (_, Some(new))) =
            (change.subject.key(), &change.other_file, change.values())
        else {
            continue;
        };
        let old = Json::from_scanned(&other.text);
        let is_same = |(target, _): &mut Open| {
            target
                .field
                .as_ref()
                .map_or(old == new, |field| old.get(&field.name) == new.get(&field.name))
        };
        let same: Vec<_> = open
            .get_mut(key)
            .into_iter()
            .flat_map(|targets| Vec::from_iter(targets.extract_if(.., is_same)))
            .collect();
        if !same.is_empty() {
            by_file.entry(other.path.clone()).or_default().insert(key.clone(), same);
        }
    }
    by_file
}

/// Which row this one was before the changes to its key, unless they set this field of it.
fn row_before(changes: &[Change], row: usize, name: &[u8]) -> Option<usize> {
    let row_of = |change: &Change| change.row.unwrap_or(1);
    if let Some(own) = changes.iter().find(|change| change.new.is_some() && row_of(change) == row) {
        let (old, new) = own.values();
        (old?.get(name) == new?.get(name)).then_some(())?;
    }
    let added_above = changes.iter().filter(|change| change.old.is_none() && row_of(change) < row);
    let removed = changes.iter().filter(|change| change.new.is_none()).map(row_of);
    Some(removed.fold(row - added_above.count(), |row, removed| row + usize::from(removed <= row)))
}
