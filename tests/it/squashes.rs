//! Losses that leave no merge commit: stale exports, emptied tables, and lines that are dead on arrival.

use insta::assert_snapshot;
use serde_json::json;

use crate::support::{Repo, json_lines, table};

fn with_versions(name: &str, versions: &[&str]) -> Repo {
    let repo = Repo::new();
    repo.attributes("t.jsonl jsonlt-key=id\nu.jsonl jsonlt-key=id");
    versions.iter().for_each(|version| repo.commit(name, version));
    repo
}

#[test]
fn a_commit_that_undoes_those_before_it_is_a_warning() {
    let named = |id: &str| format!(r#"{{"id":"{id}","name":"Ada"}}"#);
    let (old_key, new_key) = (format!("z1 {}", named("a")), format!("z1 {}", named("b")));
    let cases = [
        ("t.jsonl", &["a1", "a2 b1", "a1 c1"][..], true),
        ("t.jsonl", &["a1 b1", "a2 b1", "a2 b2", "a2 b2 c1", "a1 b1 d1"], true),
        ("t.jsonl", &["a1", "a1 b1", "a1 c1"], true),
        ("t.jsonl", &["a1 b1", "a2 b2", "a2 b2 c1", "a1 b1 c1 d1"], true),
        ("t.jsonl", &["a1 b1", "a2 b1", "a2 b2", "a1 b1"], true),
        ("s.jsonl", &["[1]", "[1] [2]", "[1] [3]"], true),
        ("s.jsonl", &["[1] [2]", "[1] [2] [3] [4] [2]", "[1] [2] [5]"], true),
        // Ordinary work: going on, deleting one record, and pruning old ones.
        ("t.jsonl", &["a1", "a2 b1", "a3 c1 b1"], false),
        ("t.jsonl", &["a1", "a1 b1", "a1"], false),
        ("t.jsonl", &["z1", "z1 a1 b1", "z1 a1 b1 c1", "z1 c1"], false),
        ("t.jsonl", &["x1 y1 z1", "x1 y1 z1 a1", "z1"], false),
        // Part of a commit is taken back, or just one commit and nothing else.
        ("t.jsonl", &["z1", "z1 a1 b1", "z2 a1"], false),
        ("t.jsonl", &["a1 b1", "a2 b2", "a1 b1"], false),
        ("t.jsonl", &["a1 b1", "a2 b2", "a2 b2 c1", "a1 b1 c1"], false),
        // A new key, and compactions.
        ("t.jsonl", &["z1", &old_key, &new_key], false),
        ("t.jsonl", &["a1 b1", "a1 b1 a1 b1", "a1 b1 c1"], false),
        ("s.jsonl", &["[1] [2]", "[1] [2] [1] [2]", "[1] [2] [3]"], false),
        ("s.jsonl", &["[0] [1]", "[0] [1] [2]", "[0] [1] [2] [3]", "[0] [6]"], false),
    ];
    for (name, versions, is_stale) in cases {
        let repo = with_versions(name, versions);
        let run = repo.exits(0, "jsonlt check --since HEAD~1");
        assert_eq!(run.out.contains("[stale-export]"), is_stale, "{versions:?}");
        repo.exits(is_stale.into(), "jsonlt check --strict --since HEAD~1");
        repo.ok("git tag stale; git revert --no-edit HEAD");
        assert!(!repo.ok("jsonlt check --since HEAD~2").contains("[stale-export]"));
        repo.ok("git reset -q --hard stale; git commit -q --amend -m 'Revert it'; jsonlt check --strict --since HEAD~1");
    }
}

#[test]
fn a_stale_export_is_seen_through_a_rename_and_beside_other_work() {
    let repo = with_versions("t.jsonl", &["a1 b1", "a2 b2"]);
    repo.ok("git mv t.jsonl u.jsonl; git commit -qm rename; git show HEAD~2:t.jsonl >u.jsonl");
    repo.ok("echo text >notes; git add -A; git commit -qm 'Add undocumented parts'");
    repo.exits(1, "jsonlt check --strict --since HEAD~1").says("[stale-export]");
}

#[test]
fn it_names_the_records_the_commits_and_the_way_back() {
    let repo = with_versions("t.jsonl", &["a1", "a2", "a2 b7", "a1 c1"]);
    assert_snapshot!(repo.ok("jsonlt check --since HEAD~"), @r#"
    62abb5ab49:t.jsonl: warning: it puts 2 records back to an earlier state ("a", "b"), and so undoes b48a57ed7b, 70780810a2, as a stale export would [stale-export]
      help: run `jsonlt restore --source b48a57ed7b t.jsonl a b`; if it was meant, say "revert" in the commit's message
    "#);
    let finding = &json_lines(&repo.ok("jsonlt check --since HEAD~ --format json"))[0];
    assert_eq!(finding["keys"], json!(["a", "b"]));
    assert_eq!(
        finding["undoes"],
        json!(Vec::from_iter(repo.ok("git rev-parse HEAD~ HEAD~2").lines()))
    );
    repo.ok(finding["remedy"].as_str().unwrap().split('`').nth(1).unwrap());
    repo.assert_file("t.jsonl", "a2 b7 c1");
}

#[test]
fn a_warning_can_be_accepted_and_stays_so_after_a_rebase() {
    let repo = with_versions("t.jsonl", &["a1", "a2 b1", "a1 c1"]);
    repo.ok(
        "jsonlt check --strict --since HEAD~ --accept meant; git add -A; git commit -qm accept",
    );
    repo.ok("GIT_COMMITTER_NAME=other git rebase -q -f HEAD~2; jsonlt check --strict --since HEAD~2; jsonlt audit --strict");
}

#[test]
fn an_emptied_table_is_a_warning_unless_its_rows_moved() {
    for (name, full, empty) in
        [("t.jsonl", "a1 b1", ""), ("s.jsonl", "a1 b1", ""), ("t.jsonlt", "H a1 b1", "H")]
    {
        let repo = with_versions(name, &[full]);
        repo.write(name, table(empty));
        repo.exits(0, "jsonlt install; git commit -qam sync")
            .says("which had 2 records [emptied-table]");
        repo.exits(1, "jsonlt check --strict --since HEAD~").says("[emptied-table]");
        repo.ok("git commit -q --amend -m 'Clear the queue'; jsonlt check --strict --since HEAD~");

        let other = name.replacen(['t', 's'], if name == "s.jsonl" { "r" } else { "u" }, 1);
        repo.write(&other, table(full));
        let run = repo.exits(0, "git reset -q HEAD~; git add -A; git commit -qm rotate");
        assert_eq!(run.err, "");
        repo.ok("jsonlt check --strict --since HEAD~");
    }
}

#[test]
fn a_line_that_lands_above_an_older_one_of_its_key_is_a_warning() {
    let cases = [
        ("H a2 b1 a1", true),
        ("H -a b1 a1", true),
        ("H b1 a1 a2", false),
        ("H b1 a1 a2 a1", false),
        ("H a1 b1", false),
        ("H c1 c2 b1 a1", false),
    ];
    for (version, is_dead) in cases {
        let repo = with_versions("t.jsonlt", &["H b1 a1", version]);
        let run = repo.exits(is_dead.into(), "jsonlt check --strict --since HEAD~");
        assert_eq!(
            run.out.contains("t.jsonlt:2:1: warning: \"a\": this new line has no effect"),
            is_dead
        );
        repo.ok(r#"jsonlt put t.jsonlt '{"id":"a","v":9}'; git commit -qam put; jsonlt check --strict --since HEAD~2"#);
    }
}

#[test]
fn history_is_walked_once_for_all_files() {
    let repo = Repo::new();
    let write = |value| {
        format!(
            "for n in $(seq 30); do echo '[{value}] [0]' | tr ' ' '\\n' >$n.jsonl; done; git add -A; git commit -qm x"
        )
    };
    repo.ok(&[write(1), write(2), write(3)].join(";"));
    let trace = repo.exits(0, "GIT_TRACE=1 jsonlt check --since HEAD~").err;
    assert!(
        trace.matches("git rev-list").count() + trace.matches("git log").count() < 5,
        "{trace}"
    );
}

#[test]
fn a_warning_outlives_a_rename_and_stays_closed_once_mended() {
    let repo = with_versions("t.jsonl", &["a1 z1", "a2 z1 b7", "a1 z1 c1"]);
    repo.exits(
        1,
        "git mv t.jsonl u.jsonl; git commit -qm move; jsonlt check --strict --since HEAD~2",
    )
    .says("u.jsonl a b`");
    ["a2 z1 b7 c1", "a2 z1 c1", "a3 z1 c1"]
        .iter()
        .for_each(|version| repo.commit("u.jsonl", version));
    repo.ok("jsonlt check --strict --since HEAD~5");
}
