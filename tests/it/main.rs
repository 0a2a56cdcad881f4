//! The programs and the library, tested from outside, against real git.
//!
//! One test binary links once. Each module covers one feature.
#![cfg(unix)]

mod adopt;
mod append_only;
mod archive;
mod audit;
mod browser;
mod check;
mod compressed;
mod diff;
mod durability;
mod filters;
mod findings;
mod git_diff;
mod git_merge;
mod history;
mod hook_managers;
mod hooks;
mod hosting;
mod install;
mod interop;
mod layers;
mod limits;
mod manual;
mod merge_properties;
mod model;
mod moves;
mod moving_attributes;
mod new_keys;
mod nothing_skipped;
mod packages;
mod pairs;
mod real_merges;
mod records;
mod released;
mod resolve;
mod restore;
mod review;
mod row_merges;
mod row_properties;
mod rows;
mod rule_properties;
mod rules;
mod saved_files;
mod simulation;
mod squashes;
mod strategies;
mod support;
mod table;
mod tree_merge;
mod unseen_losses;
mod update_branches;
mod who_merged;
mod withdrawn;
