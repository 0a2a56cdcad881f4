//! Deciding the rows that have a key. All rows of one key, in order, are one value.

use std::collections::VecDeque;
use std::hash::Hash;

use foldhash::{HashMap, HashSet};

use super::line_diff::LineDiff;
use super::pairs::{Partner, Unit, units};
use super::plan::{Content, Plan, Queued};
use crate::align::intern_values;
use crate::log::{Dialect, Key, KeyRef, Log};
use crate::merge::conflict::joined;
use crate::merge::damage::keys_between_markers;
use crate::merge::keys::{Judge, Touched, Verdict};
use crate::merge::three_way::{Decision, Places, SameChange};
use crate::merge::{Conflict, ConflictKind, Policy, Schemas, Side, Subject, Versions};
use crate::parallel;

/// All rows of one key.
struct Group<'l> {
    key: KeyRef<'l>,
    units: Versions<Vec<Unit<'l>>>,
    base_is_known: bool,
}

/// Returns the keys in which rules discarded values, and how many.
pub(super) fn decide<'l>(
    logs: Versions<&'l Log<'_>>,
    lines: &LineDiff<'_>,
    partner: Option<Partner>,
    policy: &Policy,
    schemas: &mut dyn Schemas,
    plan: &mut Plan<'l>,
) -> Vec<(Key, usize)> {
    let mut judge =
        Judge::new(&policy.strategy, Dialect::Jsonl, Versions::default(), Some(None), schemas);
    for group in changed_groups(logs, lines, partner) {
        if group.is_one_record() {
            group.decide_as_record(&mut judge, plan);
        } else {
            group.decide_as_list(policy.strategy.same_change(), lines, plan);
        }
    }
    judge.into_discarded()
}

/// The keys that have a row in some hunk. Among pairs that is every key, since lining up by text may
/// have mixed their partners up.
fn changed_groups<'l>(
    logs: Versions<&'l Log<'_>>,
    lines: &LineDiff<'_>,
    partner: Option<Partner>,
) -> Vec<Group<'l>> {
    if logs.ours.format().key.is_none() {
        return Vec::new();
    }
    let versions = logs.zip(lines.texts.as_ref()).into_array();
    let (mut keys, mut indices) = (Vec::new(), HashMap::default());
    for ((log, text), is_changed) in versions.iter().zip(lines.changed_lines().into_array()) {
        let changed = text.rows(log).filter(|row| is_changed[row.line] || partner.is_some());
        for key in changed.map(|row| row.operation.key).filter(|key| !key.is_absent()) {
            indices.entry(key).or_insert_with(|| {
                keys.push(key);
                keys.len() - 1
            });
        }
    }
    let found: Vec<Vec<_>> = parallel::map(logs.base.bytes().len(), &versions, |(log, text)| {
        let units = units(log, text, partner);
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

impl<'l> Group<'l> {
    /// Whether no version has two rows, and the row alone can differ.
    fn is_one_record(&self) -> bool {
        let versions = self.units.as_ref().into_array();
        let mut partners =
            versions.iter().filter_map(|units| Some(units.first()?.partner?.operation));
        let first = partners.next();
        versions.iter().all(|units| units.len() <= 1)
            && partners.all(|partner| Some(partner.record()) == first.map(|first| first.record()))
    }

    fn decide_as_record(self, judge: &mut Judge<'_>, plan: &mut Plan<'l>) {
        let Self { key, units, base_is_known } = self;
        let same = units.map(|units| units.first().copied());
        let operations = same.map(|unit| Some(unit?.row.operation));
        let (row, partner) = match judge.decide(Touched { key, operations, base_is_known }).verdict
        {
            Verdict::Agreed if same.ours.is_some() => (Content::Either, Content::Either),
            Verdict::Take(side) if same.side(side).is_some() => {
                (Content::From(side), Content::From(side))
            }
            Verdict::Agreed | Verdict::Take(_) => (Content::Nothing, Content::Nothing),
            Verdict::Composed(text) => (plan.queue(vec![Queued::Composed(text)]), Content::Either),
            Verdict::Conflict(mut conflict) => {
                if let Some(pair) =
                    same.into_array().into_iter().flatten().find(|unit| unit.partner.is_some())
                {
                    conflict.rewrite_texts(|text| pair.with_row(text));
                }
                return plan.add_conflict(*conflict, places(same).collect(), Some(key));
            }
        };
        places(same).zip([row, partner]).for_each(|(at, content)| plan.add(at, Some(key), content));
    }

    fn decide_as_list(self, same_change: SameChange, lines: &LineDiff<'_>, plan: &mut Plan<'l>) {
        let rows =
            self.units.as_ref().map(|units| Vec::from_iter(units.iter().flat_map(Unit::rows)));
        let texts =
            rows.as_ref().map(|rows| Vec::from_iter(rows.iter().map(|row| row.operation.text)));
        let values = texts.as_ref().map(|texts| texts.iter().copied().map(Some).collect());
        let values = Versions::from(intern_values(values.into_array()));
        let decision = match self.base_is_known {
            true => values.decide(same_change),
            false => values.decide_without_base(),
        };
        let slots = self.same_units(&values, decision, lines).into_iter().flat_map(places);
        let side = match decision {
            Decision::Take(side) => side,
            // A side may have changed only the spelling.
            Decision::Agreed => texts.decide(SameChange::Accept).source().unwrap_or(Side::Ours),
            Decision::Contested => {
                return plan.add_conflict(self.conflict(texts), slots.collect(), Some(self.key));
            }
        };
        let kept =
            plan.queue(rows.side(side).iter().map(|row| Queued::Line(side, row.line)).collect());
        for at in slots {
            plan.add(at, Some(self.key), at.side(side).map_or(Content::Nothing, |_| kept));
        }
    }

    fn conflict(&self, texts: Versions<Vec<&[u8]>>) -> Conflict {
        let (subject, texts) = (Subject::Key(self.key.to_key()), texts.map(joined));
        if self.base_is_known {
            Conflict::new(subject, ConflictKind::of(&texts), texts)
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

        let rows_each = olds.first().map_or(1, |unit| unit.rows().count());
        let [old_values, new_values] =
            [&values.base, values.side(side)].map(|values| values.chunks(rows_each));
        pair_equal_classes(&mut successors, old_values, new_values);
        pair_equal_classes(
            &mut successors,
            olds.iter().map(|old| hunks.partition_point(|hunk| hunk.0.end <= old.row.line)),
            news.iter().map(|new| hunks.partition_point(|hunk| hunk.1.end <= new.row.line)),
        );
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
