//! Seeded generators for property tests.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

/// `JSONLT_CASES` gives a longer run.
pub fn seeded(cases: u32) -> Config {
    let cases = std::env::var("JSONLT_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// From a small alphabet, so that two values often share parts and arrays repeat elements.
pub fn value() -> impl Strategy<Value = Value> {
    let leaf = prop::sample::select(vec![
        json!(0),
        json!(1),
        json!(2),
        json!("a"),
        json!("\né"),
        json!(null),
        json!(true),
        json!(0.5),
    ]);
    leaf.prop_recursive(3, 24, 6, |inner| {
        let name = prop::sample::select(vec!["a", "b", "~", "/", "a/~1", ""]);
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..7).prop_map(Value::from),
            prop::collection::vec((name, inner), 0..4).prop_map(Value::from_iter),
        ]
    })
}
