//! What the manual tells people to run, run as it is written.

use std::fs;
use std::path::Path;

use crate::support::{PROJECT, Repo, table};

const T: &str = "t.jsonlt";

/// The fenced blocks of one language in a page.
pub fn blocks(page: &str, language: &str) -> String {
    let page = fs::read_to_string(Path::new(PROJECT).join(page)).unwrap();
    page.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

#[test]
fn the_walkthrough_prints_what_the_readme_shows() {
    let (repo, expected) = (Repo::without_drivers(), blocks("README.md", "console"));
    let commands: Vec<_> = expected.lines().filter_map(|line| line.strip_prefix("$ ")).collect();
    assert!(commands.len() > 10);
    let transcript: String = commands
        .iter()
        .map(|command| format!("$ {command}\n{}", repo.run(&format!("exec 2>&1; {command}")).out))
        .collect();
    assert_eq!(transcript, expected);
}

#[test]
fn the_demo_runs_and_leaves_nothing_behind() {
    let repo = Repo::folder();
    let everything = "find .. -type f | xargs cat";
    let before = repo.ok(everything);
    repo.exits(0, "JSONLT_BIN=$PROGRAMS TMPDIR=$PWD $PROJECT/examples/demo.sh")
        .says("<<<<<<<")
        .says("1 conflict")
        .says("no logical change");
    assert_eq!(repo.ok(everything), before);
}

#[test]
fn the_example_attributes_are_sound() {
    let repo = Repo::without_drivers();
    repo.write("tests/fixtures/bad.jsonlt", "oops\n");
    repo.write("issues.jsonl", table("a1"));
    repo.write("members.jsonlt", table(r#"{"id":1,"org":1}"#));
    repo.ok("cp $PROJECT/gitattributes.example .gitattributes; jsonlt install; git add -A; jsonlt doctor; jsonlt check --strict");
}

#[test]
fn the_mergetool_configuration_merges_by_key() {
    for (theirs, status) in [("H a1 c1", 0), ("H a1 b2", 1)] {
        let repo = Repo::without_drivers();
        repo.write(".git/config", repo.read(".git/config") + &blocks("docs/merging.md", "ini"));
        repo.diverge(T, ["H a1", "H a1 b1", theirs]);
        repo.exits(status, "git merge topic || git mergetool --no-prompt --tool=jsonlt");
        assert_eq!(repo.ok("git ls-files -u").is_empty(), status == 0);
        assert_eq!(repo.read(T) == table("H a1 b1 c1"), status == 0);
    }
}

#[test]
fn the_ci_recipe_merges_the_target_branch_or_pushes_nothing() {
    for (theirs, status, pushed) in [("H a1 c1", 0, "H a1 c1 b1"), ("H a1 b2", 1, "H a1 b2")] {
        let repo = Repo::new();
        repo.diverge(T, ["H a1", "H a1 b1", theirs]);
        repo.exits(status, "git clone -q --bare . ../host; git clone -q -b topic ../host ../ci; cd ../ci; sh $PROJECT/examples/merge-target-branch.sh main");
        assert_eq!(repo.ok("git -C ../host cat-file blob topic:t.jsonlt"), table(pushed));
    }
}

#[test]
fn every_command_has_a_version_an_example_and_completions() {
    let repo = Repo::folder();
    let mut pending = vec!["jsonlt".to_owned(), "jsonlt-merge".into(), "jsonlt-diff".into()];
    for program in &pending {
        assert_eq!(
            repo.ok(&format!("{program} --version")),
            format!("{program} {}\n", env!("CARGO_PKG_VERSION"))
        );
        repo.exits(0, &format!("jsonlt completions zsh {program}"))
            .says(&format!("#compdef {program}"));
    }
    while let Some(command) = pending.pop() {
        let help =
            repo.exits(0, &format!("{command} --help")).says(&format!("Example:\n  {command}")).out;
        let listed = help
            .lines()
            .skip_while(|line| *line != "Commands:")
            .skip(1)
            .take_while(|line| !line.is_empty());
        let names = listed
            .filter(|line| !line.starts_with("   "))
            .filter_map(|line| line.split_whitespace().next());
        pending
            .extend(names.filter(|name| *name != "help").map(|name| format!("{command} {name}")));
    }
}
