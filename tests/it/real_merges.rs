//! Merges from a real project's history, from the folder in `JSONLT_REAL_MERGES`.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::model::{State, keep_each_side, replay};
use crate::support::{Repo, external, sorted_entries};

const RULES: &str = "updated_at:max,closed_at:max,created_at:min,content_hash:ours,labels:set,comments:set,\
    dependencies:by(depends_on_id),dependencies/created_at:min";

const STATUSES: [&str; 4] = ["open", "in_progress", "closed", "tombstone"];
const VOLATILE: [&str; 2] = ["updated_at", "content_hash"];

/// The records that the plain rules settle are as expected, and the further settings explain the rest.
fn assert_content(case: &std::path::Path, merged: &str) {
    let read = |name: &str| fs::read_to_string(case.join(name)).unwrap();
    let expected = &serde_json::from_str::<Value>(&read("expected.json")).unwrap()["rules"];
    let [base, ours, theirs] =
        ["base.jsonl", "ours.jsonl", "theirs.jsonl"].map(|name| replay(&read(name)));
    let mut result = replay(merged);
    for key in expected["contested"].as_array().unwrap().iter().map(Value::to_string) {
        let (base, record) = (base.get(&key).unwrap_or(&Value::Null), result.remove(&key));
        let (Some(ours), Some(theirs)) = (ours.get(&key), theirs.get(&key)) else {
            let edited = ours.get(&key).or(theirs.get(&key)).unwrap();
            let is_volatile = |name: &&str| base[name] == edited[name] || VOLATILE.contains(name);
            assert!(
                record.is_none() && names([base, edited]).iter().all(is_volatile),
                "{case:?} {key}"
            );
            continue;
        };
        let record = record.unwrap();
        assert!(!base.is_null() || ours["title"] == theirs["title"], "{case:?} {key}");
        for name in names([ours, theirs, &record]) {
            let [base, ours, theirs, kept] =
                [base, ours, theirs, &record].map(|record| &record[name]);
            let is_right = match name {
                _ if ours == base => kept == theirs,
                _ if theirs == base || theirs == ours => kept == ours,
                "status" => {
                    [ours, theirs]
                        .into_iter()
                        .max_by_key(|it| STATUSES.iter().position(|status| it == status))
                        == Some(kept)
                }
                "updated_at" | "closed_at" => {
                    [ours, theirs].into_iter().max_by_key(|it| instant(it)).map(instant)
                        == Some(instant(kept))
                }
                "created_at" => {
                    [ours, theirs].into_iter().map(instant).min() == Some(instant(kept))
                }
                "content_hash" => kept == ours,
                // The arrays have a rule, and a test of their own.
                _ => ["labels", "comments", "dependencies"].contains(&name),
            };
            assert!(is_right, "{case:?} {key} {name}");
        }
    }
    let settled = expected["settled"].as_array().unwrap().iter();
    assert_eq!(
        result,
        settled.map(|record| (record["id"].to_string(), record.clone())).collect(),
        "{case:?}"
    );
}

fn names<const N: usize>(records: [&Value; N]) -> BTreeSet<&str> {
    records
        .into_iter()
        .filter_map(Value::as_object)
        .flat_map(|fields| fields.keys())
        .map(String::as_str)
        .collect()
}

fn instant(time: &Value) -> jiff::Timestamp {
    time.as_str().unwrap().parse().unwrap()
}

/// How many of how many merge cleanly.
fn clean_merges(result: &str, options: &str) -> Option<(usize, usize)> {
    let cases = sorted_entries(&external(
        "JSONLT_REAL_MERGES",
        &format!("the real merges under `{result}`"),
    )?);
    let mut clean = 0;
    for case in &cases {
        let read = |name: &str| fs::read_to_string(case.join(name)).unwrap();
        let expected = &serde_json::from_str::<Value>(&read("expected.json")).unwrap()[result];
        let contested: BTreeSet<_> =
            expected["contested"].as_array().unwrap().iter().map(Value::to_string).collect();
        let settled: State = expected["settled"]
            .as_array()
            .unwrap()
            .iter()
            .map(|record| (record["id"].to_string(), record.clone()))
            .collect();

        let script = format!(
            "cd '{}'; jsonlt-merge --key id {options} --stdout base.jsonl ours.jsonl theirs.jsonl",
            case.display()
        );
        let merged = Repo::folder().exits((!contested.is_empty()).into(), &script).out;
        assert_eq!(merged.matches("<<<<<<<").count(), contested.len(), "{case:?}");
        let kept = keep_each_side(&merged).map(|text| replay(&text));
        for (state, side) in kept.iter().zip(["ours.jsonl", "theirs.jsonl"]) {
            let (in_blocks, rest): (State, State) =
                state.clone().into_iter().partition(|(key, _)| contested.contains(key));
            assert_eq!(rest, settled, "{case:?}");
            if result == "record" {
                assert_eq!(
                    in_blocks,
                    replay(&read(side))
                        .into_iter()
                        .filter(|(key, _)| contested.contains(key))
                        .collect(),
                    "{case:?}"
                );
            }
        }
        assert!(contested.iter().all(|key| kept[0].get(key) != kept[1].get(key)), "{case:?}");
        clean += usize::from(contested.is_empty());
    }
    Some((clean, cases.len()))
}

#[test]
fn by_record() {
    clean_merges("record", "").inspect(|&counts| assert_eq!(counts, (24, 49)));
}

#[test]
fn by_rules() {
    clean_merges("rules", &format!("--rules '{RULES}'"))
        .inspect(|&counts| assert_eq!(counts, (40, 49)));
}

#[test]
fn by_rules_with_identity_and_volatile_fields() {
    let Some(folder) = external("JSONLT_REAL_MERGES", "the real merges under every rule") else {
        return;
    };
    let is_clean = |case: &&std::path::PathBuf| {
        let script = format!(
            "cd '{}'; jsonlt-merge --key id --rules '{RULES},status:order({})' \
             --identity title --volatile {} --stdout base.jsonl ours.jsonl theirs.jsonl",
            case.display(),
            STATUSES.join(","),
            VOLATILE.join(","),
        );
        let run = Repo::folder().run(&script);
        if run.code == 0 {
            assert_content(case, &run.out);
        }
        run.code == 0
    };
    assert_eq!(sorted_entries(&folder).iter().filter(is_clean).count(), 43);
}
