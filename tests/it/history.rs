//! `jsonlt log` and `jsonlt blame`.

use insta::assert_snapshot;

use crate::support::{Repo, json_lines, table};

/// A merge, an unreadable version, a compaction and a rename. Each subject says what it did.
fn storied() -> Repo {
    let repo = Repo::new();
    repo.write("start", table(r#"b1 {"id":"a","x":0,"y":0} c1 d1 e1"#));
    repo.ok(r#"save() { git add -A .gitattributes '*.jsonlt'; git commit -qm "$1"; }
        jsonlt put t.jsonlt --key id <start; save start
        git switch -qc topic; jsonlt put t.jsonlt '{"id":"a","x":1,"y":0}'; save 'set x'
        git switch -q main; jsonlt put t.jsonlt '{"id":"b","v":2}'; save 'set b'
        git merge -q --no-edit topic
        cp t.jsonlt good; echo oops >>t.jsonlt; save break; mv good t.jsonlt; jsonlt delete t.jsonlt c; save 'delete c'
        jsonlt compact t.jsonlt; save compact
        git mv t.jsonlt u.jsonlt; save rename"#);
    repo
}

fn blamed(repo: &Repo, arguments: &str, what: &str) -> Vec<String> {
    let lines = json_lines(&repo.ok(&format!("jsonlt blame --format json {arguments}")));
    lines
        .iter()
        .map(|line| format!("{}: {}", line[what], line["subject"]).replace('"', ""))
        .collect()
}

#[test]
fn log_lists_only_logical_changes() {
    let repo = storied();
    assert_snapshot!(repo.run("jsonlt log u.jsonlt -n 3"), @r#"
    a74b209e19 2026-01-01 tester: delete c
    - "c"
      - v: 1

    275d55fdb6 2026-01-01 tester: set x
    ~ "a"
      ~ x: 0 → 1

    f3e057a13c 2026-01-01 tester: set b
    ~ "b"
      ~ v: 1 → 2
    jsonlt: warning: skipped 0b2e3d9ff0:t.jsonlt:9:1: invalid JSON: expected a value [invalid-json]
    [exit 0]
    "#);
    let changes = json_lines(&repo.ok("jsonlt log u.jsonlt a --format json"));
    assert_eq!(
        Vec::from_iter(changes.iter().map(|change| [&change["subject"], &change["path"]])),
        [["set x", "t.jsonlt"], ["start", "t.jsonlt"]]
    );
    repo.exits(1, "jsonlt log u.jsonlt z");
    repo.exits(2, "jsonlt log nothing.jsonlt").says("not a file in the history");
}

#[test]
fn blame_sees_through_compaction_renames_and_merges() {
    let repo = storied();
    assert_eq!(blamed(&repo, "u.jsonlt", "key"), ["a: set x", "b: set b", "d: start", "e: start"]);
    assert_eq!(blamed(&repo, "u.jsonlt a", "field"), ["id: start", "x: set x", "y: start"]);
    assert_eq!(blamed(&repo, "u.jsonlt --ignore x", "key")[0], "a: start");
    assert_snapshot!(repo.ok("jsonlt blame u.jsonlt a"), @r#"
    1a1a1ef6d0 2026-01-01 tester  id: "a"
    275d55fdb6 2026-01-01 tester  x: 1
    1a1a1ef6d0 2026-01-01 tester  y: 0
    "#);
    repo.exits(1, "jsonlt blame u.jsonlt c");
    repo.exits(
        0,
        "git clone -q --depth 2 file://$PWD ../shallow; cd ../shallow; jsonlt blame u.jsonlt",
    )
    .says("shallow clone");
}

#[test]
fn a_field_merge_credits_each_branch() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-merge=fields");
    let versions =
        [(0, 0), (1, 0), (0, 1)].map(|(x, y)| format!(r#"H {{"id":1,"x":{x},"y":{y}}}"#));
    repo.diverge("t.jsonlt", versions.each_ref().map(String::as_str));
    repo.ok("git merge -m merge topic");
    let subjects: Vec<_> = json_lines(&repo.ok("jsonlt blame t.jsonlt 1 --format json"))
        .iter()
        .map(|line| line["subject"].clone())
        .collect();
    assert_eq!(subjects, versions);
    assert_eq!(blamed(&repo, "t.jsonlt", "key"), ["1: merge"]);
}

#[test]
fn a_record_exports_as_an_archive() {
    let repo = storied();
    let states = |key| {
        repo.ok(&format!("jsonlt log u.jsonlt {key} --format archive >r.jarch; jsonlt check --strict r.jarch; jsonlt archive state r.jarch --index 0; jsonlt archive state r.jarch"))
    };
    assert_eq!([states("b"), states("c")], [table("b1 b2"), table("c1 null")]);
}

#[test]
fn packed_history_reads_as_loose_history_does() {
    let repo = Repo::new();
    let mut rng = fastrand::Rng::with_seed(6);
    // Large enough to be read ahead while loose.
    let mut values = Vec::from_iter((0..8_000).map(|_| rng.u64(..)));
    for _ in 0..12 {
        (0..5).for_each(|_| values[rng.usize(..8_000)] = rng.u64(..));
        let rows = values.iter().enumerate().map(|(id, v)| format!("{{\"id\":{id},\"v\":{v}}}\n"));
        repo.write("t.jsonlt", table("H") + &rows.collect::<String>());
        repo.ok("git add -A; git commit -qm edit");
    }
    let loose = repo.ok("jsonlt log t.jsonlt");
    for offsets in ["true", "false"] {
        repo.ok(&format!("git -c repack.useDeltaBaseOffset={offsets} repack -adfq --window=2"));
        assert_eq!(repo.ok("jsonlt log t.jsonlt"), loose);
    }
}

#[test]
fn a_row_without_a_key_is_blamed_through_moves_and_new_spellings() {
    let repo = Repo::new();
    repo.attributes("*.jsonl merge=jsonlt");
    repo.diverge("t.jsonl", ["[1] [2]", "[1] [2] [1]", "[0] [1] [2]"]);
    repo.ok("git merge -q topic; printf '[2]\\n\\n[ 0 ]\\n[1]\\n[1]\\n[4]\\n' >t.jsonl; git commit -qam tidy");
    let blamed = crate::support::json_lines(&repo.ok("jsonlt blame t.jsonl --format json"));
    assert_eq!(
        Vec::from_iter(
            blamed.iter().map(|it| format!("{} {} {}", it["line"], it["value"], it["subject"]))
        ),
        [
            r#"1 [2] "[1] [2]""#,
            r#"3 [0] "[0] [1] [2]""#,
            r#"4 [1] "[1] [2]""#,
            r#"5 [1] "[1] [2] [1]""#,
            r#"6 [4] "tidy""#
        ]
    );
    assert!(repo.ok("jsonlt blame t.jsonl").ends_with("2026-01-01 tester  6: [4]\n"));
}

#[test]
fn commits_are_read_as_git_reads_them() {
    let repo = Repo::new();
    repo.commit("t.jsonlt", "H a1");
    repo.write(".mailmap", "Proper <proper@example.com> <tester@example.com>\n");
    let time = "1500000000 -0130";
    let headers = [
        format!("author a <a@example.com> {time}\\ncommitter c <c@example.com> {time}\\n"),
        format!("author a {time}\\ncommitter c <c@example.com> soon\\n\\nimported\\n"),
        format!(
            "author Ren\\351 <r@example.com> {time}\\ncommitter c <c> {time}\\nencoding ISO-8859-1\\n\\ncaf\\351\\n"
        ),
    ];
    for (value, headers) in headers.iter().enumerate() {
        repo.ok(&format!(
            r#"jsonlt put t.jsonlt '{{"id":"b","v":{value}}}'; git add t.jsonlt
            git reset -q $(printf "tree $(git write-tree)\nparent $(git rev-parse HEAD)\n{headers}" | git hash-object -t commit -w --literally --stdin)"#
        ));
    }
    let logged = crate::support::json_lines(&repo.ok("jsonlt log t.jsonlt --format json"));
    let ours = logged
        .iter()
        .map(|it| ["author", "email", "subject"].map(|name| it[name].as_str().unwrap()).join("|"));
    let mut ours: Vec<_> = ours.collect();
    ours.dedup();
    assert_eq!(ours, Vec::from_iter(repo.ok("git log --format='%aN|%aE|%s'").lines()));
    assert_eq!([&ours[0], &ours[3]], ["René|r@example.com|café", "Proper|proper@example.com|H a1"]);
    assert_eq!(logged[0]["date"], "2017-07-14T01:10:00-01:30");
    repo.ok("jsonlt audit; jsonlt check --since HEAD~3");
}

#[test]
fn grafts_and_replace_refs_cut_history_as_in_git() {
    let cuts = ["git replace --graft HEAD~", "git rev-parse HEAD~ >.git/info/grafts"];
    let formats =
        ["", "--ref-format=reftable"].into_iter().take(1 + usize::from(Repo::has_reftable()));
    for (format, cut) in formats.flat_map(|format| cuts.map(|cut| (format, cut))) {
        let repo = Repo::folder();
        repo.ok(&format!("git init -q {format}"));
        ["H a1", "H a2", "H a3"].iter().for_each(|version| repo.commit("t.jsonlt", version));
        let logged = repo.ok(&format!("{cut}; jsonlt log t.jsonlt --stat"));
        assert_eq!(logged.matches("tester").count(), 2, "{format}, {cut}");
    }
}
