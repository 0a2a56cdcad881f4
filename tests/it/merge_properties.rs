//! The merge against a naive model, on random histories.

use jsonlt_git::merge::{self, ConflictKind, Markers, Options, Side, Versions};
use jsonlt_git::{Compaction, Dialect, Table};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::model::{self, State, keep_each_side, replay};
use crate::strategies::{seeded, value};
use crate::support::HEADER;

/// An id, its new value or a deletion, and whether the line is untidy.
type Operation = (u8, Option<u8>, bool);

fn operations(most: usize) -> impl Strategy<Value = Vec<Operation>> {
    prop::collection::vec(
        (0..8_u8, prop::option::weighted(0.8, 0..3_u8), prop::bool::weighted(0.2)),
        0..most,
    )
}

fn log(operations: &[Operation]) -> String {
    let line = |&(id, value, is_untidy): &Operation| match value {
        None => format!("{{\"$deleted\":true,\"id\":{id}}}\n"),
        Some(value) if is_untidy => format!("{{ \"v\": {value}, \"id\": {id} }}\r\n\n"),
        Some(value) => format!("{{\"id\":{id},\"v\":{value}}}\n"),
    };
    operations.iter().map(line).collect()
}

fn snapshot(state: &State) -> String {
    state.values().map(|record| format!("{record}\n")).collect()
}

pub struct Outcome {
    pub text: String,
    pub kinds: Vec<ConflictKind>,
}

pub fn merged(files: [&str; 3], options: &Options, favored: Option<Side>) -> Outcome {
    let [base, ours, theirs] = files.map(str::as_bytes);
    let mut merged = merge::merge(Versions { base, ours, theirs }, options).unwrap();
    favored
        .into_iter()
        .for_each(|side| merged.conflicts_mut().for_each(|conflict| conflict.settle(side)));
    let kinds = merged.conflicts().map(|conflict| conflict.kind()).collect();
    Outcome { text: String::from_utf8(merged.to_vec(&Markers::default())).unwrap(), kinds }
}

fn states(outcome: &Outcome) -> [State; 2] {
    keep_each_side(&outcome.text).map(|text| replay(&text))
}

pub fn options(dialect: Dialect, rules: Option<&str>) -> Options {
    let mut options = Options::default();
    (options.dialect, options.key) = (dialect, "id".parse().ok());
    if let Some(rules) = rules {
        options.strategy = merge::Strategy::Fields(if rules.is_empty() {
            Default::default()
        } else {
            rules.parse().unwrap()
        });
    }
    options
}

/// The record that each side of the result has.
fn merged_record(fields: [&Value; 3], rules: &str) -> [Value; 2] {
    let [base, ours, theirs] = fields.map(|fields| format!("{}\n", json!({"id": 0, "f": fields})));
    states(&merged([&base, &ours, &theirs], &options(Dialect::Jsonl, Some(rules)), None))
        .map(|state| state["0"]["f"].clone())
}

/// Asserts that `result` has every value in which `side` differs from `base`.
fn assert_keeps_changes(base: Option<&Value>, side: Option<&Value>, result: Option<&Value>) {
    match (base, side, result) {
        _ if base == side => {}
        (Some(Value::Object(base)), Some(Value::Object(side)), Some(result)) => {
            base.keys().chain(side.keys()).for_each(|name| {
                assert_keeps_changes(base.get(name), side.get(name), result.get(name))
            });
        }
        _ => assert_eq!(result, side),
    }
}

fn ruled_fields() -> impl Strategy<Value = Value> {
    let set = prop::collection::vec(0..6, 0..5);
    let keyed = prop::collection::btree_map(0..4, 0..3, 0..4);
    (0..4, 0..4, set, keyed, value()).prop_map(|(high, low, set, keyed, other)| {
        let keyed: Value = keyed.iter().map(|(k, n)| json!({"k": k, "n": n})).collect();
        json!({"high": high, "low": low, "set": set, "keyed": keyed, "other": other})
    })
}

proptest! {
    #![proptest_config(seeded(600))]

    /// Equality with the model is what says that no uncontested change is lost and that no deleted
    /// record returns. It holds whichever inputs were compacted first.
    #[test]
    fn logs_merge_as_the_model_does(base in operations(12), ours in operations(5), theirs in operations(5), compacted: [bool; 3], percent in prop::option::of(0..60_u8)) {
        let base = format!("{HEADER}\n{}", log(&base));
        let logs = [base.clone(), base.clone() + &log(&ours), base + &log(&theirs)];
        let [base, ours, theirs] = [0, 1, 2].map(|i| if compacted[i] { format!("{HEADER}\n{}", snapshot(&replay(&logs[i]))) } else { logs[i].clone() });
        let mut options = options(Dialect::Jsonlt, None);
        options.compaction = percent.map_or(Compaction::Never, Compaction::AtPercentDead);

        let outcome = merged([&base, &ours, &theirs], &options, None);
        model::assert_logs_merged([&base, &ours, &theirs], &outcome.text);
        let expected = states(&outcome);
        let [theirs_first, ours_second] = states(&merged([&base, &theirs, &ours], &options, None));
        prop_assert_eq!(&[ours_second, theirs_first], &expected);

        let file = tempfile::NamedTempFile::new().unwrap();
        for ((side, kept), state) in [Side::Ours, Side::Theirs].into_iter().zip(keep_each_side(&outcome.text)).zip(expected) {
            prop_assert_eq!(&replay(&merged([&base, &ours, &theirs], &options, Some(side)).text), &state);
            prop_assert!(kept.ends_with('\n') && !kept.contains('\r') && !kept.contains("\n\n"));
            std::fs::write(&file, kept).unwrap();
            prop_assert_eq!(Table::open(&file).unwrap().all().unwrap(), Vec::from_iter(state.into_values()));
        }
    }

    #[test]
    fn an_append_only_log_keeps_every_line(base in operations(6), ours in operations(5), theirs in operations(5)) {
        let base = format!("{HEADER}\n{}", log(&base));
        let [ours, theirs] = [ours, theirs].map(|operations| base.clone() + &log(&operations));
        let mut options = options(Dialect::Jsonlt, None);
        options.append_only = true;
        let outcome = merged([&base, &ours, &theirs], &options, None);
        model::assert_logs_merged([&base, &ours, &theirs], &outcome.text);
        let expected = states(&outcome);
        for (side, state) in [Side::Ours, Side::Theirs].into_iter().zip(expected) {
            let text = merged([&base, &ours, &theirs], &options, Some(side)).text;
            prop_assert_eq!(replay(&text), state);
            let [result, ours, theirs] = [&text, &ours, &theirs].map(|text| model::values(text));
            prop_assert!(result.starts_with(&ours));
            let copies = |lines: &[Value], line| lines.iter().filter(|other| *other == line).count();
            prop_assert!(theirs.iter().all(|line| copies(&result, line) >= copies(&theirs, line)));
        }
    }

    /// Each side keeps, renames or deletes each record, and may have compacted its log.
    #[test]
    fn a_record_never_lives_on_under_two_keys(fates in prop::collection::vec([0..5_u8, 0..5_u8], 1..5), compacted: [bool; 2], append_only: bool) {
        let record = |id: usize, name: usize| format!("{{\"id\":{id},\"name\":\"n{name}\"}}\n");
        let base = format!("{HEADER}\n") + &String::from_iter((0..fates.len()).map(|id| record(id, id)));
        let [ours, theirs] = [0, 1].map(|side| {
            let lines = fates.iter().enumerate().map(|(id, fates)| match usize::from(fates[side]) {
                0 | 1 => String::new(),
                2 => log(&[(id as u8, None, false)]),
                new => log(&[(id as u8, None, false)]) + &record(10 * new + id, id),
            });
            let text = base.clone() + &String::from_iter(lines);
            if compacted[side] { format!("{HEADER}\n{}", snapshot(&replay(&text))) } else { text }
        });
        let mut options = options(Dialect::Jsonlt, None);
        options.append_only = append_only;
        let outcome = merged([&base, &ours, &theirs], &options, None);
        model::assert_logs_merged([&base, &ours, &theirs], &outcome.text);
        prop_assert_eq!(outcome.kinds.len(), fates.iter().filter(|[own, other]| own != other && *own.min(other) > 1).count());
        for (side, state) in [Side::Ours, Side::Theirs].into_iter().zip(states(&outcome)) {
            let names: std::collections::BTreeSet<_> = state.values().map(|record| record["name"].to_string()).collect();
            prop_assert_eq!(names.len(), state.len());
            prop_assert_eq!(replay(&merged([&base, &ours, &theirs], &options, Some(side)).text), state);
        }
    }

    /// Either choice gives that side's records, and the other side's new ones.
    #[test]
    fn an_emptied_log_keeps_new_records(base in operations(8), theirs in operations(6)) {
        let base = format!("{HEADER}\n{{\"id\":9}}\n{}", log(&base));
        let (theirs, options) = (base.clone() + &log(&theirs), options(Dialect::Jsonlt, None));
        let outcome = merged([&base, "", &theirs], &options, None);
        let [old, theirs_now] = [&base, &theirs].map(|text| replay(text));
        let doubts = model::Doubts::of_new_keys([&old, &State::new(), &theirs_now]);
        let [kept, all] = states(&outcome);
        prop_assert_eq!(outcome.kinds[0], ConflictKind::EmptiedBy(Side::Ours));
        prop_assert_eq!(&all, &theirs_now);
        prop_assert!(kept.keys().all(|key| !old.contains_key(key)));
        prop_assert!(all.keys().all(|key| old.contains_key(key) || kept.contains_key(key) || doubts.keys.contains(key)));
        for (side, state) in [(Side::Ours, kept), (Side::Theirs, all)] {
            prop_assert_eq!(replay(&merged([&base, "", &theirs], &options, Some(side)).text), state);
        }
    }

    /// With any spacing and field order, a line that is merged by field is the same record.
    #[test]
    fn a_spliced_line_has_the_value_of_the_canonical_one(fields in [ruled_fields(), ruled_fields(), ruled_fields()]) {
        let rules = Some("high:max,low:min,set:set,keyed:by(k),keyed/n:max");
        let [base, ours, theirs] = fields.map(|fields| format!("{{\"id\":0,{}\n", &fields.to_string()[1..]).replace(',', " , ").replace(':', ": "));
        let [spliced, canonical] = [Dialect::Jsonl, Dialect::Jsonlt].map(|dialect| merged([&base, &ours, &theirs], &options(dialect, rules), None));
        prop_assert_eq!(states(&spliced), states(&canonical));
        let mut records = spliced.text.lines().filter(|line| line.starts_with('{'));
        prop_assert!(records.all(|line| line.starts_with("{\"id\": 0 , ") && line.matches(',').count() == line.matches(" , ").count()), "{}", spliced.text);
    }

    #[test]
    fn fields_without_rules_discard_no_changed_value(base in value(), ours in value(), theirs in value()) {
        let [our_view, their_view] = merged_record([&base, &ours, &theirs], "");
        assert_keeps_changes(Some(&base), Some(&ours), Some(&our_view));
        assert_keeps_changes(Some(&base), Some(&theirs), Some(&their_view));
    }

    #[test]
    fn rules_are_symmetric_and_a_removed_element_stays_removed(base in ruled_fields(), ours in ruled_fields(), theirs in ruled_fields()) {
        let rules = "f/high:max,f/low:min,f/set:set,f/keyed:by(k),f/keyed/n:max,*:newer(f/high)";
        let [our_view, their_view] = merged_record([&base, &ours, &theirs], rules);
        prop_assert_eq!(merged_record([&base, &theirs, &ours], rules), [their_view, our_view.clone()]);
        for element in 0..6 {
            let [base, ours, theirs, result] = [&base, &ours, &theirs, &our_view].map(|fields| fields["set"].as_array().unwrap().contains(&json!(element)));
            prop_assert_eq!(result, if base { ours && theirs } else { ours || theirs });
        }
    }

}

#[cfg(unix)]
#[test]
fn a_large_merge_is_the_same_on_any_number_of_threads() {
    let lines = |ids: std::ops::Range<usize>, step, value| {
        ids.step_by(step)
            .map(|id| format!("{{\"id\":{id},\"v\":\"{value:0200}\"}}\n"))
            .collect::<String>()
    };
    let base = lines(0..21_000, 1, 0);
    let files = [
        base.clone(),
        base.clone() + &lines(0..22_000, 30, 1),
        snapshot(&replay(&(base + &lines(0..22_000, 70, 2)))),
    ];
    let repo = crate::support::Repo::folder();
    ["base", "ours", "theirs"]
        .into_iter()
        .zip(&files)
        .for_each(|(name, text)| repo.write(name, text));
    let [one, four] = [1, 4].map(|threads| {
        repo.exits(
            1,
            &format!("RAYON_NUM_THREADS={threads} jsonlt-merge --key id -p base ours theirs"),
        )
        .out
    });
    assert!(one == four);
    let [base, ours, theirs] = files.map(|text| replay(&text));
    let kept = keep_each_side(&one).map(|text| replay(&text));
    assert!(kept == model::merge(&base, &ours, &theirs).0);
}
