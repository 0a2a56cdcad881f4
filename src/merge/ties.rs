//! Changes that are fine on their own side, and break a rule together.
//!
//! ```text
//! base      p                 p is a parent
//! ours      (nothing)         deleted p
//! theirs    p  c→p  g→c       gave it a child and a grandchild
//! ```
//!
//! Merged key by key, `c` refers to nothing. So `p` and `c` are *tied* into one block. Choosing ours
//! there would leave `g` without `c`, so `g` joins it too. Only changed records can take part, since
//! a violation among the others was there before. So they alone are judged, however large the file.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::{
    Conflict, ConflictKind, Policy, Side, Strategy, Subject, Versions, joined, merge_records,
};
use crate::constraints::{Document, RecordId, Rule, Unique, Violation, retain_new, violations};
use crate::json::{Json, Path};
use crate::log::{Format, Key, KeyRef, Log, Operation, same_rows, unshared};
use crate::parallel;

type KeyRows<'l> = (KeyRef<'l>, Versions<Vec<Operation<'l>>>);

/// The records of one block.
pub(super) struct Tie {
    pub(super) kind: ConflictKind,
    pub(super) fields: Vec<Path>,
    records: BTreeSet<RecordId>,
}

#[derive(Default)]
pub(super) struct Ties<'l> {
    /// The rows of each record that a side changed. Of those without a key, only the added ones.
    changed: BTreeMap<RecordId, Versions<Vec<Operation<'l>>>>,
    /// One that was joined to another is empty.
    pub(super) all: Vec<Tie>,
    tie_of: HashMap<RecordId, usize>,
}

impl<'l> Ties<'l> {
    /// `keyed` has the live rows of at least the keys that a side changed.
    pub(super) fn find(
        logs: Versions<&'l Log<'_>>,
        keyed: impl Iterator<Item = KeyRows<'l>>,
        policy: &Policy,
    ) -> Self {
        if policy.constraints.is_empty() {
            return Self::default();
        }
        let mut ties = Self { changed: changed_records(logs, keyed), ..Self::default() };
        let bystanders = if ties.may_compose_a_value(policy) {
            ties.unchanged_rows(logs.ours)
        } else {
            Vec::new()
        };
        let judge =
            |rows: &Vec<Cow<'_, [u8]>>| judged(rows, &bystanders, logs.ours.format(), policy);
        let outcomes = |ties: &Self| {
            let mut versions = Vec::from(Side::BOTH.map(|chosen| ties.merged_rows(chosen, policy)));
            versions.dedup();
            parallel::map(logs.base.bytes().len(), &versions, judge)
        };
        let of_side = |&side: &Side| {
            judge(&ties.changed.values().filter_map(|rows| text_of(rows.side(side))).collect())
        };
        let size = logs.base.bytes().len();
        let (mut found, earlier) =
            parallel::join(size, || outcomes(&ties), || parallel::map(size, &Side::BOTH, of_side));
        loop {
            found.iter_mut().for_each(|found| retain_new(found, &earlier));
            let grown = found.iter().flatten().filter(|violation| ties.add(violation)).count();
            if grown == 0 {
                return ties;
            }
            found = outcomes(&ties);
        }
    }

    /// A record that is merged by field can get a combination of values that neither side gave it.
    fn may_compose_a_value(&self, policy: &Policy) -> bool {
        let is_combination =
            |unique: &Unique| !matches!(unique, Unique::Fields(paths) if paths.len() == 1);
        let is_changed_twice = |rows: &Versions<Vec<_>>| {
            Side::BOTH.iter().all(|&side| !same_rows(&rows.base, rows.side(side)))
        };
        matches!(policy.strategy, Strategy::Fields(_))
            && policy.constraints.unique.iter().any(is_combination)
            && self.changed.values().any(is_changed_twice)
    }

    fn unchanged_rows(&self, log: &Log<'_>) -> Vec<u8> {
        let mut rows = log.state();
        rows.retain(|row| !self.changed.contains_key(&RecordId::of(row)));
        text_of(&rows).unwrap_or_default().into()
    }

    /// The changed records as they end up if every block is settled for one side.
    fn merged_rows(&self, chosen: Side, policy: &Policy) -> Vec<Cow<'l, [u8]>> {
        let merged = |(record, rows): (&RecordId, &Versions<Vec<Operation<'l>>>)| {
            let records =
                rows.as_ref().map(|rows| Vec::from_iter(rows.iter().map(Operation::record)));
            match (records.decide(policy.strategy.same_change()).source(), &policy.strategy) {
                _ if self.tie_of.contains_key(record) => text_of(rows.side(chosen)),
                (Some(side), _) => text_of(rows.side(side)),
                (None, Strategy::Fields(rules))
                    if records.as_ref().into_array().iter().all(|it| it.len() < 2) =>
                {
                    let values = rows
                        .as_ref()
                        .map(|rows| rows.first().map(|row| Json::from_scanned(row.text)));
                    let (Some(ours), Some(theirs)) = (&values.ours, &values.theirs) else {
                        return text_of(rows.side(chosen))
                            .filter(|_| !rules.settle(values.as_ref().map(Option::as_ref)));
                    };
                    let merged = merge_records(values.base.as_ref(), ours, theirs, rules);
                    Some(
                        if chosen == Side::Ours { merged.ours } else { merged.theirs }
                            .to_bytes()
                            .into(),
                    )
                }
                (None, _) => text_of(rows.side(chosen)),
            }
        };
        self.changed.iter().filter_map(merged).collect()
    }

    /// Says whether that tied anything new.
    fn add(&mut self, violation: &Violation) -> bool {
        let holders = violation.holders.iter().map(|holder| holder.record.clone());
        let mut records: BTreeSet<_> =
            holders.chain(violation.target.clone().map(RecordId::Key)).collect();
        records.retain(|record| {
            self.changed.get(record).is_some_and(|rows| !same_rows(&rows.ours, &rows.theirs))
        });
        if let Rule::Unique(unique) = &violation.rule {
            records.extend(self.later_in_chain(&records, unique));
        }
        let known: BTreeSet<_> =
            records.iter().map(|record| self.tie_of.get(record).copied()).collect();
        if known.len() < 2 && !known.contains(&None) {
            return false;
        }
        let (kind, mut fields) = match &violation.rule {
            Rule::Unique(Unique::Fields(paths)) => (ConflictKind::BreaksUnique, paths.clone()),
            Rule::Unique(Unique::WholeRow) | Rule::OneFile => {
                (ConflictKind::BreaksUnique, Vec::new())
            }
            Rule::Reference(reference) => {
                (ConflictKind::BreaksReference, vec![reference.path.clone()])
            }
        };
        let kind = known.iter().flatten().next().map_or(kind, |&first| self.all[first].kind);
        for &other in known.iter().flatten() {
            records.append(&mut self.all[other].records);
            fields.append(&mut self.all[other].fields);
        }
        fields.sort();
        fields.dedup();
        self.tie_of.extend(records.iter().map(|record| (record.clone(), self.all.len())));
        self.all.push(Tie { kind, fields, records });
        true
    }

    /// In a chain each row rests on the one before it, so a side's later additions go with its first.
    /// A field links a chain if its name says so or, among rows without a key, if it is a number.
    fn later_in_chain(&self, records: &BTreeSet<RecordId>, unique: &Unique) -> Vec<RecordId> {
        let is_link = unique.to_string().to_lowercase().contains("prev");
        let is_numbered = |record: &RecordId| matches!(record, RecordId::Text(text) if matches!(unique.values_in(text)[..], [Json::Number(_)]));
        if records.iter().all(|record| self.tie_of.contains_key(record))
            || !(is_link || records.iter().any(is_numbered))
        {
            return Vec::new();
        }
        let added_at = |record: &RecordId, side| {
            Some(&self.changed[record])
                .filter(|it| it.base.is_empty())?
                .side(side)
                .first()
                .map(|row| row.start)
        };
        let firsts =
            Side::BOTH.map(|side| records.iter().filter_map(|record| added_at(record, side)).min());
        let is_later = |record: &&RecordId| {
            Side::BOTH
                .into_iter()
                .zip(firsts)
                .any(|(side, first)| first.is_some() && added_at(record, side) > first)
        };
        let differs = |record: &&RecordId| {
            !same_rows(&self.changed[record].ours, &self.changed[record].theirs)
        };
        self.changed.keys().filter(is_later).filter(differs).cloned().collect()
    }

    /// Takes keys out that have a block of another kind.
    pub(super) fn release(&mut self, has_other_block: impl Fn(KeyRef<'_>) -> bool) {
        let stays =
            |record: &RecordId| !record.key().is_some_and(|key| has_other_block(key.as_ref()));
        self.tie_of.retain(|record, _| stays(record));
        self.all.iter_mut().for_each(|tie| tie.records.retain(stays));
    }

    pub(super) fn of_record(&self, record: impl FnOnce() -> RecordId) -> Option<usize> {
        if self.tie_of.is_empty() { None } else { self.tie_of.get(&record()).copied() }
    }

    pub(super) fn keys(&self, tie: usize) -> impl Iterator<Item = &Key> {
        self.all[tie].records.iter().filter_map(RecordId::key)
    }

    /// The block for its keys, with each version's rows in that version's order.
    pub(super) fn conflict(&self, tie: usize) -> Conflict {
        let mut rows = Versions::<Vec<Operation<'_>>>::default();
        for own in
            self.all[tie].records.iter().filter(|it| it.key().is_some()).map(|it| &self.changed[it])
        {
            rows = rows.zip(own.as_ref()).map(|(rows, own)| [rows, own.clone()].concat());
        }
        let texts = rows.map(|mut rows| {
            rows.sort_by_key(|row| row.start);
            text_of(&rows).map(Cow::into_owned)
        });
        let mut keys = self.keys(tie).cloned();
        let mut conflict = Conflict::new(
            keys.next().map_or(Subject::File, Subject::Key),
            self.all[tie].kind,
            texts,
        );
        conflict.tied_keys = keys.collect();
        conflict.on_fields(self.all[tie].fields.clone())
    }
}

fn text_of<'l>(rows: &[Operation<'l>]) -> Option<Cow<'l, [u8]>> {
    if let [only] = rows {
        Some(only.text.into())
    } else {
        joined(rows.iter().map(|row| row.text)).map(Cow::from)
    }
}

fn judged(
    rows: &[Cow<'_, [u8]>],
    bystanders: &[u8],
    format: &Format,
    policy: &Policy,
) -> Vec<Violation> {
    let text = Vec::from_iter(rows.iter().map(|row| &**row).chain([bystanders])).join(&b'\n');
    let log = Log::read_leniently(&text, format);
    violations(&[Document { constraints: &policy.constraints, log: Some(&log) }])
}

fn changed_records<'l>(
    logs: Versions<&'l Log<'_>>,
    keyed: impl Iterator<Item = KeyRows<'l>>,
) -> BTreeMap<RecordId, Versions<Vec<Operation<'l>>>> {
    let keyed = keyed
        .filter(|(_, rows)| Side::BOTH.iter().any(|&side| !same_rows(&rows.base, rows.side(side))));
    let mut changed: BTreeMap<_, _> =
        keyed.map(|(key, rows)| (RecordId::Key(key.to_key()), rows)).collect();
    for side in Side::BOTH {
        let keyless =
            |one, other| unshared(one, other).filter(|row: &Operation<'_>| row.key.is_absent());
        let mut gone: HashMap<_, Vec<_>> = HashMap::default();
        keyless(logs.base, logs.side(side))
            .for_each(|row| gone.entry(RecordId::of(&row)).or_default().push(row));
        for row in keyless(logs.side(side), logs.base) {
            if gone.get_mut(&RecordId::of(&row)).and_then(Vec::pop).is_none() {
                changed.entry(RecordId::of(&row)).or_default().side_mut(side).push(row);
            }
        }
    }
    changed
}
