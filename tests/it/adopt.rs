//! `jsonlt adopt`, and how `track` and `doctor` read the data.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::manual::blocks;
use crate::support::{Repo, json_lines, table};

fn rows(count: usize, row: impl Fn(usize) -> Value) -> String {
    (0..count).map(|index| format!("{}\n", row(index))).collect()
}

fn with_files(files: &[(&str, String)]) -> Repo {
    let repo = Repo::without_drivers();
    files.iter().for_each(|(name, content)| repo.write(name, content));
    repo.ok("git add -A; git commit -qm start");
    repo
}

/// The report. Afterwards all is well, and a second run changes nothing.
#[track_caller]
fn adopt(repo: &Repo, paths: &str) -> Value {
    let report = json_lines(&repo.ok(&format!("jsonlt adopt --format json {paths}"))).remove(0);
    let state = "cat .git/config; find . -name .gitattributes | xargs cat";
    let before = repo.ok(state);
    repo.exits(0, &format!("jsonlt adopt {paths}")).says("Nothing changed.");
    assert_eq!(repo.ok(state), before);
    repo.ok("git add -A; jsonlt check; jsonlt doctor");
    report
}

fn time(second: usize) -> String {
    format!("2026-01-01T{:02}:{:02}:{:02}Z", second / 3600, second / 60 % 60, second % 60)
}

#[test]
fn each_shape_gets_its_key() {
    let graph = |i: usize| match i < 20 {
        true => json!({"type": "entity", "name": format!("thing{i}"), "observations": ["x"]}),
        false => {
            json!({"type": "relation", "from": format!("thing{}", i % 7), "to": format!("thing{}", i % 11), "relationType": (["uses", "has"][i % 2])})
        }
    };
    let typed =
        rows(30, |i| json!({"type": (["user", "team"][i % 2]), "id": i / 2})) + "{\"total\":30}\n";
    let shapes = [
        (
            rows(
                30,
                |i| json!({"prompt": format!("write a long function that adds {i} to each number"), "task_id": format!("t/{i}")}),
            ),
            json!(["task_id"]),
            false,
        ),
        (rows(30, |i| json!({"meta": {"id": i}, "text": "same"})), json!(["meta/id"]), false),
        (
            rows(30, |i| json!({"_id": {"$oid": format!("{i:024x}")}, "at": time(i)})),
            json!(["_id/$oid"]),
            false,
        ),
        (rows(50, graph), json!(["name", "from", "to", "relationType"]), true),
        (typed, json!(["type", "id"]), true),
        (
            rows(
                30,
                |i| json!({"id": i / 3, "version": i % 3, "hash": format!("{:064x}", i * 77)}),
            ),
            json!(["id", "version"]),
            false,
        ),
        (
            rows(
                30,
                |i| json!({"ts": time(i), "event": (["start", "stop"][i % 2]), "user": i % 3}),
            ),
            Value::Null,
            false,
        ),
        (rows(30, |i| json!({"ts": time(i), "user_id": i, "event": "view"})), Value::Null, false),
        (
            rows(30, |i| json!({"rank": i, "model": format!("org/m{i}"), "elo": i % 7})),
            json!(["model"]),
            false,
        ),
        (
            rows(30, |i| {
                if i % 2 == 0 {
                    json!({"index": {"_id": i}})
                } else {
                    json!({"name": format!("n{i}")})
                }
            }),
            json!(["index/_id"]),
            false,
        ),
    ];
    for (content, key, is_optional) in shapes {
        let report = adopt(&with_files(&[("d/t.jsonl", content)]), "");
        assert_eq!(
            (&report["files"][0]["key"], &report["files"][0]["key_optional"]),
            (&key, &is_optional.into())
        );
    }
}

#[test]
fn a_field_that_changes_with_its_record_is_no_key() {
    let version = |round: usize| {
        rows(
            30,
            |i| json!({"build_id": i * 100 + round * usize::from(i % 2 == 0), "slug": format!("page-{i}"), "body": format!("the long text of page number {i}")}),
        )
    };
    let repo = with_files(&[("t.jsonl", version(0))]);
    repo.exits(0, "jsonlt adopt --dry-run").says("key build_id");
    for round in 1..3 {
        repo.write("t.jsonl", version(round));
        repo.ok("git commit -qam build");
    }
    assert_eq!(adopt(&repo, "")["files"][0]["key"], json!(["slug"]));
}

#[test]
fn an_id_stays_the_key_when_a_few_are_renamed() {
    let version = |renamed: usize| {
        rows(
            40,
            |i| json!({"id": format!("{}-{i}", if i < renamed { "new" } else { "old" }), "title": format!("title {i}")}),
        )
    };
    let repo = with_files(&[("t.jsonl", version(0))]);
    for renamed in [4, 8] {
        repo.write("t.jsonl", version(renamed));
        repo.ok("git commit -qam rename");
    }
    assert_eq!(adopt(&repo, "")["files"][0]["key"], json!(["id"]));
}

#[test]
fn files_that_agree_share_a_pattern_and_the_rest_keep_what_they_have() {
    let by = |name: &str| rows(5, |i| json!({name: i}));
    let repo = with_files(&[
        ("data/a.jsonl", by("id")),
        ("data/b.jsonl", by("id")),
        ("data/c [1].jsonl", by("id")),
        ("data/deep/d.jsonl", by("id")),
        ("data/events.jsonl", "1\n2\n".into()),
        ("data/empty.jsonl", String::new()),
        ("data/broken.jsonl", "{oops\n".into()),
        ("own/a.jsonl", by("id")),
        ("own/b.jsonl", by("id")),
        ("own/mine.jsonl", by("sku")),
        ("own/frozen.jsonl", by("id")),
        (
            "own/.gitattributes",
            "a.jsonl merge=union\nmine.jsonl jsonlt-key=sku\nfrozen.jsonl -merge\n".into(),
        ),
        ("log.jsonlt", table("H a1")),
        ("bare.jsonlt", table("a1 a2 -a")),
    ]);
    assert_snapshot!(repo.ok("jsonlt adopt --dry-run; git status --short; git config --get jsonlt.undo || true"), @r"
    Studied 13 files:
      bare.jsonlt and 6 more  key id
      data/broken.jsonl       opted out: line 1: invalid JSON: expected a field name in double quotes
      data/empty.jsonl        empty, so it has no key yet
      data/events.jsonl       no good key, so it merges as a sequence
      log.jsonlt              needs only the drivers
      own/frozen.jsonl        left alone: its attributes forbid merging
      own/mine.jsonl          needs only the drivers
      (--verbose names each)

    Would write to .gitattributes:
      data/**/*.jsonl merge=jsonlt diff=jsonlt-id jsonlt-key=id
      /bare.jsonlt merge=jsonlt diff=jsonlt-id jsonlt-key=id
      /data/events.jsonl merge=jsonlt diff=jsonlt !jsonlt-key
      /log.jsonlt merge=jsonlt diff=jsonlt
      /data/broken.jsonl -jsonlt-dialect !diff !jsonlt-key !merge
      /data/empty.jsonl !diff !jsonlt-key !merge

    Would write to own/.gitattributes:
      /a.jsonl merge=jsonlt diff=jsonlt-id jsonlt-key=id
      /b.jsonl merge=jsonlt diff=jsonlt-id jsonlt-key=id
      /mine.jsonl merge=jsonlt diff=jsonlt-sku

    Note: this replaces merge=union for own/a.jsonl
      a clone without `jsonlt install` gets git's line merge instead, with its conflicts

    No past merge had to join these files.

    Nothing was changed. Run this without --dry-run to go ahead.
    ");
    adopt(&repo, "");
    let specified = "git check-attr -a data/events.jsonl data/broken.jsonl own/frozen.jsonl | sort";
    assert_snapshot!(repo.ok(specified), @r"
    data/broken.jsonl: jsonlt-dialect: unset
    data/events.jsonl: diff: jsonlt
    data/events.jsonl: merge: jsonlt
    own/frozen.jsonl: merge: unset
    ");
}

#[test]
fn paths_narrow_it_and_can_name_any_file() {
    let content = rows(3, |i| json!({"id": i}));
    let repo = with_files(
        &["a/1.jsonl", "a/2.jsonl", "3.jsonl", "a/export.json", "a/other.json"]
            .map(|name| (name, content.clone())),
    );
    repo.exits(2, "jsonlt adopt nothing").says("matches no tracked file");
    repo.exits(1, "jsonlt adopt a a/export.json; jsonlt doctor")
        .says("for want of settings: 3.jsonl\n");
    repo.attributes("3.jsonl -jsonlt-dialect");
    adopt(&repo, "a a/export.json");
    assert_eq!(
        repo.ok("git ls-files ':(attr:merge=jsonlt)'"),
        "a/1.jsonl\na/2.jsonl\na/export.json\n"
    );
}

/// Each round is a merge. A person or a bot takes our whole file wherever git stops.
fn tracker(rounds: usize) -> Repo {
    let issue = |id: usize| json!({"id": id, "title": format!("issue {id}"), "labels": ["a"], "updated_at": time(0)});
    let mut issues: Vec<_> = (0..9).map(issue).collect();
    let text = |issues: &[Value]| rows(issues.len(), |i| issues[i].clone());
    let events = rows(30, |i| json!({"ts": time(i), "event": "run"}));
    let repo = with_files(&[
        ("issues.jsonl", text(&issues)),
        ("logs/runs.jsonl", events),
        ("tests/bad.jsonl", "{oops\n".into()),
    ]);
    for round in 0..rounds {
        let edited = |side: usize| {
            let mut own = issues.clone();
            own.push(issue(100 + round * 2 + side));
            match round % 6 {
                0 | 3 => own[1][["owner", "due"][side]] = round.into(),
                1 => {
                    (own[2]["updated_at"], own[2]["labels"]) =
                        (time(round * 2 + side).into(), json!(["a", format!("l{round}{side}")]))
                }
                _ => {}
            }
            own
        };
        let (ours, theirs) = (edited(0), edited(1));
        repo.write("../theirs", text(&theirs));
        repo.write("../ours", text(&ours));
        issues = ours;
        if round % 6 != 5 {
            issues.extend(theirs.last().cloned());
            let (kept, other) = (&mut issues[1], &theirs[1]);
            other.get("due").inspect(|&due| kept["due"] = due.clone());
        }
        repo.write("../merged", text(&issues));
        repo.ok("git switch -qC topic; cp ../theirs issues.jsonl; git commit -qam theirs; git switch -q main
            cp ../ours issues.jsonl; git commit -qam ours
            git merge -q topic || cp ../merged issues.jsonl; git commit -qam merge");
    }
    repo
}

#[test]
fn the_readme_shows_a_true_report() {
    let repo = tracker(12);
    assert_eq!(format!("$ jsonlt adopt\n{}", repo.ok("jsonlt adopt")), blocks("README.md", "text"));
}

#[test]
fn a_proposal_settles_as_many_merges_as_it_says() {
    let repo = tracker(6);
    repo.ok("git mv issues.jsonl renamed.jsonl; git commit -qm rename");
    let report = adopt(&repo, "");
    let counts = ["replayed", "conflicts_by_line", "conflicts_by_key", "lost"]
        .map(|name| &report["merges"][name]);
    assert_eq!(counts, [6, 6, 3, 1]);
    assert!(!repo.read(".gitattributes").contains("jsonlt-rules"));
    let mut left = 3;
    for proposal in report["proposals"].as_array().unwrap() {
        left -= proposal["settles"].as_u64().unwrap();
        repo.attributes(proposal["line"].as_str().unwrap());
        assert_eq!(adopt(&repo, "")["merges"]["conflicts_by_key"], left);
    }
    assert_eq!(left, 0);
}

#[test]
fn track_names_a_key_that_fits_and_the_driver_that_it_replaces() {
    let repo = with_files(&[
        ("t.jsonl", rows(4, |i| json!({"task_id": i, "kind": "same"}))),
        (".gitattributes", "t.jsonl merge=union\n".into()),
    ]);
    repo.exits(0, "jsonlt install; jsonlt track '*.jsonl' --key id")
        .says("the likely key is task_id")
        .says("replaces merge=union");
    repo.exits(1, "jsonlt doctor").says("--key task_id");
    repo.exits(0, "jsonlt track '*.jsonl' --key kind")
        .says("3 of the 4 rows")
        .says("the likely key is task_id");
}

#[test]
fn track_without_a_key_removes_an_inherited_one_but_no_narrower() {
    let repo = with_files(&[
        ("items.jsonl", table("a1")),
        ("logs/events.jsonl", "{\"event\":1}\n".into()),
    ]);
    repo.attributes("logs/*.jsonl jsonlt-key=id jsonlt-rules=v:max");
    repo.ok("jsonlt install; jsonlt track items.jsonl --key id; jsonlt track events.jsonl; jsonlt check; jsonlt doctor");
    repo.exits(0, "jsonlt track events.jsonl").says("already tracked");
    repo.ok("jsonlt track '*.jsonl'; jsonlt get items.jsonl a");
}

#[test]
fn doctor_reads_every_row() {
    let repo = with_files(&[("t.jsonl", table("a1 b1"))]);
    repo.ok("jsonlt adopt");
    for (bad, says) in [(r#"{"v":1}"#, "lacks the key field"), ("oops", "t.jsonl:2:1")] {
        repo.write("t.jsonl", table(&format!("a1 {bad} b1")));
        repo.exits(1, "jsonlt doctor").says(says).says("is refused");
    }
}
