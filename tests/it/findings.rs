//! An audit's findings can be found and closed, and a repair does no harm.

use serde_json::{Value, json};

use crate::support::{Repo, json_lines, table};

const ADA: &str = r#""name":"Ada","born":1815"#;

fn keyed() -> Repo {
    let repo = Repo::new();
    repo.attributes("*.jsonl merge=jsonlt jsonlt-key=id\nlog*.jsonl -jsonlt-key");
    repo
}

/// A merge that keeps only our side.
fn after_a_loss(name: &str, versions: [&str; 3]) -> Repo {
    let repo = keyed();
    repo.diverge(name, versions);
    repo.ok("git merge -q -s ours topic");
    repo
}

fn findings(repo: &Repo) -> Vec<Value> {
    json_lines(&repo.run("jsonlt audit --format json").out)
}

fn statuses(repo: &Repo) -> Vec<String> {
    findings(repo).iter().map(|it| it["status"].as_str().unwrap().to_owned()).collect()
}

fn run_each_command(repo: &Repo, folder: &str) {
    let listed = repo.exits(1, &format!("cd {folder}; jsonlt audit --format json")).out;
    for source in json_lines(&listed).iter().flat_map(|it| it["sources"].as_array().unwrap()) {
        repo.ok(&format!("cd {folder}; {}", source["command"].as_str().unwrap()));
    }
}

#[test]
fn a_finding_names_the_fields_the_parent_and_a_command_that_spares_later_edits() {
    let record = |a, b, c| format!(r#"{{"id":"it's","a":{a},"b":{b},"c":{c}}}"#);
    let repo = after_a_loss(
        "my data/t.jsonl",
        [&record(0, 0, 0), &(record(0, 0, 0) + " z1"), &record(1, 1, 0)],
    );
    repo.commit("my data/t.jsonl", &(record(0, 0, 5) + " z1"));
    let finding = &findings(&repo)[0];
    assert_eq!(finding["fields"], json!(["a", "b"]));
    assert_eq!(finding["sources"][0]["commit"], repo.ok("git rev-parse topic").trim());
    repo.ok("mkdir elsewhere");
    run_each_command(&repo, "elsewhere");
    repo.assert_file("my data/t.jsonl", &(record(1, 1, 5) + " z1"));
    repo.exits(1, "jsonlt audit").says("it is mended in the work tree: commit that");
    repo.ok("git commit -qam mend; jsonlt audit");
}

#[test]
fn fields_that_both_sides_lost_come_from_both() {
    let (repo, record) = (keyed(), |a, b| format!(r#"{{"id":1,"a":{a},"b":{b}}}"#));
    repo.attributes("*.jsonl jsonlt-merge=fields");
    repo.diverge("t.jsonl", [&record(0, 0), &record(1, 0), &record(0, 1)]);
    repo.ok("git merge -q topic; git checkout -q main~2 t.jsonl; git commit -q --amend --no-edit");
    run_each_command(&repo, ".");
    repo.assert_file("t.jsonl", &record(1, 1));
}

#[test]
fn rows_without_a_key_are_found_one_by_one() {
    let repo = after_a_loss("log.jsonl", ["[1] [2]", "[1] [2] [3]", "[7] [1] [8] [8] [2]"]);
    let lines = Vec::from_iter(findings(&repo).iter().map(|it| it["sources"][0]["line"].clone()));
    assert_eq!(lines, [1, 3, 4]);
    repo.commit("log.jsonl", "[1] [8] [2] [3]");
    assert_eq!(statuses(&repo), ["open", "mended", "open"]);
    run_each_command(&repo, ".");
    repo.assert_file("log.jsonl", "[7] [1] [8] [8] [2] [3]");
    repo.exits(2, "jsonlt restore --source topic log.jsonl --line 9").says("has no row at line 9");
}

#[test]
fn a_path_and_a_key_follow_renames_beyond_recognition() {
    let repo = Repo::new();
    repo.diverge("old/t.jsonl", ["a1 b1 c1", "a1 b1 c1 d1", "a1 b1 c1 x1"]);
    repo.ok("git merge -q -s ours topic; git mv old mid; git commit -qm move");
    repo.commit("mid/t.jsonl", "e1 f1 g1 h1");
    repo.attributes("new/*.jsonl jsonlt-key=id");
    repo.ok("git mv mid new; git commit -qam move");
    repo.exits(1, "jsonlt audit -- new")
        .says("old/t.jsonl (now new/t.jsonl): 1 lost")
        .says(r#""x": "#);
    run_each_command(&repo, ".");
    repo.assert_file("new/t.jsonl", "e1 f1 g1 h1 x1");
}

#[test]
fn what_was_mended_stays_so() {
    for (name, later) in
        [("t.jsonl", "a3 b7 z1"), ("t.jsonl", "a1 b1 z1"), ("log.jsonl", "a1 b1 z1")]
    {
        let repo = after_a_loss(name, ["a1 b1", "a1 b1 z1", "a2 c1"]);
        repo.ok("git switch -qc mend; jsonlt audit --repair; git commit -qam repair");
        repo.commit(name, later);
        repo.ok("git switch -q main; git merge -q --no-ff mend; jsonlt audit");
    }
    // The branch that the change came from has it too, which mends nothing.
    let repo = after_a_loss("t.jsonl", ["a1", "a1 z1", "a2"]);
    repo.ok("git switch -q topic");
    ["a3", "a2"].iter().for_each(|version| repo.commit("t.jsonl", version));
    repo.exits(1, "git switch -q main; git merge -q topic; jsonlt audit");
}

#[test]
fn only_repairs_just_that_record_and_the_output_stays_short() {
    let many: String = ('b'..='y').map(|id| format!(" {id}1")).collect();
    let repo = after_a_loss("t.jsonl", ["a1", "a1 z1", &many]);
    repo.exits(1, "jsonlt audit --repair --only typo").says("no finding is about the key");
    let run = repo
        .exits(1, "jsonlt audit --repair --only c")
        .says("24 left to you, since --only leaves it out");
    repo.assert_file("t.jsonl", "a1 c1 z1");
    assert_eq!(run.out.lines().count(), 1);
    assert_eq!(repo.ok("jsonlt audit --repair").lines().count(), 1);
}

#[track_caller]
fn assert_left_alone(repo: &Repo, reason: &str) {
    let run = repo.exits(1, "jsonlt audit --repair").says(reason);
    assert!(!run.to_string().contains("--repair"), "{run}");
    repo.ok("git diff --quiet --no-textconv");
}

#[test]
fn a_record_is_not_doubled_under_its_old_key_or_in_its_old_file() {
    let ada = |id| format!(r#"{{"id":"{id}",{ADA}}}"#);
    let lose = || after_a_loss("t.jsonl", ["a1", "a1 z1", &format!("a1 {}", ada("x"))]);
    let repo = lose();
    repo.commit("t.jsonl", &format!("a1 z1 {}", ada("y")));
    assert_left_alone(&repo, r#"it seems to have the key "y" now"#);

    let repo = lose();
    repo.commit("u.jsonl", &ada("x").replace("1815", "1816"));
    assert_left_alone(&repo, "it seems to be in u.jsonl now");
    repo.commit("u.jsonl", &ada("x"));
    repo.commit("u.jsonl", &ada("x").replace("1815", "1817"));
    assert_eq!(statuses(&repo), ["mended"]);
}

#[test]
fn what_a_person_wrote_in_the_merge_is_neither_added_to_nor_dropped() {
    let cases = [
        ("t.jsonl", ["a1", "a1 z1", "a1 b2"], "a1 z1 c3", "a new record that may stand for it"),
        (
            "log.jsonl",
            ["[1]", "[1] [2]", "[1] [3]"],
            "[1] [2] [4]",
            "a new record that may stand for it",
        ),
        ("t.jsonl", ["a1 b1", "a1 b1 z1", "a1"], "a1 b7 z1", "somebody edited it in the merge"),
    ];
    for (name, versions, merged, reason) in cases {
        let repo = after_a_loss(name, versions);
        repo.write(name, table(merged));
        repo.ok("git commit -qa --amend --no-edit");
        assert_left_alone(&repo, reason);
    }
}

#[test]
fn the_halves_of_a_lost_move_or_edit_are_repaired_together_or_not_at_all() {
    for (from, to) in [("t.jsonl", "u.jsonl"), ("log.jsonl", "log2.jsonl")] {
        let repo = keyed();
        repo.write(to, table("q1"));
        repo.diverge(from, ["a1 b1", "a1 b1 z1", "a1"]);
        repo.ok("git switch -q topic");
        repo.commit(to, "q1 b1");
        repo.ok("git switch -q main; git merge -q -s ours topic");
        repo.exits(1, &format!("jsonlt audit --repair -- {from}")).says("the other half is left");
        repo.ok("git diff --quiet; jsonlt audit --repair");
        repo.assert_file(from, "a1 z1");
        repo.assert_file(to, "q1 b1");
    }
    let ada = |value| format!(r#"{{{ADA},"v":{value}}} [0]"#);
    let repo = after_a_loss("log.jsonl", [&ada(1), &(ada(1) + " [5]"), &ada(2)]);
    repo.commit("log.jsonl", &(ada(3) + " [5]"));
    assert_left_alone(&repo, "the other half is left");
}

#[test]
fn a_repair_keeps_the_rules_and_does_the_rest() {
    let repo = after_a_loss("t.jsonl", ["a1", "a1 z9", "a1 b2 c3"]);
    repo.attributes("t.jsonl jsonlt-unique=v");

    repo.commit("t.jsonl", "a1 z2");
    repo.exits(1, "jsonlt audit --repair").says("that would break jsonlt-unique");
    repo.assert_file("t.jsonl", "a1 c3 z2");
}

#[test]
fn a_merge_that_cannot_be_judged_hides_no_other_file_and_can_be_accepted() {
    for (attribute, theirs) in [("", "a1 <<<<<<< b1"), ("bad.jsonl jsonlt-kye=id", "a1 b1")] {
        let repo = keyed();
        repo.attributes(&format!("*.jsonl jsonlt-table=all\n{attribute}"));
        repo.write("t.jsonl", table("x1"));
        repo.diverge("bad.jsonl", ["a1", "a1 c1", theirs]);
        repo.ok("git switch -q topic");
        repo.commit("t.jsonl", "x1 y1");
        repo.ok("git switch -q main; git merge -q -s ours topic; sed -i /kye/d .gitattributes; git commit -qam mend --allow-empty");
        repo.exits(2, "jsonlt audit")
            .says("[not-audited]")
            .says(r#""y": an uncontested change was lost"#);
        repo.exits(0, "jsonlt audit --accept checked; git add -A; git commit -qm accept; jsonlt audit --strict; jsonlt check --strict");
        repo.exits(0, "jsonlt audit --accept again").says("no finding to accept");
    }
}

#[test]
fn the_accepted_file_merges_by_key() {
    let repo = keyed();
    repo.attributes("t.jsonl jsonlt-key=id,v");
    repo.diverge("t.jsonl", ["a1", "a1 z1", "a1 b1 c1 d1"]);
    repo.ok("git merge -q -s ours topic; git branch other");
    let accept = |ids: &str| {
        format!(
            r#"for id in {ids}; do jsonlt audit --accept meant --only "[\"$id\",1]" || true; done; git add -A; git commit -qm accept"#
        )
    };
    repo.ok(&format!(
        "{}; git switch -q other; {}; git merge -q main; jsonlt audit --strict",
        accept("b d"),
        accept("d c")
    ));
    assert_eq!(repo.read(".jsonlt-accepted").lines().count(), 3);
}

#[test]
fn an_entry_outlives_a_rewrite_and_a_stale_one_is_reported() {
    let repo = after_a_loss("t.jsonl", ["a1", "a1 z1", "a1 b1"]);
    repo.ok("jsonlt audit --accept meant; git add -A; git commit -qm accept");
    let by_hand = |key| {
        format!(
            r#"echo "{{\"commit\":\"$(git rev-parse HEAD~)\",\"path\":\"t.jsonl\",\"key\":\"{key}\",\"reason\":\"r\"}}" >>.jsonlt-accepted"#
        )
    };
    repo.exits(0, &format!("{}; jsonlt audit", by_hand("q")))
        .says(".jsonlt-accepted:2:1: warning")
        .says("has no such finding");
    repo.ok(&format!(
        "git checkout -q .; {}; git commit -qam more; jsonlt audit --strict",
        by_hand("b")
    ));
    repo.ok("git fast-export main | sed 's/^a1$/a2/' | git fast-import --quiet --force");
    for range in ["HEAD", "HEAD~..HEAD"] {
        let run =
            repo.exits(1, &format!("jsonlt audit --strict {range}")).says("is not in this history");
        assert!(
            run.out.starts_with(".jsonlt-accepted:2:1") && run.out.lines().count() == 2,
            "{run}"
        );
    }
}

#[test]
fn an_equal_row_is_not_taken_for_the_one_that_is_too_many() {
    let repo = after_a_loss("log.jsonl", ["[0] [1] [2]", "[0] [1] [2] [3]", "[1] [2]"]);
    repo.commit("log.jsonl", "[1] [2] [3] [4] [0]");
    assert_left_alone(&repo, "a later commit has changed it");

    let repo = after_a_loss("log.jsonl", ["[1] [0]", "[1] [0] [2] [0]", "[1] [0] [0]"]);
    repo.write("log.jsonl", table("[1] [0] [2] [0] [0]"));
    repo.ok("git commit -qa --amend --no-edit; jsonlt audit");
}

#[test]
fn each_lost_copy_of_a_row_that_repeats_is_owed_once() {
    let repo = after_a_loss(
        "log.jsonl",
        ["[0] [1] [0] [2] [0]", "[0] [1] [0] [2] [0] [3]", "[0] [1] [0] [2] [0] [0]"],
    );
    repo.commit("log.jsonl", "[0] [3]");
    run_each_command(&repo, ".");
    repo.assert_file("log.jsonl", "[0] [0] [3]");

    let repo = after_a_loss("log.jsonl", ["[0] [1]", "[0] [1] [2]", "[0] [1] [0]"]);
    repo.ok("git branch -qD topic");
    repo.diverge("log.jsonl", ["[0] [1] [2] [3]", "[0] [1] [2] [3] [4]", "[0] [1] [2] [3] [0]"]);
    repo.exits(1, "git merge -q -s ours topic; jsonlt audit --repair");
    repo.exits(1, "git commit -qam repair; jsonlt audit");
    repo.ok("echo [0] >>log.jsonl; git commit -qam more; jsonlt audit");
}

#[test]
fn a_lost_field_is_followed_into_objects_and_to_a_new_key() {
    let ada = |id, p, q| format!(r#"{{"id":"{id}",{ADA},"meta":{{"p":{p},"q":{q}}}}}"#);
    let lose =
        || after_a_loss("t.jsonl", [&ada("a", 0, 0), &(ada("a", 0, 0) + " z1"), &ada("a", 1, 0)]);
    let repo = lose();
    repo.commit("t.jsonl", &ada("a", 0, 5));
    run_each_command(&repo, ".");
    repo.assert_file("t.jsonl", &ada("a", 1, 5));

    let repo = lose();
    repo.commit("t.jsonl", &ada("b", 0, 0));
    assert_left_alone(
        &repo,
        r#"it seems to have the key "b" now; if the merge was wrong, mend it by hand"#,
    );
    repo.commit("t.jsonl", &ada("b", 1, 0));
    repo.commit("t.jsonl", &ada("b", 2, 0));
    repo.ok("jsonlt audit");
}

#[test]
fn a_command_that_drops_later_rows_says_so() {
    let repo = after_a_loss("t.jsonl", ["a1 b1", "a1 b1 b2", "a1 b1 a2"]);
    repo.commit("t.jsonl", "a1 b1 b2 a3 a4");
    repo.exits(1, "jsonlt audit").says("which drops what the key has now");
    repo.exits(0, "jsonlt restore --source topic t.jsonl a").says("in place of 2 rows");
}
