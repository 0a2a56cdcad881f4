//! Merges from a real project's history, from the folder in `JSONLT_REAL_MERGES`.

use std::collections::BTreeSet;
use std::fs;

use serde_json::Value;

use crate::model::{State, keep_each_side, replay};
use crate::support::{Repo, external, sorted_entries};

const RULES: &str = "updated_at:max,closed_at:max,created_at:min,content_hash:ours,labels:set,comments:set,\
    dependencies:by(depends_on_id),dependencies/created_at:min";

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
            "cd '{}'; jsonlt-merge --key id --rules '{RULES},status:order(open,in_progress,closed,tombstone)' \
             --identity title --volatile updated_at,content_hash --stdout base.jsonl ours.jsonl theirs.jsonl",
            case.display()
        );
        Repo::folder().run(&script).code == 0
    };
    assert_eq!(sorted_entries(&folder).iter().filter(is_clean).count(), 43);
}
