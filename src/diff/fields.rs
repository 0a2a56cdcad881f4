//! The differences between two values, down to single fields and array elements.

use super::ChangeKind;
use crate::align::{Aligned, align, intern};
use crate::json::{Json, Path};
use crate::log::KeySpec;

#[derive(Debug)]
pub(crate) struct FieldChange<'v> {
    pub(crate) path: Path,
    pub(crate) old: Option<&'v Json<'v>>,
    pub(crate) new: Option<&'v Json<'v>>,
}

impl<'v> FieldChange<'v> {
    pub(crate) fn kind(&self) -> ChangeKind {
        ChangeKind::of(&self.old, &self.new)
    }

    /// What a reviewer reads: the changed fields or, for a record that came or went, all of them
    /// but the key.
    pub(super) fn to_show(
        old: Option<&'v Json<'v>>,
        new: Option<&'v Json<'v>>,
        key: Option<&KeySpec>,
    ) -> Vec<Self> {
        let is_key = |name: &[u8]| {
            key.is_some_and(|key| key.fields().iter().any(|field| field.as_bytes() == name))
        };
        match (old, new) {
            (Some(old), Some(new)) => field_changes(old, new),
            (Some(Json::Object(members)), None) | (None, Some(Json::Object(members)))
                if !members.is_empty() =>
            {
                members
                    .iter()
                    .filter(|(name, _)| !is_key(name))
                    .map(|(name, value)| Self {
                        path: Path::default().field(name),
                        old: old.and(Some(value)),
                        new: new.and(Some(value)),
                    })
                    .collect()
            }
            _ => vec![Self { path: Path::default(), old, new }],
        }
    }
}

/// Applied in order, as a JSON Patch, these turn `old` into `new`: an array index counts the
/// elements as they stand after the changes before it.
pub(crate) fn field_changes<'v>(old: &'v Json<'v>, new: &'v Json<'v>) -> Vec<FieldChange<'v>> {
    let mut changes = Vec::new();
    collect(Path::default(), Some(old), Some(new), &mut changes);
    changes
}

fn collect<'v>(
    path: Path,
    old: Option<&'v Json<'v>>,
    new: Option<&'v Json<'v>>,
    changes: &mut Vec<FieldChange<'v>>,
) {
    match (old, new) {
        (Some(Json::Object(old)), Some(Json::Object(new))) => {
            let mut names: Vec<_> = old.keys().chain(new.keys()).collect();
            names.sort();
            names.dedup();
            for name in names {
                let (old, new) = (old.get(name), new.get(name));
                if old != new {
                    collect(path.field(name), old, new, changes);
                }
            }
        }
        (Some(Json::Array(old)), Some(Json::Array(new))) => {
            let [old_ids, new_ids] = intern([old.iter(), new.iter()]);
            for difference in
                align(&old_ids, &new_ids, |i| old[i].to_bytes(), |j| new[j].to_bytes())
            {
                match difference {
                    Aligned::Edited(i, j) => {
                        collect(path.index(j), Some(&old[i]), Some(&new[j]), changes)
                    }
                    Aligned::Removed(i, j) => collect(path.index(j), Some(&old[i]), None, changes),
                    Aligned::Added(_, j) => collect(path.index(j), None, Some(&new[j]), changes),
                }
            }
        }
        _ if old == new => {}
        _ => changes.push(FieldChange { path, old, new }),
    }
}
