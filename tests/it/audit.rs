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
    893dd867a1 2026-01-01 t.jsonlt: 2 lost, 1 revived; 3 still wrong

    893dd867a1:t.jsonlt: error: "b": a deleted record came back; 802fd68231 does not have it [resurrected-record]
      help: run `jsonlt audit --repair`, or `jsonlt restore --source 802fd68231 t.jsonlt b`
    893dd867a1:t.jsonlt: error: "c": an uncontested change was lost; 802fd68231 has the field v [lost-change]
      help: run `jsonlt audit --repair`, or `jsonlt restore --source 802fd68231 t.jsonlt c --field=v`
    893dd867a1:t.jsonlt: error: "d": an uncontested change was lost; 802fd68231 has the record [lost-change]
      help: run `jsonlt audit --repair`, or `jsonlt restore --source 802fd68231 t.jsonlt d`
    jsonlt: 3 findings in 1 merge: 3 still wrong
      help: if a change was meant, run `jsonlt audit --accept REASON --only KEY`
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
fn a_range_by_date_that_has_no_merge_is_no_all_clear() {
    let repo = Repo::new();
    repo.commit(T, "H a1");
    repo.exits(0, "jsonlt audit 'HEAD@{1.week.ago}..HEAD'").says("goes by this clone's reflog");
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

#[test]
fn a_true_conflict_that_a_line_merge_went_over() {
    let cases = [
        ("", T, ["H a1 b1 c1", "H a2 b1 c1", "H a1 b1 c1 a3"]),
        ("*.jsonl jsonlt-key=id", "t.jsonl", ["b1 c1", "a1 b1 c1", "b1 c1 a2"]),
        ("*.jsonl jsonlt-key=id merge=union", "t.jsonl", ["a1", "a2", "a3"]),
    ];
    for (attributes, name, versions) in cases {
        let repo = Repo::without_drivers();
        repo.attributes(attributes);
        repo.diverge(name, versions);
        repo.ok("git merge -q topic");
        assert_eq!(findings(&repo), ["a hidden-conflict"]);
        repo.exits(1, "jsonlt audit --repair");
        repo.ok("git diff --quiet");
    }
}

#[test]
fn a_person_may_choose_what_the_line_merge_gives() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1 b1 c1", "H a2 b1 c1", "H a1 b1 c1 a3"]);
    repo.ok("git merge topic || jsonlt resolve --theirs; git commit -q; jsonlt audit");
}

#[test]
fn a_rename_is_followed_from_the_base_and_no_other_blob_is_read() {
    let repo = Repo::new();
    repo.attributes("*.jsonl merge=jsonlt jsonlt-key=id");
    repo.write("old.bin", "one unrelated file");
    let grown = "a1 b1 c1 d1 e1 f1 g1 h1 i1 j1 k1 l1 m1";
    repo.diverge("a.jsonl", ["a1 b1 c1 d1 e1", "b1 c1 d1 e1", grown]);
    repo.ok("git mv a.jsonl b.jsonl; git mv old.bin new.bin; echo edited >>new.bin; git commit -qam rename; git merge -q topic");
    repo.ok("git tag right; for blob in $(git rev-parse HEAD:new.bin topic:old.bin); do rm -f .git/objects/$(echo $blob | sed 's|..|&/|'); done; jsonlt audit");
    repo.write("b.jsonl", table(grown));
    repo.ok("git hash-object -w new.bin; git commit -qa --amend --no-edit; git mv b.jsonl c.jsonl; git commit -qm again");
    assert_eq!(findings(&repo), ["a resurrected-record"]);
    repo.ok("jsonlt audit --repair");
    repo.assert_file("c.jsonl", &grown[3..]);
}

#[test]
fn many_findings_are_summed_up_and_can_be_accepted() {
    let repo = Repo::new();
    let added: String = ('a'..='y').map(|id| format!(" {id}1")).collect();
    repo.diverge(T, ["H", "H z1", &format!("H{added}")]);
    repo.ok("git merge -q -s ours topic");
    repo.commit(T, "H z1 a1 b2");
    assert_snapshot!(repo.run("jsonlt audit"), @r"
    540a74ecb4 2026-01-01 t.jsonlt: 25 lost; 23 still wrong, 1 changed since, 1 mended since
    jsonlt: 25 findings in 1 merge: 23 still wrong, 1 changed since, 1 mended since
      help: --repair can repair 23
      help: 1 left to you, since a later commit has changed it
      help: --verbose lists each
      help: if a change was meant, run `jsonlt audit --accept REASON --only KEY`
    [exit 1]
    ");
    assert_eq!(repo.exits(1, "jsonlt audit -v").out.matches("[lost-change]").count(), 25);
    repo.exits(1, "jsonlt audit --accept withdrawn --only c").says("accepted 1 finding");
    let statuses = json_lines(&repo.exits(1, "jsonlt audit --format json").out);
    assert_eq!(
        [0, 1, 2, 3].map(|i| &statuses[i]["status"]),
        ["mended", "changed", "accepted", "open"]
    );
    repo.ok("jsonlt audit --accept withdrawn; git add -A; git commit -qm accept; git clone -q --bare . ../bare; cd ../bare; jsonlt audit");
    repo.exits(2, "echo oops >>.jsonlt-accepted; jsonlt audit").says(".jsonlt-accepted:3");
}

#[test]
fn a_long_history_is_reported_in_order() {
    let repo = Repo::new();
    repo.commit(T, "H");
    repo.ok(r#"for n in $(seq 10 29); do git switch -qC topic; jsonlt put t.jsonlt "{\"id\":\"$n\"}"; git commit -qam $n
        git switch -q main; git merge -q --no-ff -s ours topic; done"#);
    assert_eq!(findings(&repo), Vec::from_iter((10..30).rev().map(|n| format!("{n} lost-change"))));
}
