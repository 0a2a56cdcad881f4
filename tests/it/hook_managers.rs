//! Our hooks and drivers beside other people's: hook managers, shared folders, and a bare PATH.

use crate::support::{Repo, has_tools, table};

const T: &str = "t.jsonlt";
const BAD_COMMIT: &str = "echo oops >bad.jsonlt; git add bad.jsonlt; git commit -qm bad";

/// A record that is staged, and an unstaged one that the converted text would put in another place.
fn assert_keeps_unstaged_work(repo: &Repo, commands: &[&str]) {
    repo.write("notes", "one\n");
    repo.commit(T, "H a1 b1 -a");
    for (round, command) in commands.iter().enumerate() {
        repo.write(T, repo.ok("git cat-file blob HEAD:t.jsonlt") + &table(&format!("c{round}")));
        repo.ok("git add t.jsonlt; echo more >>notes; jsonlt put t.jsonlt '{\"id\":\"a\"}'");
        let before = (repo.read(T), repo.read("notes"));
        repo.ok(command);
        assert_eq!((repo.read(T), repo.read("notes")), before, "{command}");
    }
}

#[test]
fn a_patch_that_a_hook_saves_applies_again() {
    let repo = Repo::without_drivers();
    let stash = "git diff $1 >../patch; git checkout -q .; git apply ../patch";
    repo.write(
        ".git/hooks/pre-commit",
        format!("#!/bin/sh -e\n{stash}\njsonlt-diff t.jsonlt >../state\n")
            .replace("git apply", "git apply --allow-empty"),
    );
    repo.ok("chmod +x .git/hooks/pre-commit; jsonlt install");
    assert_keeps_unstaged_work(&repo, &["git commit -qm x", &stash.replace("$1", "--binary")]);
    assert!(!repo.read("../state").contains("$deleted"), "a hook can still ask for the state");
}

#[test]
fn lefthook() {
    if has_tools(&["lefthook"], "lefthook") {
        let repo = Repo::without_drivers();
        let config = |hook: &str, command: &str| {
            format!("{hook}:\n  commands:\n    it:\n      run: '{command}'\n")
        };
        repo.write("lefthook.yml", config("pre-commit", "true"));
        repo.exits(0, "lefthook install; jsonlt install").says("Add to lefthook.yml");
        repo.exits(1, "jsonlt doctor").says("does not run jsonlt's pre-commit hook");
        let hooks = ["pre-commit", "pre-merge-commit"];
        repo.write(
            "lefthook.yml",
            hooks.map(|hook| config(hook, &format!("jsonlt hook {hook}"))).concat(),
        );
        repo.ok("lefthook install; jsonlt doctor");
        assert_keeps_unstaged_work(&repo, &["git commit -qm x", "lefthook run pre-commit"]);
        repo.exits(1, BAD_COMMIT).says("[invalid-json]");
    }
}

#[test]
fn husky_with_lint_staged() {
    if has_tools(&["husky", "lint-staged"], "husky and lint-staged") {
        let repo = Repo::without_drivers();
        repo.write(".lintstagedrc.json", r#"{"*":"true"}"#);
        repo.ok(
            "jsonlt install; echo {} >package.json; husky; echo lint-staged >.husky/pre-commit",
        );
        repo.exits(1, "jsonlt doctor").says("Add to .husky/pre-commit");
        repo.ok("for hook in pre-commit pre-merge-commit; do echo jsonlt hook $hook >>.husky/$hook; done");
        repo.ok("jsonlt doctor");
        assert_keeps_unstaged_work(&repo, &["git commit -qm x", "lint-staged"]);
        repo.exits(1, BAD_COMMIT).says("[invalid-json]");
        repo.exits(1, "jsonlt uninstall; grep -rq jsonlt .git/hooks");
    }
}

#[test]
fn pre_commit_moves_our_hook_aside() {
    if has_tools(&["pre-commit"], "pre-commit moving our hook") {
        let repo = Repo::without_drivers();
        repo.write(".git/hooks/pre-commit", "#!/bin/sh\necho mine\n");
        repo.write(".pre-commit-config.yaml", "repos: []\n");
        repo.ok(
            "chmod +x .git/hooks/pre-commit; jsonlt install; pre-commit install; jsonlt doctor",
        );
        assert_keeps_unstaged_work(&repo, &["git commit -qm x"]);
        repo.exits(1, BAD_COMMIT).says("mine").says("[invalid-json]");
        repo.exits(1, "jsonlt uninstall; grep -rq jsonlt .git/hooks");
        repo.exits(0, "git commit -qm bad").says("mine");
        repo.exits(0, "jsonlt install").says("pre-commit install --hook-type pre-merge-commit");
    }
}

#[test]
fn fix_under_pre_commit_passes_over_fixtures() {
    let repo = Repo::without_drivers();
    repo.attributes("fixtures/** -jsonlt-dialect");
    ["fixtures/t.jsonl", "t.jsonl"].iter().for_each(|name| repo.write(name, "1\r\n"));
    repo.ok("$(sed -n 's/.*entry: \\(jsonlt fix.*\\)/\\1/p' $PROJECT/.pre-commit-hooks.yaml) fixtures/* t.jsonl");
    assert_eq!([repo.read("fixtures/t.jsonl"), repo.read("t.jsonl")], ["1\r\n", "1\n"]);
}

#[test]
fn a_hook_that_looks_at_its_own_name_still_guards() {
    for (script, is_chained) in [
        (
            "#!/bin/sh\nfor part in \"$0.d\"/*; do [ ! -x \"$part\" ] || \"$part\" || exit; done",
            true,
        ),
        ("#!/usr/bin/env bash\n[[ $(basename $0) != pre-commit ]] || exec ${0}.d/guard", true),
        ("case ${0##*/} in pre-commit) test ! -e veto; esac", true),
        ("#!/bin/sh -e\ntest ! -e veto -o ! -d \"$0.d\"\ntrue", true),
        ("#!/bin/bash\nme=$0\n(return 0 2>/dev/null) || test ! -e veto", true),
        (
            "#!/bin/sh\nfor part in \"$0\".*; do [ ! -f $part ] || sh $part; done; test ! -e veto",
            false,
        ),
        ("#!/bin/bash\n[ ! -d \"${BASH_SOURCE[0]}.d\" ] || test ! -e veto", false),
        ("#!/bin/sh\n[ -n \"$BASH\" ] || exec bash \"$0\" \"$@\"\ntest ! -e veto", false),
    ] {
        let repo = Repo::without_drivers();
        repo.write(".git/hooks/pre-commit", format!("{script}\n"));
        repo.write(".git/hooks/pre-commit.d/guard", "#!/bin/sh\ntest ! -e veto\n");
        repo.ok("chmod -R +x .git/hooks; jsonlt install; git commit -qm x --allow-empty");
        repo.exits(1, "touch veto; git commit -qm x --allow-empty");
        repo.exits((!is_chained).into(), "rm veto; jsonlt doctor");
        repo.exits(is_chained.into(), BAD_COMMIT);
    }
}

#[test]
fn the_advice_for_a_hook_that_stays_keeps_both_checks() {
    let repo = Repo::without_drivers();
    repo.ok("git init -q --bare ../server; git commit -qm start --allow-empty");
    let own = "#!/bin/sh\n: $(readlink $0)\nexec sh -c '! grep -q veto && test ! -e veto'\n";
    for (folder, hook) in
        [(".", ".git/hooks/pre-commit"), ("../server", "../server/hooks/pre-receive")]
    {
        repo.write(hook, own);
        let advice = repo.exits(0, &format!("chmod +x {hook}; cd {folder}; jsonlt install")).err;
        let lines = advice.split_once("first line:").unwrap().1;
        repo.write(hook, format!("{own}{lines}"));
        repo.exits(1, &format!("cd {folder}; jsonlt doctor")).says("does not run jsonlt's");
        repo.write(hook, own.replacen('\n', lines, 1));
    }
    repo.exits(1, "touch veto; git commit -qm x --allow-empty");
    repo.exits(1, "rm veto; git push -q ../server main; git push -q ../server main:veto")
        .says("-> veto");
    repo.exits(1, BAD_COMMIT).says("[invalid-json]");
    repo.exits(1, "git commit -qnm bad; git push -q ../server main").says("[invalid-json]");
}

#[test]
fn doctor_notices_a_hook_that_no_longer_runs() {
    for lapse in
        ["git config core.hooksPath other", "chmod -x $hook", "echo true >$hook", "rm $hook"]
    {
        let repo = Repo::without_drivers();
        repo.ok(&format!("jsonlt install; hook=.git/hooks/pre-commit; {lapse}"));
        repo.exits(1, "jsonlt doctor").says("does not run jsonlt's pre-commit hook");
        repo.ok("jsonlt install; jsonlt doctor");
        repo.exits(1, BAD_COMMIT);
        repo.exits(
            1,
            "git config core.hooksPath third; jsonlt uninstall; grep -rq 'jsonlt hook' .",
        );
    }
}

#[test]
fn a_shared_hooks_folder_stays_until_its_last_user_leaves() {
    let repo = Repo::folder();
    repo.ok("git config --global core.hooksPath $HOME/hooks");
    repo.ok(
        "for name in a b gone; do git init -q $name; (cd $name; jsonlt install); done; rm -rf gone",
    );
    repo.exits(0, "cd a; jsonlt uninstall").says("other repositories may use them");
    repo.exits(1, &format!("cd b; {BAD_COMMIT}"));
    assert_eq!(repo.ok("cd b; jsonlt uninstall >&2; ls ../../hooks"), "");
}

#[test]
fn drivers_and_hooks_are_found_where_they_were_installed_from() {
    let repo = Repo::without_drivers();
    repo.ok("mkdir \"../it's 100%\"; cp $PROGRAMS/jsonlt $PROGRAMS/jsonlt-merge $PROGRAMS/jsonlt-diff ../it*");
    let install = repo.off_path("../it*/jsonlt install; ../it*/jsonlt doctor");
    assert_eq!((install.code, &*install.err), (0, ""));
    repo.diverge(T, ["H a1", "H a1 a2", "H a1 b1"]);
    let run =
        repo.off_path(&format!("git merge -q --no-edit topic; git diff HEAD~2; {BAD_COMMIT}"));
    assert_eq!(run.says(r#"-{"id":"a","v":1}"#).says("the commit is refused").code, 1);
}
