//! Settings that a merge changes or that git does not see, and finding a path's settings at all.

use crate::support::{Repo, table};

const T: &str = "t.jsonl";
/// Both sides add the key `k`, too far apart for a line merge to notice.
const DOUBLE_ADD: [&str; 3] = ["a1 b1 c1", "k1 a1 b1 c1", "a1 b1 c1 k2"];

fn installed(attributes: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install");
    repo.attributes(attributes);
    repo
}

fn amend_topic(repo: &Repo, script: &str) {
    repo.ok(&format!("git switch -q topic; {script}; git add -A; git commit -q --amend --no-edit; git switch -q main"));
}

#[test]
fn the_key_that_the_incoming_side_adds_is_used() {
    for command in [
        "git merge topic",
        "git cherry-pick topic",
        "git rebase main topic",
        "git rebase topic main",
    ] {
        let repo = installed("*.jsonl merge=jsonlt");
        repo.diverge(T, DOUBLE_ADD);
        amend_topic(&repo, "jsonlt track t.jsonl --key id");
        repo.exits(1, command).says("\"k\": added on both sides");
    }
}

#[test]
fn a_key_that_it_widens_or_moves_is_used() {
    let row = |org: &str| format!(r#"a1 {{"id":"k","org":"{org}"}}"#);
    let repo = installed("t.jsonl merge=jsonlt jsonlt-key=id jsonlt-key-optional");
    repo.diverge(T, ["a1", &row("x"), &row("y")]);
    amend_topic(&repo, "sed -i s/=id/=id,org/ .gitattributes");
    repo.ok("git merge -q --no-edit topic; jsonlt audit; test $(wc -l <t.jsonl) = 3");

    let repo = installed("*.jsonl merge=jsonlt\nt.jsonl jsonlt-key=id");
    repo.diverge(T, DOUBLE_ADD);
    amend_topic(&repo, "git mv t.jsonl u.jsonl; sed -i s/^t.jsonl/u.jsonl/ .gitattributes");
    repo.exits(1, "git merge topic").says("\"k\": added on both sides");
}

#[test]
fn two_changes_of_the_key_stop_the_merge() {
    let repo = installed("t.jsonl merge=jsonlt jsonlt-key=id");
    repo.diverge(T, ["a1", "a1 b1", "a1 c2"]);
    amend_topic(&repo, "sed -i s/=id/=id,v/ .gitattributes");
    repo.ok("sed -i s/=id/=v,id/ .gitattributes; git commit -qam key");
    repo.exits(1, "git merge topic").says("changed jsonlt-key in different ways");
    repo.exits(2, "jsonlt resolve").says(".gitattributes has conflict markers");
    repo.ok("git checkout -q --theirs .gitattributes; jsonlt resolve");
    repo.assert_file(T, "a1 b1 c2");
}

/// Ours is older than the attributes, so git does not call the driver.
fn older_than_the_attributes(versions: [&str; 3]) -> Repo {
    let repo = Repo::without_drivers();
    repo.diverge(T, versions);
    amend_topic(&repo, "jsonlt install; jsonlt track t.jsonl --key id");
    repo
}

#[test]
fn the_hooks_stop_a_line_merge_that_hid_a_conflict() {
    for (choice, rows) in [("theirs", "k2 a1 b1 c1"), ("both", "k1 k2 a1 b1 c1")] {
        let repo = older_than_the_attributes(DOUBLE_ADD);
        repo.exits(1, "git merge topic")
            .says("\"k\": both sides changed it")
            .says("jsonlt resolve");
        repo.exits(1, "git commit --no-edit").says("[hidden-conflict]");
        repo.exits(1, "jsonlt check --staged").says("[hidden-conflict]");
        repo.ok(&format!("jsonlt resolve --{choice}; git commit -q --no-edit"));
        repo.assert_file(T, rows);
    }
}

#[test]
fn the_hooks_stop_a_careless_resolution_of_a_line_merge() {
    let repo = older_than_the_attributes(["a1", "a1 b1", "a1 c1"]);
    repo.exits(1, "git merge topic");
    repo.exits(1, "git checkout --ours t.jsonl; git commit -a --no-edit").says("[lost-change]");
    repo.write(T, table("a1 c1 b1 z1"));
    repo.ok("git commit -qa --no-edit");
}

#[test]
fn a_line_merge_is_judged_even_if_it_has_the_drivers_conflicts() {
    let repo = older_than_the_attributes(["a1 b1 c1", "a2 b1 c1", "a3 b1 c1 d1"]);
    let careless = "git merge topic || git checkout --ours t.jsonl; git commit -a --no-edit";
    repo.exits(1, careless).says("\"d\": an uncontested change was lost");
    repo.ok("jsonlt resolve --ours; git merge --abort");
    repo.exits(1, careless).says("[lost-change]");
    repo.ok("jsonlt resolve --ours; jsonlt delete t.jsonl d; git commit -qa --no-edit");
}

#[test]
fn the_hooks_pass_a_right_line_merge_and_the_users_own_choice() {
    older_than_the_attributes(["a1 b1 c1", "a2 b1 c1", "a1 b1 c2"])
        .ok("git merge -q --no-edit topic");
    for command in [
        "git merge -q --no-edit -s ours topic",
        "JSONLT_FAVOR=theirs git merge -q --no-edit topic",
        "git merge topic || git checkout --ours t.jsonl; git commit -qa --no-edit",
    ] {
        let repo = installed("t.jsonl merge=jsonlt jsonlt-key=id");
        repo.diverge(T, ["a1 b1", "a2 b1", "a3 b1 c1"]);
        repo.ok(command);
    }
}

#[test]
fn the_hooks_stop_an_octopus_and_other_line_merges() {
    for command in ["git merge topic third", "git merge -s resolve topic"] {
        let repo = installed("t.jsonl merge=jsonlt jsonlt-key=id");
        repo.diverge(T, DOUBLE_ADD);
        repo.ok("git switch -qc third HEAD~; touch other; git add -A; git commit -qm other; git switch -q main");
        repo.exits(1, command).says("[hidden-conflict]");
    }
}

#[test]
fn a_table_outside_the_sparse_cone_is_guarded_and_resolved() {
    let repo = installed("");
    repo.write("in/file", "");
    repo.write("out/.gitattributes", "t.jsonl merge=jsonlt jsonlt-key=id\n");
    repo.diverge("out/t.jsonl", DOUBLE_ADD);
    repo.exits(1, "git sparse-checkout set in; jsonlt doctor").says("outside the sparse cone");
    repo.exits(1, "git merge topic");
    repo.ok("jsonlt resolve --ours; git commit -q --no-edit");
    assert_eq!(repo.ok("git cat-file blob HEAD:out/t.jsonl"), table("k1 a1 b1 c1"));
}

#[test]
fn attributes_may_come_from_any_tree() {
    let repo = Repo::new();
    repo.diverge(T, DOUBLE_ADD);
    repo.ok("mkdir meta; echo '*.jsonl merge=jsonlt jsonlt-key=id' >meta/.gitattributes; git add -A; git commit -qm meta");
    repo.ok("GIT_ATTR_SOURCE=HEAD:meta jsonlt get t.jsonl k");
    repo.exits(2, "GIT_ATTR_SOURCE=none jsonlt get t.jsonl k").says("names no tree");
    repo.ok("git config attr.tree $(git rev-parse HEAD:meta); jsonlt blame t.jsonl");
    if Repo::has_attr_tree() {
        repo.exits(1, "git merge topic").says("added on both sides");
        repo.ok("jsonlt resolve --ours");
    }
    repo.write(T, table("a1") + "{}\n");
    for check in ["jsonlt check", "jsonlt check t.jsonl", "git add -A; jsonlt check --staged"] {
        repo.exits(1, check).says("[missing-key]");
    }
}

#[test]
fn a_bare_repository_is_told_that_git_reads_no_attributes() {
    let repo = installed("t.jsonl merge=jsonlt jsonlt-key=id");
    repo.commit(T, "a1");
    repo.ok("git clone -q --bare . ../server; cd ../server; jsonlt install");
    repo.exits(1, "cd ../server; jsonlt doctor").says("attr.tree HEAD");
    repo.ok("cd ../server; git cat-file blob HEAD:.gitattributes >info/attributes; jsonlt doctor");
}

#[test]
fn a_path_has_its_settings_through_links_and_from_the_top() {
    let repo = installed("/v2/t.jsonl jsonlt-key=id");
    repo.write("v2/t.jsonl", table("a1"));
    repo.ok("ln -s v2 now; ln -s v2/t.jsonl link.jsonl; jsonlt get now/t.jsonl a; jsonlt get link.jsonl a");
    for (name, rows) in ["base", "ours", "theirs"].into_iter().zip(DOUBLE_ADD) {
        repo.write(&format!("../{name}"), table(rows));
    }
    let merge = |path| format!("jsonlt-merge -p --path={path} ~/base ~/ours ~/theirs");
    for path in ["v2/t.jsonl", "t.jsonl", "./t.jsonl"] {
        repo.exits(1, &format!("cd v2; {}", merge(path))).says("added on both sides");
    }
    repo.exits(2, &format!("touch t.jsonl; cd v2; {}", merge("t.jsonl")))
        .says("different settings");
    repo.exits(2, &format!("mv .git .jj; {}", merge("v2/t.jsonl"))).says("not colocated");
}

#[test]
fn a_repository_that_cannot_be_opened_is_not_one_without_keys() {
    let repo = installed("t.jsonl jsonlt-key=id");
    repo.write(T, "{}\n");
    repo.exits(2, "echo '[broken' >>.git/config; jsonlt check t.jsonl").says("bad config");
}

#[test]
fn a_picked_commit_is_named_with_reftable() {
    if Repo::has_reftable() {
        let repo = Repo::folder();
        repo.ok("git init -q --ref-format=reftable; jsonlt install");
        repo.diverge("t.jsonlt", ["H a1", "H a2", "H a3"]);
        repo.exits(1, "git cherry-pick topic || jsonlt resolve --list").says("(H a3))");
    }
}
