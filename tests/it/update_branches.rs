//! `jsonlt update-branches`, against a bare remote that merges by line, as a hosting site does.

use insta::assert_snapshot;

use crate::support::{Repo, has_tools, json_lines, table};

const T: &str = "t.jsonl";
const UPDATE: &str = "jsonlt update-branches --from main";
const KEYED: &str = "*.jsonl merge=jsonlt jsonlt-key=id";

/// No driver is installed anywhere.
fn hosted(attributes: &str, versions: [&str; 3]) -> Repo {
    let repo = Repo::without_drivers();
    repo.attributes(attributes);
    repo.diverge(T, versions);
    repo.ok("git init -q --bare ../host; git remote add origin ../host; git push -q origin --all");
    repo
}

fn on_host(repo: &Repo, branch: &str) -> String {
    repo.ok(&format!("git -C ../host cat-file blob '{branch}':t.jsonl"))
}

#[test]
fn ten_branches_land_one_by_one_and_an_eleventh_is_left_alone() {
    let repo = hosted(KEYED, ["z1", "z2", "z3"]);
    for id in 'a'..='j' {
        repo.ok(&format!("git switch -qc {id} main"));
        repo.commit(T, &format!("z2 {id}1"));
    }
    repo.ok("git push -q origin --all; git clone -q ../host ../ci");
    let contested = repo.ok("git rev-parse topic");
    for (round, id) in ('a'..='j').enumerate() {
        let second_parent = if round % 2 == 0 { format!("-p {id}") } else { String::new() };
        repo.ok(&format!(
            "cd ../host; tree=$(git merge-tree --write-tree main {id})
            git update-ref refs/heads/main $(git commit-tree -p main {second_parent} -m land $tree); git branch -D {id}"
        ));
        repo.exits(1, &format!("cd ../ci; {UPDATE} --all"))
            .says("t.jsonl: \"z\": edited on both sides");
    }
    let mut landed: Vec<_> =
        on_host(&repo, "main").lines().map(|line| format!("{line}\n")).collect();
    landed.sort();
    assert_eq!(landed.concat(), table("a1 b1 c1 d1 e1 f1 g1 h1 i1 j1 z2"));
    assert_eq!(repo.ok("cd ../host; jsonlt audit; git rev-parse topic"), contested);
}

#[test]
fn it_acts_only_where_a_line_merge_would_stop_or_be_wrong() {
    let cases = [
        (["a1", "a1 b1", "a1 c1"], "updated", "a1 b1 c1"),
        (["b1 c1", "a1 b1 c1", "b1 c1 d1"], "not-needed", "b1 c1 d1"),
        // By line the new row would be there twice, and then a conflict would be hidden.
        (["b1 c1", "a1 b1 c1", "b1 c1 a1"], "updated", "b1 c1 a1"),
        (["b1 c1", "a1 b1 c1", "b1 c1 a2"], "conflict", "b1 c1 a2"),
    ];
    for (versions, outcome, expected) in cases {
        let repo = hosted(KEYED, versions);
        let run =
            repo.exits((outcome == "conflict").into(), &format!("{UPDATE} --format json topic"));
        assert_eq!(json_lines(&run.out)[0]["outcome"], outcome);
        assert_eq!(on_host(&repo, "topic"), table(expected));
    }
}

#[test]
fn the_result_has_the_settings_and_the_clone_is_left_alone() {
    let repo = hosted("", ["a1", "a2 b1", "a3"]);
    repo.attributes(&format!("{KEYED} jsonlt-rules=v:max"));
    repo.ok("git commit -qam rules; git push -q origin main; git switch -q --detach topic; echo edit >>t.jsonl; echo new >new; git add new
        git config --global --remove-section user");
    let state = "git status --short; git rev-parse HEAD main topic; cat t.jsonl .git/config";
    let before = repo.ok(state);
    repo.exits(0, &format!("{UPDATE} --dry-run topic")).says("would be updated");
    assert_eq!(on_host(&repo, "topic"), table("a3"));
    repo.exits(0, &format!("{UPDATE} topic")).says("rules discarded 1 value");
    assert_eq!((on_host(&repo, "topic"), repo.ok(state)), (table("a3 b1"), before));
    repo.exits(0, &format!("{UPDATE} topic")).says("needs no update");
}

#[test]
fn each_branch_has_its_own_outcome_and_no_name_or_hook_is_run() {
    let repo = hosted(KEYED, ["a1", "a2 b1", "a3"]);
    repo.write("notes", "main\n");
    repo.ok(r#"git add -A; git commit -qm notes
        branch() { git switch -q --detach main~2; printf "$2" >>t.jsonl; printf "$3" >"$4"; git add -A; git commit -qm x; git update-ref "refs/heads/$1" HEAD; }
        branch '-$(touch${IFS}pwned)|<b>' '{"id":"c"}\n' 1 other; branch prose '{"id":"c"}\n' theirs notes
        branch broken '{"id":"c"}\n' oops new.jsonl; git push -q origin --all
        for hook in pre-push reference-transaction post-index-change; do printf '#!/bin/sh\ntouch pwned\n' >.git/hooks/$hook; chmod +x .git/hooks/$hook; done"#);
    let run = repo.run(&format!(
        "{UPDATE} --all --dry-run --format markdown || {UPDATE} --all || {UPDATE} gone"
    ));
    assert_snapshot!(run, @r#"
    **Merging <code>main</code> by key**

    | Branch | Outcome | Details |
    |---|---|---|
    | <code>-&#36;(touch&#36;{IFS}pwned)&#124;&#60;b&#62;</code> | would be updated | <code>t.jsonl: merged by key</code> |
    | <code>broken</code> | skipped: the result would not pass `jsonlt check` | <code>new.jsonl:1:1: invalid JSON: expected a value &#91;invalid-json&#93;</code> |
    | <code>prose</code> | skipped: merge it locally | <code>notes: git cannot merge it</code> |
    | <code>topic</code> | skipped: merge it locally, and run `jsonlt resolve` | <code>t.jsonl: "a": edited on both sides (v)</code> |

    Land an updated branch by merge or squash: the site's rebase button drops the merge, and conflicts again. The push can dismiss approvals.
    -$(touch${IFS}pwned)|<b>: updated
      - t.jsonl: merged by key
    broken: skipped: the result would not pass `jsonlt check`
      - new.jsonl:1:1: invalid JSON: expected a value [invalid-json]
    prose: skipped: merge it locally
      - notes: git cannot merge it
    topic: skipped: merge it locally, and run `jsonlt resolve`
      - t.jsonl: "a": edited on both sides (v)
    gone: failed
      - the remote has no such branch
    jsonlt: Land an updated branch by merge or squash: the site's rebase button drops the merge, and conflicts again. The push can dismiss approvals.
    [exit 2]
    "#);
    repo.ok("test ! -e pwned");
}

#[test]
fn a_branch_that_moved_meanwhile_stays_where_it_went() {
    for elsewhere in ["refs/heads/topic topic~1", "-d refs/heads/topic"] {
        let repo = hosted(KEYED, ["a1", "a1 b1", "a1 c1"]);
        repo.write("../receive", format!("#!/bin/sh\ngit -C \"$1\" update-ref {elsewhere}\ngit -C \"$1\" show-ref >$HOME/refs\nexec git receive-pack \"$1\"\n"));
        repo.exits(1, &format!("chmod +x ../receive; git config remote.origin.receivepack $HOME/receive; {UPDATE} topic")).says("moved meanwhile");
        assert_eq!(repo.ok("git -C ../host show-ref"), repo.read("../refs"));
    }
}

#[test]
fn a_file_that_must_not_be_merged_by_line_is_not() {
    let repo = hosted(&format!("{KEYED}\nlock -merge"), ["a1", "a1 b1", "a1 c1"]);
    repo.ok("git switch -q --detach main~1; seq 9 >lock; git add lock; git commit -qm lock; git tag lock
        for side in main topic; do git switch -q $side; git merge -q lock; done
        echo end >>lock; git commit -qam end; git switch -q main; sed -i 1d lock; git commit -qam start; git push -q origin --all");
    repo.exits(1, &format!("{UPDATE} topic")).says("lock: git cannot merge it");
    repo.exits(
        2,
        &format!(
            "git clone -q --depth 1 file://$HOME/host ../shallow; cd ../shallow; {UPDATE} topic"
        ),
    )
    .says("--unshallow");
}

#[test]
fn a_large_file_is_uploaded_before_its_pointer() {
    if has_tools(&["git-lfs"], "updating a branch with LFS") {
        let repo = Repo::without_drivers();
        repo.ok(
            "git lfs install; git init -q --bare ../host; git remote add origin file://$HOME/host",
        );
        repo.attributes(&format!("{KEYED} filter=lfs -text"));
        repo.diverge(T, ["a1", "a1 b1", "a1 c1"]);
        repo.ok(&format!("git push -q origin --all; {UPDATE} topic; git clone -q -b topic file://$HOME/host ../fresh"));
        repo.assert_file("../fresh/t.jsonl", "a1 b1 c1");
    }
}

#[test]
fn it_works_in_a_partial_clone_and_fetches_no_file_that_it_does_not_read() {
    for filter in ["blob:none", "tree:0"] {
        let repo = hosted(KEYED, ["a1 d1 e1 f1", "a1 d1 e1 f1 b1", "a1 d1 e1 f1 c1"]);
        repo.ok("git switch -q topic; mkdir deep; echo large >deep/asset; git add -A; git commit -qm asset; git push -q origin topic");
        repo.ok(&format!(
            "git -C ../host config uploadpack.allowFilter true; git clone -q --no-checkout --filter={filter} file://$HOME/host ../ci"
        ));
        let missing = repo.ok(&format!(
            "cd ../ci; {UPDATE} topic; git rev-list --objects --missing=print origin/topic"
        ));
        assert!(missing.contains(&format!("?{}", repo.ok("git rev-parse topic:deep/asset"))));
        assert_eq!(on_host(&repo, "topic"), table("a1 d1 e1 f1 c1 b1"));
    }
}

#[test]
fn a_squash_of_an_updated_branch_only_appends() {
    let repo = hosted("*.jsonl merge=jsonlt jsonlt-append-only", ["z1", "z1 b1", "z1 a1"]);
    repo.exits(0, &format!("{UPDATE} topic")).says("rebase button").says("dismiss approvals");
    repo.commit(T, "z1 b1 c1");
    repo.ok(&format!("git push -q origin main; {UPDATE} topic"));
    assert_eq!(on_host(&repo, "topic"), table("z1 b1 c1 a1"));
    repo.ok("git fetch -q; git merge -q --squash origin/topic; git commit -qm squash; jsonlt check --since HEAD~");
}

#[test]
fn it_signs_when_git_would_and_turns_configured_hooks_off() {
    let repo = hosted(KEYED, ["a1", "a1 b1", "a1 c1"]);
    let signature = "-----BEGIN PGP SIGNATURE-----\\nx\\n-----END PGP SIGNATURE-----\\n";
    repo.write("../bin/sign", format!("#!/bin/sh\ncat >/dev/null; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2; printf -- '{signature}'\n"));
    // Transports run with the config that hooks would be looked up in.
    repo.write("../bin/git-remote-spy", "#!/bin/sh\ngit config hook.a=b.enabled >>$HOME/seen || echo on >>$HOME/seen\nexec git remote-ext \"$1\" \"git %s $2\"\n");
    repo.ok("chmod +x ../bin/*; git config gpg.program $HOME/bin/sign; git config commit.gpgSign true
        git config hook.a=b.command false; git config protocol.spy.allow always; git remote set-url origin spy::$HOME/host");
    repo.ok(&format!("PATH=$HOME/bin:$PATH {UPDATE} topic; git -C ../host cat-file commit topic | grep -q ^gpgsig"));
    assert_eq!(repo.ok("sort -u ../seen"), "false\n");
}
