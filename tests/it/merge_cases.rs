//! The folders of `conformance/merge`, through the real driver.

use std::fs;
use std::path::Path;

use crate::support::{PROJECT, Repo, sorted_entries};

#[test]
fn every_case_gives_its_expected_file_and_outcome() {
    let cases = sorted_entries(&Path::new(PROJECT).join("conformance/merge"));
    assert!(!cases.is_empty());
    let mut failures = String::new();
    for case in cases {
        let read = |name| fs::read_to_string(case.join(name));
        let repo = Repo::folder();
        ["base", "ours", "theirs"]
            .into_iter()
            .for_each(|name| repo.write(name, read(name).unwrap()));
        let run = repo.run(&format!(
            "set -f; jsonlt-merge $(echo '{}') base ours theirs",
            read("options").unwrap_or_default()
        ));

        let outcome = read("outcome").unwrap();
        let (code, messages) = outcome.split_once('\n').unwrap();
        let says_it = messages.lines().all(|message| run.err.contains(message))
            && messages.is_empty() == run.err.is_empty();
        if run.code.to_string() != code
            || !says_it
            || !run.out.is_empty()
            || repo.read("ours") != read("expected").unwrap()
        {
            failures += &format!("{}:\n{}{run}\n\n", case.display(), repo.read("ours"));
        }
    }
    assert!(failures.is_empty(), "{failures}");
}
