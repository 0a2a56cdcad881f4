//! Files as people really save them: read alike or refused by name, and repaired if unambiguous.

use insta::assert_snapshot;

use crate::support::{Repo, table};

const A: &str = r#"{"id":"a","v":"é, //"}"#;
const B: &str = r#"{"id":"b","v":[1,2]}"#;

fn clean() -> String {
    format!("{A}\n{B}\n")
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// Every reading command, on the file `t`.
const READERS: [&str; 4] = [
    "jsonlt list t",
    "jsonlt get t b",
    "jsonlt-diff clean t",
    "jsonlt-merge -p --compact clean t changed",
];

fn with_file(content: &[u8]) -> Repo {
    let repo = Repo::folder();
    repo.write("clean", clean());
    repo.write("changed", clean() + &table("c1"));
    repo.write("t", content);
    repo
}

#[test]
fn harmless_differences_give_the_same_result() {
    let results = |content: &str| {
        let repo = with_file(content.as_bytes());
        let script = |options| {
            READERS
                .iter()
                .chain(&["jsonlt-diff t"])
                .map(|reader| format!("{reader} --key id {options}\n"))
                .collect::<String>()
        };
        let results = repo.run(&(script("") + &script("--dialect jsonl"))).to_string();
        repo.ok("jsonlt check t --key id; jsonlt fix t --key id; cmp t clean");
        results
    };
    let expected = results(&clean());
    assert!(expected.ends_with("[exit 0]"));
    for variant in [
        format!("\u{feff}{A}\n{B}\n"),
        format!("{A}\r\n{B}\r\n"),
        format!("{A}\r\n{B}\n"),
        format!("\n{A}\n\n{B}\n\n"),
        format!("{A}\n{B}"),
        format!(" {{ \"v\": \"\\u00E9, \\/\\/\", \"\\u0069d\": \"\\u0061\" }} \n{B}\n"),
    ] {
        assert_eq!(results(&variant), expected, "{variant:?}");
    }
}

/// Every command refuses the content, naming `code`. Returns the repository after `jsonlt fix`.
fn refused(code: &str, content: &[u8], fix_status: i32) -> Repo {
    let repo = with_file(content);
    for reader in READERS {
        repo.exits(2, &format!("{reader} --key id")).says(&format!("[{code}]"));
    }
    repo.exits(1, "jsonlt check t --key id").says(&format!("[{code}]"));
    repo.exits(fix_status, "jsonlt fix t --key id");
    repo
}

#[test]
fn what_has_one_reading_is_named_and_repaired() {
    let text = |code, text: String| (code, text.into_bytes());
    for (code, content) in [
        ("utf-16", utf16(&format!("\u{feff}{A}\r\n{B}\r\n"), u16::to_le_bytes)),
        ("utf-16", utf16(&clean(), u16::to_be_bytes)),
        (
            "utf-16",
            [format!("{A}\n").into(), utf16(&format!("{B}\r\n"), u16::to_le_bytes)].concat(),
        ),
        (
            "utf-16",
            [utf16(&format!("\u{feff}{A}\r\n"), u16::to_le_bytes), format!("{B}\n").into()]
                .concat(),
        ),
        text("lone-cr", format!("{A}\r{B}\r")),
        text("stray-bom", format!("{A}\n\u{feff}{B}\n")),
        text("whitespace-line", format!("{A}\n \t\n{B}\n")),
        text("comment", format!("// one\n{A} # two\n/* three\nfour */{B}\n")),
        text("code-fence", format!("```jsonl\n{A}\n{B}\n```")),
        text("trailing-comma", format!("{A},\n{B},\n")),
        text("trailing-comma", format!("{A}\n{{\"id\":\"b\",\"v\":[1,2,],}}\n")),
        text("json-array", format!("[{A},{B}]")),
        text("json-array", format!("[\n  {A},\n  {B}\n]\n")),
        text("pretty-printed", format!("{A}\n{{\n  \"id\": \"b\",\n  \"v\": [\n 1,\n 2\n ]\n}}\n")),
        text("glued-records", format!("{A}{B}")),
    ] {
        assert_eq!(refused(code, &content, 0).read("t"), clean(), "{code}");
    }
}

#[test]
fn what_would_take_a_guess_is_named_and_left_alone() {
    for (code, content) in [
        ("invalid-utf8", &b"{\"id\":\"caf\xe9\"}"[..]),
        ("non-finite-number", b"{\"id\":1,\"v\":NaN}\r\n"),
        ("non-finite-number", b"{\"id\":1,\"v\":-Infinity}"),
        ("single-quotes", b"{'id':1}\n"),
        ("misplaced-header", table("a1 H").as_bytes()),
        ("lfs-pointer", b"version https://git-lfs.github.com/spec/v1\n"),
        ("invalid-json", b"{\"id\":1,\"v\":[1 2]}\n"),
        ("invalid-json", b"{\"id\":1,\"v\":\"a\nb\"}\n"),
        ("invalid-json", b"{\"id\":1,\"v\":\n{\"id\":2}\n"),
        ("comment", b"{\"id\":1,\"v\":1/**/2}\n"),
        ("code-fence", b"``` {\"id\":1} ```\n"),
    ] {
        assert_eq!(std::fs::read(refused(code, content, 2).path("t")).unwrap(), content);
    }
}

#[test]
fn fix_lists_its_repairs_and_drops_a_truncated_line_only_when_told() {
    let repo = Repo::folder();
    let content = "// parts\r\n{\"v\": 1.10, \"id\": 1},\r\n\r\n{\"id\":\"caf\u{e9}";
    repo.write("t.jsonl", &content.as_bytes()[..content.len() - 1]);
    repo.exits(2, "jsonlt fix t.jsonl").says("--drop-truncated");
    repo.exits(1, "cp t.jsonl copy; jsonlt fix --check --drop-truncated t.jsonl");
    assert_snapshot!(repo.ok("cmp t.jsonl copy; jsonlt fix --drop-truncated t.jsonl; jsonlt fix --check t.jsonl; cat t.jsonl"), @r#"
    t.jsonl: fixed line 1: JSON has no comments [comment]
    t.jsonl: fixed line 2: a trailing comma [trailing-comma]
    t.jsonl: fixed line 4: the last line is truncated [truncated-line]
    t.jsonl: fixed lines 1, 2, 3: the line ends in CRLF [crlf]
    t.jsonl: fixed line 3: a blank line [blank-line]
    {"v":1.10,"id":1}
    "#);
}

#[test]
fn dropping_a_truncated_line_keeps_the_whole_records_in_it() {
    let fixed = |content: &str, options: &str| {
        let repo = Repo::folder();
        repo.write("t.jsonl", content);
        let run = repo.run(&format!("jsonlt fix --drop-truncated {options} t.jsonl"));
        (run.code, repo.read("t.jsonl"))
    };
    for rest in ["", ",", ", {\"id\":\"c\",\"v\":[{},{\"x\\"] {
        assert_eq!(fixed(&format!("[{A}, {B}{rest}"), "--key id"), (0, clean()), "{rest}");
    }
    assert_eq!(fixed("[10,20,3", ""), (0, "[10,20]\n".into()));
    assert_eq!(fixed("[1,2]\n[3,4", ""), (0, "[1,2]\n".into()));
    let wrapped = format!("{{\"rows\":[{A}, {B},");
    assert_eq!(fixed(&wrapped, ""), (2, wrapped));
}

#[test]
fn a_sequence_takes_any_value_and_reports_every_bad_line() {
    let repo = Repo::folder();
    let content = "[1, 2]\n \nnull\n{\"b\":1,\"$a\":2}\n";
    repo.write("t.jsonl", content);
    assert_eq!(
        repo.ok("jsonlt check t.jsonl >&2; jsonlt-diff t.jsonl"),
        "[1,2]\nnull\n{\"$a\":2,\"b\":1}\n"
    );
    repo.write("t.jsonl", "[1,\r2]\r\n");
    assert_eq!(repo.ok("jsonlt fix t.jsonl >&2; jsonlt list t.jsonl"), "[1,2]\n");
    repo.write("t.jsonl", format!("oops\n{content}[1"));
    repo.exits(1, "jsonlt check t.jsonl").says("t.jsonl:1:1: error").says("t.jsonl:6:1: error");
}

#[test]
fn a_header_below_line_one_is_no_ordinary_value() {
    let repo = Repo::folder();
    repo.write("t.jsonl", format!("\n{}", table("H a1 -a")));
    repo.exits(2, "jsonlt list t.jsonl").says("[misplaced-header]");
    assert_eq!(repo.ok("jsonlt fix t.jsonl >&2; jsonlt list t.jsonl"), "");
}
