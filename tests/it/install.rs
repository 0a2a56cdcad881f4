//! `install`, `uninstall`, `track` and `doctor`.

use insta::assert_snapshot;

use crate::support::{Repo, table};

#[test]
fn install_says_what_it_changed_once() {
    let repo = Repo::without_drivers();
    assert_snapshot!(repo.run("jsonlt install; jsonlt install; jsonlt doctor"), @r"
    set jsonlt.programs
    set merge.jsonlt-base.driver
    set merge.jsonlt.driver
    set merge.jsonlt.name
    set merge.jsonlt.recursive
    set diff.jsonlt.textconv
    set diff.jsonlt.wordRegex
    added `*.jsonlt text=auto eol=lf merge=jsonlt diff=jsonlt` to .gitattributes
    installed the pre-commit hook
    installed the pre-merge-commit hook
    installed the prepare-commit-msg hook
    already installed: nothing changed
    0 problems in the set-up for 0 tracked files
    [exit 0]
    ");
}

#[test]
fn uninstall_restores_what_was_there() {
    let repo = Repo::without_drivers();
    repo.write(".gitattributes", "*.png binary");
    repo.write(".git/hooks/pre-commit", "#!/bin/sh\necho mine\n");
    repo.ok("git config diff.jsonlt.textconv 'cat -n'");
    let everything = "cat .git/config .gitattributes .git/hooks/pre-commit; ls .git/hooks";
    let before = repo.ok(everything);
    repo.ok("jsonlt install; jsonlt install --field-diff --compact=30; jsonlt uninstall");
    assert_eq!(repo.ok(everything), before);
    repo.exits(0, "jsonlt uninstall").says("nothing changed");
}

#[test]
fn a_global_install_serves_new_repositories() {
    let repo = Repo::folder();
    let before = repo.read("../.gitconfig");
    repo.ok("jsonlt install --global; git init -q");
    repo.diverge("t.jsonlt", ["H", "H a1", "H b1"]);
    repo.ok("git merge topic; jsonlt doctor; jsonlt uninstall --global; test ! -e ../.config/git/attributes");
    assert_eq!(repo.read("../.gitconfig"), before);
}

#[test]
fn a_clone_needs_only_install_and_stays_clean() {
    let repo = Repo::without_drivers();
    repo.exits(0, "jsonlt track 'my data/*.jsonl' --key org,id").says("run `jsonlt install`");
    assert_snapshot!(repo.read(".gitattributes"), @r#""my data/*.jsonl" text=auto eol=lf merge=jsonlt diff=jsonlt-org,id jsonlt-key=org,id"#);
    repo.commit("my data/t.jsonl", r#"{"id":2,"org":1} {"id":1,"org":1}"#);
    assert_eq!(repo.ok("git clone -q . ../clone; cd ../clone; jsonlt install >&2; jsonlt doctor >&2; git status --short"), "");
    assert_eq!(repo.ok("cd ../clone; jsonlt compact my*/t.jsonl; git diff"), "");
}

#[test]
fn track_keeps_the_rest_of_a_line() {
    let repo = Repo::new();
    repo.write(".gitattributes", "*.log merge=union jsonlt-compact\n");
    repo.exits(0, "jsonlt track '*.log' --key id --dialect jsonl; jsonlt track '*.log'")
        .says("already tracked");
    assert_snapshot!(repo.read(".gitattributes"), @"*.log text=auto eol=lf merge=jsonlt diff=jsonlt-id+jsonl jsonlt-key=id jsonlt-dialect=jsonl jsonlt-compact");
}

#[test]
fn a_key_from_a_clone_never_becomes_shell_syntax() {
    for key in [
        "x';touch${IFS}pwned;'",
        "$(touch${IFS}pwned)",
        "`>pwned`",
        r#"["a\n>pwned\n","'"]"#,
        "--git",
    ] {
        let repo = Repo::without_drivers();
        repo.attributes(&format!("*.jsonl merge=jsonlt diff=jsonlt-{key} jsonlt-key={key}"));
        let fields: Vec<String> = serde_json::from_str(key).unwrap_or(vec![key.into()]);
        let record = |id: u8| {
            serde_json::Value::from_iter(fields.iter().map(|field| (field.clone(), id))).to_string()
                + "\n"
        };
        repo.write("t.jsonl", record(2) + &record(1));
        repo.ok("jsonlt install; git add -A; git commit -qm start; jsonlt compact t.jsonl");
        assert_eq!(repo.exits(0, "git diff; test ! -e pwned").to_string(), "[exit 0]", "{key}");
    }
}

#[test]
fn a_linked_attributes_file_is_not_written_through() {
    let repo = Repo::without_drivers();
    repo.exits(2, "echo mine >../file; ln -s ../file .gitattributes; jsonlt install")
        .says("symbolic link");
    assert_eq!(repo.exits(2, "jsonlt install").out, "", "a failure is not \"already installed\"");
    assert_eq!(repo.read("../file"), "mine\n");
}

#[test]
fn doctor_gives_each_problem_its_remedy() {
    let repo = Repo::without_drivers();
    repo.attributes("a.jsonl merge=jsonlt diff=jsonlt-org,id jsonlt-key=org, id\nb.jsonl merge=jsonlt # why\nc.jsonl merge=jsonlt jsonlt-kye=id");
    repo.write("keyed.jsonlt", table("H"));
    repo.commit("keyless.jsonlt", "a1");
    assert_snapshot!(repo.run("jsonlt doctor"), @"
    problem: .gitattributes:1: git ends the value at the space, and reads only `jsonlt-key=org,`
      help: remove the space after the comma, as in `org,id`
    problem: .gitattributes:2: git ignores this whole line, because `#` is not an attribute
      help: write values without spaces or quotes around them, and comments on lines of their own
    problem: .gitattributes:3: jsonlt-kye is not an attribute; the attributes are jsonlt-key, jsonlt-key-optional, jsonlt-pairs, jsonlt-dialect, jsonlt-merge, jsonlt-rules, jsonlt-volatile, jsonlt-identity, jsonlt-ignore, jsonlt-compact, jsonlt-append-only, jsonlt-schema, jsonlt-table, jsonlt-unique, jsonlt-refs
      help: correct the name
    problem: merge=jsonlt is declared but not configured, so git silently merges by line
      help: run `jsonlt install`
    problem: diff=jsonlt-org,id is declared but not configured, so git shows raw lines
      help: run `jsonlt install`
    problem: keyed.jsonlt lacks the attribute merge=jsonlt, so git merges it by line
      help: run `jsonlt track keyed.jsonlt`
    problem: keyless.jsonlt lacks the attribute merge=jsonlt, so git merges it by line
      help: run `jsonlt track keyless.jsonlt`
    problem: keyless.jsonlt has no key: no header names one, and jsonlt-key is not set
      help: run `jsonlt track keyless.jsonlt --key id`
    8 problems in the set-up for 2 tracked files
    [exit 1]
    ");
    repo.without_programs("$PROGRAMS/jsonlt doctor").says("jsonlt-merge is not on PATH");

    repo.ok("echo '*.jsonlt jsonlt-key=id' >.gitattributes; jsonlt install");
    repo.exits(1, "jsonlt doctor").says("diff driver that does not know its key");
    repo.exits(1, "jsonlt track keyless.jsonlt --key idd; jsonlt doctor")
        .says("no record of keyless.jsonlt has the key \"idd\"");
    repo.ok("jsonlt track keyless.jsonlt --key id; jsonlt doctor");
    repo.attributes("*.jsonl merge=jsonlt jsonlt-rules=v:max jsonlt-schema=none.json");
    repo.write("t.jsonl", table("a1"));
    repo.exits(1, "git add -A; jsonlt doctor")
        .says("do nothing without a key")
        .says("cannot read the schema");
    repo.exits(2, "jsonlt track $PWD/t.jsonl");
    repo.exits(2, "mkdir data; jsonlt track data").says("name files in or below this folder");
}

#[test]
fn a_linked_work_tree_does_not_take_the_programs_with_it() {
    let repo = Repo::without_drivers();
    repo.diverge("t.jsonlt", ["H", "H a1", "H b1"]);
    let install = "mkdir node_modules; cp $PROGRAMS/jsonlt $PROGRAMS/jsonlt-merge $PROGRAMS/jsonlt-diff node_modules
        node_modules/jsonlt install";
    repo.ok(&format!("{install}; git worktree add -q ../linked; cd ../linked; {install}"));
    repo.ok("git worktree remove --force ../linked");
    let merge = repo.off_path("git merge -q --no-edit topic");
    assert!(merge.err.is_empty(), "{merge}");
    repo.assert_file("t.jsonlt", "H a1 b1");
}
