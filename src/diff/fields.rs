//! The differences between two values, down to single fields and array elements.

use super::Change;
#[cfg(feature = "cli")]
use super::ChangeKind;
use crate::align::{Aligned, Pieces, Replacement, align, intern, pair_up};
use crate::json::{Json, Path};
#[cfg(feature = "cli")]
use crate::log::KeySpec;

#[derive(Debug)]
pub(crate) struct FieldChange<'v> {
    pub(crate) path: Path,
    pub(crate) old: Option<&'v Json<'v>>,
    pub(crate) new: Option<&'v Json<'v>>,
    /// A bit for each step of the path that is an array index.
    index_steps: u64,
    /// The path leads into a string that holds a JSON document.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(super) is_in_string: bool,
}

impl<'v> FieldChange<'v> {
    #[cfg(feature = "cli")]
    pub(crate) fn kind(&self) -> ChangeKind {
        ChangeKind::of(&self.old, &self.new)
    }

    fn inner(&self, name: &[u8], old: Option<&'v Json<'v>>, new: Option<&'v Json<'v>>) -> Self {
        Self { path: self.path.field(name), old, new, ..*self }
    }

    fn element(&self, index: usize, old: Option<&'v Json<'v>>, new: Option<&'v Json<'v>>) -> Self {
        let step = 1_u64.checked_shl(self.path.steps().len() as u32).unwrap_or(0);
        Self {
            path: self.path.index(index),
            old,
            new,
            index_steps: self.index_steps | step,
            ..*self
        }
    }

    fn whole(old: Option<&'v Json<'v>>, new: Option<&'v Json<'v>>) -> Self {
        Self { path: Path::default(), old, new, index_steps: 0, is_in_string: false }
    }

    /// The path as settings spell it, in which `array/field` is that field of every element.
    #[cfg(feature = "cli")]
    pub(super) fn field(&self) -> Path {
        let is_name = |&(step, _): &(usize, _)| {
            self.index_steps.checked_shr(step as u32).is_none_or(|bits| bits & 1 == 0)
        };
        self.path
            .steps()
            .iter()
            .enumerate()
            .filter(is_name)
            .fold(Path::default(), |path, (_, name)| path.field(name))
    }

    #[cfg(feature = "cli")]
    pub(super) fn is_in_array(&self) -> bool {
        self.index_steps != 0
    }

    /// The members or elements of a value that came or went.
    #[cfg(feature = "cli")]
    fn parts(&self) -> Vec<Self> {
        let sides = |value| (self.old.and(Some(value)), self.new.and(Some(value)));
        match self.old.xor(self.new) {
            Some(Json::Object(members)) => members
                .iter()
                .map(|(name, value)| self.inner(name, sides(value).0, sides(value).1))
                .collect(),
            Some(Json::Array(elements)) => elements
                .iter()
                .zip(0..)
                .map(|(value, index)| self.element(index, sides(value).0, sides(value).1))
                .collect(),
            _ => Vec::new(),
        }
    }

    /// Visits it or, where a string holds a JSON document, the changes inside that.
    #[cfg(feature = "cli")]
    fn unfold(self, visit: &mut dyn FnMut(&FieldChange<'_>)) {
        let [old, new] = [self.old, self.new].map(|value| value?.embedded());
        let is_inside = old.is_some() == self.old.is_some()
            && new.is_some() == self.new.is_some()
            && old != new;
        let inside = FieldChange {
            path: self.path.clone(),
            old: old.as_ref(),
            new: new.as_ref(),
            is_in_string: true,
            ..self
        };
        let mut parts = Vec::new();
        match self.old.xor(self.new) {
            None if is_inside => collect(inside, &mut parts),
            Some(_) if is_inside => parts = inside.parts(),
            Some(value) if has_embedded(value) => parts = self.parts(),
            _ => {}
        }
        if parts.is_empty() {
            visit(&self)
        } else {
            parts.into_iter().for_each(|part| part.unfold(visit))
        }
    }
}

/// For a reader. A row that is no object has no path.
#[cfg(feature = "cli")]
pub(super) fn field_name(path: &Path) -> String {
    if path.steps().is_empty() { "(value)".into() } else { path.to_string() }
}

#[cfg(feature = "cli")]
fn has_embedded(value: &Json<'_>) -> bool {
    match value {
        Json::Object(members) => members.values().any(has_embedded),
        Json::Array(elements) => elements.iter().any(has_embedded),
        _ => value.embedded().is_some(),
    }
}

impl Change {
    /// What a reviewer reads: the changed fields or, for a record that came or went, all of them
    /// but the key.
    #[cfg(feature = "cli")]
    pub(super) fn for_each_field(
        &self,
        key: Option<&KeySpec>,
        mut visit: impl FnMut(&FieldChange<'_>),
    ) {
        let is_key =
            |part: &FieldChange<'_>| key.is_some_and(|key| key.has_field(&part.path.steps()[0]));
        let (old, new) = self.values();
        let whole = FieldChange::whole(old.as_ref(), new.as_ref());
        let fields = match (whole.old, whole.new) {
            (Some(old), Some(new)) => field_changes(old, new),
            (old, new)
                if old
                    .or(new)
                    .and_then(Json::as_object)
                    .is_some_and(|members| !members.is_empty()) =>
            {
                whole.parts().into_iter().filter(|part| !is_key(part)).collect()
            }
            _ => vec![whole],
        };
        fields.into_iter().for_each(|field| field.unfold(&mut visit));
    }
}

/// Applied in order, as a JSON Patch, these turn `old` into `new`: an array index counts the
/// elements as they stand after the changes before it.
pub(crate) fn field_changes<'v>(old: &'v Json<'v>, new: &'v Json<'v>) -> Vec<FieldChange<'v>> {
    let mut changes = Vec::new();
    collect(FieldChange::whole(Some(old), Some(new)), &mut changes);
    changes
}

fn collect<'v>(change: FieldChange<'v>, changes: &mut Vec<FieldChange<'v>>) {
    match (change.old, change.new) {
        (Some(Json::Object(old)), Some(Json::Object(new))) => {
            let mut names: Vec<_> = old.keys().chain(new.keys()).collect();
            names.sort();
            names.dedup();
            for name in names {
                let (old, new) = (old.get(name), new.get(name));
                if old != new {
                    collect(change.inner(name, old, new), changes);
                }
            }
        }
        (Some(Json::Array(old)), Some(Json::Array(new))) => {
            let [old_ids, new_ids] = intern([old.iter(), new.iter()]);
            let pair = |[olds, news]: &Replacement| {
                pair_up(olds, news, &|i| Pieces::of([old[i].clone()]), &|j| {
                    Pieces::of([new[j].clone()])
                })
            };
            for difference in align(&old_ids, &new_ids, |all| all.iter().map(pair).collect()) {
                let element = match difference {
                    Aligned::Edited(i, j) => change.element(j, Some(&old[i]), Some(&new[j])),
                    Aligned::Removed(i, j) => change.element(j, Some(&old[i]), None),
                    Aligned::Added(_, j) => change.element(j, None, Some(&new[j])),
                };
                collect(element, changes);
            }
        }
        (old, new) if old == new => {}
        _ => changes.push(change),
    }
}
