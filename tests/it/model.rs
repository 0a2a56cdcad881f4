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
    match (action % 15, lines.get(at).and_then(|line| values(line).pop())) {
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
        (10, Some(mut row)) if !row["id"].is_null() => {
            row["id"] = (id + 10).into();
            lines[at] = row.to_string();
        }
        // Rows that alternate, in either order.
        (11, _) => lines.extend([keyed, format!("{{\"note\":{id}}}")]),
        (12, _) => lines.push(format!("{{\"id\":{id},\"name\":\"n{place}\",\"v\":{value}}}")),
        (_, Some(mut row)) => {
            row["v"] = value.into();
            lines[at] = row.to_string();
        }
    }
}

/// What a merge may stop for, though by key alone it is clean.
#[derive(Default)]
pub struct Doubts {
    pub keys: BTreeSet<String>,
    /// Those of them under which a side has an old record. Choosing the other side empties the key.
    pub new_keys: BTreeSet<String>,
    /// One of them leaves no choice.
    pub must_stop: bool,
}

impl Doubts {
    /// The new keys of records that have left their old key on both sides.
    pub fn of_new_keys([base, ours, theirs]: [&State; 3]) -> Self {
        let mut doubts = Self::default();
        let is_gone = |key: &&String| {
            *key != KEYLESS
                && ours.get(*key) == theirs.get(*key)
                && ours.get(*key) != base.get(*key)
        };
        for (gone, [own, other]) in base
            .keys()
            .filter(is_gone)
            .flat_map(|key| [(key, [ours, theirs]), (key, [theirs, ours])])
        {
            let others = base.iter().filter(|(key, _)| *key != gone);
            let common: BTreeSet<_> = others.flat_map(|(_, record)| fields(record)).collect();
            let telling = &fields(&base[gone]) - &common;
            let has_half = |record: &Value| {
                let shared = fields(record).intersection(&telling).count();
                shared > 0 && shared * 2 >= telling.len()
            };
            let is_successor = |(key, record): &(&String, &Value)| {
                let is_copy = fields(record).len() > 1 && fields(record) == fields(&base[gone]);
                *key != KEYLESS && base.get(*key) != Some(record) && (is_copy || has_half(record))
            };
            let successors: Vec<_> =
                own.iter().filter(is_successor).map(|(key, _)| key.clone()).collect();
            let is_new = |key: &String| !base.contains_key(key) && !other.contains_key(key);
            doubts.must_stop |= !own.contains_key(gone)
                && successors.iter().any(|key| has_half(&own[key]))
                && successors.iter().all(is_new);
            doubts.new_keys.extend(successors.iter().cloned());
            doubts.keys.extend(successors);
        }
        doubts
    }

    /// Also the keys on which a side of a log went back on what the other side has.
    pub fn of_logs(files: [&str; 3]) -> Self {
        let states = files.map(replay);
        let mut doubts = Self::of_new_keys(states.each_ref());
        for (own, other) in [(1, 2), (2, 1)] {
            for key in values(files[own]).iter().map(|line| line["id"].to_string()) {
                let [base, now, theirs] = [0, own, other].map(|version| states[version].get(&key));
                let [old, past, their_past] =
                    [0, own, other].map(|version| history(files[version], &key));
                let is_news_to = |known: &[Option<Value>]| {
                    let mut known = known.iter();
                    !past.iter().all(|state| known.any(|own| own == state))
                };
                let was_so =
                    |past: &[Option<Value>]| past.iter().filter(|it| it.as_ref() == theirs).count();
                let is_withdrawn = base.is_none() && !past.is_empty();
                if now == base
                    && theirs != base
                    && (is_withdrawn || was_so(&past) > 0)
                    && is_news_to(&old)
                    && is_news_to(&their_past)
                {
                    let only_appended = files[own].starts_with(files[0]);
                    doubts.must_stop |=
                        only_appended && (is_withdrawn || was_so(&past) > was_so(&old));
                    doubts.keys.insert(key);
                }
            }
        }
        doubts
    }
}

/// Each `name=value` of a record or of a key's rows, but for the id.
fn fields(record: &Value) -> BTreeSet<String> {
    let rows = record.as_array().map_or(std::slice::from_ref(record), Vec::as_slice);
    let members = rows.iter().filter_map(Value::as_object).flatten();
    let scalars = members.filter(|(name, value)| *name != "id" && !value.is_object());
    scalars.map(|(name, value)| format!("{name}={value}")).collect()
}

/// The states that a key of a log has had.
fn history(text: &str, key: &str) -> Vec<Option<Value>> {
    let lines = values(text)
        .into_iter()
        .filter(|line| line.get("id").is_some_and(|id| format!("{id}") == key));
    let mut states: Vec<_> =
        lines.map(|line| line.get("$deleted").is_none().then_some(line)).collect();
    states.dedup();
    states
}

/// Asserts that the states from keeping each side of the blocks are the model's. Returns the keys in
/// which they differ.
#[track_caller]
pub fn assert_states(
    [base, ours, theirs]: [&State; 3],
    kept: &[State; 2],
    doubts: &Doubts,
) -> BTreeSet<String> {
    let (mut expected, mut contested) = merge(base, ours, theirs);
    contested
        .extend(doubts.keys.iter().filter(|key| kept[0].get(*key) != kept[1].get(*key)).cloned());
    for (state, side) in expected.iter_mut().zip([ours, theirs]) {
        state.retain(|key, _| !contested.contains(key));
        state.extend(side.clone().into_iter().filter(|(key, _)| contested.contains(key)));
    }
    for (expected, kept) in expected.iter_mut().zip(kept) {
        expected.retain(|key, record| {
            let is_replaced = doubts.new_keys.contains(key) && base.get(key) == Some(record);
            !is_replaced || !contested.contains(key) || kept.contains_key(key)
        });
    }
    assert_eq!(*kept, expected);
    assert!(!doubts.must_stop || !contested.is_empty(), "clean in spite of {:?}", doubts.keys);
    contested
}

/// The same for the text of a merged log.
#[track_caller]
pub fn assert_logs_merged(files: [&str; 3], merged: &str) -> BTreeSet<String> {
    let kept = keep_each_side(merged).map(|text| replay(&text));
    let contested = assert_states(files.map(replay).each_ref(), &kept, &Doubts::of_logs(files));
    assert_eq!(merged.contains("<<<<<<<"), !contested.is_empty());
    contested
}

/// The same for plain JSON Lines, where every row without a key is counted too.
#[track_caller]
pub fn assert_rows_merged(files: [&str; 3], merged: &str) -> BTreeSet<String> {
    assert_units_merged(files, merged, rows)
}

/// `read` says which rows go with which key.
#[track_caller]
pub fn assert_units_merged(
    files: [&str; 3],
    merged: &str,
    read: impl Fn(&str) -> State,
) -> BTreeSet<String> {
    let (mut states, mut kept) = (files.map(&read), keep_each_side(merged).map(|text| read(&text)));
    let doubts = Doubts::of_new_keys(states.each_ref());
    for (side, [own, other]) in [[1, 2], [2, 1]].into_iter().enumerate() {
        let inputs = [0, own, other].map(|version| keyless(&states[version]));
        assert_keyless_kept(inputs, keyless(&kept[side]), merged, side);
    }
    // They have no one right order among keyed rows that moved.
    states.iter_mut().chain(&mut kept).for_each(|state| drop(state.remove(KEYLESS)));
    assert_states(states.each_ref(), &kept, &doubts)
}

/// `kept` are the rows without a key on our side of the blocks, 0, or on theirs. `inputs` are those of
/// the base, of that side and of the other.
pub fn assert_keyless_kept(inputs: [&[Value]; 3], kept: &[Value], merged: &str, side: usize) {
    // Counts cannot show that the other side edited one copy of a base row and added another.
    // The added one may then be on its side of a block.
    let is_masked =
        |row: &Value| inputs[0].contains(row) && inputs[2].iter().any(|it| !inputs[0].contains(it));
    let mut offered = in_blocks(merged, 1 - side);
    offered.retain(is_masked);
    assert_none_lost(inputs, &[kept, &offered].concat());
    assert_none_doubled(inputs, kept, !merged.contains("<<<<<<<"));
}

/// Plain JSON Lines in which the row `offset` places from a keyed one, 1 or -1, is its partner.
pub fn pairs(text: &str, offset: isize) -> State {
    let all = values(text);
    let id = |index: usize, by: isize| {
        Some(&all.get(index.checked_add_signed(by)?)?["id"]).filter(|id| !id.is_null())
    };
    let mut rows: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, row) in all.iter().enumerate() {
        let key = id(index, 0).or(id(index, -offset)).unwrap_or(&Value::Null);
        rows.entry(key.to_string()).or_default().push(row.clone());
    }
    rows.into_iter().map(|(key, rows)| (key, rows.into())).collect()
}

/// Whether every keyed row has a partner at this offset.
pub fn looks_like_pairs(text: &str, offset: isize) -> bool {
    let is_keyed = |row: &&Value| !row["id"].is_null();
    pairs(text, offset).iter().all(|(key, rows)| {
        let rows = rows.as_array().unwrap();
        key == KEYLESS || rows.iter().filter(is_keyed).count() * 2 == rows.len()
    })
}

pub fn keyless(state: &State) -> &[Value] {
    state.get(KEYLESS).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

/// On its own side of the blocks, a side keeps its copies of each value, less those that the other
/// side removed. A clean merge has the other's as well, and no more than the two explain.
pub fn assert_copies_kept<T: PartialEq + Debug>(files: [&[T]; 3], kept: &[T], is_clean: bool) {
    assert_none_lost(files, kept);
    assert_none_doubled(files, kept, is_clean);
}

fn copies<T: PartialEq>(rows: &[T], value: &T) -> usize {
    rows.iter().filter(|row| *row == value).count()
}

fn assert_none_lost<T: PartialEq + Debug>(files: [&[T]; 3], kept: &[T]) {
    for value in files.into_iter().flatten() {
        let ([base, own, other], kept) =
            (files.map(|rows| copies(rows, value)), copies(kept, value));
        assert!(
            kept >= own.saturating_sub(base) && kept + base >= own + other.min(base),
            "{value:?} is lost"
        );
    }
}

fn assert_none_doubled<T: PartialEq + Debug>(files: [&[T]; 3], kept: &[T], is_clean: bool) {
    for value in kept {
        let ([base, own, other], kept) =
            (files.map(|rows| copies(rows, value)), copies(kept, value));
        let most =
            (own + other).saturating_sub(base).max(if is_clean { own.min(other) } else { own });
        assert!(
            kept <= most || !is_clean && kept <= own + other.saturating_sub(base),
            "{value:?} is doubled or revived"
        );
    }
}

/// The rows on our side of the blocks, 0, or on theirs.
fn in_blocks(text: &str, side: usize) -> Vec<Value> {
    let blocks = text.split("<<<<<<<").skip(1).filter_map(|block| block.split_once(">>>>>>>"));
    blocks
        .flat_map(|(block, _)| values(&keep_each_side(&format!("<<<<<<<{block}"))[side]))
        .collect()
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
