//! `jsonlt resolve`, by flags and on a terminal.

use insta::assert_snapshot;
use rexpect::session::{PtySession, spawn_command};

use crate::support::{Repo, table};

const T: &str = "t.jsonlt";
const CONTESTED: [&str; 3] = ["H a1 b1", "H a1 b1 a2 b2 c1", "H a1 b1 a3 -b d1"];

fn stopped(repo: Repo, versions: [&str; 3]) -> Repo {
    repo.diverge(T, versions);
    repo.exits(1, "git merge topic");
    repo
}

#[track_caller]
fn assert_staged(repo: &Repo, records: &str) {
    assert_eq!(
        repo.ok("git ls-files -u; git diff-files -p; git cat-file blob :t.jsonlt | jsonlt list -"),
        table(records)
    );
}

#[test]
fn the_list_shows_each_version_by_field() {
    let repo = stopped(Repo::new(), CONTESTED);
    assert_snapshot!(repo.run("jsonlt resolve --list"), @r#"
    t.jsonlt: "a": edited on both sides (v)
      v
        base            1
        ours (main)     2
        theirs (topic)  3
    t.jsonlt: "b": deleted in theirs, edited in ours
      v
        base            1
        ours (main)     2
        theirs (topic)  (no record)
    [exit 1]
    "#);
    assert_snapshot!(repo.run("jsonlt resolve --list --format json --only b"), @r#"
    {"base":{"id":"b","v":1},"fields":[{"base":1,"contested":false,"ours":2,"path":"/v"}],"key":"b","kind":"deleted-by-theirs","ours":{"id":"b","v":2},"ours_name":"main","path":"t.jsonlt","subject":"\"b\"","theirs":null,"theirs_name":"topic"}
    [exit 1]
    "#);
}

#[test]
fn a_side_settles_only_the_contested_keys() {
    for (side, records) in [("ours", "a2 b2 c1 d1"), ("theirs", "a3 c1 d1")] {
        let repo = stopped(Repo::new(), CONTESTED);
        repo.ok(&format!("jsonlt resolve --{side}"));
        assert_staged(&repo, records);
    }
}

#[test]
fn only_narrows_and_progress_is_kept() {
    let repo = stopped(Repo::new(), CONTESTED);
    repo.exits(2, "jsonlt resolve --ours --only c").says("\"c\" is not a contested key");
    repo.exits(1, "jsonlt resolve --theirs --only a").says("1 conflict left");
    assert_eq!(repo.read(T).matches("<<<<<<<").count(), 1);
    repo.ok("jsonlt resolve t.jsonlt --ours");
    assert_staged(&repo, "a3 b2 c1 d1");
}

#[test]
fn an_aborted_merge_forgets_its_choices() {
    let repo = stopped(Repo::new(), CONTESTED);
    repo.exits(1, "jsonlt resolve --theirs --only a");
    repo.exits(1, "git merge --abort; git merge topic");
    repo.ok("jsonlt resolve --ours");
    assert_staged(&repo, "a2 b2 c1 d1");
}

#[test]
fn it_rescues_a_line_merge_and_a_checkout_of_one_side() {
    for meddling in
        ["true", "git checkout --conflict=diff3 t.jsonlt", "git checkout --ours t.jsonlt"]
    {
        let repo = stopped(Repo::without_drivers(), ["H a1", "H a1 b1", "H a1 c1"]);
        repo.exits(0, &format!("{meddling}; jsonlt resolve")).says("is resolved, and staged");
        assert_staged(&repo, "a1 b1 c1");
    }
}

#[test]
fn a_rebase_names_the_real_branches() {
    let repo = Repo::new();
    repo.diverge(T, CONTESTED);
    repo.exits(1, "git rebase topic");
    repo.exits(1, "jsonlt resolve").says("--ours for topic or --theirs for main");
    repo.ok("jsonlt resolve --theirs; git rebase --continue");
    repo.assert_records(T, "a2 b2 c1 d1");
}

#[test]
fn manual_edits_are_kept_unless_forced() {
    let repo = stopped(Repo::new(), CONTESTED);
    let edited = repo.read(T) + &table("z1");
    repo.write(T, &edited);
    repo.exits(2, "jsonlt resolve --ours").says("--force");
    assert_eq!(repo.read(T), edited);
    repo.ok("jsonlt resolve --ours --force");
    assert_staged(&repo, "a2 b2 c1 d1");

    let repo = stopped(Repo::new(), CONTESTED);
    repo.write(T, table("H a9"));
    repo.exits(2, "jsonlt resolve --ours");
    repo.exits(0, "jsonlt resolve").says("as you edited it");
    assert_staged(&repo, "a9");
}

/// Answers each question that ends with `prompt`, and waits for the end.
fn converse(repo: &Repo, dialogue: &[(&str, &str)], ending: &str) {
    let mut command = repo.command("sh");
    command
        .args(["-c", "jsonlt resolve --color never"])
        .env_remove("GIT_EDITOR")
        .env("EDITOR", "sh ../editor")
        .env("TERM", "xterm");
    command.stdin(std::process::Stdio::inherit());
    let mut terminal: PtySession = spawn_command(command, Some(60_000)).unwrap();
    for (prompt, answer) in dialogue {
        terminal.exp_string(prompt).unwrap();
        terminal.exp_string("? ").unwrap();
        terminal.send_line(answer).unwrap();
    }
    let rest = terminal.exp_eof().unwrap();
    assert!(rest.contains(ending), "{rest}");
}

#[test]
fn the_walk_takes_sides_fields_and_edits_and_can_be_resumed() {
    let fields = |x, y, z| format!(r#"{{"id":"c","x":{x},"y":{y},"z":{z}}}"#);
    let versions = [
        format!("H a1 b1 {} d1", fields(0, 0, 0)),
        format!("H a2 b2 {} d2", fields(1, 1, 0)),
        format!("H a3 b3 {} d3", fields(2, 2, 2)),
    ];
    let repo = stopped(Repo::new(), versions.each_ref().map(String::as_str));
    // The first edit changes the key, and the second mends it.
    repo.write(
        "../editor",
        r#"if grep -q '"d"' $1; then echo '{"id":"q"}' >$1; else echo '{"id":"d", "v":7}' >$1; fi"#,
    );

    converse(&repo, &[("(1/4)", "s"), ("theirs (topic)", "t"), ("(3/4)", "q")], "resolve` again");
    let dialogue = [
        ("(1/3)", "?"),
        ("leave this conflict for later", "o"),
        ("(2/3)", "f"),
        ("x: ", "o"),
        ("y: ", "t"),
        ("(3/3)", "e"),
        ("must keep its key", "x"),
        ("[e]dit again", "e"),
    ];
    converse(&repo, &dialogue, "is resolved, and staged");
    assert_staged(&repo, &format!("a2 b3 {} d7", fields(1, 2, 2)));
}

#[test]
fn a_choice_outlives_a_change_of_settings_or_is_defended() {
    let versions = [[0, 0, 0], [1, 0, 1], [0, 1, 2]]
        .map(|[x, y, v]| format!(r#"H {{"id":"a","x":{x},"y":{y}}} b{v} c{v}"#));
    let repo = stopped(Repo::new(), versions.each_ref().map(String::as_str));
    repo.exits(1, "jsonlt resolve --theirs --only b");
    repo.exits(2, "jsonlt resolve --rules v:ours").says("holds an earlier choice");
    repo.ok("jsonlt resolve --strategy fields --ours");
    assert_staged(&repo, r#"{"id":"a","x":1,"y":1} b2 c1"#);
}

#[test]
fn choosing_a_side_names_the_fields_that_it_discards_and_can_keep_them() {
    let record = |price, stock| format!(r#"{{"id":"a","price":{price},"stock":{stock}}}"#);
    let versions =
        [(1, 1), (2, 2), (3, 1)].map(|(price, stock)| format!("H {}", record(price, stock)));
    let repo = stopped(Repo::new(), versions.each_ref().map(String::as_str));
    repo.exits(0, "jsonlt resolve --theirs")
        .says("what only ours (main) changed in\n  \"a\": stock");
    assert_staged(&repo, &record(3, 1));
    repo.ok("git checkout --merge t.jsonlt; jsonlt resolve --theirs --keep-fields");
    assert_staged(&repo, &record(3, 2));
}

#[test]
fn a_collision_keeps_both_records_under_two_keys() {
    for (side, records) in [("", "a1 b1 z2"), ("--theirs", "a1 b2 z1")] {
        let repo = stopped(Repo::new(), ["H a1", "H a1 b1", "H a1 b2"]);
        repo.exits(2, "jsonlt resolve --only b --rekey a").says("is in use");
        repo.ok(&format!("jsonlt resolve --only b --rekey z {side}"));
        assert_staged(&repo, records);
        repo.ok("git commit -q --no-edit; jsonlt audit");
    }
    let repo = stopped(Repo::new(), CONTESTED);
    repo.exits(2, "jsonlt resolve --only a --rekey z").says("it is one record");
}
