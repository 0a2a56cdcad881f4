//! Changes that one side of a log made and then took back, while the other side has them.
//!
//! That happens when a branch is squashed or cherry-picked and then goes on. By its state the first
//! side has not touched the key, so the other's copy would undo its last word. Its lines tell.

use foldhash::HashMap;

use super::keys::{Outcome, Verdict};
use super::{Conflict, ConflictKind, Side, Subject, Versions};
use crate::log::{KeyRef, Log, Operation, Record, unshared};

/// The states that a key has had, oldest first. `None` is a tombstone.
type History<'l> = Vec<Option<Record<'l>>>;

pub(super) fn contest<'l>(logs: Versions<&'l Log<'_>>, outcomes: &mut [Outcome<'l>]) {
    for side in Side::BOTH {
        let taken: HashMap<_, _> = (outcomes.iter().enumerate())
            .filter(|(_, outcome)| matches!(outcome.verdict, Verdict::Take(taken) if taken != side))
            .map(|(index, outcome)| (outcome.touched.key, index))
            .collect();
        // Any tombstone of a record that the other side added, or the very state that it has now.
        let is_telling = |state: &Option<Record<'_>>, index: usize| {
            let records = outcomes[index].touched.records();
            records.side(side) == &records.base
                && (state == records.side(side.other())
                    || state.is_none() && records.base.is_none())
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
                outcomes[index].verdict =
                    Verdict::Conflict(conflict(&outcomes[index], side).into());
            }
        }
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
