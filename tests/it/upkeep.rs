//! A set-up stays right while the repository changes around it.

use serde_json::{Value, json};

use crate::support::{PROJECT, Repo, json_lines, table};

fn rows(numbers: std::ops::Range<usize>, row: impl Fn(usize) -> Value) -> String {
    numbers.map(|number| format!("{}\n", row(number))).collect()
}

fn adopted(files: &[(&str, String)]) -> Repo {
    let repo = Repo::without_drivers();
    files.iter().for_each(|(name, content)| repo.write(name, content));
    repo.ok("git add -A; git commit -qm start; jsonlt adopt; git add -A; git commit -qm adopt");
    repo
}

fn key_of(repo: &Repo, path: &str) -> String {
    repo.ok(&format!("git check-attr jsonlt-key {path}")).rsplit(' ').next().unwrap().trim().into()
}

fn person(number: usize) -> Value {
    json!({"id": format!("p{number}"), "name": format!("name{number}")})
}

#[test]
fn a_varied_history_passes_the_hooks_and_adopt_takes_it_up() {
    let run = |number: usize| json!({"at": format!("2026-01-01 10:00:{:02}", number % 60), "note": "ran"});
    let part = |number: usize| json!({"sku": format!("s{number}"), "stock": number % 3});
    let repo = adopted(&[
        ("data/a.jsonl", rows(0..30, person)),
        ("data/b.jsonl", rows(30..33, person)),
        ("parts.jsonl", rows(0..30, part)),
        ("tags.jsonl", rows(0..2, |it| json!({"tag": format!("t{it}")}))),
        ("old.jsonl", rows(0..9, |it| json!({"id": it, "size": it}))),
    ]);
    repo.attributes("/parts.jsonl jsonlt-append-only");
    let mixed = |it: usize| {
        if it.is_multiple_of(4) { json!({"total": it}) } else { json!({"id": it, "kind": "x"}) }
    };
    // What is written, and what the hook says of it.
    let steps = [
        ("data/c.jsonl", rows(33..34, person), ""),
        ("data/runs.jsonl", rows(0..5, run), "no row has the key"),
        ("data/runs.jsonl", rows(0..9, run), "run `jsonlt adopt`"),
        ("data/mixed.jsonl", rows(0..8, mixed), "some rows do not fit"),
        ("data/mixed.jsonl", rows(0..12, mixed), "[key-misfit]"),
        ("data/prices.jsonl", rows(0..3, |it| json!({"id": it as f64 + 0.5})), "[key-misfit]"),
        ("data/numbers.jsonl", "1\n2\n".into(), "[key-misfit]"),
        (
            "old.jsonl",
            rows(0..9, |it| json!({"uuid": format!("u{it}"), "bytes": it})),
            "no row has the key",
        ),
        ("tags.jsonl", rows(0..40, |it| json!({"tag": format!("t{it}")})), ""),
        ("more/people.ndjson", rows(40..60, person), ""),
    ];
    for (name, content, says) in steps {
        repo.write(name, content);
        let run = repo.exits(0, "git add -A; git commit -qm work; jsonlt check --since HEAD~ $(git diff --name-only HEAD~ -- '*json*')").says(says);
        assert_eq!(run.err.is_empty(), says.is_empty(), "{run}");
    }
    repo.exits(0, "git mv parts.jsonl stock.jsonl; git commit -qm rename")
        .says("has lost `diff=jsonlt-sku jsonlt-append-only jsonlt-key=sku`");
    repo.exits(1, "jsonlt check --strict --since HEAD~").says("[settings-lost]");
    repo.exits(1, "jsonlt doctor")
        .says("stock.jsonl was renamed from parts.jsonl")
        .says("for want of settings: more/people.ndjson");

    repo.ok("jsonlt adopt; git commit -qam adopt; jsonlt check --strict; jsonlt doctor");
    repo.exits(0, "jsonlt adopt").says("Nothing changed.");
    assert_eq!(key_of(&repo, "more/people.ndjson"), "id");
    let keys = ["data/c", "data/runs", "data/mixed", "data/prices", "old", "tags", "stock"];
    assert_eq!(
        keys.map(|name| key_of(&repo, &format!("{name}.jsonl"))),
        ["id", "unspecified", "id", "unspecified", "uuid", "tag", "sku"]
    );
    assert!(repo.ok("git check-attr -a stock.jsonl").contains("jsonlt-append-only"));
    repo.exits(1, r#"echo '{"name":"none"}' >>data/a.jsonl; git commit -qam bad"#)
        .says("[missing-key]");
}

#[test]
fn a_rename_within_a_pattern_loses_only_what_was_set_for_its_name() {
    let repo = adopted(&[("a.jsonl", table("a1 b1")), ("b.jsonl", table("c1 d1"))]);
    assert_eq!(repo.exits(0, "git mv a.jsonl c.jsonl; git commit -qm rename").err, "");
    repo.attributes("/b.jsonl jsonlt-unique=id");
    repo.exits(0, "git commit -qam rule; git mv b.jsonl d.jsonl; git commit -qm rename")
        .says("has lost `jsonlt-unique=id`");
    repo.ok("sed -i s/b.jsonl/d.jsonl/ .gitattributes; git commit -qam mend; jsonlt check --strict --since HEAD~2; jsonlt doctor");
}

#[test]
fn small_shards_get_the_key_of_the_whole() {
    let points = |it: usize| json!({"user": format!("user{it}"), "points": 2});
    let names: Vec<_> = (0..25).map(|it| format!("points/{it}.jsonl")).collect();
    let repo = adopted(&Vec::from_iter(
        names.iter().zip(0..).map(|(name, it)| (&**name, rows(it..it + 2, points))),
    ));
    assert_eq!(key_of(&repo, "points/next.jsonl"), "user");

    // By itself, a shard with one row of each name would be keyed by that.
    let visit = |it: usize| json!({"name": format!("page{}", it % 5), "count": it});
    let repo =
        adopted(&[("v/all.jsonl", rows(0..40, visit)), ("v/today.jsonl", rows(0..3, visit))]);
    assert_eq!(key_of(&repo, "v/today.jsonl"), "unspecified");
}

#[test]
fn ids_and_both_ends_are_preferred_and_a_likely_key_is_excused() {
    let time = |it: usize| format!("2026-01-01T00:00:{it:02}Z");
    let nested =
        |it: usize| if it.is_multiple_of(3) { json!({}) } else { json!({"key": format!("k{it}")}) };
    let five = |it: usize| match it {
        ..48 => json!({"id": it}),
        _ => json!({format!("{}_id", ["a", "b", "c", "d"][it % 4]): it}),
    };
    let cases: [(&dyn Fn(usize) -> Value, &str); 7] = [
        (
            &|it| json!({"ev": format!("01HZX3K9QW{it:016X}"), "ts": time(it), "link": nested(it)}),
            "key ev\n",
        ),
        (&|it| json!({"serial": it + 7, "link": nested(it)}), "key serial\n"),
        (&five, "key id, which some rows lack\n"),
        (
            &|it| json!({"task_id": it, "depends_on_id": it % 4, "created_at": time(it)}),
            "key task_id,depends_on_id\n",
        ),
        (&|it| json!({"task_id": it, "owner_id": it % 4, "done": true}), "key task_id\n"),
        (&|it| json!({"id": it % 30, "state": it}), "not id, which repeats in 50% of the rows"),
        (
            &|it| json!({"id": [it], "slug": format!("s{it}")}),
            "key slug; not id, which is not always a string",
        ),
    ];
    for (row, says) in cases {
        let repo = Repo::without_drivers();
        repo.write("t.jsonl", rows(0..60, row));
        repo.exits(0, "git add -A; jsonlt adopt --dry-run").says(says);
    }
}

#[test]
fn every_verdict_can_be_seen() {
    let repo = Repo::without_drivers();
    (0..6).for_each(|it| repo.write(&format!("{it}.jsonl"), table("a1 b1")));
    repo.exits(0, "git add -A; jsonlt adopt --dry-run").says("--verbose names each");
    assert_eq!(repo.ok("jsonlt adopt --dry-run --verbose").matches(".jsonl  key id").count(), 6);
}

#[test]
fn times_without_an_offset_are_times() {
    let (repo, at) =
        (Repo::without_drivers(), |time| format!("{}\n", json!({"id": 1, "updated_at": time})));
    let commit = |time, next: &str| {
        repo.write("t.jsonl", at(time));
        repo.ok(&format!("git add -A; git commit -qm time; {next}"));
    };
    commit("2026-01-01 08:00:00", "git switch -qc topic");
    commit("2026-01-01 10:00:00", "git switch -q main");
    commit("2026-01-01T09:00:00", "git merge -q -s ours topic");
    repo.exits(0, "jsonlt adopt").says("updated_at:max");
    repo.attributes("t.jsonl jsonlt-rules=updated_at:max");
    repo.ok("git reset -q --hard HEAD~; git merge -q topic");
    assert_eq!(repo.read("t.jsonl"), at("2026-01-01 10:00:00"));
}

#[test]
fn lines_that_are_added_to_a_hook_run_and_stay() {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install; sed -i '3i echo first' .git/hooks/pre-commit; echo 'echo last' >>.git/hooks/pre-commit");
    for command in ["true", "jsonlt install; jsonlt doctor", "jsonlt uninstall"] {
        let run = repo.exits(0, &format!("{command}; git commit -q --allow-empty -m x"));
        assert_eq!(run.err, "first\nlast\n");
    }
    assert!(!repo.read(".git/hooks/pre-commit").contains("jsonlt"));

    // Beside an earlier hook, and in a script whose own lines were changed.
    repo.ok("jsonlt install; echo 'echo more' >>.git/hooks/pre-commit; sed -i 's/hook pre-merge-commit/& --mine/' .git/hooks/pre-merge-commit");
    repo.exits(0, "jsonlt install").says("pre-merge-commit as it is");
    repo.exits(0, "jsonlt uninstall").says("a copy stays as");
    repo.ok("cd .git/hooks; grep -q last pre-commit; grep -q more pre-commit.edited-1; grep -q mine pre-merge-commit.edited-1");

    let server = "git init -q --bare ../server; cd ../server; jsonlt install; echo 'cat >&2' >>hooks/pre-receive";
    repo.exits(0, &format!("({server}); git push -q ../server main")).says("refs/heads/main");
}

#[test]
fn doctor_sees_lines_that_an_old_script_skips_and_a_driver_that_is_not_ours() {
    let repo = Repo::without_drivers();
    repo.ok(&format!("jsonlt install; (cat {PROJECT}/tests/released/802ad57/clone/pre-commit; echo 'echo mine') >.git/hooks/pre-commit"));
    repo.exits(1, "jsonlt install; grep -q mine .git/hooks/pre-commit; jsonlt doctor")
        .says("never run");
    repo.ok("rm .git/hooks/pre-commit; jsonlt install; git config extensions.worktreeConfig true");
    repo.exits(1, "git config --worktree merge.jsonlt.driver false; jsonlt doctor")
        .says("config.worktree does not run jsonlt-merge");
}

#[test]
fn a_hook_that_overwrote_ours_is_named_for_what_it_did() {
    let repo = Repo::without_drivers();
    let hook = |word| {
        format!(
            "printf '#!/bin/sh\\necho {word}\\n' >.git/hooks/pre-commit; chmod +x .git/hooks/pre-commit; jsonlt install"
        )
    };
    repo.exits(0, &format!("{}; {}", hook("first"), hook("second")))
        .says("pre-commit.before-jsonlt no longer runs");
}

#[test]
fn installs_wait_for_each_other_and_for_gits_lock() {
    let repo = Repo::without_drivers();
    repo.ok("printf '#!/bin/sh\\necho mine\\n' >.git/hooks/pre-commit; cp .git/config ../config; touch .git/config.lock");
    repo.ok("for n in 1 2 3 4; do jsonlt install & jobs=\"$jobs $!\"; done; sleep 0.3; rm .git/config.lock; for job in $jobs; do wait $job; done");
    repo.ok("jsonlt doctor; jsonlt uninstall; grep -q mine .git/hooks/pre-commit; cmp .git/config ../config");
}

#[test]
fn a_files_content_is_never_converted_and_a_clone_can_do_without_textconv() {
    let repo = Repo::new();
    repo.commit("t.jsonlt", "H b1 a1 a2");
    for command in [
        "show --textconv :t.jsonlt",
        "-c a.b=c show --textconv HEAD:t.jsonlt",
        "cat-file --textconv HEAD:t.jsonlt",
    ] {
        assert_eq!(repo.ok(&format!("git {command}")), table("H b1 a1 a2"));
    }
    let shows_dead_line = |command: &str| {
        repo.ok(&format!("{command} >/dev/null; git show --textconv")).contains(r#""a","v":1"#)
    };
    let commands = [
        "true",
        "jsonlt install --no-textconv",
        "jsonlt adopt; jsonlt doctor",
        "jsonlt install --textconv",
        "jsonlt adopt --no-textconv",
    ];
    assert_eq!(commands.map(shows_dead_line), [false, true, true, false, true]);
    repo.exits(1, "jsonlt uninstall; git config --local --get-regexp jsonlt");
}

#[test]
fn utf_8_is_no_conversion_and_a_decomposed_name_has_the_settings_of_the_composed() {
    let repo = Repo::new();
    repo.attributes("* working-tree-encoding=UTF-8\ncaf\u{e9}.jsonl jsonlt-key=id");
    repo.ok(r#"jsonlt put t.jsonlt --key id '{"id":1}'; jsonlt delete t.jsonlt 1"#);
    repo.write("caf\u{e9}.jsonl", table("a1"));
    let get = "jsonlt get cafe\u{301}.jsonl a";
    repo.exits(2, &format!("git config core.precomposeUnicode false; ln -f caf\u{e9}.jsonl cafe\u{301}.jsonl || true; {get}"));
    assert_eq!(
        json_lines(&repo.ok(&format!("git config core.precomposeUnicode true; {get}")))[0]["v"],
        1
    );
}

#[test]
fn a_file_under_settings_that_are_not_its_own_is_not_compacted() {
    let rows = table("b1 a1 b1 a1");
    for (own, lost) in
        [("-jsonlt-key", "-jsonlt-key"), ("jsonlt-append-only", "jsonlt-append-only")]
    {
        let repo = adopted(&[("a.jsonl", table("a1 b1"))]);
        repo.attributes(&format!(
            "d/*.jsonl merge=jsonlt jsonlt-key=id jsonlt-compact\n/ev.jsonl merge=jsonlt {own}"
        ));
        repo.write("ev.jsonl", &rows);
        repo.exits(
            0,
            "git add -A; git commit -qm log; mkdir d; git mv ev.jsonl d; git commit -qm move",
        )
        .says(lost);
        assert_eq!(repo.read("d/ev.jsonl"), rows);
        repo.write("d/new.jsonl", &rows);
        repo.exits(0, "git add -A; git commit -qm new").says("dropped 2 repeated rows");
    }
}

#[test]
fn the_hook_names_what_a_rotation_or_an_unusual_move_loses() {
    let repo = adopted(&[("a.jsonl", rows(0..9, person)), ("bad.jsonl", "{bad\n".into())]);
    repo.attributes("/a.jsonl jsonlt-unique=name");
    repo.exits(0, "git commit -qam rule; git mv a.jsonl old.jsonl; head -1 old.jsonl >a.jsonl; git add -A; git commit -qm rotate")
        .says("jsonlt-unique=name`");
    repo.exits(0, "git mv a.jsonl a.txt; git commit -qm move").says("jsonlt adopt a.txt");
    repo.exits(1, "git mv bad.jsonl worse.jsonl; git commit -qm move").says("-jsonlt-dialect`");
    repo.ok("jsonlt adopt; git commit -qam move");
}

#[test]
fn a_tracked_hook_keeps_its_name() {
    let repo = Repo::without_drivers();
    repo.write("hooks/pre-commit", "#!/bin/sh\necho lint\n");
    repo.exits(0, "chmod +x hooks/*; git config core.hooksPath hooks; git add -A; git commit -qm hook; jsonlt install")
        .says("jsonlt hook pre-commit || exit");
    assert_eq!(repo.ok("git diff --name-only"), "");
}

#[test]
fn a_branch_needs_no_update_for_a_file_that_moved_out_of_its_settings() {
    let repo = adopted(&[("a.jsonl", rows(0..9, person))]);
    repo.ok(
        "git switch -qc t; sed -i 3s/name2/x/ a.jsonl; git commit -qam edit; git switch -q main",
    );
    repo.ok("git mv a.jsonl b.ndjson; git commit -qm move; git clone -q --bare . ../o; git remote add origin ../o");
    repo.exits(0, "jsonlt update-branches --from main t").says("needs no update");
}
