//! Files that git converts: by LFS, git-crypt or another filter, or by an encoding.

use crate::support::{Repo, has_tools, table};

const T: &str = "t.jsonl";
const BASE64: &str = "git config filter.x.clean base64; git config filter.x.smudge 'base64 -d'
    echo '*.jsonl filter=x' >.gitattributes";

fn tracked_after(setup: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok(&format!("{setup}\njsonlt install; jsonlt track '*.jsonl' --key id; jsonlt doctor"));
    repo
}

/// Commits, merges, a conflict, diffs, history and compaction, and no record in any object.
fn assert_serves(repo: &Repo) {
    repo.diverge(T, ["a1", "a1 b1", "a1 c1"]);
    repo.ok("git merge -q --no-edit topic");
    repo.assert_file(T, "a1 b1 c1");

    repo.ok("git branch -qD topic; git config rerere.enabled true");
    repo.diverge(T, ["a0 b1 c1", "a2 b1 c1", "a3 b2 c1"]);
    repo.exits(1, "git merge topic").says("\"a\": edited on both sides");
    assert!(repo.read(T).starts_with("<<<<<<<"));
    repo.ok("jsonlt resolve --ours; git commit -q --no-edit; git reset -q --hard HEAD~");
    repo.exits(1, "git merge topic").says("using previous resolution");
    repo.ok("git commit -qa --no-edit");
    repo.assert_file(T, "a2 b2 c1");

    repo.exits(0, "jsonlt diff HEAD~ HEAD").says("v: 1 → 2");
    repo.exits(0, "git diff HEAD~").says(r#"+{"id":"b","v":2}"#);
    repo.exits(0, "jsonlt log t.jsonl a; jsonlt blame t.jsonl").says("v: 0 → 2");
    let checks = "jsonlt check --strict; jsonlt check --strict --rev HEAD; jsonlt audit";
    assert_eq!(repo.run(checks).to_string(), "[exit 0]");

    repo.write(T, "{oops\n");
    repo.exits(1, "git commit -qam bad").says("[invalid-json]");
    repo.attributes("t.jsonl jsonlt-compact");
    repo.commit(T, "c1 a1");
    repo.assert_file(T, "a1 c1");
    assert_eq!(repo.ok("git status --short"), "");
    repo.exits(1, "git cat-file --batch-all-objects --batch | grep -aq '\"id\":'");
}

#[test]
fn any_filter() {
    assert_serves(&tracked_after(BASE64));
}

#[test]
fn git_crypt() {
    if has_tools(&["git-crypt"], "git-crypt") {
        let repo = tracked_after(
            "git-crypt init; echo '*.jsonl filter=git-crypt diff=git-crypt' >.gitattributes",
        );
        assert_serves(&repo);
        repo.ok("git-crypt status");
        // Long ciphertext is sure to hold a CRLF.
        let long: String =
            (0..20_000).map(|id| format!("{{\"id\":{id},\"pad\":\"{id:020}\"}}\n")).collect();
        repo.write(T, &long);
        repo.ok("git commit -qam long; rm t.jsonl; git checkout -q t.jsonl");
        assert!(repo.read(T) == long);
        repo.exits(0, "git clone -q . ../locked; cd ../locked; jsonlt check")
            .says("[filter-unavailable]");
    }
}

#[test]
fn git_lfs_with_a_remote() {
    if has_tools(&["git-lfs"], "Git LFS") {
        let repo = tracked_after("git lfs install; git lfs track '*.jsonl'");
        assert!(repo.read(".gitattributes").contains(" -text "));
        assert_serves(&repo);
        repo.ok("git init -q --bare ../server; (cd ../server; jsonlt install)");
        repo.exits(0, "git remote add origin file://$HOME/server; git push origin main")
            .says("[filter-unavailable]");
        repo.ok("GIT_LFS_SKIP_SMUDGE=1 git clone -q file://$HOME/server ../clone");
        repo.exits(1, "cd ../clone; jsonlt check --strict").says("[filter-unavailable]");
        repo.exits(0, "cd ../clone; jsonlt log t.jsonl b").says("v: 1 → 2");
    }
}

#[test]
fn lfs_replacing_our_line_is_noticed() {
    if has_tools(&["git-lfs"], "LFS replacing our line") {
        let repo = tracked_after("git lfs install");
        repo.ok("git lfs track '*.jsonl'");
        repo.diverge(T, ["a1", "a1 b1", "a1 c1"]);
        repo.exits(1, "jsonlt doctor").says("may have replaced its other attributes");
        repo.ok("git merge topic || jsonlt resolve");
        repo.assert_file(T, "a1 b1 c1");
    }
}

#[test]
fn what_a_clean_filter_hides_stays_in_the_work_tree() {
    for (clean, staged) in [("sed s/7/77/", "a1 b77"), ("grep -v 7", "a1 c1")] {
        let repo = tracked_after(&format!(
            "git config filter.x.clean '{clean}'; echo '*.jsonl filter=x jsonlt-compact' >.gitattributes"
        ));
        let rows = if clean.starts_with("sed") { "b7 a1" } else { "c1 b7 a1" };
        repo.commit(T, rows);
        repo.assert_file(T, rows);
        assert_eq!(repo.ok("git cat-file blob HEAD:t.jsonl"), table(staged));
    }
}

#[test]
fn a_filter_that_fails_stores_no_plain_text() {
    let repo = tracked_after(BASE64);
    repo.diverge(T, ["a1", "a1 b1", "a1 c1"]);
    repo.exits(
        1,
        "git config filter.x.clean 'test ! -e .git/index.lock && base64'; git merge topic",
    );
    repo.exits(1, "git cat-file --batch-all-objects --batch | grep -aq '\"id\":'");
}

#[test]
fn a_filter_that_the_merge_brings_is_applied() {
    let repo =
        tracked_after("git config filter.x.clean base64; git config filter.x.smudge 'base64 -d'");
    repo.diverge(T, ["a1", "a1 b1", "a1 c1"]);
    repo.ok("git switch -q topic; echo '*.jsonl filter=x' >>.gitattributes");
    repo.commit(T, "a1 c1 s7");
    repo.ok("git switch -q main; git merge -q --no-edit topic");
    assert_eq!(repo.ok("git cat-file blob HEAD:t.jsonl | base64 -d"), table("a1 b1 c1 s7"));
    repo.exits(0, "jsonlt log t.jsonl a").says("+ \"a\"");
}

#[test]
fn a_working_tree_encoding() {
    for encoding in ["UTF-16LE", "ISO-8859-1"] {
        let repo = tracked_after(&format!(
            "echo '*.jsonl working-tree-encoding={encoding}' >.gitattributes"
        ));
        let rows = |value: u8| format!("{{\"id\":\"a\",\"v\":{value}}}\n{{\"id\":\"é\"}}\n");
        let save = |text: String, then: &str| {
            repo.write("../text", text);
            repo.ok(&format!("iconv -f UTF-8 -t {encoding} <../text >t.jsonl; {then}"));
        };
        let shown = || repo.ok(&format!("iconv -f {encoding} -t UTF-8 <t.jsonl"));
        save(rows(0), "git add -A; git commit -qm base; git switch -qc topic");
        save(rows(1), "git commit -qam theirs; git switch -q main");
        save(
            rows(2),
            "jsonlt diff | grep -q '0 → 2'; git diff 2>&1 | grep -q '^ .*é'; git commit -qam ours",
        );
        repo.exits(1, "git merge topic");
        repo.ok("jsonlt resolve --theirs; git commit -q --no-edit; jsonlt check --strict");
        assert_eq!((shown(), repo.ok("git cat-file blob HEAD:t.jsonl")), (rows(1), rows(1)));

        save(rows(1) + "// note\n", r#"jsonlt fix t.jsonl; jsonlt put t.jsonl '{"id":"ü"}'"#);
        assert_eq!(shown(), rows(1) + "{\"id\":\"ü\"}\n");
        let beyond_latin = repo.run(r#"jsonlt put t.jsonl '{"id":"東"}'"#);
        assert_eq!(shown().contains('東'), beyond_latin.code == 0);
        assert_eq!(beyond_latin.code == 0, encoding == "UTF-16LE");
    }
}

#[test]
fn a_file_that_was_committed_with_crlf_keeps_it() {
    let repo = Repo::without_drivers();
    let crlf = |shorthand| table(shorthand).replace('\n', "\r\n");
    for (rows, then) in
        [("a1", "git switch -qc topic"), ("a1 c1", "git switch -q main"), ("a1 b1", "true")]
    {
        repo.write(T, crlf(rows));
        repo.ok(&format!("git add -A; git commit -qm x; {then}"));
    }
    repo.ok(
        "jsonlt install; jsonlt track '*.jsonl' --key id; git add -A; git commit -qm attributes",
    );
    repo.ok("touch -d tomorrow t.jsonl; git merge -q --no-edit topic; jsonlt doctor");
    assert_eq!(repo.read(T), crlf("a1 b1 c1"));

    // As lint-staged and lefthook put unstaged work back.
    repo.write(T, crlf("a1 b1 c1 d1"));
    repo.ok(
        "git diff --binary -U0 >../patch; git checkout -q .; git apply --unidiff-zero ../patch",
    );
    assert_eq!(repo.read(T), crlf("a1 b1 c1 d1"));

    repo.attributes("*.jsonl text eol=lf");
    repo.exits(1, "jsonlt doctor").says("change `text` to `text=auto`");
    repo.attributes("*.jsonl filter=x");
    repo.exits(1, "jsonlt doctor").says("corrupts what the filter stores");
}
