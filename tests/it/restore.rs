//! `jsonlt restore` and `jsonlt audit --repair`.

use insta::assert_snapshot;

use crate::support::{Repo, table};

fn keyed() -> Repo {
    let repo = Repo::new();
    repo.attributes("t.jsonl merge=jsonlt jsonlt-key=id jsonlt-key-optional");
    repo
}

#[test]
fn records_come_back_in_their_place_and_all_others_stay() {
    let cases = [
        ("t.jsonlt", "H a1 b1", "H a1 b1 a2 -b c1 d1", "a b c", "H a1 b1 a2 -b c1 d1 a1 b1 -c"),
        ("t.jsonl", "z1 b1 y1 a1", "z2 y2 a2 c1", "a b c", "z2 b1 y2 a1"),
        ("t.jsonl", "a1 c1", "b1 d1", "a c", "a1 b1 c1 d1"),
        ("t.jsonl", "a1 b1 a2 a3 {}", "b2 a9 {}", "a", "b2 a1 a2 a3 {}"),
        (
            "pairs.jsonl",
            "a1 {\"n\":1} b1 {\"n\":2} c1 {\"n\":3}",
            "a1 {\"n\":1} c1 {\"n\":4} d1 {\"n\":5}",
            "b d",
            "a1 {\"n\":1} b1 {\"n\":2} c1 {\"n\":4}",
        ),
        ("t.jsonl", r#"{"v":1.0,"id":"a"}"#, "b1", "a", r#"{"v":1.0,"id":"a"} b1"#),
    ];
    for (name, old, new, keys, expected) in cases {
        let repo = keyed();
        repo.attributes("pairs.jsonl jsonlt-key=id jsonlt-pairs=after");
        repo.commit(name, old);
        repo.commit(name, new);
        for _again in 0..2 {
            repo.ok(&format!(
                "jsonlt restore --source HEAD~1 {name} {keys}; git diff --cached --quiet"
            ));
            repo.assert_file(name, expected);
        }
    }
}

#[test]
fn it_follows_a_rename_and_keeps_line_endings() {
    let repo = Repo::new();
    repo.attributes("*.jsonl jsonlt-key=id");
    repo.commit("old.jsonl", "a1 b1 c1");
    repo.ok("git mv old.jsonl t.jsonl; git commit -qm rename");
    repo.write("t.jsonl", table("a1 b1").replace('\n', "\r\n").trim_end());
    repo.ok("jsonlt restore --source HEAD~1 t.jsonl c");
    assert_eq!(repo.read("t.jsonl"), table("a1 b1 c1").replace('\n', "\r\n"));
}

#[test]
fn a_mistake_writes_nothing() {
    let repo = keyed();
    repo.ok("git add -A; git commit -qm empty");
    repo.commit("t.jsonl", "a1 b1");
    repo.commit("t.jsonl", "a1 a2");
    repo.exits(1, "jsonlt restore --source HEAD~1 t.jsonl b typo").says("no record has the key");
    repo.exits(2, "jsonlt restore --source HEAD~2 t.jsonl a").says("is not a file in HEAD~2");
    repo.attributes("t.jsonl jsonlt-append-only");
    repo.exits(2, "jsonlt restore --source HEAD~1 t.jsonl a b").says("is append-only");
    repo.assert_file("t.jsonl", "a1 a2");
    repo.ok("jsonlt restore --source HEAD~1 t.jsonl b");
    repo.assert_file("t.jsonl", "a1 a2 b1");
}

#[test]
fn a_field_of_an_unknown_key_is_a_mistake_too() {
    let repo = keyed();
    repo.commit("t.jsonl", r#"{"id":"7","v":1}"#);
    repo.commit("t.jsonl", r#"{"id":"7","v":2}"#);
    let restore = "jsonlt restore --source HEAD~1 t.jsonl --field v";
    repo.exits(1, &format!("{restore} 7")).says(r#"for the string, write '"7"'"#);
    repo.exits(0, &format!(r#"{restore} '"7"'"#)).says(r#"restored v of "7""#);
    repo.assert_file("t.jsonl", r#"{"id":"7","v":1}"#);
}

#[test]
fn repair_reapplies_only_what_nobody_has_touched() {
    let repo = keyed();
    repo.diverge("t.jsonl", ["a1 b1 c1 g1", "a1 b1 c1 g1 o1", "a2 c2 d1 e1 g2"]);
    repo.ok("git merge -q -s ours topic");
    // `c` is edited, `e` is mended and then deleted on purpose, and `g` has uncommitted work.
    repo.commit("t.jsonl", "a1 b1 c3 e1 g1 o1");
    repo.commit("t.jsonl", "a1 b1 c3 g1 o1");
    repo.write("t.jsonl", table("a1 b1 c3 g7 o1"));
    let head = repo.ok("git rev-parse HEAD");
    assert_snapshot!(repo.run("jsonlt audit --repair"), @r#"
    4271bd8db9 2026-01-01 t.jsonl: 5 lost, 1 revived; 1 still wrong, 1 changed since, 1 mended since, 3 repaired

    4271bd8db9:t.jsonl: error: "c": an uncontested change was lost; 8967a38db3 has the field v (it has changed since) [lost-change]
      help: not repairable, since a later commit has changed it; if the merge was wrong, run `jsonlt restore --source 8967a38db3 t.jsonl c --field=v`
    4271bd8db9:t.jsonl: error: "g": an uncontested change was lost; 8967a38db3 has the field v [lost-change]
      help: not repairable, since it has an uncommitted edit; if the merge was wrong, run `jsonlt restore --source 8967a38db3 t.jsonl g --field=v`
    jsonlt: 6 findings in 1 merge: 1 still wrong, 1 changed since, 1 mended since, 3 repaired
      help: review the repairs with `jsonlt diff`, and commit them
      help: if a change was meant, run `jsonlt audit --accept REASON --only KEY`
    [exit 1]
    "#);
    repo.assert_file("t.jsonl", "a2 c3 d1 g7 o1");
    assert_eq!(repo.ok("git diff --cached --quiet; git rev-parse HEAD"), head);
}

#[test]
fn repair_serves_every_kind_of_file() {
    let cases = [
        ("t.jsonlt", ["H a1", "H a1 b1", "H a1 c1 -a"], "H a1 b1 d1", "H a1 b1 d1 -a c1"),
        ("seq.jsonl", ["[1] [2]", "[1] [2] [3]", "[0] [1]"], "[1] [2] [3] [4]", "[0] [1] [3] [4]"),
        (
            "t.jsonl",
            [
                "a1 {\"n\":1} b1 {\"n\":2}",
                "a1 {\"n\":1} b1 {\"n\":2} c1 {\"n\":3}",
                "d1 {\"n\":4} a1 {\"n\":1} b1 {\"n\":2}",
            ],
            "a1 {\"n\":1} c1 {\"n\":3}",
            "d1 {\"n\":4} a1 {\"n\":1} c1 {\"n\":3}",
        ),
    ];
    for (name, versions, later, expected) in cases {
        let repo = keyed();
        repo.diverge(name, versions);
        repo.ok("git merge -q -s ours topic");
        repo.commit(name, later);
        repo.ok("jsonlt audit --repair; jsonlt audit --repair");
        repo.assert_file(name, expected);
        repo.exits(0, "git commit -qam repair; jsonlt audit").says("mended since");
        repo.exits(1, "jsonlt audit --strict");
    }

    let repo = Repo::new();
    let observe = |state| {
        format!("echo {state} | jsonlt archive append h.json.archive -; git commit -qam {state}")
    };
    repo.ok("echo 0 | jsonlt archive create h.json.archive -; git add -A; git commit -qm start; git switch -qc topic");
    repo.ok(&format!(
        "{}; git switch -q main; {}; git merge -q -s ours topic; {}",
        observe(1),
        observe(2),
        observe(3)
    ));
    repo.exits(1, "jsonlt audit").says("observation").says("[lost-change]");
    repo.exits(0, "jsonlt audit --repair; jsonlt archive info h.json.archive")
        .says("3 observations");
}

#[test]
fn repair_brings_a_file_back_but_not_what_its_branch_withdrew() {
    let repo = keyed();
    repo.diverge("t.jsonl", ["a1", "a1 b1", "a1 c1"]);
    repo.ok("git switch -q topic");
    repo.commit("new/u.jsonlt", "H x1");
    repo.ok("git switch -q main; git merge -q -s ours topic; git switch -q topic");
    repo.commit("t.jsonl", "a1");
    repo.exits(1, "git switch -q main; git merge -q topic; jsonlt audit --repair")
        .says("1 changed since");
    repo.assert_file("t.jsonl", "a1 b1");
    repo.assert_file("new/u.jsonlt", "H x1");
}
