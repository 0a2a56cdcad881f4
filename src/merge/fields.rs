//! Merging two edits of one record, field by field.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::rules::Rule;
use super::three_way::SameChange;
use super::{Rules, Side, Versions};
use crate::json::{Decimal, Json, Object, Path, Time, without_fields};
use crate::log::Key;

/// A field in each version, where it has one.
type Field<'v, 'a> = Versions<Option<&'v Json<'a>>>;

/// A changed value that a rule threw away.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) struct Discard {
    pub(crate) side: Side,
    pub(crate) field: Path,
    /// `None` if that side had removed the field.
    pub(crate) value: Option<Vec<u8>>,
}

pub(crate) struct MergedRecord<'a> {
    /// Everything that merged, with our values for the contested fields.
    pub(crate) ours: Json<'a>,
    /// The same with their values. Equal to `ours` if nothing is contested.
    pub(crate) theirs: Json<'a>,
    pub(crate) contested: Vec<Path>,
    pub(crate) discarded: Vec<Discard>,
    /// Both sides added the record, and it may be two things.
    pub(crate) is_collision: bool,
}

/// Without a base, both sides added the record. Unless its identity fields show that it is the same
/// one, only a field's own rule can settle it.
pub(crate) fn merge_records<'a>(
    base: Option<&Json<'a>>,
    ours: &Json<'a>,
    theirs: &Json<'a>,
    rules: &Rules,
) -> MergedRecord<'a> {
    let record = Versions { base, ours: Some(ours), theirs: Some(theirs) };
    let is_same_field =
        |path| ours.at(path).is_some_and(|own| *own != Json::Null && theirs.at(path) == Some(own));
    let is_identified =
        base.is_none() && !rules.identity.is_empty() && rules.identity.iter().all(is_same_field);
    let mut merger =
        FieldMerger { rules, is_identified, contested: BTreeSet::new(), discarded: Vec::new() };
    let views = merger.members(&Path::default(), record, Scope { record, outer: None });
    let (ours, theirs) = views.split();
    MergedRecord {
        ours: ours.unwrap_or(Json::Null),
        theirs: theirs.unwrap_or(Json::Null),
        contested: merger.contested.into_iter().collect(),
        discarded: merger.discarded,
        is_collision: base.is_none() && !is_identified,
    }
}

/// What a deletion discards, if it wins over this edit by `side`.
pub(super) fn volatile_edits(
    base: &Json<'_>,
    edited: &Json<'_>,
    side: Side,
    rules: &Rules,
) -> Option<Vec<Discard>> {
    fn differences(field: Path, [old, new]: [Option<&Json<'_>>; 2], side: Side) -> Vec<Discard> {
        match old.and_then(Json::as_object).zip(new.and_then(Json::as_object)) {
            Some((old, new)) => {
                let names: BTreeSet<&[u8]> =
                    old.keys().chain(new.keys()).map(|name| &**name).collect();
                let within =
                    |name| differences(field.field(name), [old.get(name), new.get(name)], side);
                names.into_iter().flat_map(within).collect()
            }
            None if old == new => Vec::new(),
            None => vec![Discard { side, field, value: new.map(Json::to_bytes) }],
        }
    }
    let [before, after] =
        [base, edited].map(|record| without_fields(record.clone(), &rules.volatile));
    (before == after).then(|| differences(Path::default(), [Some(base), Some(edited)], side))
}

impl Rules {
    /// Whether a merge by field under these rules would leave no conflict on this record.
    pub(crate) fn settle(&self, record: Versions<Option<&Json<'_>>>) -> bool {
        match (record.base, record.ours, record.theirs) {
            (base, Some(ours), Some(theirs)) => {
                merge_records(base, ours, theirs, self).contested.is_empty()
            }
            (base, ours, theirs) => base.zip(ours.or(theirs)).is_some_and(|(base, edited)| {
                volatile_edits(base, edited, Side::Ours, self).is_some()
            }),
        }
    }
}

/// A merged field, as each side of a conflict block would show it.
enum Views<'a> {
    Same(Option<Json<'a>>),
    Split(Option<Json<'a>>, Option<Json<'a>>),
}

impl<'a> Views<'a> {
    fn of(field: Field<'_, 'a>, side: Side) -> Self {
        Self::Same(field.side(side).cloned())
    }

    fn split(self) -> (Option<Json<'a>>, Option<Json<'a>>) {
        match self {
            Self::Same(value) => (value.clone(), value),
            Self::Split(ours, theirs) => (ours, theirs),
        }
    }

    /// Builds a container of `parts`: once, or once per side if any of them is split.
    fn gather<L: Clone>(
        parts: Vec<(L, Self)>,
        build: impl Fn(Vec<(L, Json<'a>)>) -> Option<Json<'a>>,
    ) -> Self {
        let is_split = parts.iter().any(|(_, part)| matches!(part, Self::Split(..)));
        let (mut ours, mut theirs) = (Vec::new(), Vec::new());
        for (label, part) in parts {
            let (our, their) = match part {
                Self::Same(value) if !is_split => (value, None),
                part => part.split(),
            };
            theirs.extend(their.map(|value| (label.clone(), value)));
            ours.extend(our.map(|value| (label, value)));
        }
        if is_split { Self::Split(build(ours), build(theirs)) } else { Self::Same(build(ours)) }
    }
}

/// The record that a field belongs to: the row, or an element of a `by` array within it.
#[derive(Clone, Copy)]
struct Scope<'s, 'v, 'a> {
    record: Field<'v, 'a>,
    outer: Option<&'s Scope<'s, 'v, 'a>>,
}

impl Scope<'_, '_, '_> {
    fn is_added(&self) -> bool {
        self.record.base.is_none()
    }

    /// Compares the sides by the nearest enclosing record that has this field on both.
    fn compare_by(&self, name: &Path) -> Option<Ordering> {
        let value = |side| self.record.side(side).and_then(|record| record.at(name));
        match (value(Side::Ours), value(Side::Theirs)) {
            (Some(ours), Some(theirs)) => compare(ours, theirs),
            _ => self.outer?.compare_by(name),
        }
    }
}

struct FieldMerger<'r> {
    rules: &'r Rules,
    /// Both sides added the same record, so it merges as if its base were empty.
    is_identified: bool,
    contested: BTreeSet<Path>,
    discarded: Vec<Discard>,
}

impl FieldMerger<'_> {
    fn members<'v, 'a>(
        &mut self,
        path: &Path,
        object: Field<'v, 'a>,
        scope: Scope<'_, 'v, 'a>,
    ) -> Views<'a> {
        let members = object.map(|object| object.and_then(Json::as_object));
        let names: BTreeSet<_> =
            [members.ours, members.theirs].into_iter().flatten().flat_map(Object::keys).collect();
        let parts = names.into_iter().map(|name| {
            let field = members.map(|members| members?.get(name));
            let decision = if scope.is_added() && !self.is_identified {
                field.decide_without_base()
            } else {
                field.decide(SameChange::Accept)
            };
            let views = match decision.source() {
                Some(side) => Views::of(field, side),
                None => self.contested_field(&path.field(name), field, scope),
            };
            (name.clone(), views)
        });
        Views::gather(parts.collect(), |members| Some(Json::Object(members.into_iter().collect())))
    }

    fn contested_field<'v, 'a>(
        &mut self,
        path: &Path,
        field: Field<'v, 'a>,
        scope: Scope<'_, 'v, 'a>,
    ) -> Views<'a> {
        let is_object = field.map(|value| value.and_then(Json::as_object).is_some());
        let own_rule = self.rules.own(path, is_object.ours && is_object.theirs);
        if own_rule.is_none()
            && is_object.ours
            && is_object.theirs
            && (is_object.base
                || scope.is_added()
                || field.base.is_none() && self.rules.has_pattern_inside(path))
        {
            return self.members(path, field, scope);
        }
        let fallback = self.rules.fallback().filter(|_| !scope.is_added() || self.is_identified);
        let rule = own_rule.or_else(|| self.rules.inherited(path)).or(fallback);
        rule.and_then(|rule| self.apply(rule, path, field, scope))
            .unwrap_or_else(|| self.contest(path, field))
    }

    fn contest<'a>(&mut self, path: &Path, field: Field<'_, 'a>) -> Views<'a> {
        self.contested.insert(path.clone());
        Views::Split(field.ours.cloned(), field.theirs.cloned())
    }

    /// `None` if the rule cannot settle these values.
    fn apply<'v, 'a>(
        &mut self,
        rule: &Rule,
        path: &Path,
        field: Field<'v, 'a>,
        scope: Scope<'_, 'v, 'a>,
    ) -> Option<Views<'a>> {
        let by_value = || {
            let (ours, theirs) = field.ours.zip(field.theirs)?;
            Some(compare(ours, theirs)?.then_with(|| ours.as_text().cmp(&theirs.as_text())))
        };
        let winner = match rule {
            Rule::Set => {
                return Some(Views::Same(array_or_absent(merge_sets(elements(field)?), field)));
            }
            Rule::By(name) => return self.keyed_elements(name, path, field, scope),
            Rule::Prefer(side) => *side,
            Rule::Max => greater(by_value()?)?,
            Rule::Min => greater(by_value()?)?.other(),
            Rule::Newer(name) => greater(scope.compare_by(name)?)?,
            Rule::Older(name) => greater(scope.compare_by(name)?)?.other(),
            Rule::Order(values) => {
                greater(rank(field.ours?, values)?.cmp(&rank(field.theirs?, values)?))?
            }
        };
        let side = winner.other();
        let value = field.side(side).map(Json::to_bytes);
        self.discarded.push(Discard { side, field: path.clone(), value });
        Some(Views::of(field, winner))
    }

    fn keyed_elements<'v, 'a>(
        &mut self,
        name: &Path,
        path: &Path,
        field: Field<'v, 'a>,
        scope: Scope<'_, 'v, 'a>,
    ) -> Option<Views<'a>> {
        let keyed = elements(field)?.try_map(|elements| {
            let keys: Option<Vec<_>> =
                elements.iter().map(|element| Key::from_element(element.at(name)?).ok()).collect();
            let keys = keys.ok_or(())?;
            let by_key: HashMap<_, _> = keys.iter().cloned().zip(elements).collect();
            if by_key.len() == keys.len() { Ok((keys, by_key)) } else { Err(()) }
        });
        let Versions { base, ours, theirs } = &keyed.ok()?;
        let added: BTreeSet<_> =
            ours.0.iter().chain(&theirs.0).filter(|key| !base.1.contains_key(key)).collect();
        let parts = base.0.iter().chain(added).map(|key| {
            let element =
                Versions { base, ours, theirs }.map(|(_, by_key)| by_key.get(key).copied());
            let views = match element.decide(SameChange::Accept).source() {
                Some(side) => Views::of(element, side),
                None if element.ours.is_none() || element.theirs.is_none() => {
                    self.contest(path, element)
                }
                None => self.members(path, element, Scope { record: element, outer: Some(&scope) }),
            };
            ((), views)
        });
        let parts = parts.collect();
        Some(Views::gather(parts, |kept| {
            array_or_absent(kept.into_iter().map(|((), element)| element).collect(), field)
        }))
    }
}

/// A string is listed without its quotes.
fn rank(value: &Json<'_>, listed: &[String]) -> Option<usize> {
    let text = value.as_text().map_or_else(|| value.to_bytes(), <[u8]>::to_vec);
    listed.iter().position(|name| name.as_bytes() == text)
}

fn greater(ours_to_theirs: Ordering) -> Option<Side> {
    ours_to_theirs.is_ne().then_some(if ours_to_theirs.is_gt() { Side::Ours } else { Side::Theirs })
}

/// Numbers by value, timestamps as instants, other strings by code point. `None` for mixed kinds.
pub(super) fn compare(a: &Json<'_>, b: &Json<'_>) -> Option<Ordering> {
    match (a, b) {
        (Json::Number(a), Json::Number(b)) => Decimal::new(a).compare(&Decimal::new(b)),
        (Json::String(a), Json::String(b)) => match (Time::parse(a), Time::parse(b)) {
            (Some(Time::Exact(a)), Some(Time::Exact(b)))
            | (Some(Time::Local(a)), Some(Time::Local(b))) => Some(a.cmp(&b)),
            (None, None) => Some(a.cmp(b)),
            _ => None,
        },
        _ => None,
    }
}

/// An absent array is empty. `None` if a version holds something else.
fn elements<'v, 'a>(field: Field<'v, 'a>) -> Option<Versions<&'v [Json<'a>]>> {
    let as_slice = |value: Option<&'v Json<'a>>| match value {
        None => Ok(&[][..]),
        Some(Json::Array(elements)) => Ok(&elements[..]),
        Some(_) => Err(()),
    };
    field.try_map(as_slice).ok()
}

fn array_or_absent<'a>(elements: Vec<Json<'a>>, field: Field<'_, 'a>) -> Option<Json<'a>> {
    (!elements.is_empty() || field.ours.and(field.theirs).is_some())
        .then_some(Json::Array(elements))
}

fn merge_sets<'a>(arrays: Versions<&[Json<'a>]>) -> Vec<Json<'a>> {
    let Versions { base: mut seen, ours, theirs } =
        arrays.map(|elements| elements.iter().collect::<HashSet<_>>());
    let kept =
        arrays.base.iter().filter(|element| ours.contains(element) && theirs.contains(element));
    let mut added: Vec<_> =
        arrays.ours.iter().chain(arrays.theirs).filter(|element| !seen.contains(element)).collect();
    // Sorting before dropping repeats makes the spelling of `1` and `1.0` independent of the sides.
    added.sort_by_cached_key(|element| element.to_bytes());
    kept.chain(added.into_iter().filter(|&element| seen.insert(element))).cloned().collect()
}
