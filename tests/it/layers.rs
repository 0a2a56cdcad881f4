//! The rules of docs/architecture.md that the compiler does not enforce.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{PROJECT, sorted_entries};

/// Each may import only those before it.
const LAYERS: [&str; 20] = [
    "parallel",
    "error",
    "json",
    "align",
    "log",
    "table",
    "constraints",
    "check",
    "merge",
    "diff",
    "archive",
    "document",
    "patch",
    "api",
    "git",
    "store",
    "tree_merge",
    "ops",
    "setup",
    "cli",
];

fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    if path.is_dir() {
        let is_rust = |entry: &&PathBuf| entry.is_dir() || entry.extension() == Some("rs".as_ref());
        return sorted_entries(path)
            .iter()
            .filter(is_rust)
            .flat_map(|entry| sources(entry))
            .collect();
    }
    let path = path.with_extension("rs");
    vec![(path.clone(), fs::read_to_string(path).unwrap())]
}

fn module(name: &str) -> Vec<(PathBuf, String)> {
    sources(&Path::new(PROJECT).join("src").join(name))
}

#[track_caller]
fn assert_none_names(name: &str, words: &[String]) {
    for (path, text) in module(name) {
        // A public name that was released in another module than the one it belongs to.
        let text = text.replace("pub use crate::document::merge;", "");
        let found: Vec<_> = words.iter().filter(|word| text.contains(*word)).collect();
        assert!(found.is_empty(), "{} names {found:?}", path.display());
    }
}

#[test]
fn imports_point_one_way() {
    for (index, layer) in LAYERS.iter().enumerate() {
        let later = LAYERS[index + 1..].iter().map(|later| format!("crate::{later}"));
        assert_none_names(layer, &Vec::from_iter(later));
    }
}

#[test]
fn only_the_command_line_knows_clap_or_prints() {
    let words = ["clap", "print!", "println!", "stdout()", "stderr()", "indicatif", "anstream"];
    for layer in &LAYERS[..LAYERS.len() - 1] {
        assert_none_names(layer, &words.map(String::from));
    }
}

#[test]
fn no_command_imports_another() {
    let entries = sorted_entries(&Path::new(PROJECT).join("src/cli/commands"));
    let commands = entries.iter().map(|entry| entry.file_stem().unwrap().to_str().unwrap());
    let commands: Vec<_> = commands.filter(|name| *name != "mod").collect();
    let mut words = vec!["commands::".to_owned(), "super::super".to_owned()];
    words.extend(commands.iter().map(|name| format!("super::{name}")));
    commands.iter().for_each(|name| assert_none_names(&format!("cli/commands/{name}"), &words));
}
