//! The main workload. It is streamed, since a child's peak memory starts from this process's.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use fastrand::Rng;

use crate::measure::Job;

pub const HEADER: &str = r#"{"$jsonlt":{"key":"id","version":1}}"#;

pub fn key(number: usize) -> String {
    format!("{:016x}", Rng::with_seed(number as u64).u64(..))
}

/// About 210 bytes.
pub fn record(number: usize, rng: &mut Rng) -> String {
    const CITIES: [&str; 5] = ["Zürich", "São Paulo", "東京", "Reykjavík", "Lagos"];
    let mut word = |shortest: usize| {
        (0..rng.usize(shortest..shortest + 6)).map(|_| rng.lowercase()).collect::<String>()
    };
    let (name, quote, note, tags) =
        (word(6) + " " + &word(6), word(3), word(12), [word(3), word(3), word(3)].join(r#"",""#));
    format!(
        r#"{{"active":{},"address":{{"city":"{}","zip":"{:05}"}},"id":"{}","name":"{name}","note":"said \"{quote}\"\n{note} café","score":{:.3},"tags":["{tags}"],"views":{}}}"#,
        rng.bool(),
        CITIES[rng.usize(..5)],
        rng.u32(..100_000),
        key(number),
        rng.f64() * 1000.0,
        rng.u32(..1000),
    )
}

pub fn write_lines(path: &Path, lines: impl IntoIterator<Item = String>) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let mut out = BufWriter::new(File::options().create(true).append(true).open(path).unwrap());
    lines.into_iter().for_each(|line| writeln!(out, "{line}").unwrap());
    out.into_inner().unwrap().sync_all().unwrap();
}

/// Writes `base`, `ours` and `theirs`, each as a `.log`, a `.compacted` and plain `.rows`. Each side
/// changes 1% of the keys, none of them the other's: 60% updates, 30% additions and 10% deletions.
pub fn write_workload(folder: &Path, records: usize) {
    let mut rng = Rng::with_seed(1);
    let base = folder.join("base.log");
    write_lines(
        &base,
        [HEADER.into()].into_iter().chain((0..records).map(|number| record(number, &mut rng))),
    );
    for (side, name) in ["ours.log", "theirs.log"].into_iter().enumerate() {
        fs::copy(&base, folder.join(name)).unwrap();
        let changes = (0..records / 100).map(|change| {
            let number = change * 100 + rng.usize(..50) * 2 + side;
            match change % 10 {
                0..6 => record(number, &mut rng),
                6..9 => record(records + number, &mut rng),
                _ => format!(r#"{{"$deleted":true,"id":"{}"}}"#, key(number)),
            }
        });
        write_lines(&folder.join(name), changes);
    }
    for rows in ["base.rows", "ours.rows", "theirs.rows"] {
        let name = rows.trim_end_matches(".rows");
        fs::copy(folder.join(format!("{name}.log")), folder.join(format!("{name}.compacted")))
            .unwrap();
        Job::new(folder, crate::JSONLT, &format!("compact {name}.compacted")).run();
        let list = Job::new(folder, crate::JSONLT, &format!("list {name}.compacted"));
        list.printing_to(rows).run();
    }
}
