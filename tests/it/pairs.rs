//! Files in which each keyed row has a partner without a key.

use insta::assert_snapshot;

use crate::support::{Repo, json_lines, table};

const T: &str = "t.jsonl";

/// A digit alone is a document.
fn rows(shorthand: &str) -> String {
    let word =
        |word: &str| if word.len() == 1 { format!("{{\"doc\":{word}}}") } else { word.into() };
    Vec::from_iter(shorthand.split(' ').map(word)).join(" ")
}

fn tracked(options: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok(&format!("jsonlt install; jsonlt track t.jsonl --key id {options}"));
    repo
}

#[test]
fn every_command_takes_a_pair_as_one() {
    for (place, start, put, after) in [
        ("after", "a1 1 c1 3 d1 4", "b1 2 c2 5", "a2 1 b1 2 c2 5"),
        ("before", "1 a1 3 c1 4 d1", "2 b1 5 c2", "1 a2 2 b1 5 c2"),
    ] {
        let repo = tracked(&format!("--pairs {place}"));
        repo.commit(T, &rows(start));
        repo.write("../in", table(&rows(put)));
        repo.ok(r#"jsonlt put t.jsonl <../in; jsonlt put t.jsonl '{"id":"a","v":2}'; jsonlt delete t.jsonl d"#);
        repo.assert_file(T, &rows(after));
        assert_eq!(
            repo.run("jsonlt check --strict; jsonlt doctor >/dev/null").to_string(),
            "[exit 0]"
        );
        assert_eq!(repo.ok("jsonlt get t.jsonl b"), table(&rows(&put[..4])));
        repo.assert_records(T, &rows(after));

        repo.exits(2, r#"jsonlt put t.jsonl '{"id":"z"}'"#).says("without its partner");
        repo.exits(2, "jsonlt delete t.jsonl a --pairs none").says("nothing was written");
        repo.ok("jsonlt restore --source HEAD t.jsonl a b c d");
        repo.assert_file(T, &rows(start));
    }
}

#[test]
fn compaction_sorts_and_drops_whole_pairs() {
    let repo = tracked("--pairs after");
    repo.write(T, table(&rows("b1 1 a1 2 b1 3")));
    repo.exits(0, "jsonlt compact t.jsonl").says("kept 2 records");
    repo.assert_file(T, &rows("a1 2 b1 3"));
}

#[test]
fn a_row_outside_a_pair_is_reported_and_never_gets_a_partner() {
    let repo = tracked("--pairs after");
    repo.write(T, table(&rows("a1 b1 2 9")));
    repo.exits(1, "jsonlt check t.jsonl")
        .says("1:1: error: key \"a\" has no row")
        .says("4:1: error");
    repo.ok("jsonlt check t.jsonl --key-optional --strict");
    repo.exits(2, "jsonlt delete t.jsonl b").says("[unpaired-row]");
    repo.exits(2, "jsonlt list t.jsonl --pairs sideways").says("is not after, before or none");
    repo.exits(2, "echo 1 >s.jsonl; jsonlt list s.jsonl --pairs after").says("no key is set");
}

#[test]
fn diffs_and_the_audit_see_a_partner_that_went_to_another_row() {
    let repo = tracked("--pairs after");
    repo.diverge(T, [&rows("a1 1 b1 2"), &rows("a1 1 b1 2 c1 3"), &rows("b1 1 a1 2")]);
    assert_snapshot!(repo.ok("jsonlt diff HEAD~ topic; git diff -U0 HEAD~ topic | grep -c '^[-+]{'"), @r#"
    === t.jsonl
    ~ "a" (row 2)
      ~ doc: 1 → 2
    ~ "b" (row 2)
      ~ doc: 2 → 1
    2 changed
    4
    "#);
    repo.exits(1, "git merge -qs ours --no-edit topic; jsonlt audit").says("\"a\": an uncontested");
    repo.ok("jsonlt audit --repair");
    repo.assert_file(T, &rows("a1 2 b1 1 c1 3"));
}

#[test]
fn undeclared_pairs_stop_a_merge_until_they_are_declared() {
    for (pairs, expected) in [("after", "b1 2 a1 5"), ("none", "b1 1 a1 5")] {
        let repo = tracked("");
        repo.attributes("t.jsonl jsonlt-key-optional");
        let theirs = if pairs == "after" { "b1 2 a1 1" } else { "b1 1 a1 2" };
        let ours = if pairs == "after" { "a1 5 b1 2" } else { "a1 1 b1 5" };
        repo.diverge(T, [&rows("a1 1 b1 2"), &rows(ours), &rows(theirs)]);
        repo.exits(1, "JSONLT_FAVOR=ours git merge topic").says("jsonlt-pairs=after");
        repo.ok(&format!("jsonlt track t.jsonl --key id --pairs {pairs}; jsonlt resolve"));
        repo.assert_file(T, &rows(expected));
    }
}

#[test]
fn an_edit_that_parts_undeclared_pairs_says_so() {
    let repo = tracked("");
    repo.write(T, table(&rows("a1 1 b1 2")));
    assert_eq!(repo.run(r#"jsonlt put t.jsonl '{"id":"a","v":2}'"#).to_string(), "[exit 0]");
    repo.exits(0, "jsonlt delete t.jsonl a").says("[parted-pair]");
}

#[test]
fn a_colliding_pair_gets_its_new_key_whole() {
    let repo = tracked("--pairs after");
    repo.diverge(T, [&rows("a1 1"), &rows("a1 1 b1 2"), &rows("a1 1 b1 3")]);
    repo.exits(1, "git merge topic");
    repo.ok("jsonlt resolve --only b --rekey c; git commit -q --no-edit; jsonlt audit");
    repo.assert_file(T, &rows("a1 1 b1 2 c1 3"));
}

#[test]
fn adopt_declares_pairs_only_on_strong_evidence() {
    for (content, attributes, pairs) in [
        ("a1 1 b1 2 c1 3 d1 4", "", Some("after")),
        ("1 a1 2 b1 3 c1 4 d1", "merge=jsonlt jsonlt-key=id jsonlt-key-optional", Some("before")),
        ("a1 1 b1 2", "", None),
        ("0 a1 1 b1 2 c1 3 d1 4", "", None),
    ] {
        let repo = Repo::without_drivers();
        repo.attributes(&format!("t.jsonl {attributes}"));
        repo.commit(T, &rows(content));
        let report = json_lines(&repo.ok("jsonlt adopt --format json"));
        assert_eq!(report[0]["files"][0]["pairs"].as_str(), pairs, "{content}");
        assert_eq!(repo.read(".gitattributes").contains("jsonlt-pairs"), pairs.is_some());
        repo.ok("jsonlt check; jsonlt doctor; jsonlt adopt | grep 'Nothing changed'");
    }
}

#[test]
fn doctor_finds_a_diff_driver_that_does_not_know_the_pairs() {
    let repo = tracked("");
    repo.attributes("t.jsonl jsonlt-pairs=after");
    repo.commit(T, &rows("a1 1"));
    repo.exits(1, "jsonlt doctor").says("does not know its pairs");
    repo.ok("jsonlt track t.jsonl --key id; jsonlt doctor");
}

#[test]
fn no_compaction_takes_a_row_out_of_an_undeclared_pair() {
    let repo = tracked("");
    repo.attributes("t.jsonl jsonlt-key-optional jsonlt-compact");
    repo.commit(T, &rows("a1 1 b1 2 a1 3"));
    repo.exits(2, "jsonlt compact t.jsonl").says("[parted-pair]");
    repo.assert_file(T, &rows("a1 1 b1 2 a1 3"));
}
