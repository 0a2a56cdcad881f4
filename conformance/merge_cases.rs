//! The folders of `conformance/merge`, through the real driver. It needs no shell, so it runs on Windows.

use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
fn every_case_gives_its_expected_file_and_outcome() {
    let cases =
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("conformance/merge")).unwrap();
    let cases: Vec<_> = cases.map(|entry| entry.unwrap().path()).collect();
    assert!(!cases.is_empty());
    let failures: String = cases.iter().filter_map(|case| failure(case)).collect();
    assert!(failures.is_empty(), "{failures}");
}

fn failure(case: &Path) -> Option<String> {
    let (read, folder) = (|name| fs::read_to_string(case.join(name)), tempfile::tempdir().unwrap());
    let versions = ["base", "ours", "theirs"];
    versions
        .into_iter()
        .for_each(|name| fs::write(folder.path().join(name), read(name).unwrap()).unwrap());
    let run = Command::new(env!("CARGO_BIN_EXE_jsonlt-merge"))
        .args(read("options").unwrap_or_default().split_whitespace().chain(versions))
        .current_dir(folder.path())
        .env("GIT_CEILING_DIRECTORIES", folder.path().parent().unwrap())
        .envs([("GIT_CONFIG_GLOBAL", "/dev/null"), ("GIT_CONFIG_NOSYSTEM", "1")])
        .env_remove("JSONLT_FAVOR")
        .output()
        .unwrap();

    let (outcome, said) = (read("outcome").unwrap(), String::from_utf8_lossy(&run.stderr));
    let (code, messages) = outcome.split_once('\n').unwrap();
    let merged = fs::read_to_string(folder.path().join("ours")).unwrap();
    let is_right = run.status.code() == code.parse().ok()
        && messages.lines().all(|message| said.contains(message))
        && messages.is_empty() == said.is_empty()
        && run.stdout.is_empty()
        && merged == read("expected").unwrap();
    (!is_right).then(|| format!("{}:\n{merged}{said}{}\n\n", case.display(), run.status))
}
