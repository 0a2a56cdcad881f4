//! `jsonlt-append-only` on a server.

use crate::support::Repo;

const RULE: &str = "* jsonlt-append-only\n.* -jsonlt-append-only\n*.jsonl merge=jsonlt jsonlt-key=id\nseq.jsonl -jsonlt-key";
/// With what starts each.
const FILES: [(&str, &str); 3] = [("t.jsonlt", "H"), ("t.jsonl", "z1"), ("seq.jsonl", "z1")];

fn with_server() -> Repo {
    let repo = Repo::new();
    repo.ok("git init -q --bare ../server; git remote add origin ../server; cd ../server; jsonlt install");
    repo
}

fn diverged(name: &str, start: &str) -> Repo {
    let repo = with_server();
    repo.attributes(RULE);
    repo.diverge(name, [start, &format!("{start} a1"), &format!("{start} b1")]);
    repo.ok("git push -q origin main topic; git switch -q topic");
    repo
}

#[test]
fn a_merge_must_keep_what_each_parent_appended() {
    for (name, start) in FILES {
        let repo = diverged(name, start);
        repo.ok("git merge -q -s ours main");
        repo.exits(1, "jsonlt check --since main").says("a merge dropped lines");
        repo.exits(1, "git push origin topic:main").says("[not-append-only]");
        repo.ok("git reset -q --hard HEAD~1; git merge -q main; jsonlt check --since main; git push -q origin topic:main");
    }
}

#[test]
fn a_forced_push_may_rebase_but_not_drop() {
    for (name, start) in FILES {
        let repo = diverged(name, start);
        for rewrite in ["topic:main", "main~1:main"] {
            repo.exits(1, &format!("git push -f origin {rewrite}"))
                .says("a forced push drops lines");
        }
        repo.ok("git rebase -q main; git push -qf origin topic");
    }
}

#[test]
fn a_replace_ref_hides_nothing() {
    let repo = diverged("t.jsonl", "z1");
    repo.commit("t.jsonl", "z1 b1 c1");
    repo.ok("git tag good; git reset -q --hard HEAD~1");
    repo.commit("t.jsonl", "z1");
    repo.ok("git replace HEAD good; git push -q origin 'refs/replace/*:refs/replace/*'");
    repo.exits(1, "git push origin topic").says("[not-append-only]");
    repo.exits(1, "jsonlt check --since origin/topic");
}

#[test]
fn commits_older_than_the_rule_pass_unless_they_join_history_that_has_it() {
    let repo = with_server();
    repo.attributes("*.jsonl merge=jsonlt jsonlt-key=id");
    repo.diverge("t.jsonl", ["a1 b1", "a2 b1", "a1 b2"]);
    repo.attributes("*.jsonl jsonlt-append-only");
    repo.ok("git commit -qam rule; git push -q origin main; git push -q origin topic; git merge -q topic");
    repo.exits(1, "git push origin main").says("[not-append-only]");
}

#[test]
fn choosing_a_side_says_that_a_row_is_dropped() {
    let repo = Repo::new();
    repo.attributes(RULE);
    repo.diverge("t.jsonl", ["z1", "z1 a1", "z1 a2"]);
    repo.exits(0, "git merge topic || jsonlt resolve --theirs").says("a server will refuse it");
}

#[test]
fn neither_a_detour_by_another_name_nor_a_longer_last_line_is_appending() {
    let repo = with_server();
    repo.attributes("/t.jsonl jsonlt-append-only");
    repo.write("t.jsonl", "10\n20\n30\n40\n5");
    repo.ok("git add -A; git commit -qm start; git push -q origin main");
    for change in [
        "git mv t.jsonl u.jsonl; git commit -qm away; sed -i 1d u.jsonl; git commit -qam cut; git mv u.jsonl t.jsonl",
        "echo 0 >>t.jsonl",
    ] {
        repo.exits(
            1,
            &format!(
                "git reset -q --hard origin/main; {change}; git commit -qam x; git push origin main"
            ),
        )
        .says("[not-append-only]");
    }
}

#[test]
fn rules_never_replace_an_appended_row() {
    let repo = Repo::new();
    repo.attributes(&format!("{RULE}\n*.jsonl jsonlt-rules=v:max"));
    repo.diverge("t.jsonl", ["z1", "z1 a1", "z1 a2"]);
    repo.exits(1, "git merge topic");
    repo.ok("jsonlt resolve --both; git commit -q --no-edit; jsonlt check --since topic~1");
}
