//! Real merges of files with repeated keys, keyless rows and an order of their own, from the folder
//! in `JSONLT_ROW_MERGES`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use serde::Deserialize;
use serde_json::Value;

use crate::model::{assert_rows_merged, keep_each_side, values};
use crate::support::{Repo, external, sorted_entries};

#[derive(Deserialize)]
struct Expected {
    /// The `v` of each key's rows. The empty key stands for the rows without one.
    settled: BTreeMap<String, Vec<Value>>,
    contested: BTreeSet<String>,
    /// These may conflict or merge. We always ask.
    either: BTreeSet<String>,
    same_bytes_as_git: bool,
}

#[test]
fn every_case_gives_its_expected_rows() {
    let Some(folder) = external("JSONLT_ROW_MERGES", "the real merges of rows") else { return };
    let cases = sorted_entries(&folder);
    assert_eq!(cases.len(), 42);
    for case in cases {
        let read = |name: &str| fs::read_to_string(case.join(name)).unwrap();
        let expected: Expected = serde_json::from_str(&read("expected.json")).unwrap();
        let contested = &expected.contested | &expected.either;
        let run = |code, script: &str| {
            Repo::folder().exits(code, &format!("cd '{}'; {script}", case.display())).out
        };
        let script = "jsonlt-merge --key id --stdout base.jsonl ours.jsonl theirs.jsonl";
        let merged = run((!contested.is_empty()).into(), script);

        assert_eq!(merged.matches("<<<<<<<").count(), contested.len(), "{case:?}");
        let files = ["base.jsonl", "ours.jsonl", "theirs.jsonl"].map(read);
        assert_rows_merged(files.each_ref().map(String::as_str), &merged);
        for kept in keep_each_side(&merged) {
            let mut settled: BTreeMap<String, Vec<Value>> = BTreeMap::new();
            for row in values(&kept) {
                let key = row["id"].as_str().unwrap_or_default();
                settled.entry(key.into()).or_default().push(row["v"].clone());
            }
            settled.retain(|key, _| !contested.contains(key));
            assert_eq!(settled, expected.settled, "{case:?}");
        }
        if expected.same_bytes_as_git {
            let by_line = run(0, "git merge-file -p ours.jsonl base.jsonl theirs.jsonl");
            assert_eq!(merged, by_line, "{case:?}");
        }
    }
}
