//! Runs our programs and their peers alternately, as whole processes, on seeded data.
//!
//!     cargo bench [-- peers|rows|small|growth|shapes|whole|history|long|merges|rules|events|chores|shards]
//!
//! `JSONLT_BENCH_RECORDS` sets the size of the main workload, and `JSONLT_BIN` names a folder with other
//! builds of the programs, such as a package's. `JSONLT_BENCH_KEEP` names an empty folder in which the data
//! stays, for a profiler. Needs git, jq and Python.

mod chores;
mod data;
mod events;
mod measure;
mod repositories;
mod rows;
mod rules;
mod shapes;
mod shards;
mod tracker;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use measure::{Job, compare, growth};

const JSONLT: &str = "jsonlt";
const MERGE: &str = "jsonlt-merge";
const DIFF: &str = "jsonlt-diff";

const DUCKDB_QUERY: &str = "import duckdb; print(duckdb.sql(\"select count(distinct json->>'id') \
    from read_ndjson_objects('ours.log')\").fetchall())";

fn main() {
    let wanted: Vec<_> = env::args().skip(1).filter(|arg| !arg.starts_with('-')).collect();
    let records =
        env::var("JSONLT_BENCH_RECORDS").map_or(1_000_000, |count| count.parse().unwrap());
    type Section = fn(&Path, usize);
    let sections: [(&str, Section); 13] = [
        ("peers", peers),
        ("rows", rows::run),
        ("events", events::run),
        ("chores", chores::run),
        ("shards", shards::run),
        ("small", small),
        ("growth", main_growth),
        ("shapes", shapes::run),
        ("whole", whole_commands),
        ("history", history),
        ("long", long_history),
        ("merges", many_merges),
        ("rules", rules::cost_of_rules),
    ];
    for (name, run) in sections {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("\n{name}");
            let scratch = tempfile::tempdir().unwrap();
            let kept = env::var_os("JSONLT_BENCH_KEEP").map(|folder| Path::new(&folder).join(name));
            run(kept.as_deref().unwrap_or(scratch.path()), records);
        }
    }
}

fn our_jobs(folder: &Path) -> [(&'static str, Job); 6] {
    let merge =
        |kind| Job::new(folder, MERGE, &format!("--stdout base.{kind} ours.{kind} theirs.{kind}"));
    [
        ("merge, log", merge("log")),
        ("merge, compacted", merge("compacted")),
        ("diff, compacted", Job::new(folder, DIFF, "base.compacted ours.compacted")),
        ("check, log", Job::new(folder, JSONLT, "check ours.log")),
        ("textconv, log", Job::new(folder, DIFF, "ours.log")),
        (
            "compact, log",
            Job::new(folder, JSONLT, "compact copy.log").after_copying("ours.log", "copy.log"),
        ),
    ]
}

fn peers(folder: &Path, records: usize) {
    data::write_workload(folder, records);
    let line_merge = |kind| {
        Job::new(folder, "git", &format!("merge-file -p ours.{kind} base.{kind} theirs.{kind}"))
    };
    let peers = [
        line_merge("log"),
        line_merge("compacted"),
        Job::new(folder, "git", "diff --no-index base.compacted ours.compacted"),
        Job::new(folder, python_with("duckdb"), "-c").arg(DUCKDB_QUERY),
        Job::new(folder, "jq", "empty ours.log"),
        Job::new(folder, "jq", "empty ours.log"),
    ];
    for ((name, ours), peer) in our_jobs(folder).into_iter().zip(peers) {
        compare(name, &ours, &peer, 5);
    }
    for ((name, ours), kind) in our_jobs(folder).into_iter().zip(["log", "compacted"]) {
        compare(
            &format!("{name}, to a file"),
            &ours.printing_to("out"),
            &line_merge(kind).printing_to("out"),
            5,
        );
    }
}

fn small(folder: &Path, _: usize) {
    let repo = repositories::with_small_merge(&folder.join("merge"));
    let ours =
        Job::new(&repo, MERGE, "--stdout --path data/table.jsonlt base.log ours.log theirs.log");
    compare(
        "merge of 1,000 records",
        &ours,
        &Job::new(&repo, "git", "merge-file -p ours.log base.log theirs.log"),
        101,
    );

    let repo = repositories::with_many_files(&folder.join("hook"), 50_000);
    let hook = Job::new(&repo, repo.join(".git/hooks/pre-commit"), "");
    compare("hook, 50,000 files", &hook, &Job::new(&repo, "git", "diff --cached --name-only"), 51);
}

fn main_growth(folder: &Path, records: usize) {
    let [small, large] = [records / 10, records].map(|records| {
        let folder = folder.join(records.to_string());
        data::write_workload(&folder, records);
        our_jobs(&folder)
    });
    for ((name, small), (_, large)) in small.into_iter().zip(large) {
        growth(name, &small, &large);
    }
}

fn whole_commands(folder: &Path, records: usize) {
    data::write_workload(folder, records);
    for kind in ["log", "compacted"] {
        let repo = repositories::with_large_merge(folder, kind);
        let diff = Job::new(&repo, JSONLT, "diff base ours");
        let by_git = Job::new(&repo, "git", "diff --no-textconv base ours");
        compare(&format!("diff of commits, {kind}"), &diff, &by_git, 7);
        Job::new(&repo, "git", "repack -adFq").run();
        compare("  packed", &diff, &by_git, 7);
        let merge = |options| {
            Job::new(&repo, "git", &format!("{options} merge-tree --write-tree ours theirs"))
        };
        compare(
            &format!("merge-tree, {kind}"),
            &merge(""),
            &merge("-c merge.jsonlt.driver=true"),
            9,
        );
        compare(
            "  against git's line merge",
            &merge(""),
            &merge("-c attr.tree=4b825dc642cb6eb9a060e54bf8d69288fbee4904"),
            3,
        );
    }
}

fn adopted_tracker(folder: &Path, merges: usize) -> PathBuf {
    let repo = tracker::repository(&folder.join(merges.to_string()), 1, merges);
    Job::new(&repo, JSONLT, "adopt").run();
    repo
}

fn history(folder: &Path, _: usize) {
    let repo = adopted_tracker(folder, 80);
    tracker::repack(&repo);
    let job = |program, args| Job::new(&repo, program, args);
    let (raw_log, converted_log) =
        (job("git", "log -p --no-textconv 0.jsonl"), job("git", "log -p 0.jsonl"));
    compare("blame", &job(JSONLT, "blame 0.jsonl"), &job("git", "blame --no-textconv 0.jsonl"), 11);
    compare("log", &job(JSONLT, "log 0.jsonl"), &raw_log, 11);
    let borrower = tracker::borrower(&repo);
    for (ours, peer) in [
        ("blame 0.jsonl", "blame --no-textconv 0.jsonl"),
        ("log 0.jsonl", "log -p --no-textconv 0.jsonl"),
    ] {
        compare(
            &format!("{ours}, alternates"),
            &Job::new(&borrower, JSONLT, ours),
            &Job::new(&borrower, "git", peer),
            11,
        );
    }
    compare(
        "git log -p, against cat",
        &converted_log,
        &job("git", "-c diff.jsonlt-id.textconv=cat log -p 0.jsonl"),
        5,
    );
    compare("  against no textconv", &converted_log, &raw_log, 3);
}

fn long_history(folder: &Path, _: usize) {
    let repos = [80, 800].map(|merges| adopted_tracker(folder, merges));
    let in_both = |program, args| repos.each_ref().map(|repo| Job::new(repo, program, args));
    for args in ["blame 0.jsonl", "log 0.jsonl", "audit"] {
        let [short, long] = in_both(JSONLT, args);
        growth(args, &short, &long);
    }
    let [short, long] =
        repos.each_ref().map(|repo| Job::new(&tracker::borrower(repo), JSONLT, "log 0.jsonl"));
    growth("log 0.jsonl, alternates", &short, &long);
    repos.iter().for_each(|repo| tracker::repack(repo));
    let [short, long] = in_both(JSONLT, "log 0.jsonl");
    growth("log 0.jsonl, repacked", &short, &long);
    let [_, by_git] = in_both("git", "log -p --no-textconv 0.jsonl");
    compare("  against git", &long, &by_git, 3);
}

/// Git's own way to redo merges is the peer.
fn many_merges(folder: &Path, _: usize) {
    let repo = tracker::repository(folder, 50, 500);
    tracker::repack(&repo);
    let peer = Job::new(&repo, "git", "log --merges --remerge-diff --no-textconv");
    compare("adopt, 50 files, 500 merges", &Job::new(&repo, JSONLT, "adopt --dry-run"), &peer, 3);
    Job::new(&repo, JSONLT, "track *.jsonl --key id").run();
    compare("audit, 500 merges", &Job::new(&repo, JSONLT, "audit"), &peer, 3);
}

fn python_with(package: &str) -> PathBuf {
    let venv = Path::new(env!("CARGO_TARGET_TMPDIR")).join(package);
    let python = venv.join("bin/python");
    if !venv.join("ready").exists() {
        assert!(
            Command::new("python3").args(["-m", "venv"]).arg(&venv).status().unwrap().success()
        );
        assert!(
            Command::new(&python)
                .args(["-m", "pip", "install", "-q", package])
                .status()
                .unwrap()
                .success()
        );
        fs::write(venv.join("ready"), "").unwrap();
    }
    python
}
