//! Merges, edits and diffs in which a record could go, or come back, without anybody noticing.

use insta::assert_snapshot;

use crate::support::{Repo, table};

fn tracked(attributes: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install; jsonlt track t.jsonl --key id; jsonlt track log.jsonl");
    repo.attributes(&format!("*.jsonl* {attributes}"));
    repo
}

#[test]
fn a_squashed_copy_does_not_undo_what_the_branch_took_back() {
    for (ours, theirs, said, kept) in [
        ("H a1 b2 -b", "H a1 b2", "added and deleted again in ours", "a1"),
        ("H a1 a2 a1", "H a1 a2", "ours made the change that theirs has", "a1"),
        ("H a1 -a a1", "H a1 -a", "ours made the change that theirs has", "a1"),
    ] {
        let repo = tracked("");
        repo.diverge("t.jsonlt", ["H a1", ours, theirs]);
        repo.exits(1, "git merge topic").says(said);
        repo.ok("jsonlt resolve --ours; git commit -q --no-edit; jsonlt audit");
        repo.assert_records("t.jsonlt", kept);
    }
    // They saw the tombstone, or made another change.
    for (ours, theirs, kept) in
        [("H a1 b2 -b c1", "H a1 b2 -b b3", "a1 b3 c1"), ("H a1 a2 a1", "H a1 a3", "a3")]
    {
        let repo = tracked("");
        repo.diverge("t.jsonlt", ["H a1", ours, theirs]);
        repo.ok("git merge -q --no-edit topic");
        repo.assert_records("t.jsonlt", kept);
    }
}

#[test]
fn a_revert_appends_to_an_append_only_log_and_stops_in_plain_lines() {
    let repo = tracked("jsonlt-append-only");
    ["H a1", "H a1 a2 b1", "H a1 a2 b1 c1"].iter().for_each(|text| repo.commit("t.jsonlt", text));
    repo.ok("git revert --no-edit HEAD~; jsonlt check --since HEAD~3");
    repo.assert_file("t.jsonlt", "H a1 a2 b1 c1 -b a1");

    for name in ["t.jsonl", "log.jsonl"] {
        ["a1", "a1 b1", "a1 b1 c1"].iter().for_each(|text| repo.commit(name, text));
        repo.exits(1, "git revert --no-edit HEAD~").says("the file is append-only");
        repo.ok("jsonlt resolve --ours; git revert --abort");
        repo.assert_file(name, "a1 b1 c1");
    }
}

#[test]
fn another_key_in_the_header_is_no_append() {
    let repo = tracked("jsonlt-append-only");
    repo.commit("t.jsonlt", "H a1 b1");
    repo.ok(r#"sed -i '1s/"id"/"v"/' t.jsonlt; git commit -qam rekey"#);
    repo.exits(1, "jsonlt check --since HEAD~").says("[not-append-only]");
}

#[test]
fn choosing_an_emptied_side_keeps_the_new_records_and_counts_the_rest() {
    for (name, header) in [("t.jsonl", ""), ("t.jsonlt", "H")] {
        let repo = tracked("jsonlt-key=id");
        repo.diverge(name, [&format!("{header} a1 b2 c3"), &format!("{header} a1 b2 c4 d5"), ""]);
        repo.exits(1, "git merge topic")
            .says("theirs is an empty file")
            .says("\"c\": deleted in theirs");
        repo.exits(0, "jsonlt resolve --theirs")
            .says(r#"whole file: 2 records: "a", "b""#)
            .says(r#""c": 1 record"#);
        repo.assert_records(name, "d5");

        let favored =
            repo.exits(0, "git merge --abort; JSONLT_FAVOR=theirs git merge --no-edit topic");
        favored.says("discarded 2 records and 1 value of ours");
        repo.ok(&format!("jsonlt audit; : >{name}; git commit -qa --amend --no-edit"));
        repo.exits(1, "jsonlt audit").says("\"d\": an uncontested change was lost");
    }
}

#[test]
fn a_cut_off_side_is_counted_by_record() {
    let repo = Repo::folder();
    repo.write("base", table("a1 b1 c1"));
    repo.write("ours", table("a1 b1 c1 d1"));
    repo.write("theirs", &table("a1 b1")[..25]);
    repo.exits(0, "jsonlt-merge --key id --favor theirs -p base ours theirs")
        .says("discarded 3 records");
}

#[test]
fn keeping_both_says_when_a_row_is_there_twice() {
    let repo = tracked("");
    repo.diverge("log.jsonl", ["a1", "a1 b2 c3", "a1 d4 b2"]);
    repo.exits(0, "git merge topic || jsonlt resolve --both").says("kept twice: 1 row");
    repo.assert_file("log.jsonl", "a1 b2 c3 d4 b2");
}

#[test]
fn a_diff_pairs_only_rows_that_are_alike() {
    let repo = Repo::folder();
    let event = |at, kind, user| format!(r#"{{"at":{at},"kind":"{kind}","user":"{user}"}}"#);
    let start = event(1, "open", "ann");
    repo.write(
        "old",
        table(&[&*start, &event(2, "close", "ann"), &event(3, "note", "bob")].join(" ")),
    );
    repo.write(
        "new",
        table(&[&*start, &event(9, "open", "ann"), &event(3, "note", "cy")].join(" ")),
    );
    assert_snapshot!(repo.ok("jsonlt-diff --dialect jsonl --stat old new"), @"1 added, 1 removed, 1 changed");
}

#[test]
fn an_autostash_stays_if_a_rule_would_discard_some_of_it() {
    let row = |at, note| format!(r#"{{"at":{at},"id":1,"note":"{note}"}}"#);
    for (setting, pull, upstream, at, is_kept) in [
        ("jsonlt-rules=*:newer(at)", "git pull --rebase", row(3, "new"), 2, true),
        ("jsonlt-rules=*:newer(at)", "git pull --no-rebase", row(3, "new"), 2, true),
        ("jsonlt-volatile=at,note", "git pull --rebase", String::new(), 2, true),
        ("", "JSONLT_FAVOR=ours git pull --rebase", row(3, "new"), 2, true),
        ("jsonlt-rules=*:newer(at)", "git pull --rebase", row(3, "new"), 4, false),
    ] {
        let repo = tracked(setting);
        repo.diverge(
            "t.jsonl",
            [
                &format!("{} a1", row(1, "old")),
                &format!("{} a1 b1", row(1, "old")),
                &format!("{upstream} a1"),
            ],
        );
        repo.write("t.jsonl", table(&format!("{} a1 b1", row(at, "mine"))));
        repo.run(&format!("{pull} --autostash . topic"));
        assert!(repo.read("t.jsonl").contains("mine"), "{setting} {pull}");
        assert_eq!(!repo.ok("git stash list").is_empty(), is_kept, "{setting} {pull}");
        if setting.contains("newer") && is_kept {
            repo.exits(1, "jsonlt resolve").says("1 conflict left");
            repo.ok("jsonlt resolve --theirs");
            assert!(repo.read("t.jsonl").contains("mine"));
        }
    }
}

#[test]
fn resolve_takes_up_the_conflict_that_kept_an_autostash_of_a_log() {
    let repo = Repo::new();
    repo.attributes("t.jsonlt jsonlt-rules=v:max");
    repo.diverge("t.jsonlt", ["H a1", "H a1 b1", "H a1 a9"]);
    repo.write("t.jsonlt", table("H a1 b1 a2"));
    repo.run("git pull --rebase --autostash . topic");
    repo.exits(1, "jsonlt resolve --list").says("\"a\"");
    repo.ok("jsonlt resolve --theirs");
    repo.assert_records("t.jsonlt", "a2 b1");
}

#[test]
fn escaped_line_separators_stay_escaped_in_plain_lines() {
    let repo = tracked("");
    let line = r#"{"id":1,"t":"a\u2028b\u2029c\u0085"}"#;
    repo.write("../in", line.replace("\"id\":1", "\"id\": 1"));
    for script in [
        &*format!("jsonlt put t.jsonl '{line}'"),
        "jsonlt put t.jsonl <../in",
        "cp ../in t.jsonl; jsonlt compact t.jsonl",
    ] {
        repo.ok(&format!("rm -f t.jsonl; {script}"));
        repo.assert_file("t.jsonl", line);
    }
}

#[test]
fn a_recorded_resolution_that_no_longer_fits_is_no_error() {
    let repo = tracked("");
    repo.diverge("t.jsonl", ["a1 b1 c1", "a1 b2 c1", "a1 b3 c1"]);
    repo.ok("git config rerere.enabled true; git merge topic || jsonlt resolve --theirs; git commit -q --no-edit; git reset -q --hard HEAD~");
    repo.commit("t.jsonl", "a5 b2 c1");
    let run = repo.exits(1, "git merge topic").says("\"b\": edited on both sides");
    assert!(!run.err.contains("error") && !run.err.contains("by line"), "{run}");
}

#[test]
fn files_with_the_same_versions_keep_their_own_choices() {
    let repo = tracked("merge=jsonlt jsonlt-key=id");
    let commit = |text| {
        repo.write("twin.jsonl", table(text));
        repo.commit("t.jsonl", text);
    };
    commit("a1 b1");
    repo.ok("git switch -qc topic");
    commit("a3 b3");
    repo.ok("git switch -q main");
    commit("a2 b2");
    repo.exits(1, "git merge topic || jsonlt resolve --theirs --only a");
    repo.ok("jsonlt resolve --ours");
    ["t.jsonl", "twin.jsonl"].iter().for_each(|name| repo.assert_file(name, "a3 b2"));
}

#[test]
fn a_field_that_was_taken_back_stays_so_among_other_edits() {
    let task = |state, title| format!(r#"{{"id":1,"state":"{state}","title":"{title}"}}"#);
    let base = format!("H {}", task("open", "a"));
    for (strategy, own_title, their_title) in [("fields", "A", "a"), ("record", "a", "A")] {
        let repo = tracked(&format!("jsonlt-merge={strategy}"));
        let ours = format!("{base} {} {}", task("done", "a"), task("open", own_title));
        repo.diverge("t.jsonlt", [&base, &ours, &format!("{base} {}", task("done", their_title))]);
        repo.exits(1, "git merge topic").says("took it back");
    }
}
