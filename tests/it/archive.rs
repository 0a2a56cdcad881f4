//! JSON Archives: reading, recording, checking and merging.

use std::collections::BTreeMap;
use std::fs;

use insta::assert_snapshot;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::model::{keep_each_side, merge};
use crate::strategies::{seeded, value};
use crate::support::{Repo, external, json_lines, sorted_entries};

fn header(initial: &Value) -> String {
    format!("{}\n", json!({"version": 1, "created": "2026-01-01T00:00:00Z", "initial": initial}))
}

fn snapshot(id: &str, day: u8, state: &Value) -> String {
    format!("{}\n", json!(["snapshot", id, format!("2026-01-{day:02}T00:00:00Z"), state]))
}

/// Every state, in file order.
fn states(repo: &Repo, name: &str) -> Vec<Value> {
    json_lines(
        &repo.ok(&format!(
            "i=0; while jsonlt archive state '{name}' --index $i; do i=$((i + 1)); done"
        )),
    )
}

fn by_id(repo: &Repo, name: &str) -> BTreeMap<String, Value> {
    let listed = json_lines(&repo.ok(&format!("jsonlt archive info {name} --format json")));
    listed.iter().map(|entry| entry["id"].to_string()).zip(states(repo, name)).collect()
}

#[test]
fn archives_of_another_tool_replay_to_their_states() {
    let Some(folder) = external("JSONLT_ARCHIVES", "the archives of json-archive") else { return };
    let archives: Vec<_> = sorted_entries(&folder)
        .into_iter()
        .filter_map(|path| Some(path.to_str()?.strip_suffix(".json.archive")?.to_owned()))
        .collect();
    assert!(!archives.is_empty());
    for name in archives {
        let expected: Vec<Value> =
            serde_json::from_slice(&fs::read(format!("{name}.states.json")).unwrap()).unwrap();
        let (repo, name) = (Repo::folder(), format!("{name}.json.archive"));
        assert_eq!(states(&repo, &name), expected, "{name}");
        assert_eq!(
            json_lines(
                &repo.ok(&format!("jsonlt check --strict '{name}'; jsonlt archive state '{name}'"))
            )
            .last(),
            expected.last()
        );
    }
}

#[test]
fn moves_insert_first_and_then_remove() {
    for (before, moves, after) in [
        ("ABCD", "[[3,1]]", "ADBC"),
        ("ABC", "[[2,0],[2,1]]", "CBA"),
        ("ABC", "[[0,2]]", "BAC"),
        ("ABC", "[[0,3]]", "BCA"),
    ] {
        let (repo, letters) =
            (Repo::folder(), |word: &str| Value::from_iter(word.chars().map(String::from)));
        repo.write("a", header(&letters(before)) + &format!("[\"observe\",\"o\",\"2026-01-02T00:00:00Z\",1]\n[\"move\",\"\",{moves},\"o\"]\n"));
        assert_eq!(states(&repo, "a")[1], letters(after));
    }
}

#[test]
fn states_are_chosen_by_time_whatever_the_file_order() {
    let repo = Repo::folder();
    repo.write(
        "a",
        header(&json!(0))
            + &snapshot("late", 9, &json!(9))
            + "# a comment\n"
            + &snapshot("early", 5, &json!(5)),
    );
    let fifth = "2026-01-05T01:00:00+01:00";
    for (choice, time, state) in [
        ("", "", 9),
        ("--id early", "", 5),
        ("--index 1", "", 9),
        ("--as-of", fifth, 5),
        ("--before", fifth, 0),
        ("--after", fifth, 9),
    ] {
        assert_eq!(
            repo.ok(&format!("jsonlt archive state a {choice} {time}")),
            format!("{state}\n")
        );
    }
    repo.exits(1, "jsonlt archive state a --before 2025-01-01T00:00:00Z");
    assert_snapshot!(repo.ok("jsonlt archive info a; jsonlt-diff --dialect archive a"), @r#"
    2 observations
       0  2026-01-01T00:00:00Z  initial
       1  2026-01-09T00:00:00Z  snapshot    late
       2  2026-01-05T00:00:00Z  snapshot    early
    header {"created":"2026-01-01T00:00:00Z","version":1}
    initial af63ad4c86019caf
    observation 2026-01-05T00:00:00Z "early" af63a84c86019430
    observation 2026-01-09T00:00:00Z "late" af63b44c8601a894
    latest 9
    "#);
}

#[test]
fn check_finds_each_kind_of_damage() {
    let repo = Repo::folder();
    repo.write(
        "a.jarch",
        header(&json!({"l": [1]}))
            + r#"["observe","a","2026-01-02T00:00:00Z",3]
["change","/missing",1,"a"]
["remove","/l/1","a"]
["add","/x",1,"b"]
["observe","a","yesterday",2]
["move","/l",[[0,2]],"a"]
["add","no-slash",1,"a"]
["rename"]
"#,
    );
    let findings = json_lines(&repo.exits(1, "jsonlt check a.jarch --format json").out);
    let findings: Vec<_> = findings
        .iter()
        .map(|finding| format!("{} {}", finding["line"], finding["code"].as_str().unwrap()))
        .collect();
    assert_eq!(
        findings,
        [
            "2 change-count",
            "3 bad-path",
            "4 bad-index",
            "5 unknown-id",
            "6 bad-timestamp",
            "6 repeated-id",
            "7 bad-index",
            "8 bad-path",
            "9 invalid-event"
        ]
    );
}

#[test]
fn deltas_are_small_and_numbers_keep_their_text() {
    let repo = Repo::folder();
    repo.write("1", r#"{"l": ["a", "b", "c", "d", {"k": 1, "n": 0}], "n": 1}"#);
    repo.write("2", r#"{"l": ["d", "a", "new", "b", "c", {"k": 1, "n": 5}], "n": 1.0}"#);
    assert_snapshot!(repo.ok(r#"jsonlt archive create a 1 2; sed '1,2d; s/"obs-.*"/ID/' a"#), @r#"
    ["change","/l/4/n",5,ID]
    ["move","/l",[[3,0]],ID]
    ["add","/l/2","new",ID]
    ["change","/n",1.0,ID]
    "#);
}

#[test]
fn sources_are_removed_only_after_a_verified_write() {
    let repo = Repo::folder();
    repo.ok("echo 1 >1; echo 2 >2; echo oops >bad; jsonlt archive create a 1 --source feed");
    repo.exits(2, "jsonlt archive create a 2 --remove-source-files").says("exists already");
    repo.exits(2, "jsonlt archive append a 2 bad --remove-source-files").says("bad:1:1");
    repo.exits(2, "jsonlt archive append a 2 --source other --remove-source-files")
        .says("another source");
    repo.exits(2, "trap '' XFSZ; ulimit -f 0; jsonlt archive append a 2 --remove-source-files");
    repo.ok("jsonlt archive append a 2 --remove-source-files; test ! -e 2");
    assert_eq!(states(&repo, "a"), [1, 2]);
}

#[test]
fn appending_replays_from_the_last_snapshot_only() {
    let repo = Repo::folder();
    repo.write("a", header(&json!({})) + "never read\n" + &snapshot("s", 2, &json!({"n": 1})));
    repo.ok(
        "echo '{\"n\":2}' | jsonlt archive append a -; tail -n 1 a | grep '^.\"change\",\"/n\",2,'",
    );
}

fn diverged(ours: &str, theirs: &str) -> Repo {
    let (repo, base) = (Repo::new(), header(&json!({"a": 0, "b": 0})));
    repo.ok("jsonlt track '*.json.archive'");
    for (switch, more) in
        [("true", ""), ("git switch -qc topic", theirs), ("git switch -q main", ours)]
    {
        repo.ok(switch);
        repo.write("d.json.archive", base.clone() + more);
        repo.ok("jsonlt archive repack d.json.archive; git add -A; git commit -qm change");
    }
    repo
}

#[test]
fn git_merges_two_histories() {
    let (first, second, third) =
        (json!({"a": 1, "b": 0}), json!({"a": 0, "b": 2}), json!({"a": 3, "b": 0}));
    let repo = diverged(
        &(snapshot("o1", 2, &first) + &snapshot("o2", 4, &third)),
        &("# theirs\n".to_owned() + &snapshot("t", 3, &second)),
    );
    repo.ok("git merge topic; grep '# theirs' d.json.archive");
    assert_eq!(states(&repo, "d.json.archive")[1..], [first, second, third]);
    assert_snapshot!(repo.ok("jsonlt diff topic HEAD"), @r#"
    === d.json.archive
    + observation "o1"
      + timestamp: "2026-01-02T00:00:00Z"
    + observation "o2"
      + timestamp: "2026-01-04T00:00:00Z"
    ~ latest state
      ~ a: 0 → 3
      ~ b: 2 → 0
    2 added, 1 changed
    "#);
    assert_eq!(repo.ok("jsonlt archive repack d.json.archive -s 1; git diff"), "");
}

#[test]
fn one_id_with_two_states_or_two_origins_is_a_conflict() {
    let later = json!({"a": 1, "b": 1});
    let repo = diverged(
        &(snapshot("x", 2, &json!({"a": 1})) + &snapshot("y", 3, &later)),
        &snapshot("x", 2, &json!({"a": 2})),
    );
    repo.exits(1, "git merge topic").says("observation \"x\"");
    for (kept, a) in keep_each_side(&repo.read("d.json.archive")).iter().zip([1, 2]) {
        repo.write("kept", kept);
        assert_eq!(states(&repo, "kept")[1..], [json!({"a": a}), later.clone()]);
    }
    repo.ok("jsonlt resolve --theirs");
    repo.write("other", header(&json!(1)));
    repo.exits(1, "jsonlt-merge -p /dev/null d.json.archive other")
        .says("the initial states differ");
}

#[test]
fn a_cherry_pick_brings_only_its_own_observation() {
    let repo = Repo::new();
    repo.attributes("*.jarch merge=jsonlt");
    let observe = |value: u8| {
        format!(
            "echo '{{\"v{value}\":0}}' | jsonlt archive append a.jarch -; git commit -qam {value}"
        )
    };
    repo.ok("echo {} | jsonlt archive create a.jarch -; git add -A; git commit -qm base");
    repo.ok(&format!("git switch -qc topic; {}; {}; git switch -q main", observe(1), observe(2)));
    repo.ok(&format!("{}; git cherry-pick topic", observe(3)));
    assert_eq!(states(&repo, "a.jarch"), [json!({}), json!({"v2": 0}), json!({"v3": 0})]);
}

#[test]
fn an_observation_and_a_comment_go_with_the_side_that_changed_them() {
    let repo = Repo::folder();
    let archive = |lines: &[&str]| header(&json!(0)) + &lines.concat();
    let [one, mended, two] = [("1", 2, 1), ("1", 2, 10), ("2", 3, 2)]
        .map(|(id, day, state)| snapshot(id, day, &json!(state)));
    let merge = |code, ours: &[&str], theirs: &[&str]| {
        repo.write("base", archive(&["# old\n", &one, "# last\n"]));
        repo.write("ours", archive(ours));
        repo.write("theirs", archive(theirs));
        repo.exits(code, "jsonlt-merge --dialect archive -p base ours theirs")
    };
    let merged = merge(0, &["# old\n", &one, "# last\n", &two], &[&mended, "# last\n"]);
    assert_eq!(merged.out, archive(&[&mended, "# last\n", &two]));
    merge(1, &[&two], &[&mended]).says("deleted in ours, edited in theirs");
    merge(1, &["# old\n", &one[..20]], &[&mended]).says("ours is cut off");
}

#[test]
#[cfg(target_os = "linux")]
fn a_long_history_merges_in_little_memory() {
    let repo = Repo::folder();
    let document: Value =
        (0..10_000).map(|i| (i.to_string(), json!({"text": "x".repeat(85)}))).collect();
    let observe = |id: &str, second: usize| {
        let time = format!("2026-01-02T00:{:02}:{:02}Z", second / 60, second % 60);
        format!("{}\n{}\n", json!(["observe", id, time, 1]), json!(["add", "/n", second, id]))
    };
    let base =
        header(&document) + &(0..2_000).map(|i| observe(&i.to_string(), i)).collect::<String>();
    repo.write("ours", base.clone() + &observe("ours", 3_001));
    repo.write("theirs", base.clone() + &observe("theirs", 3_000));
    repo.write("base", base);
    let limit = format!("ulimit -d {}", 200 << 10);
    repo.ok(&format!("{limit}; jsonlt-merge --dialect archive base ours theirs"));
    repo.exits(0, &format!("{limit}; jsonlt-diff --dialect archive base ours")).says("2 added");
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn documents_come_back_from_create_append_and_repack(documents in prop::collection::vec(prop::collection::vec(value(), 0..8), 2..6), intervals: (bool, bool)) {
        let repo = Repo::folder();
        // Whole documents change type too.
        let documents: Vec<_> = documents.into_iter().map(|mut parts| if parts.len() == 1 { parts.remove(0) } else { parts.into() }).collect();
        documents.iter().enumerate().for_each(|(i, document)| repo.write(&format!("in{i}"), format!("{document:#}")));
        repo.ok(&format!("set in*; jsonlt archive create a $1 $2; shift 2; for input; do jsonlt archive append a $input -s {}; done", 2 * u8::from(intervals.0)));
        let recorded = by_id(&repo, "a");
        prop_assert_eq!(states(&repo, "a"), documents);
        repo.ok(&format!("jsonlt archive repack a -s {}", 3 * u8::from(intervals.1)));
        prop_assert_eq!(by_id(&repo, "a"), recorded);
    }

    #[test]
    fn a_merge_keeps_each_state_that_no_side_removed(parts in prop::array::uniform3(prop::collection::vec((2..6_u8, value()), 0..4)), removals in any::<[[bool; 3]; 2]>()) {
        let repo = Repo::folder();
        let lines = |part: usize, is_removed: [bool; 3]| parts[part].iter().enumerate().filter(|&(i, _)| !is_removed[i]).map(|(i, (day, state))| snapshot(&format!("{part}-{i}"), *day, state)).collect::<String>();
        repo.write("base", header(&json!({})) + &lines(0, [false; 3]));
        for (name, part) in [("ours", 1), ("theirs", 2)] {
            repo.write(name, header(&json!({})) + &lines(0, removals[part - 1]) + &lines(part, [false; 3]));
        }
        repo.ok("for name in *; do jsonlt archive repack $name; done; jsonlt-merge --dialect archive -o one base ours theirs; jsonlt-merge --dialect archive -o two base theirs ours");
        let ([expected, _], _) = merge(&by_id(&repo, "base"), &by_id(&repo, "ours"), &by_id(&repo, "theirs"));
        prop_assert_eq!(by_id(&repo, "one"), expected);
        prop_assert_eq!(repo.read("one"), repo.read("two"));
        prop_assert!(json_lines(&repo.ok("jsonlt archive info one --format json")).is_sorted_by_key(|entry| entry["timestamp"].to_string()));
    }
}
