//! `jsonlt audit`.

use insta::assert_snapshot;

use crate::support::{Repo, json_lines, table};

const T: &str = "t.jsonlt";

fn findings(repo: &Repo) -> Vec<String> {
    let findings = json_lines(&repo.exits(1, "jsonlt audit --format json").out);
    findings
        .iter()
        .map(|finding| {
            format!(
                "{} {}",
                finding["key"].as_str().unwrap_or("-"),
                finding["code"].as_str().unwrap()
            )
        })
        .collect()
}

#[test]
fn checkout_ours_loses_the_other_side() {
    let repo = Repo::without_drivers();
    repo.diverge(T, ["H a1 b1 c1", "H a1 b1 c1 a2", "H a1 b1 c1 a3 -b c2 d1"]);
    repo.ok("git merge topic || git checkout --ours t.jsonlt; git commit -qam merge");
    assert_snapshot!(repo.run("jsonlt audit"), @r#"
    893dd867a1:t.jsonlt: error: "b": a deleted record came back [resurrected-record]
      help: if that was not meant, restore the record from the merge's parents
    893dd867a1:t.jsonlt: error: "c": an uncontested change was lost [lost-change]
      help: if that was not meant, restore the record from the merge's parents
    893dd867a1:t.jsonlt: error: "d": an uncontested change was lost [lost-change]
    jsonlt: 3 findings in 1 merge
    [exit 1]
    "#);
    repo.commit("elsewhere", "text");
    repo.ok("jsonlt audit HEAD~2; jsonlt audit -- elsewhere");
    repo.exits(2, "jsonlt audit -- t.jsnlt").says("match no file");
    repo.exits(2, "jsonlt audit t.jsonlt").says("put `--` before it");
    repo.exits(2, "jsonlt audit --key v").says("skipped");
}

#[test]
fn union_picks_the_wrong_winner() {
    for (attributes, theirs) in [("", "H a1 a5 a1"), ("jsonlt-rules=v:max", "H a1 a2")] {
        let repo = Repo::without_drivers();
        repo.attributes(&format!("*.jsonlt merge=union {attributes}"));
        repo.diverge(T, ["H a1", "H a1 a3", theirs]);
        repo.ok("git merge topic");
        assert_eq!(findings(&repo), ["a lost-change"]);
    }
}

#[test]
fn a_change_that_neither_side_made_and_committed_markers() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1"]);
    repo.ok("git merge topic");
    for (content, expected) in
        [("H a7 b1 c1", "a foreign-change"), ("H ======= a1", "- conflict-marker")]
    {
        repo.write(T, table(content));
        repo.ok("git commit -qa --amend --no-edit");
        assert_eq!(findings(&repo), [expected]);
    }
}

#[test]
fn it_is_silent_on_the_driver_and_on_any_choice_in_a_conflict() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1 b1 e1 f1", "H a1 b1 e1 f1 a2 c1", "H a1 b1 e1 f1 a3 -b"]);
    repo.exits(1, "git mv t.jsonlt u.jsonlt; git commit -qm rename; git merge topic");
    repo.ok(r#"jsonlt resolve --theirs; jsonlt put u.jsonlt '{"id":"a","v":23}'; git commit -qa --no-edit"#);
    assert_eq!(repo.run("jsonlt audit").to_string(), "[exit 0]");
}

#[test]
fn a_table_that_only_one_side_touched_and_an_octopus() {
    let repo = Repo::new();
    repo.commit(T, "H a1");
    for (branch, file) in [("one", T), ("two", "u.jsonlt")] {
        repo.ok(&format!("git switch -qc {branch} main"));
        repo.commit(file, "H a2");
    }
    repo.ok("git switch -q main; git commit -qm x --allow-empty; git merge one two; jsonlt audit");
    repo.ok("git reset -q --hard HEAD~1; git merge -s ours one two");
    assert_eq!(findings(&repo), ["a lost-change", "a lost-change"]);
}

#[test]
fn a_shallow_clone_is_named() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1"]);
    repo.ok("git merge topic");
    for depth in [1, 2] {
        repo.exits(
            2,
            &format!(
                "git clone -q --depth {depth} file://$PWD ../{depth}; cd ../{depth}; jsonlt audit"
            ),
        )
        .says("shallow clone");
    }
}
