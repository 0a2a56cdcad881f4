//! `jsonlt-diff OLD NEW` and `jsonlt diff`.

use insta::assert_snapshot;
use proptest::prelude::*;
use serde_json::json;

use crate::model::{State, replay};
use crate::strategies::{seeded, value};
use crate::support::{HEADER, Repo, json_lines, table};

const T: &str = "t.jsonlt";

fn example() -> Repo {
    let prose = |word| {
        format!(
            "It was a long way from the harbour to the top of the {word} hill, and nobody who lived there had ever walked it twice."
        )
    };
    let old = json!({"id": "a", "bio": prose("green"), "notes": "one\ntwo\nthree\nfour\nfive\nsix", "tags": ["x", "y", "z"], "meta": {"n": 1, "gone": true}});
    let new = json!({"id": "a", "bio": prose("steep grey"), "notes": "one\n2\nthree\nfour\nfive\nsix", "tags": ["x", "z", "w"], "meta": {"n": 2}});
    let repo = Repo::folder();
    repo.write("old", format!("{HEADER}\n{old}\n{}", table("b1 d1")));
    repo.write(
        "new",
        format!(
            "{}\n{new}\n{}",
            HEADER.replace("\"version", "\"meta\":{},\"version"),
            table(r#"{"id":"c","v":0.10} {"v":1.0,"id":"d"}"#)
        ),
    );
    repo
}

#[test]
fn text() {
    assert_snapshot!(example().run("jsonlt-diff old new"), @r#"
    ~ header
      + $jsonlt/meta: {}
    ~ "a"
      ~ bio: "…the top of the [-green-]{+steep grey+} hill, and nobody who…"
      - meta/gone: true
      ~ meta/n: 1 → 2
      ~ notes:
          | one
          - two
          + 2
          | three
          …
      - tags/1: "y"
      + tags/2: "w"
    - "b"
      - v: 1
    + "c"
      + v: 0.10
    header changed, 1 added, 1 removed, 1 changed
    [exit 0]
    "#);
}

#[test]
fn json() {
    assert_snapshot!(example().ok("jsonlt-diff old new --format json --ignore bio,notes"), @r#"
    {"change":"changed","header":true,"key":null,"new":{"$jsonlt":{"key":"id","meta":{},"version":1}},"old":{"$jsonlt":{"key":"id","version":1}},"patch":[{"op":"add","path":"/$jsonlt/meta","value":{}}]}
    {"change":"changed","key":"a","new":{"id":"a","meta":{"n":2},"tags":["x","z","w"]},"old":{"id":"a","meta":{"gone":true,"n":1},"tags":["x","y","z"]},"patch":[{"op":"remove","path":"/meta/gone"},{"op":"replace","path":"/meta/n","value":2},{"op":"remove","path":"/tags/1"},{"op":"add","path":"/tags/2","value":"w"}]}
    {"change":"removed","key":"b","new":null,"old":{"id":"b","v":1}}
    {"change":"added","key":"c","new":{"id":"c","v":0.10},"old":null}
    "#);
}

#[test]
fn markdown() {
    let repo = example();
    assert_snapshot!(repo.ok("jsonlt-diff old new --format markdown"), @r#"
    **Data changes:** header changed, 1 added, 1 removed, 1 changed

    | Field | Gained | Lost | Changed | How |
    |---|--:|--:|--:|---|
    | <code>bio</code> |  |  | 1 | <code>in "a"</code> |
    | <code>meta/gone</code> |  | 1 |  | <code>in "a"</code> |
    | <code>meta/n</code> |  |  | 1 | <code>in "a"</code> |
    | <code>notes</code> |  |  | 1 | <code>in "a"</code> |
    | <code>tags</code> |  |  | 1 | <code>in "a"</code> |

    | Key | Change | Field | Old | New |
    |---|---|---|---|---|
    | <code>header</code> | changed | <code>&#36;jsonlt/meta</code> |  | <code>{}</code> |
    | <code>"a"</code> | changed | <code>bio</code> | …<code>the top of the </code><del><code>green</code></del><code> hill, and nobody who</code>… | …<code>the top of the </code><ins><code>steep grey</code></ins><code> hill, and nobody who</code>… |
    |  |  | <code>meta/gone</code> | <code>true</code> |  |
    |  |  | <code>meta/n</code> | <code>1</code> | <code>2</code> |
    |  |  | <code>notes</code> | <code>one</code><br><del><code>two</code></del><br><code>three</code><br>… | <code>one</code><br><ins><code>2</code></ins><br><code>three</code><br>… |
    |  |  | <code>tags/1</code> | <code>"y"</code> |  |
    |  |  | <code>tags/2</code> |  | <code>"w"</code> |
    | <code>"b"</code> | removed | <code>v</code> | <code>1</code> |  |
    | <code>"c"</code> | added | <code>v</code> |  | <code>0.10</code> |
    "#);
    let cut = repo.ok("jsonlt-diff old new --format markdown --max-bytes 400");
    assert!(cut.len() <= 400 && cut.ends_with("3 more not shown.\n"), "{cut}");
}

#[test]
fn options_narrow_the_diff() {
    let repo = example();
    assert_eq!(
        repo.exits(1, "jsonlt-diff old new --stat --exit-code").out,
        "header changed, 1 added, 1 removed, 1 changed\n"
    );
    assert_eq!(repo.ok("jsonlt-diff old new --only a --only d --ignore bio,notes,tags,meta/n,meta/gone --exit-code"), "no logical change\n");
}

#[test]
fn colour_follows_the_flag_the_pager_and_no_color() {
    let repo = example();
    for (environment, flag, is_coloured) in [
        ("", "", false),
        ("", "--color always", true),
        ("GIT_PAGER_IN_USE=true", "", true),
        ("GIT_PAGER_IN_USE=true NO_COLOR=1", "", false),
    ] {
        assert_eq!(
            repo.ok(&format!("{environment} jsonlt-diff old new {flag}")).contains('\x1b'),
            is_coloured
        );
    }
}

#[test]
fn values_without_a_key_are_aligned() {
    let repo = Repo::folder();
    repo.write("old.jsonl", table("a1 b1 7 c1"));
    repo.write("new.jsonl", table("a1 z9 b2 7"));
    assert_snapshot!(repo.ok("jsonlt-diff old.jsonl new.jsonl"), @r#"
    + line 2
      + id: "z"
      + v: 9
    ~ line 3
      ~ v: 1 → 2
    - line 4
      - id: "c"
      - v: 1
    1 added, 1 removed, 1 changed
    "#);
}

#[test]
fn data_stays_inert() {
    let repo = Repo::folder();
    let nasty = "a|b `c` <img src=x> @team [l](https://example.com) \u{1b}[2J\u{9b}\u{202e} \\|";
    let record = |tail: &str| {
        json!({"id": nasty, nasty: format!("{nasty} {tail}"), "lines": format!("::error::x\n{tail}")}).to_string()
    };
    repo.write("old", record("old"));
    repo.write("new", record("new"));
    for format in ["text", "json", "markdown"] {
        let out = repo.ok(&format!("jsonlt-diff --key id old new --format {format}"));
        assert!(
            !out.contains(['\u{1b}', '\u{9b}', '\u{202e}'])
                && out.lines().all(|line| !line.trim().starts_with("::")),
            "{out}"
        );
        if format == "markdown" {
            assert!(
                ["`", "<img", "@", "](", "://"].iter().all(|active| !out.contains(active)),
                "{out}"
            );
            assert!(
                out.lines()
                    .filter(|line| line.starts_with('|'))
                    .all(|row| row.matches('|').count() == 6),
                "{out}"
            );
        }
    }
}

#[test]
fn revisions_mean_what_they_do_to_git() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1"]);
    repo.write(T, table("H a1 b1 d1"));
    repo.ok("git add -A");
    repo.write(T, table("H a1 b1 d1 e1"));
    for (arguments, expected) in [
        ("", "added e"),
        ("--staged", "added d"),
        ("HEAD -- t.jsonlt", "added d, added e"),
        ("--staged topic", "added b, removed c, added d"),
        ("main topic", "removed b, added c"),
        ("main..topic", "removed b, added c"),
        ("main...topic", "added c"),
        ("HEAD -- elsewhere", ""),
    ] {
        let changes = json_lines(&repo.ok(&format!("jsonlt diff --format json {arguments}")));
        let changes: Vec<_> = changes
            .iter()
            .map(|change| format!("{} {}", change["change"], change["key"]).replace('"', ""))
            .collect();
        assert_eq!(changes.join(", "), expected, "{arguments}");
    }
    repo.exits(2, "jsonlt diff nowhere").says("nowhere");
}

#[test]
fn renames_are_followed_and_a_compaction_is_no_change() {
    let repo = Repo::new();
    repo.commit("log.jsonlt", "H z1 z2");
    repo.commit(T, "H a1 b1 c1");
    repo.ok(
        "git mv t.jsonlt u.jsonlt; jsonlt delete u.jsonlt b; jsonlt compact log.jsonlt; git add -A",
    );
    assert_snapshot!(repo.ok("jsonlt diff --staged; jsonlt diff --staged --stat"), @r#"
    === log.jsonlt
    no logical change
    === t.jsonlt → u.jsonlt
    - "b"
      - v: 1
    1 removed
    === log.jsonlt          | no logical change
    === t.jsonlt → u.jsonlt | 1 removed
    1 removed
    "#);
    repo.write("u.jsonlt", "oops\n");
    assert_eq!(repo.exits(2, "jsonlt diff").says("PARSE_ERROR").out, "");
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn applying_the_json_diff_gives_the_new_state(files in prop::array::uniform2(prop::collection::vec((0..30, value()), 0..40))) {
        let [old, new] = files.map(|records| records.iter().map(|(id, value)| format!("{}\n", json!({"id": id, "v": value}))).collect::<String>());
        let repo = Repo::folder();
        repo.write("old", &old);
        repo.write("new", &new);
        let mut state: State = replay(&old);
        for change in json_lines(&repo.ok("jsonlt-diff --key id --format json old new")) {
            let key = change["key"].to_string();
            match change["change"].as_str().unwrap() {
                "added" => prop_assert_eq!(state.insert(key, change["new"].clone()), None),
                "removed" => prop_assert_eq!(state.remove(&key), Some(change["old"].clone())),
                _ => {
                    let patch: json_patch::Patch = serde_json::from_value(change["patch"].clone()).unwrap();
                    json_patch::patch(state.get_mut(&key).unwrap(), &patch).unwrap();
                }
            }
        }
        prop_assert_eq!(state, replay(&new));
    }
}
