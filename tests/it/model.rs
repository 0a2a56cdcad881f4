//! A naive reader and merge that share no code with the engine. The fuzzer uses them too.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;

use serde_json::Value;

/// By the text of their `id`: the records of a log, or each key's rows as an array.
pub type State = BTreeMap<String, Value>;

/// Where the rows without an `id` are.
pub const KEYLESS: &str = "null";

pub fn values(text: &str) -> Vec<Value> {
    let lines = text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim().is_empty());
    let parse =
        |line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{error} in {line:?}"));
    lines.map(parse).collect()
}

/// JSONLT, where the last line of a key wins.
pub fn replay(text: &str) -> State {
    let mut state = State::new();
    for record in values(text) {
        if record.get("$deleted").is_some() {
            state.remove(&record["id"].to_string());
        } else if record.get("$jsonlt").is_none() {
            state.insert(record["id"].to_string(), record);
        }
    }
    state
}

/// Plain JSON Lines, where every row counts.
pub fn rows(text: &str) -> State {
    let mut rows: BTreeMap<_, Vec<_>> = BTreeMap::new();
    values(text)
        .into_iter()
        .for_each(|row| rows.entry(row["id"].to_string()).or_default().push(row));
    rows.into_iter().map(|(key, rows)| (key, rows.into())).collect()
}

/// Changes the lines of a JSON Lines file as its users do. Few keys and values, so that keys repeat
/// and two sides make the same lines.
pub fn edit_rows(lines: &mut Vec<String>, [action, place, content]: [u8; 3]) {
    let (id, value) = (content % 8, content / 8 % 3);
    let at = usize::from(place) % (lines.len() + 1);
    let keyed = format!("{{\"id\":{id},\"v\":{value}}}");
    match (action % 12, lines.get(at).and_then(|line| values(line).pop())) {
        (0..2, _) => lines.push(keyed),
        (2, _) | (3.., None) => lines.insert(at, keyed),
        (3, _) => lines.insert(at, format!("{{\"note\":{id}}}")),
        (4, _) => lines.extend(["{\"index\":{}}".into(), keyed]),
        (5, _) => lines.insert(at, String::new()),
        (6..8, _) => drop(lines.remove(at)),
        (8, _) => {
            let moved = lines.remove(at);
            lines.insert(usize::from(content) % (lines.len() + 1), moved);
        }
        (9, _) => lines[at] = lines[at].replace(':', ": "),
        (_, Some(mut row)) => {
            row["v"] = value.into();
            lines[at] = row.to_string();
        }
    }
}

/// Asserts that keeping each side of `merged` gives the rows of the model, and returns the keys that
/// must be contested.
pub fn assert_rows_merged(files: [&str; 3], merged: &str) -> BTreeSet<String> {
    let [base, ours, theirs] = files.map(rows);
    let (mut expected, mut contested) = merge(&base, &ours, &theirs);
    let mut kept = keep_each_side(merged).map(|text| rows(&text));
    // Rows without a key have no one right order among keyed rows that moved.
    contested.remove(KEYLESS);
    for (side, [own, other]) in [[&ours, &theirs], [&theirs, &ours]].into_iter().enumerate() {
        let [base, own, other, result] = [&base, own, other, &kept[side]].map(keyless);
        if !files.iter().all(|file| may_be_pairs(file)) {
            assert_copies_kept([base, own, other], result, !merged.contains("<<<<<<<"));
        }
        kept[side].remove(KEYLESS);
        expected[side].remove(KEYLESS);
    }
    assert_eq!(kept, expected);
    contested
}

/// No two keyed rows in a row. Pairs have a test of their own.
fn may_be_pairs(text: &str) -> bool {
    values(text).windows(2).all(|rows| rows.iter().any(|row| row["id"].is_null()))
}

pub fn keyless(state: &State) -> &[Value] {
    state.get(KEYLESS).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// On its own side of the blocks, a side keeps its copies of each value, less those that the other
/// side removed. A clean merge has the other's as well, and no more than the two explain.
pub fn assert_copies_kept<T: PartialEq + Debug>(files: [&[T]; 3], kept: &[T], is_clean: bool) {
    for value in files.into_iter().chain([kept]).flatten() {
        let copies = |rows: &[T]| rows.iter().filter(|row| *row == value).count();
        let ([base, own, other], kept) = (files.map(copies), copies(kept));
        assert!(
            kept >= own.saturating_sub(base) && kept + base >= own + other.min(base),
            "{value:?} is lost"
        );
        let most =
            (own + other).saturating_sub(base).max(if is_clean { own.min(other) } else { own });
        assert!(
            kept <= most || !is_clean && kept <= own + other.saturating_sub(base),
            "{value:?} is doubled or revived"
        );
    }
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
    for line in text.trim_start_matches('\u{feff}').split_inclusive('\n') {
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
