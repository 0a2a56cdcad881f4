//! `jsonlt-unique` and `jsonlt-refs`, wherever they are enforced.

use insta::assert_snapshot;

use crate::support::{Repo, json_lines, table};

const RELATED: &str = "people.jsonl jsonlt-table=people jsonlt-unique=email\ntasks.jsonl jsonlt-refs=owner:people,parent:.";

fn with_rules(lines: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.attributes(&format!("*.jsonl merge=jsonlt jsonlt-key=id\n{lines}"));
    repo.ok("jsonlt install");
    repo
}

/// `a:x` is the record a with x in this field, and `a` one without the field.
fn rows(field: &str, shorthand: &str) -> String {
    let row = |word: &str| match word.split_once(':') {
        Some((id, value)) => format!("{{\"id\":\"{id}\",\"{field}\":\"{value}\"}}"),
        None if word == "H" => word.into(),
        None => format!("{{\"id\":\"{word}\"}}"),
    };
    Vec::from_iter(shorthand.split_whitespace().map(row)).join(" ")
}

/// Ours deletes bob, and theirs gives him a task that has a subtask.
fn with_orphans() -> Repo {
    let repo = with_rules(RELATED);
    repo.commit("people.jsonl", &rows("email", "ann:a bob:b"));
    repo.commit("tasks.jsonl", &rows("owner", "t1:ann"));
    repo.ok("git switch -qc topic");
    repo.commit(
        "tasks.jsonl",
        &format!("{} {}", rows("owner", "t1:ann t2:bob t4:ann"), rows("parent", "t3:t2")),
    );
    repo.ok("git switch -q main; jsonlt delete people.jsonl bob; git commit -qam left");
    repo
}

fn keys(repo: &Repo, file: &str) -> String {
    let records = json_lines(&repo.ok(&format!("jsonlt list {file}")));
    Vec::from_iter(records.iter().map(|record| record["id"].as_str().unwrap())).join(" ")
}

#[test]
fn check_reports_every_violation_with_both_places() {
    let repo = with_rules(
        "p*.jsonl jsonlt-table=p jsonlt-unique=email,org+slug\nt.jsonl jsonlt-refs=to:p,deps/id:p\nlog.jsonl -jsonlt-key jsonlt-unique=*",
    );
    repo.write("p1.jsonl", "{\"id\":1,\"email\":\"x\",\"org\":1,\"slug\":\"s\"}\n{\"id\":2,\"email\":null,\"org\":1}\n{\"id\":3,\"email\":null,\"org\":1}\n");
    repo.write(
        "p2.jsonl",
        "{\"id\":4,\"email\":\"\\u0078\"}\n{\"id\":5,\"org\":1.0,\"slug\":\"s\"}\n{\"id\":3}\n",
    );
    repo.write("t.jsonl", "{\"id\":1,\"to\":[1,null,9],\"deps\":[{\"id\":5},{\"id\":\"5\"}]}\n{\"id\":2,\"to\":true}\n{\"id\":3,\"to\":null}\n");
    repo.write("log.jsonl", "{\"a\":1,\"b\":2}\n7\n{\"b\":2,\"a\":1}\n");
    assert_snapshot!(repo.run("git add -A; jsonlt check | grep -v help:").out, @r#"
    log.jsonl:3:1: error: the row repeats the one at log.jsonl:1 [not-unique]
    p2.jsonl:1:1: error: 4 has the same email as 1 at p1.jsonl:1 [not-unique]
    p2.jsonl:2:1: error: 5 has the same org+slug as 1 at p1.jsonl:1 [not-unique]
    p2.jsonl:3:1: error: 3 is also at p1.jsonl:3 [key-in-two-files]
    t.jsonl:1:1: error: deps/id of 1 refers to "5", which is not in p [dangling-reference]
    t.jsonl:1:1: error: to of 1 refers to 9, which is not in p [dangling-reference]
    t.jsonl:2:1: error: to of 2 holds a value that cannot be a key [dangling-reference]
    "#);
    assert_eq!(repo.exits(1, "jsonlt check t.jsonl --format json").out.lines().count(), 3);
}

#[test]
fn only_live_records_of_a_log_count_and_a_compound_key_is_an_array() {
    let repo = with_rules(
        "t.jsonlt jsonlt-unique=v jsonlt-table=t\nr.jsonl jsonlt-refs=to:t\nc.jsonl jsonlt-key=org,n jsonlt-refs=up:.",
    );
    repo.commit("t.jsonlt", "H a1 a2 b1 c2 -c");
    repo.commit("c.jsonl", r#"{"org":"o","n":1} {"org":"o","n":2,"up":["o",1]} {"org":"o","n":3,"up":[["o",1],["o",2]]}"#);
    repo.exits(1, r#"jsonlt put r.jsonl '{"id":1,"to":"c"}'"#).says("[dangling-reference]");
    repo.exits(1, r#"jsonlt delete c.jsonl '["o",2]'"#).says("[dangling-reference]");
}

#[test]
fn a_bad_declaration_is_an_error_that_says_why() {
    for (attributes, cause) in [
        ("jsonlt-refs=owner:nobody", "no file has that name"),
        ("jsonlt-refs=owner", "names no table"),
        ("jsonlt-refs=owner:a/b", "not a table's name"),
        ("-jsonlt-key jsonlt-refs=owner:.", "has no key"),
        ("jsonlt-unique=a,,b", "not a field path"),
        ("jsonlt-unique=a+*", "whole row"),
        ("jsonlt-unique", "needs a value"),
        ("jsonlt-table=u", "has another key"),
        ("jsonlt-dialect=archive jsonlt-unique=a", "an archive has no records"),
    ] {
        let repo =
            with_rules(&format!("u.jsonl jsonlt-key=v jsonlt-table=u\nt.jsonl {attributes}"));
        repo.ok("echo '{\"id\":1,\"v\":1}' | tee t.jsonl >u.jsonl; git add -A");
        repo.exits(1, "jsonlt check").says(cause);
        repo.exits(1, "git commit -qm bad").says(cause);
    }
}

#[test]
fn only_new_violations_stop_a_commit_a_check_of_a_range_and_a_push() {
    let repo = with_rules("");
    repo.commit("people.jsonl", &rows("email", "ann:a old:a bob:b"));
    repo.commit("tasks.jsonl", &rows("owner", "t1:gone t2:bob"));
    repo.ok("git init -q --bare ../site; git push -q ../site main; cd ../site; jsonlt install");
    repo.attributes(RELATED);
    repo.commit("people.jsonl", &rows("email", "old:a ann:a bob:b new:n"));
    repo.ok("git mv tasks.jsonl work.jsonl; sed -i s/tasks.jsonl/work.jsonl/ .gitattributes; git commit -qam renamed");
    repo.ok(
        "jsonlt check --strict --since HEAD~2; jsonlt check --staged; git push -q ../site main",
    );
    repo.exits(1, "jsonlt check");
    for (edit, code) in [
        ("jsonlt delete --force people.jsonl bob", "[dangling-reference]"),
        (r#"jsonlt put --force people.jsonl '{"id":"x","email":"a"}'"#, "[not-unique]"),
    ] {
        repo.exits(1, &format!("{edit}; git commit -qam bad")).says(code);
        repo.exits(1, "git commit -qnam bad; jsonlt check --since HEAD~").says(code);
        repo.exits(1, "git push -q ../site main").says(code);
        repo.ok("git reset -q --hard HEAD~");
    }
}

#[test]
fn put_and_delete_refuse_unless_forced() {
    for (name, header) in [("t.jsonl", ""), ("t.jsonlt", "H ")] {
        let repo = with_rules(&format!("{name} jsonlt-unique=email jsonlt-refs=parent:."));
        repo.commit(name, &format!("{header}{} {}", rows("email", "a:x"), rows("parent", "b:a")));
        for write in [
            r#"put FILE '{"id":"c","email":"x"}'"#,
            r#"put FILE '{"id":"c","parent":"z"}'"#,
            "delete FILE a",
        ] {
            let write = format!("jsonlt {}", write.replace("FILE", name));
            repo.exits(1, &write).says("nothing was written").says("--force");
            repo.exits(
                1,
                &format!("git diff --quiet || exit 9; {write} --force; git diff --quiet"),
            );
            repo.ok("git checkout -q .");
        }
        repo.ok(&format!(r#"printf '%s\n' '{{"id":"d","parent":"e"}}' '{{"id":"e"}}' '{{"id":"a","email":"x","v":2}}' | jsonlt put {name}"#));
    }
}

#[test]
fn the_driver_puts_the_records_that_break_a_rule_into_one_block() {
    for (name, header) in [("t.jsonl", ""), ("t.jsonlt", "H ")] {
        for (rule, field, versions, [if_ours, if_theirs]) in [
            (
                "jsonlt-unique=email",
                "email",
                ["a:1", "a:1 b:2 m:8", "a:1 c:2 n:9"],
                ["a b m n", "a c m n"],
            ),
            // Their b gave up the value that their c has, so ours cannot be chosen for b alone.
            (
                "jsonlt-unique=email",
                "email",
                ["a:1 b:2", "a:3 b:2", "a:1 b:3 c:2"],
                ["a b", "a b c"],
            ),
            (
                "jsonlt-refs=parent:.",
                "parent",
                ["a p", "a m", "a p c:p g:c n"],
                ["a m n", "a c g m n p"],
            ),
            (
                "jsonlt-table=t jsonlt-refs=parent:t",
                "parent",
                ["a p", "a", "a p c:p"],
                ["a", "a c p"],
            ),
        ] {
            for (side, expected) in [("--ours", if_ours), ("--theirs", if_theirs)] {
                let repo = with_rules(&format!("{name} {rule}"));
                repo.diverge(
                    name,
                    versions
                        .map(|it| format!("{header}{}", rows(field, it)))
                        .each_ref()
                        .map(String::as_str),
                );
                repo.exits(1, "git cherry-pick topic").says("1 conflict").says("together");
                let other_side = if side == "--ours" {
                    "/^=======/,/^>>>>>>>/d; /^<<<<<<</d"
                } else {
                    "/^<<<<<<</,/^=======/d; /^>>>>>>>/d"
                };
                repo.ok(&format!("sed -i '{other_side}' {name}; jsonlt check {name}"));
                assert_eq!(keys(&repo, name), expected, "{name} {rule} {side}");
                repo.ok(&format!("jsonlt resolve --force {side}; git cherry-pick --continue || git cherry-pick --skip; jsonlt check"));
                assert_eq!(keys(&repo, name), expected);
            }
        }
    }
}

#[test]
fn a_chain_is_chosen_whole() {
    let repo = with_rules("t.jsonl -jsonlt-key jsonlt-unique=v");
    repo.diverge("t.jsonl", ["a1 b2", "a1 b2 c3 d4 e5", "a1 b2 x3 y4"]);
    repo.exits(1, "git merge topic").says("1 conflict");
    repo.ok("jsonlt resolve --theirs; git commit -q --no-edit; jsonlt audit");
    repo.assert_file("t.jsonl", "a1 b2 x3 y4");
    for key in ["", "-jsonlt-key"] {
        let repo = with_rules(&format!("t.jsonl {key} jsonlt-unique=prev"));
        repo.diverge(
            "t.jsonl",
            ["a b:a", "a b:a x:b y:x z:y", "a b:a c:b d:c"]
                .map(|it| rows("prev", it))
                .each_ref()
                .map(String::as_str),
        );
        repo.exits(1, "git merge topic").says("1 conflict");
        repo.ok("jsonlt resolve --theirs");
        repo.assert_file("t.jsonl", &rows("prev", "a b:a c:b d:c"));
    }
}

#[test]
fn put_and_delete_see_files_that_are_not_tracked_yet() {
    let repo = with_rules(RELATED);
    repo.ok(r#"jsonlt put people.jsonl '{"id":"ann"}'; jsonlt put tasks.jsonl '{"id":"t1","owner":"ann"}'"#);
    repo.exits(1, "jsonlt delete people.jsonl ann").says("[dangling-reference]");
}

#[test]
fn where_rows_never_repeat_one_that_both_sides_added_is_one_row() {
    for (theirs, merged) in [("a1 x1 b1 t1", "a1 b1 m1 x1 t1"), ("a1 b1 t1 x1", "a1 b1 m1 x1 t1")] {
        let repo = with_rules("t.jsonl -jsonlt-key jsonlt-unique=*");
        repo.diverge("t.jsonl", ["a1 b1", "a1 b1 m1 x1", theirs]);
        repo.ok("git merge -q topic; jsonlt audit");
        repo.assert_file("t.jsonl", merged);
    }
}

#[test]
fn a_violation_across_files_stops_the_merge_and_resolve_settles_it() {
    for (side, people, tasks) in
        [("--ours", "ann", "t1 t4"), ("--theirs", "ann bob", "t1 t2 t3 t4")]
    {
        let repo = with_orphans();
        repo.exits(1, "git merge topic").says("[dangling-reference]").says("jsonlt resolve");
        repo.exits(1, "jsonlt resolve --list")
            .says("ours (main) drops \"t2\" in tasks.jsonl, \"t3\" in tasks.jsonl\n")
            .says("theirs (topic) restores \"bob\" in people.jsonl\n");
        assert_eq!(
            json_lines(&repo.run("jsonlt resolve --list --format json").out)[0]["if_theirs"][0]["key"],
            "bob"
        );
        assert_eq!(
            repo.exits(0, &format!("jsonlt resolve {side}; git commit -q --no-edit; jsonlt audit"))
                .err,
            ""
        );
        assert_eq!([keys(&repo, "people.jsonl"), keys(&repo, "tasks.jsonl")], [people, tasks]);
    }
}

#[test]
fn a_choice_within_a_file_can_bring_up_one_across_files() {
    let repo = with_rules(RELATED);
    repo.write("people.jsonl", table(&rows("email", "ann:a bob:b eve:e")));
    repo.diverge(
        "tasks.jsonl",
        ["t1:ann", "t1:eve", "t1:bob"].map(|it| rows("owner", it)).each_ref().map(String::as_str),
    );
    repo.exits(1, "jsonlt delete people.jsonl bob; git commit -qam left; git merge topic");
    assert_eq!(
        repo.exits(0, "jsonlt resolve --theirs; git commit -q --no-edit; jsonlt audit").err,
        ""
    );
    assert_eq!(keys(&repo, "people.jsonl"), "ann bob eve");
}

#[test]
fn it_can_be_mended_by_hand_and_resolve_overwrites_no_edit() {
    let repo = with_orphans();
    repo.exits(1, "git merge topic");
    repo.ok("jsonlt delete tasks.jsonl t3; jsonlt delete tasks.jsonl t2");
    repo.exits(2, "jsonlt resolve --ours").says("edits that are not staged");
    assert_eq!(repo.exits(0, "git commit -qa --no-edit; jsonlt audit").err, "");
}

#[test]
fn update_branches_and_the_audit_see_it_too() {
    let repo = with_orphans();
    repo.ok("git clone -q --bare . ../site; git remote add origin ../site");
    repo.exits(1, "jsonlt update-branches --from main topic").says("dangling-reference");
    repo.exits(1, "git merge -q --no-verify topic; jsonlt audit").says("[dangling-reference]");
    repo.ok(r#"jsonlt put people.jsonl '{"id":"bob"}'; git commit -qam back; jsonlt audit"#);
}

#[test]
fn a_new_key_takes_the_declared_references_of_its_side_along() {
    for is_declared in [true, false] {
        let repo = with_rules(if is_declared { RELATED } else { "" });
        repo.commit("people.jsonl", &rows("email", "ann:a"));
        repo.commit("tasks.jsonl", &rows("owner", "t1:ann"));
        for (switch, person, task) in [("-c topic", "p:their", "t3:p"), ("main", "p:our", "t2:p")] {
            repo.ok(&format!("git switch -q {switch}"));
            repo.commit("people.jsonl", &rows("email", &format!("ann:a {person}")));
            repo.commit("tasks.jsonl", &rows("owner", &format!("t1:ann {task}")));
        }
        let said = repo
            .exits(0, "git merge topic || jsonlt resolve --only p --rekey q")
            .says("\"t3\" in tasks.jsonl");
        repo.assert_file(
            "tasks.jsonl",
            &rows("owner", if is_declared { "t1:ann t2:p t3:q" } else { "t1:ann t2:p t3:p" }),
        );
        assert_eq!(said.err.contains("still hold"), !is_declared);
        repo.ok("git commit -qm merged; jsonlt audit");
    }
}

#[test]
fn adopt_writes_the_rules_that_always_held_and_proposes_the_rest() {
    let repo = Repo::without_drivers();
    let people = |slug: &dyn Fn(usize) -> usize| {
        Vec::from_iter((0..15).map(|n| {
            format!(r#"{{"id":"p{n}","email":"{n}@x","slug":"s{}","rank":{n}}}"#, slug(n))
        }))
        .join(" ")
    };
    repo.commit("people.jsonl", &people(&|n| n.max(1)));
    repo.commit("people.jsonl", &people(&|n| n));
    let tasks = Vec::from_iter((0..15).map(|n| format!(r#"{{"id":"t{n}","owner":"p{}"}}"#, n % 5)))
        .join(" ");
    repo.commit("tasks.jsonl", &tasks);
    repo.ok("git switch -qc topic");
    repo.commit("tasks.jsonl", &format!("{tasks} {}", rows("owner", "t99:p14")));
    repo.ok("git switch -q main; sed -i '$d' people.jsonl; git commit -qam left
        git merge -q --no-commit topic; git checkout -q HEAD tasks.jsonl; git commit -qm mended");
    let report = repo.ok("jsonlt adopt");
    assert_snapshot!(&report[report.find("Constraints, among").unwrap()..report.find("Installed").unwrap()], @r"
    Constraints, among the lines above:
      people.jsonl jsonlt-unique=email  (an identifier; would have stopped 0 past merges)
      tasks.jsonl jsonlt-refs=owner:people  (all references resolve; would have stopped 1 past merge)

    Constraints that hold in today's data, none of them written:
      people.jsonl jsonlt-unique=rank  (a counter; would have stopped 0 past merges)
      people.jsonl jsonlt-unique=slug  (an identifier; broken in 1 past commit; would have stopped 0 past merges)
    ");
    repo.exits(1, "git add -A; git commit -qm adopted; jsonlt delete people.jsonl p1")
        .says("[dangling-reference]");
    repo.exits(0, "jsonlt adopt").says("Nothing changed");
}
