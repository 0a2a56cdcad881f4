//! The action, and the reports that a hosting site reads.

use crate::support::{Repo, external, has_tools, json_lines, table};

const T: &str = "t.jsonlt";
const NULL: &str = "0000000000000000000000000000000000000000";

fn action(inputs: &str) -> String {
    format!(
        "JSONLT_AUDIT=true JSONLT_SUMMARY=true GITHUB_STEP_SUMMARY=../summary {inputs} sh $PROJECT/hooks/github-action"
    )
}

#[test]
fn the_action_checks_audits_and_summarises() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1"]);
    repo.ok(&action("JSONLT_BASE=topic"));
    assert!(repo.read("../summary").starts_with("**Data changes:** 1 added"));
    repo.ok("git merge -s ours topic");
    for base in ["topic", NULL] {
        repo.exits(1, &action(&format!("JSONLT_BASE={base}")))
            .says("::error file=t.jsonlt,title=lost-change::");
    }
}

#[test]
fn the_action_finds_its_base_or_fails() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-append-only");
    repo.diverge(T, ["H a1", "H a1 b1", "H a2"]);
    repo.ok(
        "git clone -q . ../ci; cd ../ci; git switch -q --detach origin/topic; git branch -qD main",
    );
    let in_ci = |inputs: &str| format!("cd ../ci; {}", action(inputs));
    for base in ["main", "origin/main", "", NULL] {
        repo.exits(1, &in_ci(&format!("JSONLT_BASE={base} JSONLT_DEFAULT_BRANCH=main")))
            .says("title=not-append-only");
    }
    repo.exits(1, &in_ci("JSONLT_BASE=mian")).says("fetch-depth: 0");
    repo.ok("git switch -q topic; git clone -q --depth 1 file://$PWD ../shallow");
    repo.exits(1, &format!("cd ../shallow; {}", action("JSONLT_BASE=main"))).says("fetch-depth: 0");
}

#[test]
fn the_action_updates_the_open_pull_requests() {
    let repo = Repo::new();
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1"]);
    repo.write("../bin/gh", "#!/bin/sh\necho topic\n");
    repo.ok("chmod +x ../bin/gh; git clone -q --bare . ../host; git remote add origin ../host");
    let update = |strict| {
        action(&format!(
            "PATH=$HOME/bin:$PATH JSONLT_MODE=update-branches JSONLT_STRICT={strict} GITHUB_REF_NAME=main"
        ))
    };
    repo.ok(&update(true));
    assert!(repo.read("../summary").contains("| <code>topic</code> | updated |"));
    assert_eq!(repo.ok("git -C ../host cat-file blob topic:t.jsonlt"), table("H a1 c1 b1"));
    repo.commit(T, "H a1 b1 c2");
    repo.exits(0, &format!("git push -q origin main; {}", update(false))).says("::warning::");
    repo.exits(1, &update(true));
}

#[test]
fn places_are_from_the_top_level_and_in_the_log() {
    let repo = Repo::new();
    repo.write("my data/t.jsonl", "{broken\n");
    let check =
        |format| repo.exits(1, &format!("cd my*; jsonlt check --format {format} ./t.jsonl")).out;
    assert!(check("github").starts_with(
        "::error file=my data/t.jsonl,line=1,col=2,title=invalid-json::my data/t.jsonl:1:2: "
    ));
    let place = &json_lines(&check("sarif"))[0]["runs"][0]["results"][0]["locations"][0];
    assert_eq!(place["physicalLocation"]["artifactLocation"]["uri"], "my%20data/t.jsonl");
}

#[test]
fn sarif_meets_its_schema_and_what_github_requires() {
    let repo = Repo::new();
    repo.attributes("z.jsonl jsonlt-schema=s.json");
    repo.write("s.json", r#"{"pattern":"^[0-9]{5}$"}"#);
    repo.write("z.jsonl", "\"x\"\n");
    repo.write("keyless.jsonlt", table("a1"));
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1 d1"]);
    repo.ok("git merge -s ours topic; jsonlt check --format sarif >../check || jsonlt audit --format sarif >../audit || jsonlt check --format sarif t.jsonlt >../clean");
    assert!(repo.read("../check").contains(r"^\\[0-9\\]{{5}}$"));
    let schema = external("JSONLT_SARIF_SCHEMA", "validating SARIF");
    for name in ["check", "audit", "clean"] {
        let log = json_lines(&repo.read(&format!("../{name}"))).remove(0);
        for rule in log["runs"][0]["tool"]["driver"]["rules"].as_array().unwrap() {
            assert!(
                ["shortDescription", "fullDescription", "help"]
                    .iter()
                    .all(|part| rule[part]["text"].is_string())
            );
        }
        if let Some(schema) = &schema {
            repo.ok(&format!(
                "check-jsonschema --regex-variant python --schemafile '{}' ../{name}",
                schema.display()
            ));
        }
    }
}

#[test]
fn the_workflows_are_sound() {
    if has_tools(&["actionlint", "check-jsonschema"], "linting the workflows") {
        let repo = Repo::folder();
        repo.exits(
            1,
            "printf 'on: push\njobs:\n  a:\n    steps: []\n' >bad.yml; actionlint bad.yml",
        );
        repo.ok("cd $PROJECT; for workflow in $(find examples .github -name '*.yml' ! -name 'gitlab*'); do actionlint $workflow; done
            check-jsonschema --builtin-schema vendor.github-actions action.yml
            check-jsonschema --builtin-schema vendor.gitlab-ci examples/gitlab-ci.yml");
    }
}

#[test]
fn the_action_sees_what_a_forced_push_dropped() {
    let repo = Repo::new();
    repo.attributes("*.jsonlt jsonlt-append-only");
    repo.diverge(T, ["H a1", "H a1 b1", "H a1 c1"]);
    for (event, status) in [("pull_request", 0), ("push", 1)] {
        repo.exits(
            status,
            &action(&format!("GITHUB_EVENT_NAME={event} JSONLT_BASE=$(git rev-parse topic)")),
        );
    }
}

/// Runs the `jsonlt` lines of one job of the example.
fn gitlab_job(name: &str) -> String {
    format!(
        r"sed -n '/^{name}:/,/^$/s/^ *- jsonlt /jsonlt /p' $PROJECT/examples/gitlab-ci.yml | sh -e"
    )
}

#[test]
fn a_request_is_not_blamed_for_its_target_and_the_sites_merge_is_audited() {
    let repo = Repo::without_drivers();
    repo.attributes("*.jsonlt jsonlt-append-only");
    repo.commit(T, "H a1 b1");
    repo.ok("git switch -qc topic; git commit -q --allow-empty -m request; git switch -q main");
    repo.commit(T, "H b1");
    let (fork, target) = ("$(git rev-parse main~)", "$(git rev-parse main)");
    repo.ok("git switch -q --detach; git merge -q --no-ff topic");
    let request = format!("export CI_MERGE_REQUEST_DIFF_BASE_SHA={fork}");
    repo.exits(1, &format!("{request}; {}", gitlab_job("check-data")));
    repo.ok(&format!(
        "{request} CI_MERGE_REQUEST_TARGET_BRANCH_SHA={target}; {}",
        gitlab_job("check-data")
    ));
    repo.ok(&format!(
        "grep -q 'default: ${{{{ github.base_ref ' $PROJECT/action.yml; {}",
        action("JSONLT_BASE=main")
    ));

    let repo = Repo::without_drivers();
    repo.diverge(T, ["H a1 b1 c1", "H a2 b1 c1", "H a1 b1 c1 a3"]);
    for before in ["$(git rev-parse HEAD)", NULL] {
        let push = format!("export CI_COMMIT_BEFORE_SHA={before}; git merge -q topic");
        repo.exits(1, &format!("{push}; {}", gitlab_job("check-landed-data")))
            .says("[hidden-conflict]");
    }
}

#[test]
fn the_action_tells_gh_its_host_or_says_that_it_is_missing() {
    let repo = Repo::new();
    let update =
        action("JSONLT_MODE=update-branches GITHUB_SERVER_URL=https://git.example.com GH_TOKEN=t");
    assert!(repo.off_path(&update).says("gh, is not on this runner").code == 1);
    repo.write("../bin/gh", "#!/bin/sh\necho $GH_HOST $GH_ENTERPRISE_TOKEN >&2\n");

    repo.exits(0, &format!("chmod +x ../bin/gh; PATH=$HOME/bin:$PATH; {update}"))
        .says("git.example.com t");
}
