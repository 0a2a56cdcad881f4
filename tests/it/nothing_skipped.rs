//! No check passes by not looking.

use serde_json::json;

use crate::support::{Repo, table};

const T: &str = "t.jsonl";

fn with_schema(path: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install");
    repo.attributes(&format!("t.jsonl merge=jsonlt jsonlt-key=id jsonlt-schema={path}"));
    repo
}

/// The schema wants `v` to be at most 5.
#[track_caller]
fn assert_validates(repo: &Repo) {
    repo.commit(T, "a5");
    assert_eq!(
        repo.run("jsonlt check --strict; jsonlt check --strict --rev HEAD").to_string(),
        "[exit 0]"
    );
    repo.write(T, table("a6"));
    for check in
        ["jsonlt check", "git commit -qam x", "git commit -qnam x; jsonlt check --rev HEAD"]
    {
        repo.exits(1, check).says("[schema-violation]");
    }
}

const AT_MOST_FIVE: &str = r#"{"properties":{"v":{"maximum":5}}}"#;

#[test]
fn pathspec_modes_hide_no_file() {
    let repo = Repo::without_drivers();
    repo.commit("d/t.jsonl", "oops");
    for mode in ["LITERAL", "GLOB", "NOGLOB", "ICASE"] {
        for options in ["", "--staged", "--rev HEAD", "d"] {
            repo.exits(1, &format!("GIT_{mode}_PATHSPECS=1 jsonlt check {options}"))
                .says("[invalid-json]");
        }
    }
}

#[test]
fn files_outside_a_sparse_cone_are_read_from_the_index() {
    let repo = with_schema("out/s.json");
    repo.write("in/file", "");
    repo.write("out/s.json", AT_MOST_FIVE);
    repo.write("out/u.jsonl", "oops\n");
    repo.write(T, table("a6"));
    repo.ok("git add -A; git commit -qnm x; git sparse-checkout set --sparse-index in");
    repo.exits(1, "jsonlt check").says("out/u.jsonl:1:1").says("[schema-violation]");
}

#[test]
fn any_spelling_of_a_draft_validates() {
    for draft in [
        "http://json-schema.org/schema#",
        "https://json-schema.org/draft-07/schema",
        "http://json-schema.org/draft-03/schema#",
        "http://json-schema.org/draft/2020-12/schema#",
        "https://example.com/our-own-dialect",
    ] {
        let repo = with_schema("s.json");
        repo.write(
            "s.json",
            json!({"$schema": draft, "properties": {"v": {"maximum": 5}}}).to_string(),
        );
        assert_validates(&repo);
    }
}

#[test]
fn a_reference_below_an_id_is_found_in_the_tree() {
    let repo = with_schema("s/row.json");
    let id = |name: &str| format!("https://example.com/schemas/{name}");
    repo.write(
        "s/row.json",
        json!({"$id": id("v1/row.json"), "$ref": "../shared/body"}).to_string(),
    );
    repo.write("shared/body.json", json!({"$ref": "limits.json#/$defs/five"}).to_string());
    repo.write("shared/limits.json", format!(r#"{{"$defs":{{"five":{AT_MOST_FIVE}}}}}"#));
    assert_validates(&repo);
}

#[test]
fn one_remote_reference_leaves_the_rest_in_force() {
    let repo = with_schema("s.json");
    let properties = json!({"id": {"$ref": "https://example.com/id.json"}, "v": {"maximum": 5}});
    repo.write("s.json", json!({"properties": properties}).to_string());
    repo.commit(T, "a5");
    repo.exits(1, "jsonlt check --strict").says("[remote-schema]");
    repo.write(T, table("a6"));
    repo.exits(1, "jsonlt check").says("[schema-violation]");
}

#[test]
fn a_schema_may_be_behind_links() {
    let repo = with_schema("now/row.json");
    repo.write("real/s.json", AT_MOST_FIVE);
    repo.ok("mkdir v2; ln -s v2 now; ln -s ../real/s.json v2/row.json");
    assert_validates(&repo);
}

#[test]
fn a_schema_may_be_in_a_submodule() {
    let repo = with_schema("schemas/s.json");
    repo.write("../schemas/s.json", AT_MOST_FIVE);
    repo.ok("(cd ../schemas; git init -q; git add -A; git commit -qm x)
        git -c protocol.file.allow=always submodule -q add ../schemas");
    assert_validates(&repo);
    repo.ok("git clone -q --bare . ../server");
    repo.exits(1, "cd ../server; jsonlt check --strict").says("[schema-unavailable]");
}

#[test]
fn a_failure_of_git_is_no_pass() {
    let repo = Repo::new();
    repo.diverge("t.jsonlt", ["H", "H a1", "H b1"]);
    repo.ok("git merge -q --no-edit topic");
    let missing = "1".repeat(40);
    for update in [format!("{} {missing} refs/heads/x", "0".repeat(40)), "nonsense".into()] {
        repo.exits(2, &format!("echo {update} | jsonlt hook pre-receive"));
    }
    // Git is asked for the base of unrelated histories, and where there are several.
    repo.ok("git merge -q --no-edit --allow-unrelated-histories $(git commit-tree -m root $(git mktree </dev/null))");
    let git = repo.ok("command -v git");
    repo.write(
        "../bin/git",
        format!("#!/bin/sh\n[ $1 != merge-base ] || exit 128\nexec {} \"$@\"\n", git.trim()),
    );
    repo.exits(2, "chmod +x ../bin/git; PATH=$HOME/bin:$PATH jsonlt audit").says("git merge-base");
}
