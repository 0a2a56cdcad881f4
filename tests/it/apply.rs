//! `jsonlt diff --format patch` and `jsonlt apply`.

use insta::assert_snapshot;

use crate::support::{Repo, table};

const START: &str = r#"{"jsonlt-patch":1}"#;

fn repo(attributes: &str) -> Repo {
    let repo = Repo::new();
    repo.attributes(&format!(
        "*.jsonl merge=jsonlt jsonlt-key=id {attributes}\n*.ndjson merge=jsonlt"
    ));
    repo
}

const APPLY_TOPIC: &str =
    "jsonlt diff main...topic --format patch >../patch; jsonlt apply ../patch";

#[test]
fn a_patch_holds_every_kind_of_change_and_reverses() {
    let repo = repo("jsonlt-ignore=v");
    let files = [
        ("log.jsonlt", "H a1 b1"),
        ("rows.jsonl", "c1 a1 a2 {}"),
        ("seq.ndjson", "1 2 3 4 5 6 7 8"),
        ("gone.jsonl", "x1"),
        ("was.jsonl", "m1 n1 o1 p1"),
    ];
    files.iter().for_each(|(name, rows)| repo.write(name, table(rows)));
    repo.ok("echo '{\"n\":1}' >../doc; jsonlt archive create a.jarch ../doc; git add -A; git commit -qm old");
    repo.ok("git rm -q gone.jsonl; mkdir d; git mv was.jsonl d/now.jsonl; echo text >README; : >empty.jsonl");
    let files = [
        ("log.jsonlt", "H a1 b1 -a b2"),
        ("rows.jsonl", "c1 k1 a1 a3 {}"),
        ("seq.ndjson", "1 2 3 4 6 7 8 9"),
        ("d/now.jsonl", "m1 n1 o1 p2"),
    ];
    files.iter().for_each(|(name, rows)| repo.write(name, table(rows)));
    repo.ok("echo '[1.50]' | gzip >new.ndjson.gz; git add -A; git commit -qm new");
    assert_snapshot!(repo.run("jsonlt diff HEAD~ HEAD --format patch | tee ../patch"), @r#"
    {"jsonlt-patch":1,"changes":12}
    {"path":"d/now.jsonl","file":"renamed","old_path":"was.jsonl"}
    {"path":"d/now.jsonl","key":"p","old":[{"id":"p","v":1}],"new":[{"id":"p","v":2}]}
    {"path":"empty.jsonl","file":"added"}
    {"path":"gone.jsonl","file":"removed"}
    {"path":"gone.jsonl","key":"x","old":[{"id":"x","v":1}],"new":[]}
    {"path":"log.jsonlt","key":"a","old":[{"id":"a","v":1}],"new":[]}
    {"path":"log.jsonlt","key":"b","old":[{"id":"b","v":1}],"new":[{"id":"b","v":2}]}
    {"path":"new.ndjson.gz","file":"added"}
    {"path":"new.ndjson.gz","old":[],"new":[[1.50]]}
    {"path":"rows.jsonl","key":"k","old":[],"new":[{"id":"k","v":1}],"new_at":[{"after":"c","row":2}]}
    {"path":"rows.jsonl","key":"a","old":[{"id":"a","v":1},{"id":"a","v":2}],"new":[{"id":"a","v":1},{"id":"a","v":3}]}
    {"path":"seq.ndjson","old":[5,6,7,8],"new":[6,7,8,9],"before":[2,3,4],"ends":true}
    jsonlt: the patch holds only data files, and leaves out 1 other changed file
    [exit 0]
    "#);

    repo.ok("echo '{\"n\":2}' >../doc; jsonlt archive append a.jarch ../doc; git commit -qa --amend -m new");
    repo.ok(
        "jsonlt diff HEAD~ HEAD --format patch >../patch; cd d; jsonlt apply --reverse ~/patch",
    );
    assert_eq!(repo.ok("git add -A; git diff --cached --name-only HEAD~"), "README\nlog.jsonlt\n");
    repo.assert_file("log.jsonlt", "H a1 b1 -a b2 a1 b1");
    repo.exits(0, "jsonlt apply --check ../patch; git diff --quiet").says("would change 8 files");
    repo.ok("jsonlt apply - <../patch; git add -A; jsonlt diff --cached --exit-code; gzip -t new.ndjson.gz; test -f empty.jsonl");
    repo.exits(0, "jsonlt apply ../patch; git diff --quiet").says("already has these changes");
}

#[test]
fn it_applies_after_a_compaction_and_other_edits() {
    let repo = Repo::new();
    repo.attributes("t.jsonlt jsonlt-rules=v:max");
    repo.diverge("t.jsonlt", ["H b0 a1 b1 c1", "H a3 b1 c1 d1", "H b0 a1 b1 c1 a2 -b e1"]);
    repo.exits(0, APPLY_TOPIC).says("rules discarded 1 value");
    repo.assert_file("t.jsonlt", "H a3 b1 c1 d1 -b e1");
    repo.exits(0, "jsonlt apply ../patch").says("already has");
}

#[test]
fn a_conflict_writes_nothing_in_any_file_unless_markers_are_asked_for() {
    let repo = repo("");
    repo.commit("u.jsonl", "x1");
    repo.diverge("t.jsonl", ["a1 b1", "a2 b1", "a3 b2"]);
    repo.ok("git switch -q topic; sed -i s/1/2/ u.jsonl; git commit -qam u; git switch -q main");
    assert_snapshot!(repo.run(APPLY_TOPIC), @r#"
    jsonlt: t.jsonl: 1 conflict between the work tree (ours) and the patch (theirs)
      "a": edited on both sides (v)
    jsonlt: the patch does not apply, so nothing was written
      help: `--markers` applies the rest, and leaves conflict markers
    [exit 1]
    "#);
    repo.exits(1, "jsonlt apply --check ../patch");
    assert_eq!(repo.ok("git status --short"), "");
    repo.exits(1, "jsonlt apply --markers ../patch");
    assert_eq!(
        repo.read("t.jsonl"),
        format!("<<<<<<< work tree\n{}>>>>>>> patch\n{}", table("a2 ======= a3"), table("b2"))
    );
    repo.assert_file("u.jsonl", "x2");
}

#[test]
fn doubt_about_rows_or_files_is_a_conflict() {
    let rekeyed =
        |id: u8| format!(r#"{{"id":"x"}} {{"id":"y"}} {{"id":{id},"name":"bolt","size":"M8"}}"#);
    let rekeyed = [1, 2, 3].map(rekeyed);
    let cases = [
        ("t.jsonl", rekeyed.each_ref().map(String::as_str), "left this key on both sides"),
        ("t.jsonl", ["a1 b1", "b1", "a2 b1"], "deleted in ours"),
        ("t.ndjson", ["1 2 3 4 5 6 7 8 9", "20 21", "1 2 3 4 50 6 7 8 9"], "are not in the file"),
        ("t.ndjson", ["1 2 3 4 5 6 7 8 9", "50 1 2 3 4 5 6 7 8 9", "1 2 3 4 5 6 7 8 50 9"], "line"),
        ("t.ndjson", ["0 1 2 3 4 5", "1 2 3 4 5 0", "0 1 2 3 4 5 0"], "are not in the file"),
        ("t.ndjson", ["1 2 3", "1 9 2 3", "1 2 3 9"], "added on both sides"),
        ("t.ndjson", ["[1,2] 3", "[1,2,4] 3", "3"], "deleted in theirs"),
        (
            "t.jsonl",
            ["a1 {} b1 {}", r#"a1 {} b1 {} c1 {"x":1}"#, r#"a1 {} b1 {} d1 {"y":1}"#],
            "look like pairs",
        ),
    ];
    for (name, versions, cause) in cases {
        let repo = repo("");
        repo.diverge(name, versions);
        repo.exits(1, APPLY_TOPIC).says(cause);
        repo.assert_file(name, versions[1]);
    }
    let steps = [
        ("git rm -q t.jsonl", "sed -i s/1/2/ t.jsonl", "which is not here"),
        ("sed -i s/1/2/ t.jsonl", "git rm -q t.jsonl", "deleted in theirs"),
        ("echo {} >u.jsonl", "git mv t.jsonl u.jsonl", "which exists"),
        ("sed -i 1d t.jsonl", "head -1 t.jsonl >>s.jsonl; sed -i 1d t.jsonl", "moved to this file"),
        (
            r#"echo '{"id":"k","v":9}' >>s.jsonl"#,
            r#"echo '{"id":"l","v":9}' >>t.jsonl"#,
            "[not-unique]",
        ),
    ];
    for (ours, theirs, cause) in steps {
        let repo = repo("jsonlt-table=t jsonlt-unique=v");
        repo.write("s.jsonl", table("z5"));
        repo.commit("t.jsonl", "a1 b3");
        repo.ok(&format!("git switch -qc topic; {theirs}; git commit -qam theirs; git switch -q main; {ours}; git add -A; git commit -qm ours"));
        repo.exits(1, APPLY_TOPIC).says(cause);
        assert_eq!(repo.ok("git status --short"), "");
    }
}

#[test]
fn rows_are_appended_to_a_log_that_went_on_or_was_rotated() {
    for (ours, result) in [("1 2 3 4 5 6", "1 2 3 4 5 6 9"), ("7 8", "7 8 9")] {
        let repo = repo("");
        repo.diverge("t.ndjson", ["1 2 3 4 5", ours, "1 2 3 4 5 9"]);
        repo.ok(&format!("{APPLY_TOPIC}; jsonlt apply ../patch"));
        repo.assert_file("t.ndjson", result);
    }
}

#[test]
fn a_script_appends_rows_that_the_log_has_had_before() {
    let repo = repo("");
    repo.commit("t.ndjson", "1 2 3");
    for rows in ["2", "1,9", "1,9"] {
        repo.ok(&format!("printf '%s\\n' '{START}' '{{\"path\":\"t.ndjson\",\"old\":[],\"new\":[{rows}]}}' | jsonlt apply -"));
    }
    repo.assert_file("t.ndjson", "1 2 3 2 1 9");
}

#[test]
fn a_move_between_any_files_does_not_revive_a_record() {
    let repo = repo("");
    repo.write("s.jsonl", table("z5"));
    repo.diverge("t.jsonl", ["a1 b3", "b3 c1", "b3"]);
    repo.ok("git switch -q topic");
    repo.commit("s.jsonl", "z5 a1");
    repo.exits(1, &format!("git switch -q main; {APPLY_TOPIC}")).says("moved to this file");
}

#[test]
fn the_files_own_settings_hold() {
    let repo = repo("jsonlt-append-only jsonlt-schema=s.json");
    repo.write("s.json", r#"{"properties":{"v":{"maximum":5}}}"#);
    repo.commit("t.jsonl", "a1 b1");
    let apply = |change: &str| {
        format!("printf '%s\\n' '{START}' '{{\"path\":\"t.jsonl\",{change}}}' | jsonlt apply -")
    };
    repo.exits(1, &apply(r#""key":"c","old":[],"new":[{"id":"c","v":9}]"#))
        .says("[schema-violation]");
    repo.exits(2, &apply(r#""key":"b","old":[{"id":"b","v":1}],"new":[]"#)).says("append-only");
    repo.exits(2, &apply(r#""key":"c","old":[],"new":[{"id":"a","v":2}]"#))
        .says("[patch-mismatch]");
    repo.exits(2, &apply(r#""old":[],"new":[{"id":"a","v":2}]"#)).says("[patch-mismatch]");
    repo.ok(&apply(r#""key":"0","old":[],"new":[{"id":"0","v":2}]"#));
    repo.assert_file("t.jsonl", "a1 b1 02");
}

#[test]
fn only_picks_records_and_lossy_options_are_refused() {
    let repo = repo("");
    repo.diverge("t.jsonl", ["a1 b1 c1", "a1 b1 c2", "a2 b2 c3 d1"]);
    repo.exits(0, "jsonlt diff main...topic --only typo --format patch")
        .says("no record with a key");
    repo.ok("jsonlt diff main...topic --only b --only d --format patch | jsonlt apply -");
    repo.assert_file("t.jsonl", "a1 b2 c2 d1");
    for option in ["--field v", "--ignore v", "--by-field", "--stat"] {
        assert_eq!(repo.exits(2, &format!("jsonlt diff --format patch {option}")).out, "");
    }
    repo.exits(2, "jsonlt-diff --format patch t.jsonl t.jsonl").says("run `jsonlt diff");
    assert_eq!(
        repo.exits(2, "echo { >u.jsonl; git add -A; jsonlt diff --cached --format patch").out,
        ""
    );
}

#[test]
fn a_patch_writes_only_data_files_of_this_work_tree() {
    let repo = repo("");
    repo.attributes(".git* jsonlt-dialect=jsonl");
    repo.ok("mkdir ../outside dir.jsonl; ln -s ../outside link; ln -s ../outside/t.jsonl to.jsonl; git init -q inner; echo 1 >t.ndjson");
    let outside = repo.path("../outside/t.jsonl");
    let paths = [
        "../outside/t.jsonl",
        outside.to_str().unwrap(),
        "a/../../outside/t.jsonl",
        "link/t.jsonl",
        "to.jsonl",
        ".git/t.jsonl",
        ".GIT/t.jsonl",
        "a/.git/t.jsonl",
        "inner/t.jsonl",
        "run.sh",
        ".gitattributes",
        "dir.jsonl",
        "good.jsonl/t.jsonl",
        "",
    ];
    let listing = "find .. -not -name patch -not -type d | sort | xargs cksum 2>&1 || true";
    let before = repo.ok(listing);
    for path in paths {
        for change in [r#""file":"added""#, r#""file":"renamed","old_path":"t.ndjson""#] {
            repo.write("../patch", format!("{START}\n{{\"path\":\"good.jsonl\",\"file\":\"added\"}}\n{{\"path\":\"{path}\",{change}}}\n"));
            repo.exits(2, "jsonlt apply --markers ../patch");
            repo.exits(2, "jsonlt apply --reverse ../patch");
        }
    }
    assert_eq!(repo.ok(listing), before);
}

#[test]
fn a_cut_off_or_malformed_patch_is_refused_whole() {
    let repo = repo("");
    repo.diverge("t.jsonl", ["a1 b1", "a1 b1 c1", "a2 b2"]);
    let patch = repo.ok("jsonlt diff main...topic --format patch");
    for length in 0..patch.len() - 1 {
        assert!(jsonlt_git::Patch::parse(&patch.as_bytes()[..length]).is_err(), "{length}");
    }
    let damaged = [
        (patch.lines().take(2).collect::<Vec<_>>().join("\n"), "is cut off"),
        (patch.replace("patch\":1", "patch\":2"), "newer jsonlt"),
        (patch.replace("\"key\":\"b\"", "\"key\":\"a\""), "an earlier line changes"),
        (patch.replace("\"key\":\"b\"", "\"kye\":\"b\""), "\"kye\" has no meaning"),
        (patch.repeat(2), "is missing"),
        (repo.ok("git diff main...topic"), "no patch by key"),
    ];
    for (text, cause) in damaged {
        repo.write("../patch", text);
        repo.exits(2, "jsonlt apply ../patch").says(cause).says("[invalid-patch]");
    }
    repo.assert_file("t.jsonl", "a1 b1 c1");
}
