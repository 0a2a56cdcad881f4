//! Reviewing a large change: the summary by field, strings that hold JSON, and the terminal.

use insta::assert_snapshot;
use rexpect::session::spawn_command;
use serde_json::json;

use crate::support::{Repo, json_lines, table};

/// `old.jsonl` and `new.jsonl`: every record gains a field, 40 are closed, and one is really edited.
pub fn bulk_change(records: usize) -> Repo {
    let repo = Repo::folder();
    let (mut old, mut new) = (String::new(), String::new());
    for index in 0..records {
        let mut record = json!({"id": format!("task-{index:03}"), "title": format!("Replace the pump in hall {index}"), "status": "open", "cost": 120, "tags": ["plant"]});
        old += &format!("{record}\n");
        record["priority"] = 2.into();
        match index {
            0..40 => record["status"] = "closed".into(),
            317 => {
                (record["cost"], record["title"]) =
                    (1200.into(), "Replace the main valve in hall 317".into())
            }
            _ => {}
        }
        new += &format!("{record}\n");
    }
    repo.write("old.jsonl", old);
    repo.write(
        "new.jsonl",
        new + "{\"id\":\"task-new\",\"title\":\"Order spares\",\"status\":\"open\"}\n",
    );
    repo
}

pub const DIFF: &str = "jsonlt-diff --key id old.jsonl new.jsonl";

#[test]
fn a_bulk_change_is_a_line_per_field() {
    let repo = bulk_change(513);
    assert_snapshot!(repo.ok(&format!("{DIFF} --by-field")), @r#"
    ~ cost: 1 changed (in "task-317")
    ~ title: 1 changed (in "task-317")
    ~ status: 40 changed ("open" → "closed", 40 records)
    + priority: 513 gained (+ 2, 513 records)
    1 added, 513 changed
    "#);
    assert_snapshot!(repo.ok(&format!("{DIFF} --format markdown | head -n 24")), @r#"
    **Data changes:** 1 added, 513 changed

    | Field | Gained | Lost | Changed | How |
    |---|--:|--:|--:|---|
    | <code>cost</code> |  |  | 1 | <code>in "task-317"</code> |
    | <code>title</code> |  |  | 1 | <code>in "task-317"</code> |
    | <code>status</code> |  |  | 40 | <code>"open" → "closed"</code>, 40 records |
    | <code>priority</code> | 513 |  |  | <code>+ 2</code>, 513 records |

    **Unusual changes**

    | Key | Change | Field | Old | New |
    |---|---|---|---|---|
    | <code>"task-317"</code> | changed | <code>cost</code> | <code>120</code> | <code>1200</code> |
    |  |  | <code>priority</code> |  | <code>2</code> |
    |  |  | <code>title</code> | <code>"Replace the pump in hall 317"</code> | <code>"Replace the main valve in hall 317"</code> |
    | <code>"task-new"</code> | added | <code>status</code> |  | <code>"open"</code> |
    |  |  | <code>title</code> |  | <code>"Order spares"</code> |

    **The bulk**

    | Key | Change | Field | Old | New |
    |---|---|---|---|---|
    | <code>"task-000"</code> | changed | <code>priority</code> |  | <code>2</code> |
    "#);
    let status = &json_lines(&repo.ok(&format!("{DIFF} --by-field --format json")))[2];
    assert_eq!([&status["changed"], &status["common"][0]["records"]], [40, 40]);
}

#[test]
fn one_field_can_be_shown_alone() {
    let repo = bulk_change(513);
    assert_eq!(
        repo.ok(&format!("{DIFF} --field cost")),
        "~ \"task-317\"\n  ~ cost: 120 → 1200\n1 changed\n"
    );
    assert_eq!(
        repo.ok(&format!("{DIFF} --field priority --field status --stat")),
        "1 added, 513 changed\n"
    );
    repo.ok(&format!("{DIFF} --field tags --exit-code"));
}

#[test]
fn a_string_that_holds_json_is_shown_by_its_fields() {
    let repo = Repo::folder();
    let panels = |title| {
        json!([{"n": 1}, {"title": title, "state": json!({"on": title == "Load"}).to_string()}])
            .to_string()
    };
    repo.write(
        "old.jsonl",
        format!(
            "{}\n",
            json!({"id": 1, "panels": panels("CPU"), "spaced": "[1,2]", "retyped": "[1]"})
        ),
    );
    let added = json!({"id": 2, "attributes": {"options": json!({"dark": true}).to_string()}});
    repo.write(
        "new.jsonl",
        format!(
            "{}\n{added}\n",
            json!({"id": 1, "panels": panels("Load"), "spaced": "[1, 2]", "retyped": [1]})
        ),
    );
    assert_snapshot!(repo.ok(&format!("{DIFF}; {DIFF} --by-field --field panels/title")), @r#"
    ~ 1
      ~ panels/1/state/on (in a string): false → true
      ~ panels/1/title (in a string): "CPU" → "Load"
      ~ retyped: "[1]" → [1]
      ~ spaced: "[1,2]" → "[1, 2]"
    + 2
      + attributes/options/dark (in a string): true
    1 added, 1 changed
    ~ panels/title: 1 changed (in 1)
    1 changed
    "#);
    repo.exits(0, &format!("{DIFF} --format markdown"))
        .says("<code>panels/1/title</code> (in a string)");
    assert_eq!(
        json_lines(&repo.ok(&format!("{DIFF} --format json")))[0]["patch"][0]["path"],
        "/panels"
    );
}

#[test]
fn old_records_and_counts_come_from_history() {
    let repo = Repo::new();
    repo.attributes("*.jsonl jsonlt-key=id");
    repo.commit("t.jsonl", "a1 b1");
    repo.commit("t.jsonl", "a2 b1 c1");
    repo.ok("git mv t.jsonl u.jsonl; git commit -qm rename");
    assert_eq!(
        repo.ok("jsonlt get --rev HEAD~2 u.jsonl a; jsonlt list --rev HEAD~2 u.jsonl"),
        table("a1 a1 b1")
    );
    repo.exits(1, "jsonlt get --rev HEAD~2 u.jsonl c");
    repo.exits(2, "jsonlt list --rev HEAD t.jsonl").says("is not a file in HEAD");
    assert_snapshot!(repo.ok("jsonlt log u.jsonl --stat"), @r"
    2b9062aea1 2026-01-01 tester: a2 b1 c1
      1 added, 1 changed
    e8cf9f1dd9 2026-01-01 tester: a1 b1
      2 added
    ");
}

#[test]
fn a_terminal_gets_git_s_pager_and_whole_words() {
    let repo = Repo::new();
    let text = "several plain words that go on ".repeat(5);
    repo.write("t.jsonlt", table("H") + &format!("{}\n", json!({"id": "a", "text": text})));
    repo.ok("git add -A; git commit -qm start; git config core.pager 'sed s/^/paged:/'");
    let on_terminal = |arguments: &str| {
        let mut command = repo.command("sh");
        command
            .args(["-c", &format!("stty cols 50 rows 24; jsonlt {arguments} --color never")])
            .stdin(std::process::Stdio::inherit());
        spawn_command(command, Some(20_000)).unwrap().exp_eof().unwrap()
    };
    let paged = on_terminal("log t.jsonlt");
    assert!(
        paged.lines().all(|line| line.starts_with("paged:") && line.trim_end().len() <= 56),
        "{paged}"
    );
    assert_eq!(paged.matches("several").count() + paged.matches("plain").count(), 10, "{paged}");
    assert!(!on_terminal("log t.jsonlt --no-pager").contains("paged:"));
    assert!(repo.ok("jsonlt log t.jsonlt").contains(&text));
}
