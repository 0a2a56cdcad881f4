//! Changes that one side of a log made and then took back, while the other side has them.
//!
//! That happens when a branch is squashed or cherry-picked and then goes on. By its state the first
//! side has not touched the key, so the other's copy would undo its last word. Its lines tell.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::keys::{KeyRuling, Outcome};
use super::{Conflict, ConflictKind, Side, Subject, Versions};
use crate::json::Json;
use crate::log::{KeyRef, Log, Operation, Record, unshared};

/// The states that a key has had, oldest first. `None` is a tombstone.
type History<'l> = Vec<Option<Record<'l>>>;

/// Returns the keys that it made conflicts of.
pub(super) fn contest<'l>(
    logs: Versions<&'l Log<'_>>,
    outcomes: &mut [Outcome<'l>],
) -> BTreeSet<KeyRef<'l>> {
    let mut contested = BTreeSet::new();
    for side in Side::BOTH {
        let taken: HashMap<_, _> = (outcomes.iter().enumerate())
            .filter(|(_, outcome)| match outcome.ruling {
                KeyRuling::Take(taken) => taken != side,
                ref ruling => matches!(ruling, KeyRuling::Composed(_)),
            })
            .map(|(index, outcome)| (outcome.touched.key, index))
            .collect();
        let is_telling = |state: &Option<Record<'_>>, index: usize| {
            was_taken_back(*state, outcomes[index].touched.records(), side)
        };
        let own_lines = (!taken.is_empty()).then(|| unshared(logs.side(side), logs.base));
        let suspects: HashMap<_, _> = (own_lines.into_iter().flatten())
            .filter_map(|line| {
                Some((
                    line.key,
                    *taken.get(&line.key).filter(|&&index| is_telling(&line.record(), index))?,
                ))
            })
            .collect();
        if suspects.is_empty() {
            continue;
        }
        let histories = logs.map(|log| histories(log, &suspects));
        for (key, index) in suspects {
            let history =
                histories.as_ref().map(|all| all.get(&key).map_or(&[][..], Vec::as_slice));
            // The other side may have gone through the same states, and then one further.
            let is_known = |other| is_within(history.side(side), other);
            if !is_known(history.base) && !is_known(history.side(side.other())) {
                outcomes[index].ruling =
                    KeyRuling::Conflict(conflict(&outcomes[index], side).into());
                contested.insert(key);
            }
        }
    }
    contested
}

/// Whether a `state` that the side has been in had a change that now only the other side has.
fn was_taken_back(
    state: Option<Record<'_>>,
    records: Versions<Option<Record<'_>>>,
    side: Side,
) -> bool {
    let (now, other) = (*records.side(side), *records.side(side.other()));
    let (Some(base), Some(state), Some(now), Some(other)) = (records.base, state, now, other)
    else {
        // Any tombstone counts against a record that the other side added.
        return now == records.base && (state == other || state.is_none() && now.is_none());
    };
    state != now
        && state != base
        && has_undone_field([base, state, now, other].map(|it| it.json()).each_ref().map(Some))
}

fn has_undone_field(versions: [Option<&Json<'_>>; 4]) -> bool {
    let [base, state, now, other] = versions;
    let objects: Option<Vec<_>> =
        versions.iter().map(|value| value.and_then(Json::as_object)).collect();
    match objects {
        Some(objects) => {
            (objects.iter().flat_map(|members| members.keys()).collect::<BTreeSet<_>>().into_iter())
                .any(|name| has_undone_field(versions.map(|value| value?.get(name))))
        }
        None => now == base && state == other && other != base,
    }
}

fn histories<'l>(
    log: &'l Log<'_>,
    keys: &HashMap<KeyRef<'l>, usize>,
) -> HashMap<KeyRef<'l>, History<'l>> {
    let mut histories: HashMap<_, History<'l>> = HashMap::default();
    for line in log.operations().filter(|line: &Operation<'l>| keys.contains_key(&line.key)) {
        histories.entry(line.key).or_default().push(line.record());
    }
    // A line that says what the one before it did is no change.
    histories.values_mut().for_each(Vec::dedup);
    histories
}

/// Whether `other` has these states in this order, perhaps with more between them.
fn is_within(states: &[Option<Record<'_>>], other: &[Option<Record<'_>>]) -> bool {
    let mut other = other.iter();
    states.iter().all(|state| other.any(|own| own == state))
}

fn conflict(outcome: &Outcome<'_>, side: Side) -> Conflict {
    let texts = outcome.touched.texts();
    let kind = if texts.base.is_none() {
        ConflictKind::WithdrawnBy(side)
    } else {
        ConflictKind::UndoneBy(side)
    };
    Conflict::new(Subject::Key(outcome.touched.key.to_key()), kind, texts)
}
