//! Merges of plain JSON Lines, with a key and without.

use std::fs;
use std::path::Path;

use fastrand::Rng;

use crate::MERGE;
use crate::data::{record, write_lines, write_workload};
use crate::measure::{Job, compare, growth};

pub fn run(folder: &Path, records: usize) {
    let [small, large] =
        [records / 10, records].map(|records| jobs(&folder.join(records.to_string()), records));
    for ((name, small, _), (_, large, peer)) in small.into_iter().zip(large) {
        compare(name, &large, &peer, 5);
        growth("  against a tenth", &small, &large);
    }
}

/// Each with its peer.
fn jobs(folder: &Path, records: usize) -> [(&'static str, Job, Job); 3] {
    write_workload(folder, records);
    let mut rng = Rng::with_seed(5);
    for side in ["ours", "theirs"] {
        let grown = folder.join(format!("{side}.grown"));
        fs::copy(folder.join("base.rows"), &grown).unwrap();
        write_lines(&grown, (0..records / 100).map(|_| record(rng.usize(..), &mut rng)));
    }
    let cases = [
        ("merge, keyed", "--key id", "", "rows"),
        ("merge, no key", "", "", "rows"),
        ("merge, no key, appended", "", "--union", "grown"),
    ];
    cases.map(|(name, key, union, kind)| {
        let ours = format!("--dialect jsonl {key} --stdout base.rows ours.{kind} theirs.{kind}");
        let peer = format!("merge-file -p {union} ours.{kind} base.rows theirs.{kind}");
        (name, Job::new(folder, MERGE, &ours), Job::new(folder, "git", &peer))
    })
}
