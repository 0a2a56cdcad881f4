//! The programs and the library, tested from outside, against real git.
//!
//! One test binary links once. Each module covers one feature.
#![cfg_attr(not(unix), allow(dead_code, unused_imports))]

mod layers;
mod library;
mod merge_properties;
mod model;
mod patch_properties;
#[cfg(unix)]
mod preview;
mod row_properties;
mod strategies;
mod support;

// The rest drive git through scripts that need a POSIX shell, its tools, modes and links.
#[cfg(unix)]
mod adopt;
#[cfg(unix)]
mod append_only;
#[cfg(unix)]
mod apply;
#[cfg(unix)]
mod archive;
#[cfg(unix)]
mod audit;
#[cfg(unix)]
mod browser;
#[cfg(unix)]
mod check;
#[cfg(unix)]
mod compressed;
#[cfg(unix)]
mod diff;
#[cfg(unix)]
mod durability;
#[cfg(unix)]
mod filters;
#[cfg(unix)]
mod findings;
#[cfg(unix)]
mod git_diff;
#[cfg(unix)]
mod git_merge;
#[cfg(unix)]
mod history;
#[cfg(unix)]
mod hook_managers;
#[cfg(unix)]
mod hooks;
#[cfg(unix)]
mod hosting;
#[cfg(unix)]
mod install;
#[cfg(unix)]
mod interop;
#[cfg(unix)]
mod limits;
#[cfg(unix)]
mod manual;
#[cfg(unix)]
mod moves;
#[cfg(unix)]
mod moving_attributes;
#[cfg(unix)]
mod new_keys;
#[cfg(unix)]
mod next_steps;
#[cfg(unix)]
mod nothing_skipped;
#[cfg(unix)]
mod packages;
#[cfg(unix)]
mod pairs;
#[cfg(unix)]
mod real_merges;
#[cfg(unix)]
mod records;
#[cfg(unix)]
mod released;
#[cfg(unix)]
mod resolve;
#[cfg(unix)]
mod restore;
#[cfg(unix)]
mod review;
#[cfg(unix)]
mod row_merges;
#[cfg(unix)]
mod rows;
#[cfg(unix)]
mod rule_properties;
#[cfg(unix)]
mod rules;
#[cfg(unix)]
mod saved_files;
#[cfg(unix)]
mod simulation;
#[cfg(unix)]
mod squashes;
#[cfg(unix)]
mod table;
#[cfg(unix)]
mod tree_merge;
#[cfg(unix)]
mod unseen_losses;
#[cfg(unix)]
mod update_branches;
#[cfg(unix)]
mod upkeep;
#[cfg(unix)]
mod who_merged;
#[cfg(unix)]
mod withdrawn;

#[test]
fn every_module_runs_here_or_is_said_not_to() {
    let declared = include_str!("main.rs");
    for file in support::sorted_entries(&std::path::Path::new(support::PROJECT).join("tests/it")) {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let is_module = name != "main" && file.extension() == Some("rs".as_ref());
        assert!(!is_module || declared.contains(&format!("mod {name};")), "{name} is never built");
    }
    if !cfg!(unix) {
        support::say_not_run("every test that drives git or a shell", "this is no POSIX system");
    }
}
