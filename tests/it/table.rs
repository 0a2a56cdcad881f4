//! The library, where the official suite cannot reach.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::time::Duration;

use jsonlt_git::{ErrorKind, Key, Table, TableOptions};
use serde_json::json;

use crate::support::{Repo, table};

fn opened(content: &str) -> (Repo, Table) {
    let repo = Repo::folder();
    repo.write("t", content);
    let table = Table::with_key(repo.path("t"), "id").unwrap();
    (repo, table)
}

#[test]
fn a_record_of_one_mebibyte() {
    let (repo, table) = opened("");
    let record = json!({"id": 1, "v": "x".repeat((1 << 20) - 15)});
    table.put(&record).unwrap();
    assert_eq!(repo.read("t").len(), (1 << 20) + 1);
    assert_eq!(Table::with_key(repo.path("t"), "id").unwrap().get(1).unwrap(), Some(record));
    repo.ok("jsonlt check --strict --key id t");
}

#[test]
fn a_lock_timeout() {
    let (repo, _) = opened(&table("H a1"));
    let impatient =
        TableOptions::new().lock_timeout(Duration::from_millis(20)).open(repo.path("t")).unwrap();
    let holder = File::open(repo.path("t")).unwrap();
    holder.lock().unwrap();
    assert_eq!(impatient.delete("a").unwrap_err().kind(), ErrorKind::Lock);
    repo.exits(2, "jsonlt delete t a --lock-timeout 20").says("LOCK_ERROR");
    holder.unlock().unwrap();
    assert!(impatient.delete("a").unwrap());
}

#[test]
fn an_edit_with_the_same_size_and_time_is_seen() {
    let (repo, reader) = opened(&table("a1"));
    let frozen = TableOptions::new()
        .key("id".parse().unwrap())
        .auto_reload(false)
        .open(repo.path("t"))
        .unwrap();
    let time = fs::metadata(repo.path("t")).unwrap().modified().unwrap();
    for value in 2..10 {
        // In place and by replacement, before the stamp has settled and after.
        let name = if value % 2 == 0 { "t" } else { "new" };
        std::thread::sleep(Duration::from_millis(if value == 5 { 50 } else { 0 }));
        repo.write(name, table(&format!("a{value}")));
        File::open(repo.path(name)).unwrap().set_modified(time).unwrap();
        fs::rename(repo.path(name), repo.path("t")).unwrap();
        assert_eq!(reader.get("a").unwrap().unwrap()["v"], value);
    }
    assert_eq!(frozen.get("a").unwrap().unwrap()["v"], 1);
    frozen.reload().unwrap();
    assert_eq!(frozen.get("a").unwrap().unwrap()["v"], 9);
}

#[test]
fn an_append_starts_on_a_line_of_its_own() {
    let whole = table("a1");
    for (start, is_truncated) in
        [(whole.trim_end().to_owned(), false), (whole.clone() + "{\"id\":\"lo", true)]
    {
        let (repo, table) = opened(&start);
        assert_eq!(table.snapshot().unwrap().has_truncated_line(), is_truncated);
        table.put(&json!({"id": "b", "v": 1})).unwrap();
        repo.assert_file("t", "a1 b1");
        assert_eq!(table.keys().unwrap(), [Key::from("a"), Key::from("b")]);
    }
}

#[test]
fn compaction_keeps_the_mode_the_link_and_unknown_fields() {
    let header = r#"{"$jsonlt":{"future":[1.50],"key":"id","version":1}}"#;
    let record = r#"{"$future":"\ud800","id":"b"}"#;
    let (repo, _) = opened(&table(&format!("{header} {record} a1 a2")));
    fs::set_permissions(repo.path("t"), PermissionsExt::from_mode(0o640)).unwrap();
    symlink("t", repo.path("link")).unwrap();
    let linked = Table::open(repo.path("link")).unwrap();
    linked.compact().unwrap();
    repo.assert_file("t", &format!("{header} a2 {record}"));
    assert!(repo.path("link").is_symlink());
    assert_eq!(fs::metadata(repo.path("t")).unwrap().permissions().mode() & 0o777, 0o640);
    linked.clear().unwrap();
    repo.assert_file("t", header);
}

#[test]
fn numbers_are_never_altered() {
    let (_repo, table) = opened("");
    table.put_json("{\"id\": 1,\n \"v\": 12345678901234567890123.10}").unwrap();
    assert_eq!(table.get_json(1).unwrap().unwrap(), r#"{"id":1,"v":12345678901234567890123.10}"#);
    let error = table.put(&BTreeMap::from([("id", 2.0), ("v", f64::NAN)])).unwrap_err();
    assert_eq!((error.code(), table.count().unwrap()), ("unwritable-record", 1));
}

#[test]
fn a_type_error_does_not_quote_the_record() {
    let (_repo, table) = opened("{\"id\":1,\"v\":\"secret\"}\n");
    let error = table.get_as::<BTreeMap<String, u8>>(1).unwrap_err().to_string();
    assert!(error.contains("expected u8") && !error.contains("secret"), "{error}");
}

#[test]
fn transactions_compare_numbers_as_doubles() {
    let (repo, table) = opened(&table("a9007199254740992"));
    let mut transaction = table.transaction().unwrap();
    transaction.delete("a").unwrap();
    repo.ok(r#"jsonlt put t --key id '{"id":"a","v":9007199254740993}'"#);
    transaction.commit().unwrap();

    let mut transaction = table.transaction().unwrap();
    transaction.delete("a").unwrap();
    fs::remove_file(repo.path("t")).unwrap();
    assert_eq!(transaction.commit().unwrap_err().kind(), ErrorKind::Io);
}
