//! Records that move between files, in a declared table and without one.

use crate::support::{Repo, json_lines, table};

const DECLARED: &str = "jsonlt-table=tasks";

/// Each version is open, done and dropped, between bars. A dash is a file that is not there.
fn commit(repo: &Repo, version: &str) {
    for (name, rows) in
        ["open.jsonl", "done.jsonl", "dropped.jsonl"].into_iter().zip(version.split('|'))
    {
        match rows.trim() {
            "-" => drop(repo.ok(&format!("rm -f {name}"))),
            _ => repo.write(name, table(rows)),
        }
    }
    repo.ok(&format!("git add -A; git commit -qm '{version}'"));
}

fn started(settings: &str, base: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.attributes(&format!("*.jsonl merge=jsonlt jsonlt-key=id {settings}"));
    repo.ok("jsonlt install");
    commit(&repo, base);
    repo
}

fn diverged(settings: &str, [base, ours, theirs]: [&str; 3]) -> Repo {
    let repo = started(settings, base);
    repo.ok("git switch -qc topic");
    commit(&repo, theirs);
    repo.ok("git switch -q main");
    commit(&repo, ours);
    repo
}

#[track_caller]
fn assert_files(repo: &Repo, version: &str) {
    for (name, rows) in
        ["open.jsonl", "done.jsonl", "dropped.jsonl"].into_iter().zip(version.split('|'))
    {
        match rows.trim() {
            "-" => assert!(!repo.path(name).exists(), "{name}"),
            _ => repo.assert_file(name, rows),
        }
    }
    assert_eq!(repo.ok("git status --short"), "");
}

const MOVED_AND_EDITED: [&str; 3] = ["a1 b1 | x1", "a1 | x1 b1", "a1 b2 c1 | x1"];

#[test]
fn an_edit_follows_its_record() {
    for (start, finish) in [
        ("git merge topic", "git commit -q --no-edit; jsonlt audit"),
        ("git switch -q topic; git merge main", "git commit -qm merged; jsonlt audit"),
        ("git rebase main topic", "git rebase --continue"),
        ("git merge --squash topic", "git commit -qm squashed"),
    ] {
        let repo = diverged(DECLARED, MOVED_AND_EDITED);
        repo.exits(1, start).says("has it in done.jsonl").says("carries the edit");
        assert!(!repo.exits(0, &format!("jsonlt resolve; {finish}")).err.contains("warning"));
        assert_files(&repo, "a1 c1 | x1 b2");
    }
}

#[test]
fn update_branches_carries_it_unasked() {
    let repo = diverged(DECLARED, MOVED_AND_EDITED);
    repo.ok(
        "git clone -q --bare . ../site; git remote add origin ../site
        jsonlt update-branches --from main topic; git pull -q --ff-only origin topic; jsonlt audit",
    );
    assert_files(&repo, "a1 c1 | x1 b2");
}

#[test]
fn an_edit_that_is_left_behind_is_reported() {
    let repo = diverged(DECLARED, MOVED_AND_EDITED);
    repo.exits(1, "git merge topic");
    repo.write("open.jsonl", table("a1 b2 c1"));
    repo.exits(1, "git commit -qa --no-edit").says("[key-in-two-files]");
    repo.write("open.jsonl", table("a1 c1"));
    repo.exits(0, "git commit -qa --no-edit").says("the edit of theirs is missing");
    repo.exits(1, "jsonlt audit").says("[lost-change]");
}

#[test]
fn a_move_against_a_deletion_another_move_or_another_edit_is_a_conflict() {
    for settings in [DECLARED, ""] {
        for (ours, theirs, if_theirs) in [
            ("a1 | x1 b1 | y1", "a1 c1 | x1 | y1", "a1 c1 | x1 | y1"),
            ("a1 | x1 b1 | y1", "a1 | x1 | y1 b1", "a1 | x1 | y1 b1"),
            ("a1 | x1 b3 | y1", "a1 b2 | x1 | y1", "a1 | x1 b2 | y1"),
        ]
        .into_iter()
        .take(if settings == DECLARED { 3 } else { 2 })
        {
            for side in ["--ours", "--theirs"] {
                let repo = diverged(settings, ["a1 b1 | x1 | y1", ours, theirs]);
                repo.exits(1, "git merge topic || jsonlt resolve")
                    .says("moved it here from open.jsonl");
                repo.ok(&format!("jsonlt resolve {side}; git commit -qm merged; git clone -q . ../other; cd ../other; jsonlt audit"));
                let with_addition =
                    ours.replacen("a1", if theirs.contains("c1") { "a1 c1" } else { "a1" }, 1);
                assert_files(&repo, if side == "--ours" { &with_addition } else { if_theirs });
            }
        }
    }
}

#[test]
fn a_guess_says_where_the_record_went_and_writes_nothing() {
    let repo = diverged("", MOVED_AND_EDITED);
    repo.exits(1, "git merge topic").says("ours has it in done.jsonl");
    assert_eq!(
        json_lines(&repo.exits(1, "jsonlt resolve --list --format json").out)[0]["moved_to"],
        "done.jsonl"
    );
    repo.exits(1, "jsonlt resolve");
    repo.assert_file("done.jsonl", "x1 b1");

    let repo = diverged("", ["a1 b1 | x1 | y1", "a1 | x1 b1 | y1", "a1 | x1 | y1 b1"]);
    repo.exits(1, "git merge topic").says("seems to have moved");
    repo.ok("jsonlt resolve --both; git commit -q --no-edit; jsonlt audit");
    assert_files(&repo, "a1 | x1 b1 | y1 b1");
}

#[test]
fn a_renamed_file_is_no_move() {
    let repo =
        diverged(DECLARED, ["a1 b1 c1 d1 | x1 | -", "- | x2 | a1 b1 c1 d1", "a1 c2 d1 | x1 | -"]);
    repo.ok("git merge -q topic; jsonlt audit");
    assert_files(&repo, "- | x2 | a1 c2 d1");
}

#[test]
fn a_split_file_takes_its_edits_along() {
    let (base, split) = ("a1 b1 c1 d1 | x1 | y1", "- | x1 a1 b1 | y1 c1 d1");
    for (theirs, left) in [("a1 b2 c1 d1 | x1 | y1", "-"), ("a1 b2 c1 d1 n1 | x1 | y1", "n1")] {
        let repo = diverged(DECLARED, [base, split, theirs]);
        repo.ok("git merge topic || jsonlt resolve; git commit -q --no-edit; jsonlt audit");
        assert_files(&repo, &format!("{left} | x1 a1 b2 | y1 c1 d1"));
    }
}

#[test]
fn an_append_only_log_may_be_rotated() {
    let settings = "-jsonlt-key jsonlt-append-only jsonlt-table=log";
    let repo = diverged(settings, ["a1 b2 | -", " | a1 b2", "a1 b2 c3 | -"]);
    repo.ok("git merge -q topic; jsonlt check --since HEAD~2; jsonlt audit");
    assert_files(&repo, "c3 | a1 b2");
    commit(&repo, "d4 | a1 b2");
    repo.exits(1, "jsonlt check --since HEAD~").says("[not-append-only]");
}

#[test]
fn a_rotation_is_no_part_of_a_fork_in_the_numbers() {
    let settings = "-jsonlt-key jsonlt-append-only jsonlt-table=log jsonlt-unique=v";
    let repo = diverged(settings, ["a1 b2 | -", "m3 | a1 b2", "a1 b2 t3 | -"]);
    repo.ok("git merge topic || jsonlt resolve --theirs; git commit -q --no-edit");
    assert_files(&repo, "t3 | a1 b2");
}

#[test]
fn an_edit_that_was_carried_may_be_chosen_away() {
    let repo = diverged(
        "jsonlt-table=t jsonlt-refs=p:t",
        ["a1 b1 c1 | x1", "a1 | x1 c1", r#"a1 b1 {"id":"c","p":"b"} | x1"#],
    );
    repo.ok("git merge topic || jsonlt resolve --ours; git commit -q --no-edit; jsonlt audit");
    assert_files(&repo, "a1 | x1 c1");
}

#[test]
fn diff_log_blame_and_the_check_of_a_range_know_a_move_from_a_loss() {
    for settings in [DECLARED, ""] {
        let repo = started(settings, "a1 | x1");
        commit(&repo, "a1 b1 c1 | x1");
        commit(&repo, "a1 | x1 b1 c2");
        repo.exits(0, "jsonlt diff HEAD~ HEAD")
            .says("\"b\" (moved to done.jsonl)")
            .says("(moved from open.jsonl)")
            .says("2 moved");
        assert_eq!(
            json_lines(&repo.ok("jsonlt diff HEAD~ HEAD --format json"))[0]["moved_from"],
            "open.jsonl"
        );
        repo.exits(0, "jsonlt log open.jsonl b").says("moved to done.jsonl");
        let [added, moved] =
            ["HEAD~", "HEAD"].map(|it| repo.ok(&format!("git rev-parse {it}"))[..10].to_owned());
        let blamed = repo.ok("jsonlt blame done.jsonl c | cut -c1-10");
        assert_eq!(blamed, format!("{added}\n{moved}\n"));
        repo.ok("jsonlt check --strict --since HEAD~");
    }
}

#[test]
fn a_repair_does_not_bring_back_a_record_that_is_elsewhere() {
    let repo = diverged("", ["a1 | x1", "a2 | x1", "a1 b1 | x1"]);
    repo.ok("git merge -q -s ours topic");
    commit(&repo, "a2 | x1 b1");
    repo.ok("jsonlt audit --repair");
    assert_files(&repo, "a2 | x1 b1");
}
