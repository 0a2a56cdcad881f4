//! Telling a person's answer from a line merge, and what the hooks say about each.

use crate::support::{Repo, table};

const TRAILER: &str = "Resolved-by-key: t.jsonlt";
const AUDIT_ELSEWHERE: &str = "rm -rf ../other; git clone -q . ../other; cd ../other; jsonlt audit";

/// Both sides changed `a`, in places that git merges cleanly by line, with theirs last.
fn contested_apart() -> Repo {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install");
    repo.diverge("t.jsonlt", ["H a1 b1 c1", "H a2 b1 c1", "H a1 b1 c1 a3"]);
    repo
}

fn trailers(repo: &Repo) -> String {
    repo.ok("git log -1 --format='%(trailers)'").trim().into()
}

#[test]
fn an_answer_reaches_the_commit_however_that_is_made() {
    let by_hand = format!("printf '%s' '{}' >t.jsonlt; git add t.jsonlt", table("H a2 b1 c1 a3"));
    for settle in ["jsonlt resolve --theirs", &by_hand] {
        for commit in [
            "git commit -q",
            "git commit -q --no-edit",
            "git commit -qm mine",
            "git commit -q --no-verify -m mine",
            "echo mine | git commit -qF -",
            "git merge --continue",
            "git commit -q; git commit -q --amend -m again",
        ] {
            let repo = contested_apart();
            repo.exits(1, "git merge topic");
            repo.ok(&format!("{settle}; {commit}"));
            assert_eq!(trailers(&repo), TRAILER, "{settle}; {commit}");
            repo.ok(AUDIT_ELSEWHERE);
        }
    }
}

#[test]
fn a_favored_side_is_an_answer() {
    let repo = contested_apart();
    repo.ok("JSONLT_FAVOR=theirs git merge -q --no-edit topic");
    assert_eq!(trailers(&repo), TRAILER);
    repo.ok(AUDIT_ELSEWHERE);
}

#[test]
fn without_hooks_the_clone_that_merged_still_knows() {
    let repo = contested_apart();
    repo.ok("rm .git/hooks/pre*; git merge topic || jsonlt resolve --theirs; git commit -qm mine; jsonlt audit");
}

#[test]
fn a_message_gains_nothing_where_the_markers_tell() {
    for uninstall in ["true", "git config --remove-section merge.jsonlt"] {
        let repo = Repo::without_drivers();
        repo.ok(&format!("jsonlt install; {uninstall}"));
        repo.diverge("t.jsonlt", ["H a1", "H a1 a2", "H a1 a3"]);
        repo.ok("git merge topic || jsonlt resolve --ours; git commit -q --no-edit");
        assert!(!repo.ok("git log -1").contains("Resolved"));
    }
}

#[test]
fn only_the_exact_path_counts_in_a_message() {
    for (message, is_excused) in [
        ("Resolved-by-key: t.jsonlt", true),
        ("# Conflicts:\n#\tother\n#\tt.jsonlt", true),
        ("Conflicts:\n\tt.jsonlt", true),
        ("Resolved-by-key: t.jsonlt.bak", false),
        ("Resolved-by-key: old/t.jsonlt", false),
        ("Resolved-by-key: other\n\nSee t.jsonlt", false),
        ("# Conflicts:\n#\tt.jsonlt.md", false),
        ("No Conflicts:\n\tt.jsonlt", false),
    ] {
        let repo = contested_apart();
        repo.write("../message", format!("Merge\n\n{message}\n"));
        repo.ok("jsonlt uninstall; git checkout -q .; git merge -q --no-commit topic
            git commit -q --cleanup=verbatim -F ../message");
        assert_eq!(repo.run("jsonlt audit").code, i32::from(!is_excused), "{message}");
    }
}

#[test]
fn the_hook_names_what_a_hand_resolution_drops() {
    for (start, finish, remedy) in [
        ("git merge topic", "git commit --no-edit", "audit --repair"),
        ("git merge --squash topic", "git commit -m squash", "restore --source"),
        ("git cherry-pick topic", "git commit --no-edit", "restore --source"),
        ("git rebase topic", "git commit --no-edit", "restore --source"),
    ] {
        for careless in ["git checkout --ours t.jsonlt; git add t.jsonlt", "git rm -q t.jsonlt"] {
            let repo = Repo::without_drivers();
            repo.ok("jsonlt install");
            repo.diverge("t.jsonlt", ["H a1", "H a1 a2 n1", "H a1 a3 n1 x1"]);
            repo.ok("git commit -q --amend -m ours");
            if start.contains("rebase") {
                repo.ok("git branch -m main old; git branch -m topic main; git branch -m old topic; git switch -q main");
            }
            repo.exits(1, start);
            let script = format!("{careless}; echo >other; git add other; {finish}");
            repo.exits(0, &script).says("nobody contested").says("\"x\"").says(remedy);
        }
    }
}

#[test]
fn the_hook_is_silent_about_a_careful_one_and_about_an_amended_pick() {
    let repo = contested_apart();
    repo.exits(1, "git merge topic");
    assert_eq!(
        repo.exits(
            0,
            "jsonlt resolve --ours 2>&1; jsonlt put t.jsonlt '{\"id\":\"z\"}'; git commit -qam m"
        )
        .err,
        ""
    );
    repo.commit("t.jsonlt", "H a2 b1 c1 y1");
    repo.ok("GIT_SEQUENCE_EDITOR='sed -i s/^pick/edit/' git rebase -qi HEAD~");
    assert_eq!(repo.exits(0, "jsonlt delete t.jsonlt y; git commit -qa --amend --no-edit").err, "");
}

#[test]
fn a_file_that_one_side_deleted_is_listed_with_what_the_other_did() {
    let repo = Repo::without_drivers();
    repo.ok("jsonlt install");
    repo.diverge("t.jsonlt", ["H a1 b1", "H a1 b2", "H a1 b1 a2 x1"]);
    repo.exits(1, "git rm -q t.jsonlt; git commit -qm gone; git merge topic");
    repo.exits(1, "jsonlt resolve --list").says("\"a\" changed").says("\"x\" added");
    repo.exits(0, "git rm -q t.jsonlt; git commit -q --no-edit").says("nobody contested: \"x\"");
}

#[test]
fn a_pick_over_other_staged_changes_is_not_taken_for_a_line_merge() {
    for script in [
        "git revert -n HEAD~2..HEAD",
        "jsonlt put t.jsonlt '{\"id\":\"w\"}'; git add -u; git revert -n HEAD~",
        "git merge -q --squash one; git cherry-pick -n two",
    ] {
        let repo = Repo::without_drivers();
        repo.ok("jsonlt install");
        for (branch, rows) in [("main", "H a1"), ("one", "H a1 p1"), ("two", "H a1 q1")] {
            repo.ok(&format!("git switch -qC {branch} $(git rev-parse -q --verify main || true)"));
            repo.commit("t.jsonlt", rows);
        }
        repo.ok("git switch -q main");
        repo.commit("t.jsonlt", "H a1 x1");
        repo.commit("t.jsonlt", "H a1 x1 y1");
        repo.ok(script);
        assert_eq!(repo.exits(0, "git commit -qm several").err, "", "{script}");
    }
}

#[test]
fn an_octopus_hides_no_conflict_in_whatever_order() {
    let repo = contested_apart();
    repo.ok("git switch -qc third main~; echo >other; git add other; git commit -qm other; git switch -q main");
    for branches in ["topic third", "third topic"] {
        repo.exits(1, &format!("git merge -q --no-verify {branches}; jsonlt audit"))
            .says("\"a\": both sides changed it");
        repo.exits(1, &format!("git reset -q --hard HEAD~; git merge {branches}"))
            .says("\"a\": both sides changed it");
        if branches == "third topic" {
            repo.exits(1, "jsonlt resolve --list")
                .says("ours (main + third)")
                .says("theirs (topic)");
        }
        repo.ok("git merge --abort");
    }
}
