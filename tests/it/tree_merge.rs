//! Every command sees the merge that git makes: its bases, its subtrees, its line diff, and the
//! settings and the schema of its result.

use fastrand::Rng;

use crate::support::{Repo, table};

const T: &str = "t.jsonl";

fn keyed(settings: &str) -> Repo {
    let repo = Repo::without_drivers();
    repo.attributes(&format!("*.jsonl merge=jsonlt jsonlt-key=id {settings}"));
    repo
}

#[test]
fn the_audit_knows_what_gits_own_line_merge_hides() {
    let (mut rng, mut hidden) = (Rng::with_seed(7), 0);
    for _ in 0..40 {
        let base = Vec::from_iter("abcdefghij".chars().map(|id| format!("{id}0")));
        let [ours, theirs] = ["x1", "x2"].map(|added| {
            let mut rows = base.clone();
            if rng.bool() {
                let start = rng.usize(..6);
                rows[start..start + 4].rotate_left(rng.usize(1..4));
            }
            rows.insert(rng.usize(..=rows.len()), added.into());
            rows.join(" ")
        });
        let repo = keyed("");
        repo.diverge(T, [&base.join(" "), &ours, &theirs]);
        if repo.run("git merge -q --no-edit topic").code == 0 {
            repo.exits(1, "jsonlt audit").says("\"x\": both sides changed it");
            hidden += 1;
        }
    }
    assert!(hidden > 10);
}

#[test]
fn a_move_that_only_the_histogram_diff_merges_hides_a_conflict_too() {
    let repo = keyed("");
    repo.diverge(
        T,
        ["a0 b0 c0 d0 e0 f0 g0 h0", "a0 b0 e0 x1 f0 c0 d0 g0 h0", "a0 b0 c0 x2 d0 e0 f0 g0 h0"],
    );
    repo.exits(1, "git merge -q topic; jsonlt audit").says("[hidden-conflict]");
}

#[test]
fn two_equal_increments_stop_under_strict() {
    let repo = keyed("jsonlt-merge=strict");
    repo.ok("jsonlt install");
    repo.diverge(T, ["n5", "n6", "n6 "]);
    repo.ok("git commit -q --amend -m ours; git clone -q --bare . ../site; git remote add origin ../site");
    repo.exits(1, "jsonlt update-branches --from main topic").says("\"n\"");
    repo.exits(1, "git merge topic").says("[hidden-conflict]");
    repo.exits(1, "git commit -q --no-verify -m both; jsonlt audit").says("[hidden-conflict]");
    repo.exits(1, "git reset -q --hard HEAD~; git merge topic");
    repo.ok("jsonlt resolve --ours; jsonlt put t.jsonl '{\"id\":\"n\",\"v\":7}'; git commit -qam both; jsonlt audit");
}

#[test]
fn one_bad_file_hides_no_other() {
    let repo = keyed("");
    repo.attributes("a.jsonl jsonlt-merge=nonsense");
    let both = |rows: &str| {
        repo.write("a.jsonl", table(rows));
        repo.commit(T, rows);
    };
    both("a1");
    repo.ok("git switch -qc topic");
    both("a1 b1");
    repo.ok("git switch -q main");
    both("a2");
    repo.exits(2, "git merge -q -s ours topic; jsonlt audit")
        .says("nonsense")
        .says("\"b\": an uncontested change was lost");
}

#[test]
fn a_deleted_record_that_looks_like_a_side_of_a_collision_still_came_back() {
    let repo = keyed("");
    repo.diverge(T, ["a1 b2", "a1 b2 c2", "a1 c3"]);
    repo.exits(1, "git merge -q -s ours topic; jsonlt audit")
        .says("\"b\": a deleted record came back");
}

/// Each of two branches has merged the other, without the driver.
fn criss_cross(repo: &Repo, versions: [&str; 3]) {
    repo.diverge(T, versions);
    let pull = |from| {
        format!("git merge -q {from} || {{ jsonlt resolve --ours; git commit -q --no-edit; }}")
    };
    repo.ok(&format!("git tag old; {}; git switch -q topic; {}", pull("topic"), pull("old")));
}

#[test]
fn resolve_merges_the_bases_by_key() {
    let repo = keyed("");
    criss_cross(&repo, ["a1", "a1 b1", "a1 c1"]);
    repo.commit(T, "a1 c2 b1");
    repo.exits(1, "git switch -q main; git merge topic");
    repo.ok("jsonlt resolve; git commit -q --no-edit; jsonlt audit");
    repo.assert_records(T, "a1 b1 c2");
}

#[test]
fn a_row_beside_a_doubtful_base_is_still_an_addition() {
    let repo = Repo::new();
    repo.attributes("t.jsonl merge=jsonlt");
    criss_cross(&repo, ["a1 b2 c3", "a1 b2 d4 c3 e5", "a1 b2 c3 d4"]);
    repo.commit(T, "a1 b2 c3 d4 e5 f6");
    repo.exits(1, "git switch -q main; git merge -q -s ours topic; jsonlt audit HEAD^!")
        .says("[lost-change]");
}

/// `../lib` is joined in under `vendor/lib`, beside a table of the same name.
fn with_subtree(settings_of_lib: &str) -> Repo {
    let repo = keyed("");
    repo.commit(T, "t1");
    repo.write("../lib/t.jsonl", table("a1"));
    repo.write("../lib/.gitattributes", format!("*.jsonl merge=jsonlt {settings_of_lib}\n"));
    repo.ok("(cd ../lib; git init -q; git add -A; git commit -qm lib)
        jsonlt install; git fetch -q ../lib main
        git merge -q -s ours --no-commit --allow-unrelated-histories FETCH_HEAD
        git read-tree --prefix=vendor/lib/ -u FETCH_HEAD; git commit -qm subtree");
    repo
}

fn commit_in_lib(repo: &Repo, rows: &str) {
    repo.write("../lib/t.jsonl", table(rows));
    repo.ok("git -C ../lib commit -qam more; git fetch -q ../lib main");
}

#[test]
fn a_subtree_is_merged_and_audited_in_its_folder() {
    for strategy in ["-Xsubtree=vendor/lib", "-s subtree"] {
        let repo = with_subtree("jsonlt-key=id");
        repo.commit("vendor/lib/t.jsonl", "a1 p1");
        commit_in_lib(&repo, "a1 b1");
        assert_eq!(
            repo.exits(0, &format!("git merge -q {strategy} FETCH_HEAD; jsonlt audit")).err,
            ""
        );
        repo.assert_file(T, "t1");
        commit_in_lib(&repo, "a1 b1 c1");
        repo.ok(&format!(
            "git merge -q --no-commit {strategy} FETCH_HEAD; jsonlt delete vendor/lib/t.jsonl p"
        ));
        repo.exits(0, "git commit -qam thinned").says("vendor/lib/t.jsonl").says("\"p\"");
        let audit = repo.exits(1, "jsonlt audit --format json").says("vendor/lib/t.jsonl");
        assert_eq!(audit.out.lines().count(), 1);
    }
}

#[test]
fn a_subtree_is_merged_back_out_of_its_folder() {
    let repo = with_subtree("jsonlt-key=id");
    repo.commit("vendor/lib/t.jsonl", "a1 p1");
    commit_in_lib(&repo, "a1 b1");
    repo.ok("cd ../lib; jsonlt install; git fetch -q ../repo main
        git merge -q -Xsubtree=vendor/lib FETCH_HEAD; jsonlt audit HEAD^!");
    repo.assert_records("../lib/t.jsonl", "a1 b1 p1");
}

#[test]
fn a_key_that_a_subtree_brings_is_used() {
    let repo = with_subtree("-jsonlt-key");
    repo.commit("vendor/lib/t.jsonl", "a1 b1");
    repo.write("../lib/.gitattributes", "*.jsonl merge=jsonlt jsonlt-key=id\n");
    commit_in_lib(&repo, "a1 b2");
    repo.exits(1, "git merge -Xsubtree=vendor/lib FETCH_HEAD").says("\"b\"");
}

#[test]
fn a_folder_that_took_all_files_in_is_no_subtree() {
    let repo = keyed("");
    repo.write("u.jsonl", table("u1"));
    repo.commit(T, "a1 b1 c1");
    repo.ok("git switch -qc topic");
    repo.write("u.jsonl", table("u2"));
    repo.commit(T, "a2 b1 c1");
    repo.ok("git switch -q main; mkdir data; git mv t.jsonl data; git commit -qm moved
        git merge -q --no-commit topic; git checkout -q HEAD u.jsonl; git commit -qm merged");
    repo.exits(1, "jsonlt audit").says("u.jsonl").says("[lost-change]");
}

/// Theirs makes `v` the key, and ours adds a row that collides only under it.
fn with_moved_key() -> Repo {
    let repo = Repo::new();
    repo.attributes("t.jsonl merge=jsonlt jsonlt-key=id");
    repo.commit(T, "a1");
    repo.ok("git switch -qc topic; sed -i s/key=id/key=v/ .gitattributes");
    repo.commit(T, "a1 b2");
    repo.ok("git switch -q main");
    repo.commit(T, "a1 c2");
    repo
}

#[test]
fn every_way_to_merge_uses_the_key_of_the_result() {
    let as_merge = "git switch -qc side main~; git commit -q --allow-empty -m side; git merge -q --no-ff topic; git switch -q main";
    for script in [
        "git merge-tree --write-tree main topic",
        "git switch -q --detach main~; git merge-tree --write-tree topic main",
        "git format-patch -1 --stdout topic | git am -3 || exit 1",
        &format!("{as_merge}; git cherry-pick -m 1 side"),
        "git switch -qc side topic; git commit -q --allow-empty -m side; git switch -qc other main~
        git commit -q --allow-empty -m other; git switch -q side; git merge -q other; git switch -q main
        git cherry-pick -m 2 side",
    ] {
        with_moved_key().exits(1, script).says("t.jsonl: 1 conflict").says("  2: ");
    }
}

#[test]
fn a_merge_of_another_repository_is_not_taken_for_this_one() {
    let repo = with_moved_key();
    let stale = format!("GITHEAD_{}=gone GITHEAD_$(git rev-parse main~)=merged", "1".repeat(40));
    repo.exits(1, &format!("env {stale} git cherry-pick topic")).says("  2: ");
}

#[test]
fn a_record_must_meet_the_schema_file_of_the_result() {
    let most = |most| format!("{{\"properties\":{{\"v\":{{\"maximum\":{most}}}}}}}");
    for merge in [
        "git merge topic",
        "git rebase topic",
        "git cherry-pick topic",
        "git merge-tree --write-tree main topic",
    ] {
        let repo = keyed("jsonlt-schema=s.json");
        repo.write("s.json", most(9));
        repo.commit(T, "a1");
        repo.ok("jsonlt install; git switch -qc topic");
        repo.write("s.json", most(5));
        repo.commit(T, "a1 b2");
        repo.ok("git switch -q main");
        repo.commit(T, "a1 c9 d3");
        repo.exits(1, merge).says("1 conflict").says("\"c\"");
        if !merge.contains("merge-tree") {
            repo.exits(1, "jsonlt resolve --list --format json").says("breaks-schema");
        }
    }
}

#[test]
fn a_side_is_named_after_its_branch() {
    let repo = keyed("");
    repo.commit(T, "a1");
    repo.ok("git clone -q . ../clone");
    repo.commit(T, "a2");
    repo.write("../clone/t.jsonl", table("a3"));
    repo.exits(
        1,
        "cd ../clone; git commit -qam mine; git pull -q --no-rebase || jsonlt resolve --list",
    )
    .says("(origin/main)");
}
