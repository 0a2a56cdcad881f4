//! A record that one side added and removed again since the base, while the other side has it.

use crate::support::{Repo, table};

const SETTINGS: [(&str, &str, &str); 3] =
    [("t.jsonl", "jsonlt-key=id", ""), ("t.jsonl", "", ""), ("t.jsonlt", "", "H ")];

/// `parent` adds b and c, and is squashed into main. `child` is stacked on it, and checked out.
fn stacked(
    (name, settings, header): (&str, &str, &str),
    on_main: &[&str],
    on_child: &[&str],
) -> Repo {
    let repo = Repo::without_drivers();
    repo.attributes(&format!("{name} merge=jsonlt {settings}"));
    repo.ok("jsonlt install");
    let commit = |rows: &str| repo.commit(name, &format!("{header}{rows}"));
    commit("a1");
    repo.ok("git switch -qc parent");
    commit("a1 b2 c3");
    repo.ok("git switch -q main; git merge -q --squash parent; git commit -qm squash");
    on_main.iter().for_each(|rows| commit(rows));
    repo.ok("git switch -qc child parent");
    on_child.iter().for_each(|rows| commit(rows));
    repo
}

#[test]
fn a_merge_stops_whichever_side_withdrew_it() {
    for file @ (name, ..) in SETTINGS {
        for (repo, withdrawer) in [
            (stacked(file, &[], &["a1 c3 d4"]), "--ours"),
            (stacked(file, &["a1 c3"], &["a1 b2 c3 d4"]), "--theirs"),
        ] {
            repo.exits(1, "git merge main").says("1 conflict");
            repo.exits(1, "jsonlt resolve --list --format json").says("{\"id\":\"b\",\"v\":2}");
            repo.ok(&format!("jsonlt resolve {withdrawer}; git commit -qm merged; jsonlt audit"));
            assert_eq!(repo.ok(&format!("jsonlt list --key id {name}")), table("a1 c3 d4"));
        }
    }
}

#[test]
fn the_hook_stops_where_git_calls_no_driver() {
    for file @ (name, ..) in SETTINGS {
        let repo = stacked(file, &[], &["a1"]);
        repo.exits(1, "git merge main").says("added and deleted it").says("jsonlt resolve");
        repo.ok("jsonlt resolve --ours; git commit -q --no-edit; jsonlt audit");
        assert_eq!(repo.ok(&format!("jsonlt list --key id {name}")), table("a1"));
    }
}

#[test]
fn a_file_that_was_added_and_deleted_does_not_come_back_unasked() {
    let repo = stacked(SETTINGS[0], &[], &[]);
    repo.attributes("new.jsonl merge=jsonlt jsonlt-key=id");
    repo.commit("new.jsonl", "x1");
    repo.ok("git switch -q main; git merge -q --squash child; git commit -qm squash
        git switch -q child; git rm -q new.jsonl; git commit -qm withdrawn");
    repo.exits(1, "git merge main").says("new.jsonl").says("\"x\"");
    repo.ok("git rm -qf new.jsonl; git commit -q --no-edit; jsonlt audit");
    repo.exits(1, "git reset -q --hard HEAD~; git merge main");
    repo.ok("jsonlt resolve --ours; git commit -q --no-edit; jsonlt audit; test ! -e new.jsonl");
}

#[test]
fn an_answer_does_not_outlive_its_merge() {
    let repo = stacked(SETTINGS[0], &[], &["a1"]);
    repo.exits(1, "git merge main || jsonlt resolve --theirs; git merge --abort; git merge main")
        .says("added and deleted it");
}

#[test]
fn a_row_without_a_key_gets_a_block_of_its_own() {
    let repo = stacked(SETTINGS[1], &[], &["a1 c3 d4"]);
    let listed = repo.exits(1, "git merge main >&2 || jsonlt resolve --list --format json").out;
    assert_eq!(crate::support::json_lines(&listed)[0]["kind"], "withdrawn-by-ours");
    repo.ok("jsonlt resolve --ours");
    repo.assert_file("t.jsonl", "a1 c3 d4");
}

#[test]
fn the_audit_reports_it_unless_a_person_kept_it() {
    for file in SETTINGS {
        let repo = stacked(file, &[], &["a1"]);
        repo.exits(1, "git merge -q --no-verify main; jsonlt audit").says("[resurrected-record]");
        repo.exits(1, "jsonlt audit --repair");
        assert_eq!(repo.ok("git status --short"), "");

        repo.exits(1, "git reset -q --hard HEAD~; git merge main");
        repo.ok("jsonlt resolve --theirs; git commit -qm kept; git clone -q . ../other; cd ../other; jsonlt audit");
    }
}

#[test]
fn update_branches_leaves_the_branch_to_its_author() {
    for on_child in ["a1 c3 d4", "a1"] {
        let repo = stacked(SETTINGS[0], &[], &[on_child]);
        let before = repo.ok("git rev-parse child");
        repo.ok("git clone -q --bare . ../site; git remote add origin ../site");
        repo.exits(1, "jsonlt update-branches --from main child").says("\"b\"");
        assert_eq!(repo.ok("git -C ../site rev-parse child"), before);
    }
}

#[test]
fn a_rebase_stops_at_the_commit_that_would_bring_it_back() {
    for file @ (name, ..) in SETTINGS {
        let repo = stacked(file, &["a1 c3"], &["a1 b2 c3 d4"]);
        repo.exits(1, "git rebase --reapply-cherry-picks main").says("1 conflict");
        repo.ok("jsonlt resolve --ours; git rebase --continue");
        assert_eq!(repo.ok(&format!("jsonlt list --key id {name}")), table("a1 c3 d4"));
    }
}

#[test]
fn a_rebase_replays_a_branchs_own_change_of_mind() {
    for again in ["d4", "d5"] {
        let repo = stacked(
            SETTINGS[0],
            &["a1 b2 c3 m1"],
            &["a1 b2 c3 d4", "a1 b2 c3", &format!("a1 b2 c3 {again}")],
        );
        repo.ok("git rebase -q main");
        assert_eq!(repo.ok("sort t.jsonl"), table(&format!("a1 b2 c3 {again} m1")));
    }
}

#[test]
fn a_record_from_before_the_base_was_not_added_since() {
    let repo = stacked(SETTINGS[0], &[], &[]);
    repo.ok("git switch -q main; git branch old");
    repo.commit("t.jsonl", "a1 c3");
    repo.ok("git switch -qc again");
    repo.commit("t.jsonl", "a1 c3 b9");
    repo.ok("git switch -q old");
    repo.commit("t.jsonl", "a5 b2 c3");
    repo.ok("git switch -q main; git merge -q old; git merge -q again");
    repo.assert_file("t.jsonl", "a5 c3 b9");
}

#[test]
fn history_is_followed_through_a_rename() {
    let repo = stacked(SETTINGS[0], &[], &["a1 c3 d4"]);
    repo.ok("echo '*.jsonl merge=jsonlt jsonlt-key=id' >.git/info/attributes
        git mv t.jsonl u.jsonl; git commit -qm moved");
    repo.exits(1, "git -c merge.renames=true merge -Xfind-renames=20% main").says("\"b\"");
}
