//! `jsonlt check`: findings, formats, sources, schemas and policies.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::{Repo, json_lines, table};

const T: &str = "t.jsonlt";
const SCHEMA: &str = r#"{"properties":{"v":{"maximum":5}}}"#;

fn codes(repo: &Repo, arguments: &str) -> Vec<Value> {
    json_lines(&repo.run(&format!("jsonlt check --format json {arguments}")).out)
        .iter()
        .map(|finding| finding["code"].clone())
        .collect()
}

fn with_schema(reference: &str) -> String {
    json!({"$jsonlt": {"$schema": reference, "key": "id", "version": 1}}).to_string()
}

#[test]
fn every_finding_is_reported_with_its_place() {
    let repo = Repo::folder();
    repo.write(T, table(r#"H {"id":"é","a":1,"a":2} {"v":1,"id":1} {"id":null} ======= {"$deleted":0,"id":1} {"$deleted":true,"id":1,"x":1}"#) + "{\"id\":");
    assert_snapshot!(repo.run("jsonlt check t.jsonlt"), @r#"
    t.jsonlt:2:17: error: field "a" appears twice [duplicate-field]
      help: keep one of the two
    t.jsonlt:3:1: warning: not deterministically serialized: unsorted fields, spaces or needless escapes [not-deterministic]
      help: run `jsonlt fix` on the file
    t.jsonlt:4:7: error: key field "id" is null [invalid-key]
      help: use a string, or an integer within ±9007199254740991, for each key field
    t.jsonlt:5:1: error: a leftover conflict marker [conflict-marker]
      help: run `jsonlt resolve`, or keep one side of the block and delete the markers
    t.jsonlt:6:13: error: $deleted is not true [invalid-tombstone]
      help: write "$deleted":true to delete the record, or remove the field
    t.jsonlt:7:1: warning: a tombstone has fields besides its key [tombstone-fields]
      help: remove them: readers ignore them
    t.jsonlt:8:1: error: the last line is truncated [truncated-line]
      help: complete the line, or drop it with `jsonlt fix --drop-truncated`
    jsonlt: 5 errors and 2 warnings in 1 file
    [exit 1]
    "#);
}

#[test]
fn warnings_fail_only_under_strict_and_findings_are_capped() {
    let repo = Repo::folder();
    repo.write(T, table("H") + &"\n".repeat(500));
    repo.exits(0, "jsonlt check .").says("and 480 more").says("0 errors and 500 warnings");
    repo.exits(1, "jsonlt check --strict - <t.jsonlt");
    repo.exits(2, "jsonlt check missing.jsonlt").says("No such file");
}

#[test]
fn without_paths_every_tracked_file_of_ours_is_checked() {
    let repo = Repo::new();
    repo.attributes("*.log jsonlt-dialect=jsonl\nfixtures/** -jsonlt-dialect");
    ["a.log", "b.txt", "fixtures/c.jsonlt", "sub/d.NDJSON"]
        .into_iter()
        .for_each(|name| repo.commit(name, "oops"));
    repo.write("untracked.jsonl", "oops\n");
    let paths: Vec<_> = json_lines(&repo.exits(1, "cd sub; jsonlt check --format json").out)
        .iter()
        .map(|finding| finding["path"].clone())
        .collect();
    assert_eq!(paths, ["a.log", "sub/d.NDJSON"]);
}

#[test]
fn the_index_and_a_commit_are_read_with_their_own_attributes() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-key=id");
    repo.commit(T, "a1 {}");
    repo.write(T, "oops\n");
    repo.ok(
        "git add -A; rm .gitattributes; echo '{\"id\":1}' >t.jsonlt; git clone -q --bare . ../bare",
    );
    assert_eq!(codes(&repo, "--rev HEAD"), ["missing-key"]);
    assert_eq!(codes(&repo, "--staged t.jsonlt"), ["invalid-json"]);
    repo.ok("jsonlt check");
    repo.exits(1, "cd ../bare; jsonlt check --rev main").says("missing-key");
    repo.exits(2, "jsonlt check --staged typo.jsonlt").says("matches no file");
}

#[test]
fn hostile_keys_and_paths_stay_inert_in_every_format() {
    let repo = Repo::folder();
    let record = json!({"id": "x\n::error::boom\u{1b}[2J\u{9b}%0A"});
    repo.write("::error::a,b\n.jsonl", format!("{record}\n{record}\n"));
    for format in ["text", "json", "github", "sarif"] {
        let out = repo.ok(&format!("jsonlt check --key id --format {format} *.jsonl"));
        assert!(out.contains("repeated-key") && !out.contains(['\u{1b}', '\u{9b}']), "{out}");
        assert!(out.lines().all(|line| !line.trim().starts_with("::error")), "{out}");
    }
    assert_snapshot!(repo.ok("jsonlt check --key id --format github *.jsonl"), @r#"::warning file=%3A%3Aerror%3A%3Aa%2Cb\u000a.jsonl,line=2,col=1,title=repeated-key::./::error::a,b\u000a.jsonl:2:1: key "x\n::error::boom\u001b[2J\u009b%250A" is repeated: a lookup by key sees only its last row; check that the right key is set, or remove or rekey one of the records"#);
}

#[test]
fn sarif_carries_the_positions() {
    let repo = Repo::folder();
    repo.write("a b.jsonlt", table(r#"H {"é":1,"id":true}"#));
    let sarif = &json_lines(&repo.exits(1, "jsonlt check --format sarif *.jsonlt").out)[0];
    let (run, location) = (
        &sarif["runs"][0],
        json!({"artifactLocation": {"uri": "a%20b.jsonlt"}, "region": {"startLine": 2, "startColumn": 13, "endLine": 2, "endColumn": 14}}),
    );
    assert_eq!(sarif["version"], "2.1.0");
    assert_eq!(run["results"][0]["locations"][0]["physicalLocation"], location);
    assert_eq!(
        [&run["results"][0]["ruleId"], &run["tool"]["driver"]["rules"][0]["id"]],
        ["invalid-key"; 2]
    );
}

#[test]
fn schemas_judge_live_records_without_quoting_them() {
    let repo = Repo::new();
    repo.write(
        T,
        table(&format!(r#"{{"$jsonlt":{{"key":"id","schema":{SCHEMA},"version":1}}}} a9 a1 b777"#)),
    );
    let run = repo
        .exits(1, "jsonlt check t.jsonlt")
        .says("t.jsonlt:4:1: error: record \"b\" breaks the schema at v")
        .says("1 error");
    assert!(!run.out.contains("777"));
}

#[test]
fn references_are_read_from_the_same_tree() {
    let repo = Repo::new();
    repo.write("my schemas/table.json", r#"{"$ref":"parts.json#/$defs/small"}"#);
    repo.write("my schemas/parts.json", format!(r#"{{"$defs":{{"small":{SCHEMA}}}}}"#));
    repo.commit("data/t.jsonlt", &format!("{} a9", with_schema("../my%20schemas/table.json")));
    repo.write("my schemas/table.json", "{}");
    assert_eq!([codes(&repo, "--rev HEAD"), codes(&repo, "--staged")], [["schema-violation"]; 2]);
    repo.ok("jsonlt check --strict");
    repo.exits(1, "cd data; echo false >no.json; jsonlt check --schema no.json t.jsonlt");
}

#[test]
fn references_stay_in_the_repository_and_off_the_network() {
    let repo = Repo::new();
    repo.write("../outside.json", "{}");
    repo.write("indirect.json", r#"{"$ref":"../outside.json"}"#);
    repo.ok("ln -s ../outside.json link.json");
    for reference in [
        "../outside.json",
        "%2e%2e/outside.json",
        "indirect.json",
        "link.json",
        "file:///outside.json",
    ] {
        repo.write(T, table(&with_schema(reference)));
        repo.exits(1, "jsonlt check t.jsonlt").says("outside the repository");
    }
    repo.write(T, table(&format!("{} a9", with_schema("https://schemas.invalid/s.json"))));
    repo.exits(0, "jsonlt check t.jsonlt").says("is remote, so records were not validated");
    repo.write("copy.json", SCHEMA);
    repo.attributes("*.jsonlt jsonlt-schema=copy.json");
    assert_eq!(codes(&repo, T), ["schema-violation"]);
}

#[test]
fn since_enforces_append_only() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-append-only");
    repo.diverge(T, ["H b1 a1 a2", "H a2 b1", "H a2 b1"]);
    repo.commit(T, "H a2 b1 c1 -b");
    repo.ok("git switch -q topic");
    repo.commit(T, "H a2 b1 a3");
    repo.ok("git merge main; jsonlt check --since main~2");
    // Lifting the rule in the same commit does not help.
    repo.write(".gitattributes", "");
    repo.commit(T, "H a4 c1");
    assert_eq!(codes(&repo, "--since main~2"), ["not-append-only"]);
    repo.exits(
        2,
        "git clone -q --depth 1 file://$PWD ../shallow; cd ../shallow; jsonlt check --since HEAD~1",
    )
    .says("shallow clone");
}

#[test]
fn a_merge_respects_append_only() {
    let repo = Repo::new();
    repo.attributes("t.* merge=jsonlt jsonlt-key=id jsonlt-append-only jsonlt-compact");
    repo.diverge("t.jsonl", ["a1", "a1 c1", "a1 b1"]);
    repo.ok("git merge topic");
    repo.assert_file("t.jsonl", "a1 c1 b1");
    repo.ok("jsonlt compact t.jsonl; git commit -qam compact; jsonlt check --since topic~1");
}

#[test]
fn since_enforces_compaction_at_the_tip() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-compact=50");
    ["H a1", "H a1 b1 a2"].into_iter().for_each(|version| repo.commit(T, version));
    repo.ok("jsonlt check --since HEAD~1");
    repo.commit(T, "H a1 b1 a2 a3");
    assert_eq!(codes(&repo, "--since HEAD~2"), ["not-compact"]);
    repo.ok("jsonlt compact t.jsonlt; git commit -qam compact; jsonlt check --since HEAD~3");
}

#[test]
fn a_bad_attribute_is_an_error() {
    for (attribute, message) in [
        ("jsonlt-merge=union", "`union` is not record, strict or fields"),
        ("jsonlt-kye=id", "jsonlt-kye is not an attribute"),
        ("jsonl-key=id", "jsonl-key is not an attribute"),
        ("jsonlt-key=org, id", "write `org,id`, with no space"),
        ("jsonlt-key", "needs a value"),
        ("jsonlt-compact=120", "percentage"),
        ("jsonlt-merge=strict jsonlt-rules=v:max", "rules need the fields strategy"),
    ] {
        let repo = Repo::without_drivers();
        repo.attributes(&format!("*.jsonlt {attribute}"));
        repo.write(T, table("H"));
        repo.exits(1, "jsonlt check t.jsonlt").says(message);
    }
}
