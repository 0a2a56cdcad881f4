//! What the manual tells people to run, run as it is written.

use std::fs;
use std::path::Path;

use crate::support::{PROJECT, Repo, sorted_entries, table};

const T: &str = "t.jsonlt";

/// The fenced blocks of one language in a page.
pub fn blocks(page: &str, language: &str) -> String {
    let page = fs::read_to_string(Path::new(PROJECT).join(page)).unwrap();
    page.split("```").filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// Runs each command of the `console` blocks, in one folder. A command may have a here-document. A heading
/// that is followed by the mark starts again in a new repository.
fn assert_transcripts(page: &str) {
    const MARK: &str = "<!-- in a new repository -->";
    let text = fs::read_to_string(Path::new(PROJECT).join(page)).unwrap();
    let (mut rewritten, mut count) = (Vec::new(), 0);
    for part in text.split(MARK) {
        let repo = Repo::without_drivers();
        let mut run = |block: &str| {
            let Some(lines) = block.strip_prefix("console\n") else { return block.to_owned() };
            let mut transcript = String::from("console\n");
            for step in format!("\n{lines}").split("\n$ ").skip(1) {
                let first = step.lines().next().unwrap();
                let command = if first.ends_with("<<'END'") {
                    &step[..step.find("\nEND").unwrap() + 4]
                } else {
                    first
                };
                transcript += &format!(
                    "$ {command}\n{}",
                    repo.run(&format!("exec 2>&1; set +e\n{command}")).out
                );
                count += 1;
            }
            transcript
        };
        rewritten.push(Vec::from_iter(part.split("```").map(&mut run)).join("```"));
    }
    if std::env::var_os("JSONLT_UPDATE_MANUAL").is_some() {
        return fs::write(Path::new(PROJECT).join(page), rewritten.join(MARK)).unwrap();
    }
    assert!(count > 10);
    assert_eq!(Vec::from_iter(rewritten.join(MARK).lines()), Vec::from_iter(text.lines()));
}

#[test]
fn the_readme_prints_what_it_shows() {
    assert_transcripts("README.md");
}

#[test]
fn the_guide_prints_what_it_shows() {
    assert_transcripts("docs/guide.md");
}

#[test]
fn the_recipes_print_what_they_show() {
    assert_transcripts("docs/recipes.md");
}

/// A `merge` block has the settings, and then the base, ours, theirs and the result, with two spaces between rows.
#[test]
fn each_example_of_a_merge_gives_its_result() {
    let text = ["merging", "json-lines", "rules"]
        .map(|page| blocks(&format!("docs/{page}.md"), "merge"))
        .concat();
    let lines = Vec::from_iter(text.lines());
    assert!(lines.len() > 50);
    for example in lines.chunks(5) {
        let repo = Repo::without_drivers();
        repo.attributes(&format!("t.jsonl {}", example[0]));
        for line in &example[1..] {
            repo.write(line[..8].trim(), line[8..].replace("  ", "\n") + "\n");
        }
        let (run, result) =
            (repo.run("jsonlt-merge -p --path t.jsonl base ours theirs"), repo.read("result"));
        assert_eq!(
            if run.code == 1 { "conflict\n" } else { &run.out },
            result,
            "{example:#?}\n{run}"
        );
    }
}

#[test]
fn every_link_leads_somewhere() {
    let pages = sorted_entries(&Path::new(PROJECT).join("docs"))
        .into_iter()
        .chain([Path::new(PROJECT).join("README.md")]);
    let anchor = |heading: &str| {
        heading
            .trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(' ', "-")
            .replace(['`', ',', '?', ':'], "")
    };
    for page in pages.filter(|page| page.extension() == Some("md".as_ref())) {
        let text = fs::read_to_string(&page).unwrap();
        for link in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|link| !link.contains("://"))
        {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_section = || {
                fs::read_to_string(&target)
                    .unwrap()
                    .lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(target.exists() && (section.is_empty() || has_section()), "{page:?}: {link}");
        }
    }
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
            .skip_while(|line| !["Commands:", "Set up:"].contains(line))
            .take_while(|line| *line != "Options:");
        let names = listed
            .filter(|line| line.starts_with("  ") && !line.starts_with("   "))
            .filter_map(|line| line.split_whitespace().next());
        pending
            .extend(names.filter(|name| *name != "help").map(|name| format!("{command} {name}")));
    }
}
