//! `jsonlt preview`, and its agreement, and that of `jsonlt apply`, with `git merge`.

use std::fs;

use insta::assert_snapshot;
use serde_json::json;

use crate::support::{Repo, external, json_lines, sorted_entries, table};

fn installed(attributes: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install");
    repo.attributes(&format!("*.jsonl merge=jsonlt jsonlt-key=id {attributes}"));
    repo
}

#[test]
fn it_tells_conflicts_discards_and_changes_and_touches_nothing() {
    let repo = installed("jsonlt-rules=v:max");
    repo.diverge(
        "t.jsonl",
        [
            r#"a1 b1 {"id":"c","w":1}"#,
            r#"a3 b1 {"id":"c","w":2}"#,
            r#"a2 b2 {"id":"c","w":3,"x":1} d1"#,
        ],
    );
    let listing = "find . -type f | sort | xargs cksum";
    let before = repo.ok(listing);
    assert_snapshot!(repo.run("jsonlt preview topic"), @r#"
    Merging topic into HEAD would stop at 1 conflict.
    A hosting site, which merges by line, would stop at t.jsonl.

    Conflicts:
      - t.jsonl: "c": edited on both sides (w)

    Values that rules would discard:
      - t.jsonl: "a": v of theirs: 2

    === t.jsonl
    ~ "b"
      ~ v: 1 → 2
    + "d"
      + v: 1
    1 added, 1 changed
    [exit 1]
    "#);
    assert_snapshot!(repo.run("jsonlt preview topic --format json"), @r#"
    {"changes":2,"clean":false,"conflicts":1,"discarded":1,"errors":0,"line_merge":{"goes_wrong":[],"stops":["t.jsonl"]},"type":"summary"}
    {"fields":["w"],"key":"c","kind":"both-edited","path":"t.jsonl","type":"conflict"}
    {"field":"v","key":"a","path":"t.jsonl","side":"theirs","type":"discarded","value":2}
    {"change":"changed","key":"b","new":{"id":"b","v":2},"old":{"id":"b","v":1},"patch":[{"op":"replace","path":"/v","value":2}],"path":"t.jsonl","type":"change"}
    {"change":"added","key":"d","new":{"id":"d","v":1},"old":null,"path":"t.jsonl","type":"change"}
    [exit 1]
    "#);
    assert_snapshot!(repo.run("jsonlt preview main --into topic --format markdown"), @r#"
    **Merging <code>main</code> into <code>topic</code> would stop at 1 conflict.**

    A hosting site, which merges by line, would stop at <code>t.jsonl</code>.

    Conflicts:

    - <code>t.jsonl: "c": edited on both sides (w)</code>

    Values that rules would discard:

    - <code>t.jsonl: "a": v of ours: 2</code>

    **Data changes:** 1 changed

    | Field | Gained | Lost | Changed | How |
    |---|--:|--:|--:|---|
    | <code>v</code> |  |  | 1 | <code>in "a"</code> |

    ### <code>t.jsonl</code>

    | Key | Change | Field | Old | New |
    |---|---|---|---|---|
    | <code>"a"</code> | changed | <code>v</code> | <code>2</code> | <code>3</code> |
    [exit 1]
    "#);
    assert_eq!(repo.ok(listing), before);
    let text = repo.run("jsonlt preview topic").out;
    assert_eq!(
        repo.exits(1, "git clone -q --bare . ../bare; cd ../bare; jsonlt preview topic").out,
        text
    );
}

#[test]
fn it_says_what_a_host_would_do() {
    let cases = [
        (["a1 b1 c1 d1", "a2 b1 c1 d1", "a1 b1 c1 d2"], 0, json!({"stops": [], "goes_wrong": []})),
        (["a1", "a1 b1", "a1 c1"], 0, json!({"stops": ["t.jsonl"], "goes_wrong": []})),
        (
            ["a1 b1 c1", "k1 a1 b1 c1", "a1 b1 c1 k2"],
            1,
            json!({"stops": [], "goes_wrong": ["t.jsonl"]}),
        ),
    ];
    for (versions, code, by_line) in cases {
        let repo = installed("");
        repo.diverge("t.jsonl", versions);
        assert_eq!(
            json_lines(&repo.exits(code, "jsonlt preview topic --format json").out)[0]["line_merge"],
            by_line
        );
        repo.exits(code, "git merge topic");
    }
}

#[test]
fn it_stops_where_git_and_the_hooks_do() {
    let cases = [
        (
            r#"echo '{"id":"k","v":9}' >>s.jsonl"#,
            r#"echo '{"id":"l","v":9}' >>t.jsonl"#,
            1,
            "[not-unique]",
        ),
        (
            "sed -i 1s/1/7/ t.jsonl",
            "head -1 t.jsonl >>s.jsonl; sed -i 1d t.jsonl",
            1,
            "theirs has it in s.jsonl",
        ),
        ("sed -i 1s/1/7/ t.jsonl", "git rm -q t.jsonl", 1, "t.jsonl: git cannot merge it"),
        ("sed -i 1s/1/7/ t.jsonl", "git mv t.jsonl u.jsonl", 0, "t.jsonl → u.jsonl"),
        ("echo a >README", "echo b >README", 1, "README: git cannot merge it"),
        ("echo 1 >u.ndjson", "echo 2 >u.ndjson", 0, "1 added"),
        ("echo a >NEWS", "echo b >NEWS", 0, "would stop at NEWS"),
        (
            "echo '#a' >>.gitattributes",
            "echo '#b' >>.gitattributes",
            1,
            ".gitattributes: git cannot",
        ),
    ];
    for (ours, theirs, code, says) in cases {
        let repo =
            installed("jsonlt-table=t jsonlt-unique=v\nNEWS merge=union\nu.ndjson merge=union");
        repo.write("s.jsonl", table("z5"));
        repo.commit("t.jsonl", "a1 b3");
        repo.ok(&format!("git switch -qc topic; {theirs}; git add -A; git commit -qm theirs"));
        repo.ok(&format!("git switch -q main; {ours}; git add -A; git commit -qm ours"));
        repo.exits(code, "jsonlt preview topic").says(says);
        repo.exits(code, "git merge topic");
    }
}

#[test]
fn it_warns_where_git_would_call_no_driver() {
    let repo = installed("-merge !merge");
    repo.diverge("t.jsonl", ["a1", "a1 b1", "a1 c1"]);
    repo.exits(0, "jsonlt preview topic").says("for want of merge=jsonlt");
    repo.exits(1, "git merge topic");
    repo.ok("jsonlt resolve");
}

#[test]
fn a_fast_forward_has_changes_and_a_merged_branch_none() {
    let repo = installed("");
    repo.commit("t.jsonl", "a1");
    repo.commit("t.jsonl", "a2");
    repo.exits(0, "jsonlt preview HEAD --into HEAD~").says("1 changed");
    repo.exits(0, "jsonlt preview HEAD~").says("no logical change");
    repo.exits(2, "jsonlt preview none");
}

fn assert_agreement(variable: &str, attributes: &[&str]) {
    let Some(folder) = external(variable, "apply and preview on real merges") else { return };
    for (case, attributes) in
        sorted_entries(&folder).iter().flat_map(|case| attributes.iter().map(move |it| (case, it)))
    {
        let repo = Repo::new();
        repo.attributes(&format!(
            "t.jsonl merge=jsonlt jsonlt-key=id jsonlt-key-optional {attributes}"
        ));
        for (version, then) in
            [("base", "git switch -qc topic"), ("theirs", "git switch -q main"), ("ours", "true")]
        {
            repo.write("t.jsonl", fs::read(case.join(version).with_extension("jsonl")).unwrap());
            repo.ok(&format!("git add -A; git commit -qm {version} --allow-empty; {then}"));
        }
        let preview = repo.run("jsonlt preview topic --format json");
        let applied = repo.run("jsonlt diff main...topic --format patch | jsonlt apply -");
        let merged = repo.run("cp t.jsonl ../applied.jsonl; git checkout -q .; git merge -q topic");
        assert_eq!(
            [preview.code, applied.code],
            [merged.code; 2],
            "{case:?} {attributes}\n{applied}\n{merged}"
        );
        let of_type = |name: &str| {
            Vec::from_iter(json_lines(&preview.out).into_iter().filter(|line| line["type"] == name))
        };
        if merged.code == 0 {
            repo.ok("jsonlt-diff --exit-code ../applied.jsonl t.jsonl");
            let mut changes = json_lines(&repo.ok("jsonlt diff ORIG_HEAD HEAD --format json"));
            changes.iter_mut().for_each(|change| change["type"] = "change".into());
            assert_eq!(of_type("change"), changes, "{case:?}");
        } else {
            assert_eq!(
                of_type("conflict").len(),
                repo.read("t.jsonl").matches("<<<<<<<").count(),
                "{case:?}"
            );
        }
    }
}

#[test]
fn apply_and_preview_agree_with_git_on_real_merges() {
    assert_agreement(
        "JSONLT_REAL_MERGES",
        &["", "jsonlt-rules=updated_at:max,closed_at:max,content_hash:ours,labels:set"],
    );
}

#[test]
fn apply_and_preview_agree_with_git_on_real_rows() {
    assert_agreement("JSONLT_ROW_MERGES", &[""]);
}
