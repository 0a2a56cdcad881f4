//! The merge driver, as git calls it.

use insta::assert_snapshot;

use crate::support::{Repo, table};

const T: &str = "t.jsonlt";
const APPENDS: [&str; 3] = ["H a1", "H a1 b1", "H a1 c1"];
const CONTESTED: [&str; 3] = ["H a1", "H a1 a2 b1", "H a1 a3 c1"];

fn diverged(versions: [&str; 3]) -> Repo {
    let repo = Repo::new();
    repo.diverge(T, versions);
    repo
}

#[test]
fn merge_rebase_and_cherry_pick() {
    for command in
        ["git merge topic", "git rebase topic", "git cherry-pick topic", "git merge --squash topic"]
    {
        let repo = diverged(APPENDS);
        assert!(!repo.exits(0, command).err.contains("jsonlt:"));
        repo.assert_records(T, "a1 b1 c1");
    }
}

#[test]
fn a_conflict_names_its_keys_and_the_next_step() {
    let repo = diverged(CONTESTED);
    assert_snapshot!(repo.exits(1, "git -c merge.conflictStyle=zdiff3 merge topic").err, @r#"
    jsonlt: t.jsonlt: 1 conflict
      "a": edited on both sides (v)
      help: run `jsonlt resolve`, or keep one side of each block and `git add` the file
    "#);
    // Git 2.39 cannot pass the names of the branches.
    let markers = repo.read(T).replace("HEAD", "ours").replace("topic", "theirs");
    assert!(markers.contains(&format!("<<<<<<< ours\n{}||||||| ", table("a2"))), "{markers}");
    assert!(
        markers.contains(&format!("{}=======\n{}>>>>>>> theirs\n", table("a1"), table("a3"))),
        "{markers}"
    );
}

#[test]
fn favor_comes_from_the_environment() {
    let repo = diverged(CONTESTED);
    repo.exits(0, "JSONLT_FAVOR=theirs git merge topic").says("discarded 1 value");
    repo.assert_records(T, "a3 b1 c1");
}

#[test]
fn revert() {
    let repo = Repo::new();
    ["H a1", "H a1 a2 b1", "H a1 a2 b1 c1"].into_iter().for_each(|version| repo.commit(T, version));
    repo.ok("git revert HEAD~1");
    repo.assert_records(T, "a1 c1");
}

#[test]
fn stash_pop() {
    let repo = Repo::new();
    repo.commit(T, "H a1");
    repo.write(T, table("H a1 b1"));
    repo.ok("git stash -q");
    repo.commit(T, "H a1 c1");
    repo.ok("git stash pop");
    repo.assert_records(T, "a1 b1 c1");
}

#[test]
fn both_sides_add_the_file() {
    let repo = Repo::new();
    repo.ok("git add -A; git commit -qm start; git switch -qc topic");
    repo.commit(T, "H a1 b1");
    repo.ok("git switch -q main");
    repo.commit(T, "H a1 c1");
    repo.ok("git merge topic");
    repo.assert_file(T, "H a1 c1 b1");
}

#[test]
fn a_renamed_file_merges_under_its_new_name() {
    let repo = diverged(APPENDS);
    repo.ok("git mv t.jsonlt u.jsonlt; git commit -qm rename; git merge topic");
    repo.assert_records("u.jsonlt", "a1 b1 c1");
}

/// Each branch merges the other's commit, keeping its own side of any conflict.
fn criss_cross(versions: [&str; 3]) -> Repo {
    let repo = diverged(versions);
    repo.ok("export JSONLT_FAVOR=ours; git tag before; git merge topic; git switch -q topic; git merge before; git switch -q main");
    assert_eq!(repo.ok("git merge-base --all main topic").lines().count(), 2);
    repo
}

#[test]
fn criss_cross_with_a_conflict_between_the_bases() {
    let repo = criss_cross(CONTESTED);
    repo.exits(1, "git merge topic")
        .says("\"a\": the sides differ, and the base was itself in conflict");
    // Favor must not settle the bases, or the tips' disagreement would go unreported.
    repo.exits(0, "git merge --abort; JSONLT_FAVOR=ours git merge topic").says("favoring ours");
    repo.assert_records(T, "a2 b1 c1");
}

#[test]
fn criss_cross_with_a_side_that_reverts() {
    let repo = criss_cross(["H a1", "H a1 a2", "H a1 c1"]);
    repo.commit(T, "H a1 c1");
    repo.ok("git switch -q topic");
    repo.commit(T, "H a1 c1 a2 d1");
    repo.ok("git merge main; jsonlt audit");
    repo.assert_records(T, "a1 c1 d1");

    let repo = criss_cross(CONTESTED);
    repo.commit(T, "H a1 b1 c1");
    repo.exits(1, "git merge topic").says("\"a\"");
}

#[test]
fn three_merge_bases() {
    let repo = diverged(CONTESTED);
    repo.ok("git switch -qc third main~1");
    repo.commit(T, "H a1 a4 d1");
    repo.ok("export JSONLT_FAVOR=ours; git tag x main; git tag y topic
        git switch -q topic; git merge x; git merge third; git switch -q main; git merge y; git merge third");
    assert_eq!(repo.ok("git merge-base --all main topic").lines().count(), 3);
    repo.exits(1, "git merge topic").says("1 conflict");
    repo.ok("jsonlt resolve --theirs");
    repo.assert_records(T, "a3 b1 c1 d1");
}

#[test]
fn rerere_replays_a_resolution() {
    let repo = diverged(["H a1", "H a1 a2", "H a1 a3"]);
    repo.exits(1, "git config rerere.enabled true; git merge topic");
    repo.ok("jsonlt resolve --theirs; git commit -q --no-edit; git reset -q --hard HEAD~1");
    repo.exits(1, "git merge topic").says("previous resolution");
    repo.assert_records(T, "a3");
}

#[test]
fn merge_tree_with_and_without_a_work_tree() {
    let repo = Repo::new();
    repo.ok("jsonlt track '*.jsonlt' --key id");
    repo.diverge(T, ["a1", "a1 b1", "a1 c1"]);
    let show = "git show $(git merge-tree --write-tree main topic):t.jsonlt";
    assert_eq!(repo.ok(show), table("a1 b1 c1"));
    assert_eq!(
        repo.ok(&format!("git clone -q --bare . ../bare; cd ../bare; jsonlt install >&2; {show}")),
        table("a1 b1 c1")
    );
}

#[test]
fn a_linked_work_tree_uses_its_own_attributes() {
    let repo = Repo::new();
    repo.diverge("d/t.jsonl", ["a1", "a2", "a1 c1"]);
    repo.ok("git worktree add -q -b linked ../linked; cd ../linked/d; jsonlt track t.jsonl --key id; git merge topic");
    repo.assert_file("../linked/d/t.jsonl", "a2 c1");
}

#[test]
fn autocrlf() {
    let repo = diverged(APPENDS);
    repo.ok("git config core.autocrlf true; rm t.jsonlt; git checkout -q .; git merge topic");
    repo.assert_file(T, "H a1 b1 c1");
}

#[test]
fn a_path_with_spaces_quotes_and_a_leading_dash() {
    let (repo, name) = (Repo::new(), "-it's \"a\" $(table).jsonl");
    repo.ok("jsonlt track '*.jsonl' --key id");
    repo.diverge(name, ["a1", "a2", "a1 c1"]);
    repo.ok("git merge topic");
    repo.assert_file(name, "a2 c1");
    repo.write(name, table("a2 c2"));
    assert_eq!(repo.exits(0, "git diff").says(&format!("+{}", table("c2"))).err, "");
}

#[test]
fn attributes_set_the_strategy_and_a_flag_overrides_them() {
    let repo = Repo::new();
    repo.attributes("[attr]highest jsonlt-rules=v:max\n*.jsonlt highest jsonlt-compact");
    repo.diverge(T, CONTESTED);
    repo.ok("git show main~1:t.jsonlt >../b; git show topic:t.jsonlt >../t");
    repo.exits(1, "jsonlt-merge --path t.jsonlt --strategy record -p ../b t.jsonlt ../t");
    repo.ok("git merge topic");
    repo.assert_file(T, "H a3 b1 c1");
}

#[test]
fn a_schema_that_the_incoming_branch_adds_is_found() {
    let repo = diverged([
        "H a1",
        "H a1 a9",
        r#"{"$jsonlt":{"$schema":"s.json","key":"id","version":1}} a1"#,
    ]);
    repo.ok("git switch -q topic");
    repo.commit("s.json", r#"{"properties":{"v":{"maximum":5}}}"#);
    repo.exits(1, "git switch -q main; git merge topic").says("would break the schema");
}

#[test]
fn a_missing_killed_or_misused_driver_still_leaves_markers() {
    let repo = diverged(APPENDS);
    assert_eq!(repo.without_programs("git merge topic").says("merged by line").code, 1);
    assert!(repo.read(T).contains("<<<<<<<"));

    repo.exits(1, "git merge --abort; JSONLT_MAX_DECOMPRESSED=lots git merge topic");
    assert!(repo.read(T).contains("<<<<<<<"));

    repo.write("../bin/jsonlt-merge", "#!/bin/sh\nkill -9 $$\n");
    repo.ok("chmod +x ../bin/jsonlt-merge; git merge --abort");
    assert_eq!(repo.without_programs("git merge topic").code, 1);
    assert!(repo.read(T).contains("<<<<<<<"));
}

#[test]
fn other_repository_formats() {
    let formats = ["--object-format=sha256"]
        .into_iter()
        .chain(Repo::has_reftable().then_some("--ref-format=reftable"));
    for format in formats {
        let repo = Repo::folder();
        repo.ok(&format!("git init -q {format}; jsonlt install; jsonlt track '*.jsonl' --key id"));
        repo.diverge("t.jsonl", ["a1", "a2", "a1 c1"]);
        repo.ok("git merge topic; jsonlt audit; jsonlt check --rev HEAD; jsonlt doctor");
        repo.assert_file("t.jsonl", "a2 c1");
        assert_eq!(repo.ok("jsonlt blame t.jsonl").lines().count(), 2);
    }
}
