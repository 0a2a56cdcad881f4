//! The config, hooks and files in `tests/released`, under today's programs.

use insta::assert_snapshot;

use crate::support::{Repo, table};

const RELEASE: &str = "$PROJECT/tests/released/7e9a39a";
const OUR_CONFIG: &str = "git config --get-regexp '^(merge|diff)[.]jsonlt|^jsonlt[.]' | sort";

fn clone_as_released() -> Repo {
    let repo = Repo::without_drivers();
    repo.ok(&format!(
        "cd {RELEASE}/clone; to=$OLDPWD; cat config >>$to/.git/config
        cp gitattributes $to/.gitattributes; cp pre-* $to/.git/hooks"
    ));
    repo
}

/// Merges, diffs and both hooks, the earlier one included.
fn assert_works(repo: &Repo) {
    repo.diverge("t.jsonl", ["b1 a1", "b2 a1", "b1 a2"]);
    repo.ok("git merge -q --no-edit topic");
    repo.assert_file("t.jsonl", "b2 a2");
    repo.write("t.jsonl", table("a2 b2"));
    assert_eq!(repo.ok("git diff"), "");

    repo.write("members/m.txt", "{\"org\":1,\"my id\":2}\n{\"org\":1,\"my id\":1}\n");
    repo.write("log.jsonlt", table(&format!("H {}", "a1 ".repeat(10))));
    repo.exits(0, "git add -A; git commit -qm more").says("mine").says("compacted log.jsonlt");
    assert_eq!(repo.ok("jsonlt compact members/m.txt; git diff"), "");
    repo.exits(1, "echo '{' >>t.jsonl; git commit -qam bad").says("the commit is refused");
    repo.ok("git reset -q --hard");
}

fn assert_uninstalls(repo: &Repo) {
    repo.ok("jsonlt uninstall");
    assert_eq!(repo.ok(OUR_CONFIG), "diff.jsonlt.textconv cat -n\n");
    assert_eq!(repo.ok("ls .git/hooks | grep -v '[.]sample$'"), "pre-commit\n");
    assert_eq!(repo.read(".git/hooks/pre-commit"), "#!/bin/sh\necho mine >&2\n");
    let attributes = repo.read(".gitattributes");
    assert!(attributes.starts_with("*.png binary\n*.jsonl "), "{attributes}");
}

#[test]
fn a_clone_keeps_working_and_can_be_uninstalled() {
    let repo = clone_as_released();
    assert_works(&repo);
    assert_uninstalls(&repo);
}

#[test]
fn install_upgrades_a_clone_and_uninstall_still_restores_it() {
    let repo = clone_as_released();
    repo.exits(0, "jsonlt install >/dev/null; jsonlt install").says("nothing changed");
    let fresh = Repo::without_drivers();
    fresh.write(".gitattributes", repo.read(".gitattributes"));
    fresh.ok("jsonlt install --compact=90");
    let installed = format!(
        "{OUR_CONFIG} | grep -v ^jsonlt.undo; cd .git/hooks; cat pre-commit pre-merge-commit"
    );
    assert_eq!(repo.ok(&installed), fresh.ok(&installed));
    assert_works(&repo);
    assert_uninstalls(&repo);
}

#[test]
fn a_server_keeps_refusing_bad_pushes() {
    let repo = Repo::without_drivers();
    repo.ok(&format!(
        "git init -q --bare ../s; cat {RELEASE}/server/config >>../s/config
        cp {RELEASE}/server/pre-receive ../s/hooks; cp {RELEASE}/server/attributes ../s/info"
    ));
    repo.commit("t.jsonlt", "H a1");
    repo.ok("git push -q ../s main");
    repo.commit("t.jsonlt", "H a1 oops");
    repo.exits(1, "git push -q ../s main").says("the push is refused");
    repo.exits(1, "(cd ../s; jsonlt install); git push -q ../s main").says("the push is refused");
    assert_eq!(repo.ok(&format!("cd ../s; jsonlt uninstall >&2; {OUR_CONFIG}")), "");
    repo.ok("test ! -e ../s/info/attributes; git push -q ../s main");
}

#[test]
fn a_global_installation_keeps_working() {
    let repo = Repo::without_drivers();
    let before = repo.read("../.gitconfig");
    repo.ok(&format!(
        "cat {RELEASE}/global/config >>../.gitconfig
        mkdir -p ../.config/git; cp {RELEASE}/global/attributes ../.config/git"
    ));
    repo.diverge("t.jsonlt", ["H", "H a1", "H b1"]);
    for upgrade in ["true", "jsonlt install --global"] {
        let script =
            format!("{upgrade}; git merge -q topic; git diff HEAD~; git reset -q --hard HEAD~");
        repo.exits(0, &script).says("+ \"b\"");
    }
    repo.ok("jsonlt uninstall --global; test ! -e ../.config/git/attributes");
    assert_eq!(repo.read("../.gitconfig"), before);
}

const SECOND: &str = "$PROJECT/tests/released/802ad57";

/// The history that `accepted` and `stopped` belong to. Its last merge has the trailer.
fn second_release() -> Repo {
    let repo = Repo::without_drivers();
    repo.ok(&format!(
        "git fast-import --quiet <{SECOND}/history; git reset -q --hard
        cat {SECOND}/clone/config >>.git/config; cp {SECOND}/clone/pre-* .git/hooks"
    ));
    repo
}

#[test]
fn a_clone_of_the_second_release_works_and_is_upgraded_and_uninstalled() {
    for upgrade in ["true", "jsonlt install"] {
        let repo = second_release();
        repo.ok(&format!("{upgrade}; jsonlt doctor; git branch -qD topic"));
        repo.diverge("t.jsonl", ["b1 a1", "b2 a1", "b1 a2"]);
        repo.ok("git merge -q --no-edit topic");
        repo.assert_file("t.jsonl", "b2 a2");
        repo.exits(1, "echo '{' >>t.jsonl; git commit -qam bad").says("the commit is refused");
        assert_eq!(
            repo.ok(&format!(
                "jsonlt uninstall >&2; {OUR_CONFIG}; ls .git/hooks | sed '/sample$/d'"
            )),
            ""
        );
    }
}

#[test]
fn its_accepted_findings_and_its_trailer_still_count() {
    let repo = second_release();
    repo.ok("jsonlt audit --strict");
    repo.exits(1, "git rm -q .jsonlt-accepted; git commit -qm doubt; jsonlt audit")
        .says("[lost-change]");
    let without_trailer = "git checkout -q --detach $(git rev-list -1 --merges main); git commit -q --amend -m bare; jsonlt audit HEAD^!";
    repo.exits(1, without_trailer).says("[hidden-conflict]");
}

#[test]
fn its_half_finished_resolve_is_taken_up() {
    let repo = second_release();
    repo.ok(&format!(
        "git merge topic || rm .git/jsonlt-merged; cp -R {SECOND}/stopped/git/. .git; cp {SECOND}/stopped/*.jsonl* .; git add t.jsonlt"
    ));
    assert_eq!(repo.exits(1, "jsonlt resolve --list --format json").out.lines().count(), 1);
    repo.ok("jsonlt resolve --ours; git commit -q --no-edit; jsonlt audit");
    repo.assert_file("t.jsonl", "a3 b2");
    repo.assert_records("t.jsonlt", "a3 b1 c5");
}

#[test]
fn files_open_whole() {
    let script = format!(
        "cd {RELEASE}/files; jsonlt check --strict *; jsonlt list t.jsonlt
        jsonlt list --key id k.jsonl; jsonlt list --key id z.jsonl.gz
        for i in 0 1 2 3; do jsonlt archive state h.json.archive --index $i; done"
    );
    assert_snapshot!(Repo::folder().run(&script), @r#"
    {"id":"a","name":"café","price":0.10}
    {"big":12345678901234567890,"id":"b"}
    {"id":"a","v":1}
    {"id":"b","v":1}
    {"id":"a","v":1}
    {"n":[1,2,3]}
    {"n":[3,1,2]}
    {"n":[3],"x":1.0}
    {"x":2}
    [exit 0]
    "#);
}
