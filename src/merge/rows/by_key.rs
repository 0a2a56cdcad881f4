//! Deciding the rows that have a key. All rows of one key, in order, are one value.

use std::collections::VecDeque;

use foldhash::{HashMap, HashSet};

use super::line_diff::{LineDiff, Row};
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
    rows: Versions<Vec<Row<'l>>>,
    base_is_known: bool,
}

/// Returns the keys in which rules discarded values, and how many.
pub(super) fn decide<'l>(
    logs: Versions<&'l Log<'_>>,
    lines: &LineDiff<'_>,
    policy: &Policy,
    schemas: &mut dyn Schemas,
    plan: &mut Plan<'l>,
) -> Vec<(Key, usize)> {
    let mut judge =
        Judge::new(&policy.strategy, Dialect::Jsonl, Versions::default(), Some(None), schemas);
    for group in changed_groups(logs, lines) {
        if group.rows.as_ref().into_array().iter().all(|rows| rows.len() <= 1) {
            group.decide_as_record(&mut judge, plan);
        } else {
            group.decide_as_list(policy.strategy.same_change(), lines, plan);
        }
    }
    judge.into_discarded()
}

/// The keys that have a row in some hunk.
fn changed_groups<'l>(logs: Versions<&'l Log<'_>>, lines: &LineDiff<'_>) -> Vec<Group<'l>> {
    if logs.ours.format().key.is_none() {
        return Vec::new();
    }
    let versions = logs.zip(lines.texts.as_ref()).into_array();
    let (mut keys, mut indices) = (Vec::new(), HashMap::default());
    for ((log, text), is_changed) in versions.iter().zip(lines.changed_lines().into_array()) {
        let changed = text.rows(log).filter(|row| is_changed[row.line]);
        for key in changed.map(|row| row.operation.key).filter(|key| !key.is_absent()) {
            indices.entry(key).or_insert_with(|| {
                keys.push(key);
                keys.len() - 1
            });
        }
    }
    let rows: Vec<Vec<_>> = parallel::map(logs.base.bytes().len(), &versions, |(log, text)| {
        text.rows(log).filter_map(|row| Some((*indices.get(&row.operation.key)?, row))).collect()
    });

    let mut by_index = vec![<[Vec<_>; 3]>::default(); keys.len()];
    for (version, rows) in rows.into_iter().enumerate() {
        for (index, row) in rows {
            let rows = &mut by_index[index][version];
            rows.reserve_exact(usize::from(rows.is_empty()));
            rows.push(row);
        }
    }
    let unknown = keys_between_markers(logs.base);
    let group = |(key, rows)| Group {
        key,
        rows: Versions::from(rows),
        base_is_known: !unknown.contains(&key),
    };
    keys.into_iter().zip(by_index).map(group).collect()
}

impl<'l> Group<'l> {
    fn decide_as_record(self, judge: &mut Judge<'_>, plan: &mut Plan<'l>) {
        let Self { key, rows, base_is_known } = self;
        let rows = rows.map(|rows| rows.first().copied());
        let (at, operations) =
            (rows.map(|row| Some(row?.line)), rows.map(|row| Some(row?.operation)));
        let content = match judge.decide(Touched { key, operations, base_is_known }).verdict {
            Verdict::Agreed if at.ours.is_some() => Content::Either,
            Verdict::Take(side) if at.side(side).is_some() => Content::From(side),
            Verdict::Agreed | Verdict::Take(_) => Content::Nothing,
            Verdict::Composed(text) => plan.queue(vec![Queued::Composed(text)]),
            Verdict::Conflict(conflict) => {
                return plan.add_conflict(*conflict, vec![at], Some(key));
            }
        };
        plan.add(at, Some(key), content);
    }

    fn decide_as_list(self, same_change: SameChange, lines: &LineDiff<'_>, plan: &mut Plan<'l>) {
        let rows = self.rows.as_ref();
        let texts = rows.map(|rows| rows.iter().map(|row| row.operation.text).collect::<Vec<_>>());
        let values = texts.as_ref().map(|texts| texts.iter().copied().map(Some).collect());
        let values = Versions::from(intern_values(values.into_array()));
        let decision = match self.base_is_known {
            true => values.decide(same_change),
            false => values.decide_without_base(),
        };
        let slots = self.slots(&values, decision, lines);
        let side = match decision {
            Decision::Take(side) => side,
            // A side may have changed only the spelling.
            Decision::Agreed => texts.decide(SameChange::Accept).source().unwrap_or(Side::Ours),
            Decision::Contested => {
                return plan.add_conflict(self.conflict(texts), slots, Some(self.key));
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

    /// Which rows of the three versions are the same row.
    fn slots(
        &self,
        values: &Versions<Vec<usize>>,
        decision: Decision,
        lines: &LineDiff<'_>,
    ) -> Vec<Places> {
        let [ours, theirs] = Side::BOTH.map(|side| self.successors(side, values, lines));
        let originals = self.rows.base.iter().zip(ours.iter().zip(&theirs));
        let mut slots: Vec<_> = originals
            .map(|(base, (&ours, &theirs))| Versions { base: Some(base.line), ours, theirs })
            .collect();
        let [mut our_new, mut their_new] =
            [(Side::Ours, ours), (Side::Theirs, theirs)].map(|(side, old)| {
                let old: HashSet<_> = old.into_iter().flatten().collect();
                self.rows
                    .side(side)
                    .iter()
                    .map(|row| row.line)
                    .filter(move |line| !old.contains(line))
            });
        if decision == Decision::Agreed {
            let pairs = std::iter::from_fn(|| Some((our_new.next()?, their_new.next())));
            slots.extend(pairs.map(|(ours, theirs)| Versions {
                base: None,
                ours: Some(ours),
                theirs,
            }));
        }
        slots.extend(our_new.map(|line| Places::only(Side::Ours, line)));
        slots.extend(their_new.map(|line| Places::only(Side::Theirs, line)));
        slots
    }

    /// For each row of the base, the line that it became: itself, an equal row elsewhere, or one
    /// that took its place.
    fn successors(
        &self,
        side: Side,
        values: &Versions<Vec<usize>>,
        lines: &LineDiff<'_>,
    ) -> Vec<Option<usize>> {
        let (olds, news) = (&self.rows.base, self.rows.side(side));
        let (kept, hunks) = (&lines.kept[side as usize], &lines.hunks[side as usize]);
        let mut successors: Vec<_> = olds.iter().map(|old| kept[old.line]).collect();
        let mut pair_by = |old_class: &dyn Fn(usize) -> usize,
                           new_class: &dyn Fn(usize) -> usize| {
            let taken: HashSet<_> = successors.iter().flatten().copied().collect();
            let mut free: HashMap<usize, VecDeque<usize>> = HashMap::default();
            for (index, new) in
                news.iter().enumerate().filter(|(_, new)| !taken.contains(&new.line))
            {
                free.entry(new_class(index)).or_default().push_back(new.line);
            }
            for (index, successor) in successors.iter_mut().enumerate() {
                *successor = successor.or_else(|| free.get_mut(&old_class(index))?.pop_front());
            }
        };
        pair_by(&|old| values.base[old], &|new| values.side(side)[new]);
        pair_by(&|old| hunks.partition_point(|hunk| hunk.0.end <= olds[old].line), &|new| {
            hunks.partition_point(|hunk| hunk.1.end <= news[new].line)
        });
        successors
    }
}
