//! The hooks, under real commits and pushes.

use crate::support::{Repo, external, table};

const T: &str = "d/t.jsonlt";

fn hooked(init: &str) -> Repo {
    let repo = Repo::folder();
    repo.ok(&format!("git init -q {init}; jsonlt install"));
    repo.attributes("*.jsonlt jsonlt-compact");
    repo.write("other/file", "text\n");
    // The first commit has no HEAD to compare with.
    repo.commit(T, "H b1 a1");
    assert_committed(&repo, "H a1 b1");
    repo
}

#[track_caller]
fn assert_committed(repo: &Repo, shorthand: &str) {
    assert_eq!(repo.ok("git cat-file blob HEAD:d/t.jsonlt"), table(shorthand));
}

/// A bad table is refused, and a good one is compacted, leaving nothing stale.
#[track_caller]
fn assert_guards(repo: &Repo, commit: &str) {
    repo.write(T, table("H a1 b1 oops"));
    let refusal = repo.run(commit).says("d/t.jsonlt:4:1: error");
    assert_ne!(refusal.code, 0);
    repo.write(T, table("H a1 b1 a2"));
    repo.exits(0, &format!("git reset -q; {commit}")).says("compacted d/t.jsonlt");
    assert_committed(repo, "H a2 b1");
    assert_eq!(repo.ok("git diff-files --name-only; git status --short"), "", "{commit}");
}

#[test]
fn every_way_to_commit() {
    for commit in [
        "git add -A; git commit -qm x",
        "git commit -qam x",
        "git commit -qm x d/t.jsonlt",
        "git commit -qm x -i d/t.jsonlt",
        "echo y | git commit -qm x -p",
        "git commit -qam x --amend",
        "cd other; git commit -qm x ../d/t.jsonlt",
    ] {
        assert_guards(&hooked(""), commit);
    }
}

#[test]
fn every_repository_format() {
    let reftable = Repo::has_reftable().then_some(("--ref-format=reftable", "true"));
    let formats = [
        ("--object-format=sha256", "true"),
        ("", "git config core.splitIndex true; git update-index --split-index"),
        ("", "git sparse-checkout set --sparse-index d"),
        ("", "git config feature.manyFiles true; git update-index --index-version 4"),
    ];
    for (init, setup) in formats.into_iter().chain(reftable) {
        let repo = hooked(init);
        repo.ok(setup);
        assert_guards(&repo, "git commit -qm x d/t.jsonlt");
    }
}

#[test]
fn a_linked_work_tree() {
    let repo = hooked("");
    repo.ok("git worktree add -q ../linked");
    repo.write("../linked/d/t.jsonlt", table("H a1 b1 a2"));
    assert_eq!(repo.ok("cd ../linked/d; git commit -qm x t.jsonlt; git status --short"), "");
    repo.assert_file("../linked/d/t.jsonlt", "H a2 b1");
    repo.assert_file(T, "H a1 b1");
}

#[test]
fn only_the_staged_bytes_count_and_unstaged_edits_stay() {
    let repo = hooked("");
    let stage_then_write = |staged, unstaged| {
        repo.write(T, table(staged));
        repo.ok("git add -A");
        repo.write(T, table(unstaged));
    };
    stage_then_write("H oops", "H a1");
    repo.exits(1, "git commit -qm x");
    for (staged, unstaged, committed) in
        [("H a1 a2", "H oops", "H a2"), ("H a2 a3", "H a2 a3 c1", "H a3")]
    {
        stage_then_write(staged, unstaged);
        repo.exits(0, "git commit -qm x").says("in the index only");
        assert_committed(&repo, committed);
        repo.assert_file(T, unstaged);
    }
}

#[test]
fn deleted_renamed_and_merely_intended_files() {
    let repo = hooked("");
    repo.write("later.jsonlt", "oops\n");
    repo.ok("git add -N later.jsonlt; git mv d/t.jsonlt u.jsonlt; git commit -qm rename; git rm -q u.jsonlt; git commit -qm delete");
    assert_eq!(repo.ok("git ls-tree -r --name-only HEAD"), ".gitattributes\nother/file\n");
    repo.exits(1, "git mv other/file bad.jsonlt; git commit -qm rename");
}

#[test]
fn install_compact_is_a_default_that_attributes_override() {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install --compact");
    repo.attributes("keep.jsonlt -jsonlt-compact\nledger.jsonlt jsonlt-append-only");
    for (name, expected) in
        [("t.jsonlt", "H a2"), ("keep.jsonlt", "H a1 a2"), ("ledger.jsonlt", "H a1 a2")]
    {
        repo.commit(name, "H a1");
        repo.commit(name, "H a1 a2");
        repo.assert_file(name, expected);
    }
}

#[test]
fn a_clean_merge_is_checked_too() {
    for (theirs, message, finish) in
        [("H oops", "the commit is refused", 1), ("H a1 a2", "run `git commit`", 0)]
    {
        let repo = hooked("");
        repo.write("new.jsonlt", table(theirs));
        repo.ok("git switch -qc topic; git add -A; git commit -qnm x; git switch -q main");
        repo.exits(1, "git merge --no-ff topic").says(message);
        repo.exits(finish, "git commit -q --no-edit");
    }
}

#[test]
fn an_existing_hook_keeps_running_under_hooks_path() {
    let repo = Repo::without_drivers();
    repo.write("../hooks/pre-commit", "#!/bin/sh\necho mine >&2\ntest ! -e veto\n");
    repo.ok("chmod +x ../hooks/pre-commit; git config core.hooksPath ../hooks; jsonlt install");
    repo.exits(0, "git add -A; git commit -qm x").says("mine");
    repo.exits(1, "touch veto; git commit -qm x --allow-empty");
    repo.exits(1, "rm veto; echo oops >t.jsonlt; git add -A; git commit -qm x")
        .says("invalid-json");
    assert_eq!(repo.without_programs("git commit -qm x").says("were not checked").code, 0);
}

#[test]
fn a_hook_manager_gets_the_lines_to_add() {
    let repo = Repo::without_drivers();
    repo.exits(0, "git config core.hooksPath .husky/_; jsonlt install; test ! -e .husky")
        .says("Add to .husky/pre-commit:\n  jsonlt hook pre-commit");
}

#[test]
fn the_pre_commit_framework_runs_our_definition() {
    let Some(python) = external("JSONLT_PYTHON", "the pre-commit framework") else { return };
    let repo = Repo::without_drivers();
    let revision = repo.ok("git init -q ../source; cd ../source; cp $PROJECT/.pre-commit-hooks.yaml .; git add -A; git commit -qm x; git rev-parse HEAD");
    let source = repo.path("../source");
    repo.write(
        ".pre-commit-config.yaml",
        format!(
            "repos:\n- repo: {}\n  rev: '{}'\n  hooks:\n  - id: jsonlt-check-system\n",
            source.display(),
            revision.trim()
        ),
    );
    repo.exits(0, &format!("'{}' -m pre_commit install; jsonlt install", python.display()))
        .says("pre-commit manages the hooks");
    repo.commit(T, "H a1");
    repo.write(T, table("H oops"));
    repo.exits(1, "git commit -qam x").says("invalid-json");
}

#[test]
fn a_server_refuses_a_bad_push() {
    let repo = Repo::new();
    repo.ok("git init -q --bare ../server; git remote add origin ../server; cd ../server; jsonlt install");
    repo.attributes("*.jsonlt jsonlt-append-only");
    repo.commit(T, "H a1");
    repo.ok("git push -q origin main main:old");
    for (version, code) in [("H a1 oops", "invalid-json"), ("H a2", "not-append-only")] {
        repo.commit(T, version);
        repo.exits(1, "git push origin main").says(code).says("the push is refused");
        repo.exits(1, "git push origin main:new").says(code);
        repo.ok("git reset -q --hard HEAD~1");
    }
    repo.commit(T, "H a1 a2");
    repo.ok("git push -q origin main :old");
}
