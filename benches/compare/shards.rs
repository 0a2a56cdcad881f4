//! Whole merges and diffs of one table: in one file, in 64 files, and in DoltLite.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use fastrand::Rng;

use crate::data::{HEADER, record, write_lines, write_workload};
use crate::measure::{Job, compare, shell};
use crate::repositories::init;
use crate::{JSONLT, python_with};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/compare/dolt.py");

pub fn run(folder: &Path, records: usize) {
    write_workload(folder, records);
    for (side, first) in [("ours", 0), ("theirs", 5)] {
        let few = folder.join(format!("few-{side}.log"));
        fs::copy(folder.join("base.log"), &few).unwrap();
        write_lines(&few, (first..first + 5).map(|number| record(number, &mut Rng::with_seed(7))));
    }
    let dolt = |args: &str| Job::new(folder, python_with("doltlite"), "").arg(SCRIPT).arg(args);
    dolt("load").run();
    for files in [1, 64] {
        let repo = init(&folder.join(files.to_string()));
        write_lines(&repo.join(".gitattributes"), ["*.jsonlt jsonlt-table=people".into()]);
        for branch in ["base", "ours", "theirs", "few-ours", "few-theirs"] {
            shell(
                &repo,
                &format!(
                    "git checkout -qb {branch} {}",
                    if branch == "base" { "" } else { "base" }
                ),
            );
            split(&folder.join(format!("{branch}.log")), &repo, files);
            shell(&repo, &format!("git add -A; git commit -qnm {branch}"));
        }
        for (changed, prefix) in [("1%", ""), ("ten records", "few-")] {
            let merge = Job::new(
                &repo,
                "git",
                &format!("merge-tree --write-tree {prefix}ours {prefix}theirs"),
            );
            let peer = dolt(&format!("merge {prefix}")).after_copying("loaded.db", "data.db");
            compare(
                &format!("merge, {files} files, {changed}"),
                &merge.after_running("git prune"),
                &peer,
                3,
            );
            let diff = Job::new(&repo, JSONLT, &format!("diff base {prefix}ours"));
            compare(
                &format!("diff, {files} files, {changed}"),
                &diff,
                &dolt(&format!("diff {prefix}")),
                3,
            );
        }
    }
}

/// By the start of each key.
fn split(log: &Path, repo: &Path, files: usize) {
    let mut shards = BTreeMap::new();
    for line in BufReader::new(File::open(log).unwrap()).lines().skip(1).map(Result::unwrap) {
        let shard = usize::from_str_radix(&line.split_once(r#""id":""#).unwrap().1[..2], 16)
            .unwrap()
            % files;
        let out = shards.entry(shard).or_insert_with(|| {
            let mut out =
                BufWriter::new(File::create(repo.join(format!("{shard}.jsonlt"))).unwrap());
            writeln!(out, "{HEADER}").map(|()| out).unwrap()
        });
        writeln!(out, "{line}").unwrap();
    }
}
