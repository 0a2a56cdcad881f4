//! Repositories to measure in.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use fastrand::Rng;

use crate::data::{self, HEADER};
use crate::measure::Job;

pub fn init(folder: &Path) -> PathBuf {
    fs::create_dir_all(folder).unwrap();
    Job::new(folder, "git", "init -q -b main").run();
    Job::new(folder, crate::JSONLT, "install").run();
    folder.into()
}

pub struct Commit {
    /// By their number in the import, from 1.
    pub parents: Vec<usize>,
    /// Paths and contents.
    pub files: Vec<(String, String)>,
}

/// The last becomes `main`.
pub fn import(repo: &Path, commits: impl Iterator<Item = Commit>) {
    fs::create_dir_all(repo).unwrap();
    Job::new(repo, "git", "init -q -b main").run();
    let mut git = Job::new(repo, "git", "-c pack.compression=1 fast-import --quiet --force")
        .command()
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stream = BufWriter::new(git.stdin.take().unwrap());
    for (number, Commit { parents, files }) in (1..).zip(commits) {
        let committer = format!("bench <bench@example.com> {} +0000", 1_700_000_000 + number);
        writeln!(stream, "commit refs/heads/main\nmark :{number}\ncommitter {committer}\ndata 0")
            .unwrap();
        for (word, parent) in ["from", "merge"].into_iter().zip(parents) {
            writeln!(stream, "{word} :{parent}").unwrap();
        }
        for (path, content) in files {
            write!(stream, "M 100644 inline {path}\ndata {}\n{content}\n", content.len()).unwrap();
        }
    }
    drop(stream);
    assert!(git.wait().unwrap().success());
}

/// The main workload's versions of one `kind`, as the branches `base`, `ours` and `theirs`, loose.
pub fn with_large_merge(workload: &Path, kind: &str) -> PathBuf {
    let repo = init(&workload.join(kind));
    let git = |args: &str| Job::new(&repo, "git", args).run();
    for branch in ["base", "ours", "theirs"] {
        git(&format!("checkout -qb {branch} {}", if branch == "base" { "" } else { "base" }));
        fs::copy(workload.join(format!("{branch}.{kind}")), repo.join("table.jsonlt")).unwrap();
        git("add -A");
        git(&format!("commit -qnm {branch}"));
    }
    repo
}

pub fn with_small_merge(folder: &Path) -> PathBuf {
    let repo = init(folder);
    Job::new(&repo, crate::JSONLT, "track data/*.jsonlt --key id").run();
    Job::new(&repo, "git", "add .gitattributes").run();
    data::write_workload(&repo, 1_000);
    repo
}

/// One small table is staged.
pub fn with_many_files(folder: &Path, files: usize) -> PathBuf {
    let repo = init(folder);
    let files = (0..files).map(|i| (format!("src/{}/{i}.txt", i % 500), i.to_string())).collect();
    import(&repo, [Commit { parents: vec![], files }].into_iter());
    Job::new(&repo, "git", "reset -q --hard").run();
    let mut rng = Rng::with_seed(2);
    data::write_lines(
        &repo.join("data/table.jsonlt"),
        [HEADER.into()].into_iter().chain((0..100).map(|i| data::record(i, &mut rng))),
    );
    Job::new(&repo, "git", "add .gitattributes data").run();
    repo
}
