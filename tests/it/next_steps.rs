//! Messages lead to the next step.

use insta::assert_snapshot;

use crate::support::{Repo, table};

const T: &str = "t.jsonlt";

#[test]
fn a_collision_names_rekey_and_digits_name_a_string_key() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a1 31", "H a1 32"]);
    for command in ["git merge topic", "jsonlt resolve --list", "jsonlt resolve"] {
        repo.exits(1, command).says("--only KEY --rekey NEW_KEY");
    }
    repo.exits(0, "jsonlt diff main topic --only 3").says("1 changed");
    repo.ok("jsonlt resolve --only 3 --rekey 4");
    repo.assert_records(T, "31 42 a1");
}

#[test]
fn digits_name_the_number_where_both_are_contested() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", r#"H a1 31 {"id":3,"v":1}"#, r#"H a1 32 {"id":3,"v":2}"#]);
    repo.exits(1, "git merge topic");
    repo.exits(1, "jsonlt resolve --ours --only 3").says("1 conflict left\n  \"3\"");
}

#[test]
fn a_criss_cross_merge_says_nothing_of_its_base() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a2", "H a3"]);
    repo.ok("git branch first; JSONLT_FAVOR=ours git merge topic; git switch -q topic; JSONLT_FAVOR=theirs git merge first");
    repo.commit(T, "H a2 b1");
    repo.ok("git switch -q main");
    repo.commit(T, "H a2 c1");
    assert_eq!(repo.exits(0, "git merge topic").err, "");
}

#[test]
fn a_merged_record_over_the_limit_is_a_conflict() {
    let repo = Repo::folder();
    repo.write("base", table("a1"));
    for side in ["ours", "theirs"] {
        repo.write(
            side,
            format!("{{\"id\":\"a\",\"v\":1,\"{side}\":\"{}\"}}\n", "x".repeat(33 << 20)),
        );
    }
    for dialect in ["jsonl", "jsonlt"] {
        repo.exits(1, &format!("jsonlt-merge --key id --dialect {dialect} --strategy fields -o out base ours theirs")).says("limit of 64 MiB");
    }
}

#[test]
fn a_summary_of_several_files_has_a_total() {
    let repo = Repo::new();
    for (elements, then) in [("", "git add -A"), ("{},{},{}", "true")] {
        for name in ["1.jsonl", "2.jsonl"] {
            repo.write(
                name,
                table(&format!(r#"{{"id":1,"a":[{elements}]}} {{"id":2,"a":[{elements}]}}"#)),
            );
        }
        repo.ok(then);
    }
    assert_snapshot!(repo.ok("jsonlt diff --key id --by-field"), @r"
    === 1.jsonl
    ~ a: 2 changed (+ {} 3 times, 2 records)
    2 changed
    === 2.jsonl
    ~ a: 2 changed (+ {} 3 times, 2 records)
    2 changed
    === all 2 files
    ~ a: 4 changed
    4 changed
    ");
}

#[test]
fn the_help_puts_a_commands_own_options_first() {
    let help = Repo::folder().ok("jsonlt put -h");
    assert!(
        help.find("--force") < help.find("Shared options:")
            && help.find("Shared options:") < help.find("--pairs")
    );
    assert!(!Repo::folder().ok("jsonlt --help").contains("\n  hook"));
}
