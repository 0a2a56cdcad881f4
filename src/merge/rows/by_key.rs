//! Deciding the rows that have a key. All rows of one key, in order, are one value.

use std::collections::{BTreeMap, VecDeque};
use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use super::plan::{Plan, Queued, SlotContent};
use crate::align::intern_values;
use crate::constraints::RecordId;
use crate::log::{self, Dialect, KeyRef, Log, RowChange, same_rows, units};
use crate::merge::conflict::joined;
use crate::merge::damage::keys_between_markers;
use crate::merge::keys::{Judge, KeyRuling, ResultHeader, Touched};
use crate::merge::line_diff::{LineDiff, Row};
use crate::merge::new_keys::{NewKeys, Note};
use crate::merge::three_way::{Decision, Places, SameChange};
use crate::merge::ties::Ties;
use crate::merge::{Conflict, ConflictKind, Discards, Policy, Schemas, Side, Subject, Versions};
use crate::parallel;

type Unit<'l> = log::Unit<Row<'l>>;

/// All rows of one key.
pub(super) struct Group<'l> {
    key: KeyRef<'l>,
    units: Versions<Vec<Unit<'l>>>,
    base_is_known: bool,
}

/// Returns the keys in which rules discarded values, and how many.
pub(super) fn decide<'l>(
    base: &Log<'_>,
    groups: Vec<Group<'l>>,
    lines: &LineDiff<'_>,
    policy: &Policy,
    schemas: &mut dyn Schemas,
    ties: &mut Ties<'_>,
    plan: &mut Plan<'l>,
) -> Discards {
    let mut judge =
        Judge::new(policy, Dialect::Jsonl, Versions::default(), ResultHeader::Absent, schemas);
    let new_keys = new_keys(base, &groups);
    let mut under_new_keys: BTreeMap<_, Vec<_>> = BTreeMap::new();
    ties.release(|key| new_keys.contested_as(key).is_some());
    let mut tied: BTreeMap<_, (_, Vec<_>)> = BTreeMap::new();
    for group in groups {
        let note = new_keys.note(group.key);
        if let Some(old_key) = new_keys.contested_as(group.key) {
            let rows: &mut Vec<_> = under_new_keys.entry(old_key).or_default();
            for (side, at) in group.lines_of_the_sides() {
                // A side that left the key alone has the record that was there before.
                match group.change_by(side) {
                    Some(_) => rows.push(at),
                    None => plan.add(at, Some(group.key), SlotContent::Nothing),
                }
            }
        } else if let Some(tie) = ties.of_record(|| RecordId::Key(group.key.to_key())) {
            let (_, rows) = tied.entry(tie).or_insert((group.key, Vec::new()));
            rows.extend(
                group
                    .same_units(&group.values(), Decision::Contested, lines)
                    .into_iter()
                    .flat_map(places),
            );
        } else if group.is_one_record() {
            group.decide_as_record(&mut judge, note, plan);
        } else {
            group.decide_as_list(policy, note, lines, plan);
        }
    }
    for (old_key, rows) in under_new_keys {
        plan.add_conflict(new_keys.conflict(old_key), rows, Some(old_key));
    }
    for (tie, (key, rows)) in tied {
        plan.add_conflict(ties.conflict(tie), rows, Some(key));
    }
    judge.into_discarded()
}

fn new_keys<'l>(base: &Log<'_>, groups: &[Group<'l>]) -> NewKeys<'l> {
    let is_changed_twice = |group: &Group<'_>| {
        let texts = |units| rows_of(units).map(|row| row.operation.text);
        let Versions { base, ours, theirs } = &group.units;
        !base.is_empty() && [ours, theirs].into_iter().all(|side| !texts(side).eq(texts(base)))
    };
    if !groups.iter().any(is_changed_twice) {
        return NewKeys::default();
    }
    let known = || groups.iter().filter(|group| group.base_is_known);
    NewKeys::find(
        base,
        &Side::BOTH.map(|side| known().filter_map(|group| group.change_by(side)).collect()),
    )
}

fn rows_of<'u, 'l>(units: &'u [Unit<'l>]) -> impl Iterator<Item = Row<'l>> + use<'u, 'l> {
    units.iter().flat_map(Unit::rows)
}

/// The keys that have a row in some hunk. Among pairs that is every key, since lining up by text may
/// have mixed their partners up.
pub(super) fn changed_groups<'l>(
    logs: Versions<&'l Log<'_>>,
    lines: &LineDiff<'_>,
) -> Vec<Group<'l>> {
    let has_partners = logs.ours.format().pairs.has_partners();
    if logs.ours.format().key.is_none() {
        return Vec::new();
    }
    let versions = logs.zip(lines.texts.as_ref()).into_array();
    let (mut keys, mut indices) = (Vec::new(), HashMap::default());
    for ((log, text), is_changed) in versions.iter().zip(lines.changed_lines().into_array()) {
        let changed = text.rows(log).filter(|row| is_changed[row.line] || has_partners);
        for key in changed.map(|row| row.operation.key).filter(|key| !key.is_absent()) {
            indices.entry(key).or_insert_with(|| {
                keys.push(key);
                keys.len() - 1
            });
        }
    }
    let found: Vec<Vec<_>> = parallel::map(logs.base.bytes().len(), &versions, |(log, text)| {
        let units = units(text.rows(log));
        units.filter_map(|unit| Some((*indices.get(&unit.row.operation.key)?, unit))).collect()
    });

    let mut by_index = vec![<[Vec<_>; 3]>::default(); keys.len()];
    for (version, found) in found.into_iter().enumerate() {
        for (index, unit) in found {
            let units = &mut by_index[index][version];
            units.reserve_exact(usize::from(units.is_empty()));
            units.push(unit);
        }
    }
    let unknown = keys_between_markers(logs.base);
    let group = |(key, units)| Group {
        key,
        units: Versions::from(units),
        base_is_known: !unknown.contains(&key),
    };
    keys.into_iter().zip(by_index).map(group).collect()
}

/// One unit in each version that has it.
type Same<'l> = Versions<Option<Unit<'l>>>;

/// The slot of its row, and that of its partner.
fn places(same: Same<'_>) -> impl Iterator<Item = Places> {
    let rows = same.map(|unit| Some(unit?.row.line));
    let partners = same.map(|unit| Some(unit?.partner?.line));
    [rows].into_iter().chain((partners != Places::default()).then_some(partners))
}

/// The lines of a pair, with this text for the keyed one.
fn with_row(pair: &Unit<'_>, text: &[u8]) -> Vec<u8> {
    let lines =
        pair.rows().map(|row| if row.line == pair.row.line { text } else { row.operation.text });
    joined(lines).unwrap_or_default()
}

impl<'l> Group<'l> {
    pub(super) fn key_and_rows(&self) -> (KeyRef<'l>, Versions<Vec<log::Operation<'l>>>) {
        (
            self.key,
            self.units.as_ref().map(|units| rows_of(units).map(|row| row.operation).collect()),
        )
    }

    fn change_by(&self, side: Side) -> Option<RowChange<'l>> {
        let [old, new] = [&self.units.base, self.units.side(side)]
            .map(|units| Vec::from_iter(rows_of(units).map(|row| row.operation)));
        (!same_rows(&old, &new)).then_some(RowChange { key: self.key, old, new })
    }

    /// Each in a place of its own.
    fn lines_of_the_sides(&self) -> impl Iterator<Item = (Side, Places)> {
        Side::BOTH.into_iter().flat_map(|side| {
            rows_of(self.units.side(side)).map(move |row| (side, Places::only(side, row.line)))
        })
    }

    /// Whether no version has two rows, and the row alone can differ.
    fn is_one_record(&self) -> bool {
        let versions = self.units.as_ref().into_array();
        let mut partners = (versions.iter().filter_map(|units| units.first()))
            .map(|unit| unit.partner.map(|partner| partner.operation.record()));
        let first = partners.next();
        versions.iter().all(|units| units.len() <= 1)
            && partners.all(|partner| Some(partner) == first)
    }

    fn decide_as_record(self, judge: &mut Judge<'_>, note: Option<Note<'_>>, plan: &mut Plan<'l>) {
        let Self { key, units, base_is_known } = self;
        let same = units.map(|units| units.first().copied());
        let operations = same.map(|unit| Some(unit?.row.operation));
        let (row, partner) = match judge
            .decide(Touched { key, operations, base_is_known }, note)
            .ruling
        {
            KeyRuling::Agreed if same.ours.is_some() => (SlotContent::Either, SlotContent::Either),
            KeyRuling::Take(side) if same.side(side).is_some() => {
                (SlotContent::From(side), SlotContent::From(side))
            }
            KeyRuling::Agreed | KeyRuling::Take(_) | KeyRuling::InOtherBlock => {
                (SlotContent::Nothing, SlotContent::Nothing)
            }
            KeyRuling::Composed(text) => {
                (plan.queue(vec![Queued::Composed(text)]), SlotContent::Either)
            }
            KeyRuling::Conflict(mut conflict) => {
                if let Some(pair) =
                    same.into_array().into_iter().flatten().find(|unit| unit.partner.is_some())
                {
                    conflict.rewrite_texts(|text| with_row(&pair, text));
                }
                return plan.add_conflict(*conflict, places(same).collect(), Some(key));
            }
        };
        places(same).zip([row, partner]).for_each(|(at, content)| plan.add(at, Some(key), content));
    }

    /// A number for each row of each version, equal for equal values.
    fn values(&self) -> Versions<Vec<usize>> {
        let texts = self
            .units
            .as_ref()
            .map(|units| rows_of(units).map(|row| Some(row.operation.text)).collect());
        intern_values(texts.into_array()).into()
    }

    fn decide_as_list(
        self,
        policy: &Policy,
        note: Option<Note<'_>>,
        lines: &LineDiff<'_>,
        plan: &mut Plan<'l>,
    ) {
        let rows = self.units.as_ref().map(|units| Vec::from_iter(rows_of(units)));
        let texts =
            rows.as_ref().map(|rows| Vec::from_iter(rows.iter().map(|row| row.operation.text)));
        let values = self.values();
        let decision = match self.base_is_known {
            true if policy.withdrawer_of(self.key).is_some() => Decision::Contested,
            true => values.decide(policy.strategy.same_change()),
            false => values.decide_without_base(),
        };
        let slots = self.same_units(&values, decision, lines).into_iter().flat_map(places);
        let side = match decision {
            Decision::Take(side) => side,
            // A side may have changed only the spelling.
            Decision::Agreed => texts.decide(SameChange::Accept).source().unwrap_or(Side::Ours),
            Decision::Contested => {
                let mut conflict = self.conflict(texts, policy, note);
                note.inspect(|note| note.add_to(&mut conflict));
                return plan.add_conflict(conflict, slots.collect(), Some(self.key));
            }
        };
        let kept =
            plan.queue(rows.side(side).iter().map(|row| Queued::Line(side, row.line)).collect());
        for at in slots {
            plan.add(at, Some(self.key), at.side(side).map_or(SlotContent::Nothing, |_| kept));
        }
    }

    fn conflict(
        &self,
        texts: Versions<Vec<&[u8]>>,
        policy: &Policy,
        note: Option<Note<'_>>,
    ) -> Conflict {
        let (subject, texts) = (Subject::Key(self.key.to_key()), texts.map(joined));
        if self.base_is_known {
            let replaced = note.and_then(|note| note.replaced_by).map(ConflictKind::ReplacedBy);
            let withdrawn = policy.withdrawer_of(self.key).map(ConflictKind::WithdrawnBy);
            Conflict::new(
                subject,
                withdrawn.or(replaced).unwrap_or(ConflictKind::of(&texts)),
                texts,
            )
        } else {
            Conflict::new(subject, ConflictKind::UnknownBase, Versions { base: None, ..texts })
        }
    }

    /// `values` are those of each version's rows.
    fn same_units(
        &self,
        values: &Versions<Vec<usize>>,
        decision: Decision,
        lines: &LineDiff<'_>,
    ) -> Vec<Same<'l>> {
        let [ours, theirs] = Side::BOTH.map(|side| self.successors(side, values, lines));
        let originals = (0..).zip(ours.iter().zip(&theirs));
        let mut same: Vec<Places> = originals
            .map(|(base, (&ours, &theirs))| Versions { base: Some(base), ours, theirs })
            .collect();
        let [mut our_new, mut their_new] =
            [(Side::Ours, ours), (Side::Theirs, theirs)].map(|(side, old)| {
                let old: HashSet<_> = old.into_iter().flatten().collect();
                (0..self.units.side(side).len()).filter(move |index| !old.contains(index))
            });
        if decision == Decision::Agreed {
            let pairs = std::iter::from_fn(|| Some((our_new.next()?, their_new.next())));
            same.extend(pairs.map(|(ours, theirs)| Versions {
                base: None,
                ours: Some(ours),
                theirs,
            }));
        }
        same.extend(our_new.map(|index| Places::only(Side::Ours, index)));
        same.extend(their_new.map(|index| Places::only(Side::Theirs, index)));
        let units =
            |at: Places| self.units.as_ref().zip(at).map(|(units, index)| Some(units[index?]));
        same.into_iter().map(units).collect()
    }

    /// For each unit of the base, the one that it became: itself, an equal one elsewhere, or one
    /// that took its place.
    fn successors(
        &self,
        side: Side,
        values: &Versions<Vec<usize>>,
        lines: &LineDiff<'_>,
    ) -> Vec<Option<usize>> {
        let (olds, news) = (&self.units.base, self.units.side(side));
        let (kept, hunks) = (&lines.kept[side as usize], &lines.hunks[side as usize]);
        let itself = |old: &Unit<'_>| {
            news.binary_search_by_key(&kept[old.row.line]?, |new| new.row.line).ok()
        };
        let mut successors: Vec<_> = olds.iter().map(itself).collect();

        let [old_values, new_values] =
            [(olds, &values.base), (news, values.side(side))].map(|(units, values)| {
                let mut rest = &values[..];
                units.iter().map(move |unit| rest.split_off(..unit.rows().count()))
            });
        pair_equal_classes(&mut successors, old_values, new_values);
        pair_equal_classes(
            &mut successors,
            olds.iter().map(|old| hunks.partition_point(|hunk| hunk.0.end <= old.row.line)),
            news.iter().map(|new| hunks.partition_point(|hunk| hunk.1.end <= new.row.line)),
        );
        // A row that gained or lost its partner is another unit, so that nothing gets between the two.
        for (old, successor) in olds.iter().zip(&mut successors) {
            successor.take_if(|new| news[*new].partner.is_some() != old.partner.is_some());
        }
        successors
    }
}

/// Gives each old item that has no successor the first free new item of its class.
fn pair_equal_classes<Class: Hash + Eq>(
    successors: &mut [Option<usize>],
    olds: impl Iterator<Item = Class>,
    news: impl Iterator<Item = Class>,
) {
    let taken: HashSet<_> = successors.iter().flatten().copied().collect();
    let mut free: HashMap<Class, VecDeque<usize>> = HashMap::default();
    for (index, class) in news.enumerate().filter(|(index, _)| !taken.contains(index)) {
        free.entry(class).or_default().push_back(index);
    }
    for (successor, class) in successors.iter_mut().zip(olds) {
        *successor = successor.or_else(|| free.get_mut(&class)?.pop_front());
    }
}
