//! `get`, `list`, `put`, `delete` and `compact`.

use insta::assert_snapshot;

use crate::support::{Repo, table};

#[test]
fn keys_are_json_or_else_bare_strings() {
    let repo = Repo::folder();
    repo.write("in", table(r#"{"id":42} {"id":"42"} {"id":-1} {"id":"bare"}"#));
    repo.ok(r#"jsonlt put t.jsonlt --key id <in; jsonlt put c.jsonlt --key org,id '{"org":"acme","id":1}'"#);
    let gets = r#"for key in 42 '"42"' -1 bare; do jsonlt get t.jsonlt $key; done; jsonlt get c.jsonlt '["acme",1]'"#;
    assert_eq!(repo.ok(gets), repo.read("in") + &table(r#"{"id":1,"org":"acme"}"#));
    repo.assert_records("t.jsonlt", r#"{"id":-1} {"id":42} {"id":"42"} {"id":"bare"}"#);
    repo.exits(1, "jsonlt get t.jsonlt 7").says("no record has the key 7");
    repo.exits(2, "jsonlt get t.jsonlt 1.5").says("KEY_ERROR");
    repo.exits(2, "jsonlt get c.jsonlt acme").says("KEY_ERROR");
}

#[test]
fn put_delete_and_compact() {
    let repo = Repo::folder();
    repo.ok(r#"jsonlt put t.jsonlt --key id '{"v": 1, "id": "b"}'; jsonlt put t.jsonlt '{"id":"a","v":1}'; jsonlt delete t.jsonlt b"#);
    repo.exits(1, "jsonlt delete t.jsonlt b");
    repo.exits(1, "jsonlt compact --check t.jsonlt").says("not compacted");
    repo.assert_file("t.jsonlt", "H b1 a1 -b");
    repo.exits(0, "jsonlt compact t.jsonlt; jsonlt compact --check t.jsonlt")
        .says("kept 1 record, and dropped 2 dead lines");
    repo.assert_file("t.jsonlt", "H a1");
}

#[test]
fn nothing_is_written_by_another_key_than_the_attribute_names() {
    let repo = Repo::without_drivers();
    repo.attributes("t.jsonlt jsonlt-key=id");
    repo.write("t.jsonlt", table("a1 b1"));
    for command in ["compact t.jsonlt", "delete t.jsonlt 1", "put t.jsonlt '{\"v\":1}'"] {
        repo.exits(2, &format!("jsonlt {command} --key v")).says("[key-mismatch]");
    }
    repo.assert_file("t.jsonlt", "a1 b1");
}

#[test]
fn many_lines_are_one_transaction() {
    let repo = Repo::folder();
    repo.write("t.jsonlt", table("H"));
    for (input, message) in [
        (table("a1 {\"v\":1}"), "(stdin):2:1: KEY_ERROR"),
        (table("a1 -b"), "(stdin):2:1: KEY_ERROR: field \"$deleted\" is reserved"),
        (table("a1") + "{\"id\":", "(stdin):2:1: PARSE_ERROR"),
        (table("H a1") + "{\"id\":", "(stdin):3:1: PARSE_ERROR"),
    ] {
        repo.write("in", input);
        repo.exits(2, "jsonlt put t.jsonlt <in").says(message);
        repo.assert_file("t.jsonlt", "H");
    }
}

#[test]
fn json_lines_get_no_header_and_no_tombstone() {
    let repo = Repo::folder();
    repo.write("t.JSONL", table("a1 c0 c1 d1"));
    repo.write("in", table("d2 b1"));
    repo.exits(0, "jsonlt put t.JSONL --key id <in; jsonlt delete t.JSONL --key id c")
        .says("is repeated");
    repo.assert_file("t.JSONL", "a1 b1 d2");
    assert_eq!(
        repo.ok("printf '[1]' >e.ndjson; jsonlt put e.ndjson '{\"b\":1, \"a\":2}'; cat e.ndjson"),
        "[1]\n{\"a\":2,\"b\":1}\n"
    );
}

#[test]
fn a_dropped_line_is_always_mentioned() {
    let repo = Repo::folder();
    for command in ["list t", "get t a", "compact t", "delete t a", "put t '{\"id\":1}'"] {
        repo.write("t", table("H a1") + "{\"id\":");
        repo.exits(0, &format!("jsonlt {command}")).says("truncated last line");
    }
    repo.write("t", "[{\"id\":1},{\"id\":2},{\"id");
    repo.exits(2, "jsonlt compact --key id t").says("PARSE_ERROR");
}

#[test]
fn mistakes_name_their_cause_and_remedy() {
    let repo = Repo::folder();
    repo.write("d/bare.jsonlt", table("a1"));
    repo.write("t.jsonlt", table("H a1"));
    let commands = [
        "check",
        "list d/bare.jsonlt",
        "list d/bare.jsonlt --key sku",
        "list t.jsonlt --key v",
        "list d",
        "put d 1 --key id",
        "list none",
    ];
    let transcript = commands
        .map(|command| format!("$ {command}\n{}", repo.exits(2, &format!("jsonlt {command}")).err));
    assert_snapshot!(transcript.concat(), @r#"
    $ check
    jsonlt: error: not in a git repository
      help: change to one, or make one with `git init`
    $ list d/bare.jsonlt
    jsonlt: error: d/bare.jsonlt:1:1: KEY_ERROR: no key is set for this file; the likely key is id [no-key]
      help: pass --key FIELD, run `jsonlt track PATTERN --key FIELD`, or start the file with {"$jsonlt":{"key":"FIELD","version":1}}
    $ list d/bare.jsonlt --key sku
    jsonlt: error: d/bare.jsonlt:1:1: KEY_ERROR: the record lacks the key field "sku"; the likely key is id [missing-key]
      help: add the field, or check that the right key is set
    $ list t.jsonlt --key v
    jsonlt: error: t.jsonlt:1:1: KEY_ERROR: the key "v" differs from the header's key "id" [key-mismatch]
      help: drop --key, or make --key, jsonlt-key and the header agree
    $ list d
    jsonlt: error: d: IO_ERROR: cannot read the file: it is a folder; name a file in it [io]
      help: check the path, its permissions and the free space
    $ put d 1 --key id
    jsonlt: error: d: IO_ERROR: cannot read the file: it is a folder; name a file in it [io]
      help: check the path, its permissions and the free space
    $ list none
    jsonlt: error: none: IO_ERROR: cannot read the file: No such file or directory (os error 2) [io]
      help: check the path, its permissions and the free space
    "#);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let repo = Repo::folder();
    repo.write("t", (0..20_000).map(|id| format!("{{\"id\":{id}}}\n")).collect::<String>());
    for command in
        ["jsonlt list --key id t", "jsonlt-diff --key id t", "jsonlt-diff --key id /dev/null t"]
    {
        assert_eq!(repo.run(&format!("({command}; echo $? >&2) | head -c1 >/dev/null")).err, "0\n");
    }
}
