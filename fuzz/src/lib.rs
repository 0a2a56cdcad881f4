//! The engine's modules, compiled in here so that the fuzzer reaches what the library keeps private.

#![allow(dead_code, unused_imports, reason = "the programs' callers are not here")]

#[path = "../../src/align/mod.rs"]
mod align;
#[path = "../../src/archive/mod.rs"]
mod archive;
#[path = "../../src/check/mod.rs"]
mod check;
#[path = "../../src/constraints/mod.rs"]
mod constraints;
#[path = "../../src/diff/mod.rs"]
mod diff;
#[path = "../../src/document/mod.rs"]
mod document;
#[path = "../../src/error/mod.rs"]
mod error;
#[path = "../../src/json/mod.rs"]
mod json;
#[path = "../../src/log/mod.rs"]
mod log;
#[path = "../../src/merge/mod.rs"]
mod merge;
#[path = "../../tests/it/model.rs"]
mod model;
#[path = "../../src/parallel.rs"]
mod parallel;
#[path = "../../src/patch/mod.rs"]
mod patch;

pub mod properties;
