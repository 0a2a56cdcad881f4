//! Every command on JSON Lines as people have it: keys that repeat, are nested or are absent.

use insta::assert_snapshot;

use crate::support::{Repo, json_lines, table};

const T: &str = "t.jsonl";
const TOTAL: &str = r#"{"total":2}"#;

fn tracked(attributes: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install; jsonlt track '*.jsonl' --key id");
    repo.attributes(&format!("*.jsonl {attributes}"));
    repo
}

#[test]
fn a_diff_sees_every_row_and_a_lookup_the_last() {
    let repo = tracked("jsonlt-key-optional");
    repo.commit(T, &format!("b1 a1 a2 {TOTAL}"));
    repo.write(T, table(r#"b1 a0 a2 a3 {"total":NaN}"#));
    assert_snapshot!(repo.run("jsonlt diff; git diff -U0 | grep '^[-+]{'; jsonlt diff --format json | head -n 1"), @r#"
    === t.jsonl
    ~ "a" (row 1)
      ~ v: 1 → 0
    + "a" (row 3)
      + v: 3
    ~ line 5
      ~ total: 2 → NaN
    1 added, 2 changed
    -{"id":"a","v":1}
    +{"id":"a","v":0}
    +{"id":"a","v":3}
    -{"total":2}
    +{"total":NaN}
    {"change":"changed","key":"a","new":{"id":"a","v":0},"old":{"id":"a","v":1},"patch":[{"op":"replace","path":"/v","value":0}],"path":"t.jsonl","row":1}
    [exit 0]
    "#);
    assert_snapshot!(repo.run("jsonlt get t.jsonl a 2>/dev/null; jsonlt list t.jsonl"), @r#"
    {"id":"a","v":3}
    {"id":"a","v":3}
    {"id":"b","v":1}
    {"total":NaN}
    jsonlt: warning: t.jsonl:3:1: key "a" is repeated: a lookup by key sees only its last row [repeated-key]
    jsonlt: warning: t.jsonl:4:1: key "a" is repeated: a lookup by key sees only its last row [repeated-key]
    [exit 0]
    "#);
    repo.exits(1, "jsonlt check").says("[non-finite-number]");
}

#[test]
fn history_sees_every_row() {
    let repo = tracked("jsonlt-key-optional");
    for version in ["a1 b1", "a1 b1 a2", "a0 b1 a2", &format!("b1 a2 a3 {TOTAL}")] {
        repo.commit(T, version);
    }
    let column = |script, name: &str| {
        let lines = json_lines(&repo.ok(script));
        lines.iter().map(|line| line[name].to_string()).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        column("jsonlt log t.jsonl a --format json", "change"),
        r#""removed" "added" "changed" "added" "added""#
    );
    assert_eq!(column("jsonlt log t.jsonl --format json -n 1", "line"), "null null 4");
    let fields = json_lines(&repo.ok("jsonlt blame t.jsonl a --format json"));
    let values = fields.iter().filter(|line| line["field"] == "v");
    let blamed: Vec<_> = values
        .map(|line| (line["row"].as_u64().unwrap(), &line["subject"].as_str().unwrap()[..8]))
        .collect();
    assert_eq!(blamed, [(1, "a1 b1 a2"), (2, "b1 a2 a3")]);
    repo.exits(0, "jsonlt blame t.jsonl").says("1 row without a key not shown");
    let state = "jsonlt log t.jsonl a --format archive | jsonlt archive state - --index 2";
    assert_eq!(json_lines(&repo.ok(state))[0][0]["v"], 0);
}

#[test]
fn the_audit_and_append_only_see_every_row() {
    let repo = tracked("jsonlt-key-optional jsonlt-append-only");
    repo.diverge(T, ["a1 b1", "a1 b1 c1", &format!("a1 b1 a2 a3 {TOTAL}")]);
    repo.ok(
        "git tag before; git merge -q --no-edit topic; jsonlt audit; jsonlt check --since before",
    );
    repo.assert_file(T, &format!("a1 b1 c1 a2 a3 {TOTAL}"));

    repo.write(T, table("b1 c1 a3"));
    repo.ok("git commit -qa --amend --no-edit");
    repo.exits(1, "jsonlt audit")
        .says("\"a\": an uncontested change was lost")
        .says("a row without a key: an uncontested change was lost");
    repo.ok("git reset -q --hard topic");
    repo.commit(T, &format!("b1 a3 {TOTAL}"));
    repo.exits(1, "jsonlt check --since topic").says("[not-append-only]");
}

#[test]
fn a_missing_key_is_refused_unless_it_is_optional() {
    let repo = tracked("");
    repo.write(T, table(&format!(r#"a1 {TOTAL} {{"id":null}}"#)));
    repo.exits(1, "git add -A; git commit -qm x").says("[missing-key]").says("[invalid-key]");
    repo.exits(2, &format!("jsonlt put t.jsonl '{TOTAL}'")).says("[missing-key]");
    repo.exits(2, "jsonlt list t.jsonl --key sku").says("lacks the key field \"sku\"");
    repo.ok("jsonlt check --strict --key-optional");
    repo.exits(1, "jsonlt check --strict --key-optional --key sku").says("[key-unused]");

    repo.exits(0, "jsonlt track t.jsonl --key sku").says("no row of t.jsonl has the field \"sku\"");
    repo.exits(0, "jsonlt track t.jsonl --key id").says("set jsonlt-key-optional, since 2 rows");
    repo.ok("git add -A; git commit -qm x; jsonlt doctor");
    repo.exits(0, "jsonlt track t.jsonl --key id").says("nothing changed");

    // A hundred tolerated rows must not crowd out one that cannot be read.
    repo.write(T, "{\"id\":null}\n".repeat(200) + "{\"id\":true}\n");
    repo.exits(2, "jsonlt list t.jsonl").says("201:7");
}

#[test]
fn a_key_may_be_a_path_and_may_have_gaps() {
    let repo = tracked("");
    repo.write(
        "m.jsonl",
        table(r#"{"_id":{"$oid":"x"},"v":1} {"_id/$oid":"y","_id":{"$oid":"z"}}"#),
    );
    repo.write("g.jsonl", table(r#"{"name":"a"} {"from":"a","to":"b"}"#));
    repo.ok("jsonlt track m.jsonl --key '_id/$oid'; jsonlt track g.jsonl --key name,from,to");
    assert!(repo.read(".gitattributes").contains(" jsonlt-key=_id/$oid\n"));
    repo.ok(
        "git add -A; git commit -qm x; jsonlt doctor; jsonlt get m.jsonl x; jsonlt get m.jsonl y",
    );
    repo.exits(1, "jsonlt get m.jsonl z");
    repo.exits(0, r#"jsonlt delete g.jsonl '[null,"a","b"]'; git diff"#).says(r#"-{"from""#);
    repo.write("t.jsonlt", table(r#"{"meta":{"id":1}}"#));
    repo.exits(2, "jsonlt list t.jsonlt --key meta/id").says("[missing-key]");
}

#[test]
fn only_compact_itself_drops_a_row_and_it_names_each() {
    let repo = tracked("jsonlt-key-optional jsonlt-compact");
    repo.commit(T, &format!("b2 a1 b1 a1 {TOTAL}"));
    repo.assert_file(T, &format!("a1 b2 b1 {TOTAL}"));
    assert_snapshot!(repo.run("jsonlt compact t.jsonl; cat t.jsonl"), @r#"
    {"id":"a","v":1}
    {"id":"b","v":1}
    {"total":2}
    jsonlt: t.jsonl: kept 3 records, and dropped 1 dead line
      line 2: "b"
    [exit 0]
    "#);

    repo.attributes("*.jsonl jsonlt-rules=*:newer(v)");
    repo.write(T, table(r#"b2 b1 c1 {"id":"c","v":1,"w":0} {"id":"c"}"#));
    repo.exits(0, "jsonlt compact t.jsonl").says("line 2: \"b\"");
    repo.assert_file(T, r#"b2 c1 {"id":"c","v":1,"w":0} {"id":"c"}"#);
}

#[test]
fn put_and_delete_leave_all_other_bytes_alone() {
    let repo = Repo::folder();
    let crlf = |shorthand: &str| {
        format!("\u{feff}{}", table(shorthand).replace('_', "").replace('\n', "\r\n"))
    };
    repo.write(T, crlf(&format!("b1 _ d1 e1 {TOTAL}")).trim_end());
    repo.write("in", table("z1 d2 c1"));
    repo.ok("jsonlt put t.jsonl --key id <in; jsonlt delete t.jsonl --key id e");
    assert_eq!(repo.read(T), crlf(&format!("b1 c1 _ d2 z1 {TOTAL}")).trim_end());

    repo.write(T, crlf("b1 a1").trim_end());
    repo.ok("jsonlt put t.jsonl --key id <in; jsonlt put t.jsonl 7");
    assert_eq!(repo.read(T), crlf("b1 a1 z1 d2 c1 7"));
}

#[test]
fn put_adds_to_an_append_only_file() {
    let repo = tracked("jsonlt-append-only");
    repo.write(T, table("a1 b1"));
    repo.write("in", table("a2 a3"));
    repo.ok("jsonlt put t.jsonl <in");
    repo.assert_file(T, "a1 b1 a2 a3");
}

#[test]
fn lines_that_another_program_appends_are_kept() {
    let repo = Repo::folder();
    let old: String = (0..20_000).map(|id| format!("{{\"id\":{id}}}\n")).collect();
    for put in ["jsonlt put t.jsonl $i", r#"jsonlt put t.jsonl --key id "{\"id\":7,\"v\":$i}""#] {
        repo.write(T, &old);
        let appended = repo.ok(&format!(
            r#"(n=0; while [ ! -e done ]; do n=$((n + 1)); echo "{{\"id\":\"app-$n\"}}" >>t.jsonl; sleep 0.002; done; echo $n) &
            for i in 1 2 3 4 5; do for try in $(seq 50); do {put} && break; done; done; touch done; wait; rm done"#
        ));
        let text = repo.read(T);
        assert_eq!(
            json_lines(&text).iter().filter(|row| row["id"].is_string()).count().to_string(),
            appended.trim()
        );
        // A put may refuse while the other program has the file open, but not for ever.
        let own = text.lines().filter(|line| line.len() == 1 || line.contains("\"v\""));
        let expected = if put.contains("--key") { r#"{"id":7,"v":5}"# } else { "12345" };
        assert_eq!(String::from_iter(own), expected);
        assert_eq!(json_lines(&text).iter().filter(|row| row["id"].is_number()).count(), 20_000);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_a_program_holds_open_is_not_replaced() {
    let repo = Repo::folder();
    repo.write(T, table("b1 a1"));
    for command in ["delete t.jsonl a", "compact t.jsonl"] {
        repo.exits(2, &format!("exec 3>>t.jsonl; jsonlt {command} --key id"))
            .says("open for writing");
    }
    repo.ok(r#"exec 3>>t.jsonl; jsonlt put t.jsonl --key id '{"id":"c","v":1}'; echo 7 >&3"#);
    repo.assert_file(T, "b1 a1 c1 7");
}

#[test]
fn resolve_puts_rows_back_in_their_places() {
    for (choice, rows) in
        [("ours", "a1 b1 a2 c1"), ("theirs", "a1 b1 c1 a3"), ("both", "a1 b1 a2 c1 a3")]
    {
        let repo = tracked("");
        repo.diverge(T, ["a1 b1", "a1 b1 a2 c1", "a1 b1 a3"]);
        repo.exits(1, "git merge topic");
        repo.exits(1, "jsonlt resolve --list").says("theirs (topic): 2 rows");
        let listed = json_lines(&repo.exits(1, "jsonlt resolve --list --format json").out);
        assert_eq!(listed[0]["ours"][1]["v"], 2);
        repo.ok(&format!("jsonlt resolve --{choice}; git commit -q --no-edit; jsonlt audit"));
        repo.assert_file(T, rows);
    }
}
