//! The diff driver, as git calls it.

use insta::assert_snapshot;

use crate::support::{Repo, table};

const T: &str = "t.jsonlt";

fn changed_lines(patch: &str) -> String {
    patch
        .split_inclusive('\n')
        .filter(|line| line.starts_with("+{") || line.starts_with("-{"))
        .collect()
}

#[test]
fn an_appended_update_shows_as_old_and_new() {
    let repo = Repo::new();
    repo.commit(T, "H b1 a1");
    repo.write(T, table("H b1 a1 a2"));
    let expected = format!("-{}+{}", table("a1"), table("a2"));
    for command in ["git diff", "git commit -qam edit; git show", "git log -p -1"] {
        assert_eq!(changed_lines(&repo.ok(command)), expected);
    }
    repo.exits(0, "git show --word-diff").says("\"v\":[-1-]{+2+}}");
}

#[test]
fn a_compaction_shows_nothing() {
    let repo = Repo::new();
    repo.ok("jsonlt track '*.jsonlt' --key id");
    repo.commit(T, "b1 a1 a2 c1 -c");
    assert_eq!(repo.ok("jsonlt compact t.jsonlt; git diff"), "");
    repo.assert_file(T, "a2 b1");
}

#[test]
fn an_unreadable_version_passes_through() {
    let repo = Repo::new();
    repo.commit(T, "H oops");
    repo.commit(T, "H a1");
    repo.exits(0, "git log -p")
        .says("-oops")
        .says("showing the raw file: t.jsonlt:2:1: PARSE_ERROR");
    repo.write("binary", b"\x00\xff\r\n");
    repo.ok("jsonlt-diff binary | cmp - binary; jsonlt-diff --key 'a, b' binary | cmp - binary; jsonlt-diff missing");
}

#[test]
fn textconv_ignores_attributes() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-ignore=v");
    repo.write(T, table("H a1"));
    assert_eq!(repo.ok("jsonlt-diff t.jsonlt"), table("H a1"));
    assert_eq!(repo.ok("jsonlt-diff --ignore v t.jsonlt"), table(r#"H {"id":"a"}"#));
}

#[test]
fn without_the_programs_diffs_are_raw() {
    let repo = Repo::new();
    repo.commit(T, "H a1");
    repo.write(T, table("H a1 a2"));
    for install in ["true", "jsonlt install --field-diff"] {
        repo.ok(install);
        let run = repo.without_programs("git diff");
        assert_eq!((run.code, changed_lines(&run.out)), (0, format!("+{}", table("a2"))));
    }
}

#[test]
fn the_external_diff_takes_every_form_of_call() {
    let repo = Repo::new();
    repo.ok("jsonlt install --no-hooks --field-diff");
    repo.diverge(T, ["H a1 b1 c1", "H a1 b1 c1 a2", "H a1 b1 c1 a3"]);
    repo.commit("gone.jsonlt", "H z1");
    repo.ok("git mv t.jsonlt u.jsonlt; git rm -q gone.jsonlt");
    repo.write("u.jsonlt", table("H a1 b1 c1 a2 b2"));
    repo.write("bad.jsonlt", "oops\n");
    assert_snapshot!(repo.run("git add -A; git diff --cached"), @r#"
    --- a/bad.jsonlt
    +++ b/bad.jsonlt
    @@ -0,0 +1 @@
    +oops
    === gone.jsonlt
    - header
      - $jsonlt: {"key":"id","version":1}
    - "z"
      - v: 1
    header changed, 1 removed
    === t.jsonlt → u.jsonlt
    ~ "b"
      ~ v: 1 → 2
    1 changed
    jsonlt: warning: showing a line diff: b/bad.jsonlt:1:1: PARSE_ERROR: invalid JSON: expected a value [invalid-json]
      help: correct the line by hand
    [exit 0]
    "#);
    repo.exits(0, "git -c color.ui=always diff --cached").says("\x1b[");
    repo.exits(0, "git reset -q --hard; git merge topic || git diff --cached")
        .says("* Unmerged path t.jsonlt");
}
