//! A naive reader and merge that share no code with the engine. The fuzzer uses them too.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

/// Records by the text of their `id`.
pub type State = BTreeMap<String, Value>;

pub fn replay(text: &str) -> State {
    let mut state = State::new();
    for line in text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim().is_empty()) {
        let record: Value =
            serde_json::from_str(line).unwrap_or_else(|error| panic!("{error} in {line:?}"));
        if record.get("$deleted").is_some() {
            state.remove(&record["id"].to_string());
        } else if record.get("$jsonlt").is_none() {
            state.insert(record["id"].to_string(), record);
        }
    }
    state
}

/// The `record` strategy: the state that keeps ours where contested, the one that keeps theirs,
/// and the contested keys.
pub fn merge(base: &State, ours: &State, theirs: &State) -> ([State; 2], BTreeSet<String>) {
    let (mut states, mut contested) = ([State::new(), State::new()], BTreeSet::new());
    for key in base.keys().chain(ours.keys()).chain(theirs.keys()) {
        let kept = match (base.get(key), ours.get(key), theirs.get(key)) {
            (base, ours, theirs) if ours == base => [theirs, theirs],
            (base, ours, theirs) if theirs == base || theirs == ours => [ours, ours],
            (_, ours, theirs) => {
                contested.insert(key.clone());
                [ours, theirs]
            }
        };
        for (state, record) in states.iter_mut().zip(kept) {
            state.extend(record.map(|record| (key.clone(), record.clone())));
        }
    }
    (states, contested)
}

/// The file after keeping our side of every conflict block, and after keeping theirs.
pub fn keep_each_side(text: &str) -> [String; 2] {
    let mut sides = [String::new(), String::new()];
    let mut is_in = [true, true];
    for line in text.split_inclusive('\n') {
        match line.get(..7) {
            Some("<<<<<<<") => is_in = [true, false],
            Some("|||||||") => is_in = [false, false],
            Some("=======") => is_in = [false, true],
            Some(">>>>>>>") => is_in = [true, true],
            _ => sides
                .iter_mut()
                .zip(is_in)
                .filter(|(_, is_in)| *is_in)
                .for_each(|(side, _)| side.push_str(line)),
        }
    }
    sides
}
