//! Records that change their key.

use insta::assert_snapshot;

use crate::support::{Repo, json_lines, table};

const OTHER: &str = r#"{"id":"d","title":"Sales"}"#;

fn config(id: &str, rows: u8) -> String {
    format!(r#"{{"id":"{id}","route":"/home","rows":{rows},"theme":"dark"}}"#)
}

fn tracked() -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install; jsonlt track '*.jsonl' --key id");
    repo
}

#[test]
fn two_new_keys_are_one_conflict_that_any_choice_settles() {
    let [old, ours, theirs] = ["x", "y", "z"].map(|id| config(id, 1));
    let choices = [
        ("ours", ours.clone()),
        ("theirs --only z", theirs.clone()),
        ("both", format!("{ours} {theirs}")),
    ];
    for (choice, kept) in choices {
        for (name, start) in [("t.jsonl", String::new()), ("t.jsonlt", format!("H {old} -x"))] {
            let repo = tracked();
            let base = format!("{} {OTHER}", start.strip_suffix("-x").unwrap_or(&old));
            let side = |record| {
                if start.is_empty() {
                    format!("{record} {OTHER}")
                } else {
                    format!("{base} -x {record}")
                }
            };
            repo.diverge(name, [&base, &side(&ours), &side(&theirs)]);
            let said = r#""x": it has left this key on both sides; ours has it as "y", and theirs has it as "z""#;
            repo.exits(1, "git merge topic").says("1 conflict").says(said);
            let listed = json_lines(&repo.exits(1, "jsonlt resolve --list --format json").out);
            assert_eq!([&listed[0]["kind"], &listed[0]["theirs_key"]], ["key-changed", "z"]);
            repo.ok(&format!(
                "jsonlt resolve --{choice}; git commit -q --no-edit; jsonlt audit --strict"
            ));
            repo.assert_records(name, &format!("{OTHER} {kept}"));
        }
    }
}

#[test]
fn a_new_key_against_a_deletion_or_an_edit_is_named() {
    let [base, renamed, edited] =
        [("x", 1), ("y", 1), ("x", 2)].map(|(id, rows)| format!("{OTHER} {}", config(id, rows)));
    for (theirs, said) in [
        (OTHER, r#"ours has it as "y", and theirs deleted it"#),
        (&edited, r#""x": deleted in ours, edited in theirs; ours has it as "y""#),
    ] {
        let repo = tracked();
        repo.diverge("t.jsonl", [&base, &renamed, theirs]);
        repo.exits(1, "git merge topic").says(said);
    }
}

/// In a large file the first records that are looked at do not show which values are common.
#[test]
fn only_values_that_no_other_record_has_make_a_successor() {
    let filler: String = (0..3000).map(|id| format!("{{\"id\":{id}}}\n")).collect();
    for (first, code) in [(config("twin", 1), 0), (OTHER.into(), 1)] {
        let repo = Repo::folder();
        for (name, last) in
            [("base", config("x", 1)), ("ours", config("y", 1)), ("theirs", r#"{"id":"e"}"#.into())]
        {
            repo.write(name, format!("{first}\n{filler}{last}\n"));
        }
        repo.exits(code, "jsonlt-merge --key id -p base ours theirs");
    }
}

#[test]
fn an_edit_does_not_land_on_the_record_that_took_the_key() {
    let [one, two] = ["Login", "Billing"].map(|title| {
        move |id, state| format!(r#"{{"id":{id},"state":"{state}","title":"{title}"}}"#)
    });
    // After a collision was rekeyed, and after all were numbered anew.
    for (base, theirs) in [
        (two(4, "open"), two(4, "done")),
        (
            format!("{} {}", two(4, "open"), one(5, "open")),
            format!("{} {}", two(4, "done"), one(5, "open")),
        ),
    ] {
        let repo = tracked();
        repo.attributes("*.jsonl jsonlt-merge=fields");
        let ours = format!("{} {}", one(4, "open"), two(5, "open"));
        repo.diverge("t.jsonl", [&base, &ours, &theirs]);
        repo.exits(1, "git merge topic")
            .says("another record has this key in ours")
            .says("ours has it as 5");
        repo.ok("jsonlt resolve --ours --keep-fields");
        repo.assert_file("t.jsonl", &ours);
    }
}

#[test]
fn a_new_key_has_the_type_of_the_old() {
    for (id, typed, expected) in
        [("\"3\"", "4", Some("\"4\"")), ("3", "'\"4\"'", Some("4")), ("3", "four", None)]
    {
        let repo = tracked();
        let row = |id: &str, by| format!(r#"{{"id":{id},"by":"{by}"}}"#);
        repo.diverge(
            "t.jsonl",
            ["a1", &format!("a1 {}", row(id, "us")), &format!("a1 {}", row(id, "them"))],
        );
        let run =
            repo.run(&format!("git merge topic || jsonlt resolve --only '{id}' --rekey {typed}"));
        match expected {
            Some(new) => {
                repo.assert_file("t.jsonl", &format!("a1 {} {}", row(id, "us"), row(new, "them")))
            }
            None => assert_eq!(run.says("has a string where 3 has a number").code, 2),
        }
    }
}

#[test]
fn diffs_and_history_follow_a_record_to_its_new_key() {
    let repo = tracked();
    for (id, rows) in [("x", 1), ("x", 2), ("y", 2)] {
        repo.write("t.jsonl", table(&format!("{OTHER} {}", config(id, rows))));
        repo.ok(&format!("git add -A; git commit -qm '{id} {rows}'"));
    }
    assert_snapshot!(repo.ok("jsonlt diff HEAD~2"), @r#"
    === t.jsonl
    ~ "x" → "y"
      ~ id: "x" → "y"
      ~ rows: 1 → 2
    1 with a new key
    "#);
    for format in ["markdown", "html"] {
        repo.exits(0, &format!("jsonlt diff HEAD~ --format {format}"))
            .says("\" → ")
            .says("1 with a new key");
    }
    let columns = |script, names: [&str; 2]| {
        let lines = json_lines(&repo.ok(script));
        Vec::from_iter(
            lines.iter().map(|line| names.map(|name| line[name].as_str().unwrap_or("-")).join(":")),
        )
        .join(", ")
    };
    assert_eq!(
        columns("jsonlt diff HEAD~ --format json", ["change", "new_key"]),
        "removed:y, added:-"
    );
    assert_eq!(columns("jsonlt diff HEAD~ --format json", ["key", "old_key"]), "x:-, y:x");
    assert_eq!(
        columns("jsonlt log t.jsonl y --format json", ["subject", "key"]),
        "y 2:x, y 2:y, x 2:x, x 1:x"
    );
    assert_eq!(
        columns("jsonlt blame t.jsonl y --format json", ["field", "subject"]),
        "id:y 2, route:x 1, rows:x 2, theme:x 1"
    );
    let first = repo.ok("jsonlt log t.jsonl y --format archive | jsonlt archive state - --index 0");
    assert_eq!(json_lines(&first)[0]["id"], "x");
}

#[test]
fn a_copy_is_a_successor_though_each_of_its_values_is_common() {
    let repo = tracked();
    repo.attributes("*.jsonl jsonlt-merge=fields");
    let order =
        |id, item, n, state| format!(r#"{{"id":{id},"item":"{item}","n":{n},"state":"{state}"}}"#);
    let start = [order(0, "nut", 9, "open"), order(1, "bolt", 5, "open")].join(" ");
    let [base, ours, theirs] = [
        vec![order(2, "bolt", 9, "open")],
        vec![order(2, "nut", 7, "open"), order(3, "bolt", 9, "open")],
        vec![order(2, "bolt", 9, "cancelled")],
    ]
    .map(|rows| format!("{start} {}", rows.join(" ")));
    repo.diverge("t.jsonl", [&base, &ours, &theirs]);
    repo.exits(1, "git merge topic").says("ours has it as 3");
    repo.exits(0, "jsonlt resolve --theirs").says("2 and 3 are both there now");
}

#[test]
fn keys_that_are_used_again_hide_no_deletion_and_no_double() {
    let people = |names: &str| {
        let row = |word: &str| format!(r#"{{"id":{},"name":"{}"}}"#, &word[..1], &word[1..]);
        Vec::from_iter(names.split(' ').map(row)).join(" ")
    };
    for (versions, kept) in [
        (["1al 2bo 3cy", "1bo 2cy", "1al 2bo"], "1bo"),
        (["1al 2bo", "1al 2di 3bo", "1al 2di 4bo"], "1al 2di 4bo"),
    ] {
        for (name, header) in [("t.jsonl", ""), ("t.jsonlt", "H ")] {
            let (repo, versions) =
                (tracked(), versions.map(|names| format!("{header}{}", people(names))));
            repo.diverge(name, versions.each_ref().map(String::as_str));
            repo.exits(1, "git merge topic").says("1 conflict").says("it has left this key");
            repo.ok("jsonlt resolve --theirs");
            repo.assert_records(name, &people(kept));
        }
    }
}
