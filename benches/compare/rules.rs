//! What `jsonlt-unique` and `jsonlt-refs` cost. The peer is the same job on a copy without them.

use std::path::Path;

use fastrand::Rng;

use crate::data::{HEADER, key, record, write_lines};
use crate::measure::{Job, compare};
use crate::{JSONLT, MERGE};

pub fn cost_of_rules(folder: &Path, records: usize) {
    let mut rng = Rng::with_seed(1);
    // The first hundredth are the parents. Both fields stand last, where they take longest to reach.
    let mut related = |number: usize| {
        let (record, parent) = (record(number, &mut rng), key(rng.usize(..records / 100)));
        format!(
            r#"{},"with":"{parent}","xid":"u{number}@example.com"}}"#,
            record.trim_end_matches('}')
        )
    };
    let base = folder.join("base.jsonlt");
    write_lines(&base, [HEADER.into()].into_iter().chain((0..records).map(&mut related)));
    for (side, name) in ["ruled.jsonlt", "theirs.jsonlt"].into_iter().enumerate() {
        std::fs::copy(&base, folder.join(name)).unwrap();
        let changes = (1..records / 100).map(|change| {
            match (change % 10, records / 100 + change * 98 + side) {
                (0..6, number) => related(number),
                (6..9, number) => related(records + number),
                (_, number) => format!(r#"{{"$deleted":true,"id":"{}"}}"#, key(number)),
            }
        });
        write_lines(&folder.join(name), changes);
    }
    std::fs::copy(folder.join("ruled.jsonlt"), folder.join("plain.jsonlt")).unwrap();
    Job::new(folder, "git", "init -q").run();
    write_lines(
        &folder.join(".gitattributes"),
        ["ruled.jsonlt jsonlt-unique=xid jsonlt-refs=with:.".into()],
    );
    let [ruled, plain] =
        ["ruled", "plain"].map(|name| Job::new(folder, JSONLT, &format!("check {name}.jsonlt")));
    compare("check, with rules", &ruled, &plain, 7);
    let [ruled, plain] = ["ruled", "plain"].map(|name| {
        Job::new(folder, MERGE, &format!("--stdout base.jsonlt {name}.jsonlt theirs.jsonlt"))
    });
    compare("merge, with rules", &ruled, &plain, 7);
}
