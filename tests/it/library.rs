//! The library's documents, checks and conflicts.

use jsonlt_git::merge::{Markers, Versions};
use jsonlt_git::{ChangeKind, Check, Document, FileKind, Key, Settings};

use crate::support::table;

#[test]
fn each_kind_of_file_has_records() {
    let archive = "{\"version\":1,\"created\":\"2026-01-01T00:00:00Z\",\"initial\":{}}\n\
        [\"observe\",\"a\",\"2026-01-02T00:00:00Z\",1]\n[\"add\",\"/n\",1.50,\"a\"]\n";
    let state = r#"{"state":{"n":1.50},"timestamp":"2026-01-02T00:00:00Z"}"#;
    let cases = [
        ("t.jsonl", "", table("H b1 a1 a2 c1 -c"), FileKind::Jsonlt, table("a2 b1"), Some("a")),
        (
            "t.jsonl",
            "jsonlt-key=id",
            table("b1 {} b2"),
            FileKind::KeyedLines,
            table("b1 {} b2"),
            Some("b"),
        ),
        ("T.NDJSON", "", table("1.0 []"), FileKind::Sequence, table("1.0 []"), None),
        ("t", "jsonlt-dialect=archive", archive.into(), FileKind::Archive, table(state), Some("a")),
    ];
    for (name, attributes, text, kind, records, first_key) in cases {
        let settings = Settings::new(name, attributes).unwrap();
        let document = Document::parse(text.as_bytes(), &settings).unwrap();
        assert_eq!(document.kind(), kind);
        assert_eq!(
            String::from_iter(document.records().iter().map(|it| format!("{}\n", it.text()))),
            records
        );
        assert_eq!(document.records()[0].key(), first_key.map(Key::from).as_ref());
        let changes = Document::parse(b"", &settings).unwrap().diff(&document).unwrap();
        assert!(!changes.is_empty() && changes.iter().all(|it| it.kind() == ChangeKind::Added));
    }
}

#[test]
fn bad_settings_and_files_are_errors() {
    for attributes in ["jsonlt-kye=id", "jsonlt-merge=field", "jsonlt-pairs=after"] {
        assert_eq!(Settings::new("t.jsonl", attributes).unwrap_err().code(), "invalid-setting");
    }
    let (settings, cut_off) = (Settings::new("t.jsonlt", "").unwrap(), table("H a1") + "{\"id\"");
    assert_eq!(
        Document::parse(cut_off.as_bytes(), &settings).unwrap_err().position().unwrap().line,
        3
    );
}

#[test]
fn a_check_covers_syntax_schemas_and_constraints() {
    let settings = Settings::new(
        "t.jsonl",
        "jsonlt-key=id jsonlt-table=t jsonlt-unique=v jsonlt-schema=s.json",
    )
    .unwrap();
    let (one, other) = (table("a1 b9"), table("c1"));
    let check = Check::new().file("1.jsonl", one.as_bytes(), &settings).file(
        "2.jsonl",
        other.as_bytes(),
        &settings,
    );
    let findings = check
        .file("3.jsonl", b"{]\n", &settings)
        .schema("s.json", br#"{"properties":{"v":{"maximum":5}}}"#)
        .run();
    assert_eq!(
        Vec::from_iter(findings.iter().map(|it| (it.path(), it.code(), it.is_error()))),
        [
            ("1.jsonl", "schema-violation", true),
            ("3.jsonl", "invalid-json", true),
            ("3.jsonl", "rules-unchecked", false),
            ("2.jsonl", "not-unique", true)
        ]
    );
}

#[test]
fn a_conflict_takes_a_record_only_if_that_fits() {
    let settings = Settings::new("t.jsonl", "jsonlt-key=id").unwrap();
    let texts = ["a1 b1 b2", "a2 b1 b3", "a3 b1 b4"].map(table);
    let [base, ours, theirs] =
        texts.each_ref().map(|text| Document::parse(text.as_bytes(), &settings).unwrap());
    let mut merged =
        Document::merge(Versions { base: &base, ours: &ours, theirs: &theirs }).unwrap();
    let [single, repeated] = <[_; 2]>::try_from(Vec::from_iter(merged.conflicts_mut())).unwrap();
    for (record, code) in
        [(r#"{"id":"b"}"#, "key-changed"), ("{}", "key-changed"), ("{]", "invalid-json")]
    {
        assert_eq!(single.settle_with_record(record).unwrap_err().code(), code);
    }
    single.settle_with_record("{\n  \"v\": 5,\n  \"id\": \"a\"\n}").unwrap();
    assert_eq!(repeated.settle_with_record(r#"{"id":"b"}"#).unwrap_err().code(), "not-one-record");
    repeated.settle(jsonlt_git::merge::Side::Theirs);
    assert_eq!(merged.to_vec(&Markers::default()), table("a5 b1 b4").as_bytes());
}
