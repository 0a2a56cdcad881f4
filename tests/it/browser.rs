//! The HTML diff, in headless Chromium. `tests/browser.cjs` drives it.

use serde_json::json;

use crate::review::{DIFF, bulk_change};
use crate::support::{Repo, external, has_tools};

fn open(repo: &Repo, diff: &str, scenario: &str) {
    let Some(modules) = external("JSONLT_NODE_MODULES", "the HTML diff in a browser") else {
        return;
    };
    if has_tools(&["chromium", "node"], "the HTML diff in a browser") {
        repo.ok(&format!("{diff} --format html >page.html; NODE_PATH='{}' node $PROJECT/tests/browser.cjs {scenario} page.html", modules.display()));
    }
}

#[test]
fn the_filters_work_by_keyboard() {
    open(&bulk_change(513), DIFF, "filters");
}

#[test]
fn a_huge_diff_is_cut_and_counted() {
    open(&bulk_change(20_100), DIFF, "huge");
}

#[test]
fn long_values_are_folded() {
    let repo = Repo::new();
    repo.commit("t.jsonl", "");
    repo.write(
        "t.jsonl",
        json!({"id": "task-1", "text": "some more words ".repeat(300)}).to_string(),
    );
    open(&repo, "jsonlt diff --key id", "long");
}

#[test]
fn markup_stays_text() {
    let nasty = "</script><img src=x onerror=alert(1)><!--<script>alert(2)//\u{2028}&amp;";
    let record = |tail: &str| {
        let embedded = json!({nasty: tail}).to_string();
        json!({"id": nasty, nasty: format!("{nasty} {tail}"), "__proto__": tail, "constructor": nasty, "doc": embedded}).to_string()
    };
    let (repo, name) = (Repo::new(), "<img src=y onerror=alert(3)>.jsonl");
    repo.write(name, record("old"));
    repo.ok("git add -A");
    repo.write(name, record("new"));
    open(&repo, "jsonlt diff --key id", "inert");
}
