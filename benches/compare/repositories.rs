//! Repositories to measure in.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use fastrand::Rng;

use crate::data::{self, HEADER};
use crate::measure::Job;

fn init(folder: &Path) -> PathBuf {
    fs::create_dir_all(folder).unwrap();
    Job::new(folder, "git", "init -q -b main").run();
    Job::new(folder, crate::JSONLT, "install").run();
    folder.into()
}

/// Makes one commit for each list of paths and contents.
fn import(repo: &Path, commits: impl Iterator<Item = impl IntoIterator<Item = (String, String)>>) {
    let mut git = Job::new(repo, "git", "fast-import --quiet")
        .command()
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stream = BufWriter::new(git.stdin.take().unwrap());
    for (time, files) in (1_700_000_000..).zip(commits) {
        write!(
            stream,
            "commit refs/heads/main\ncommitter bench <bench@example.com> {time} +0000\ndata 0\n"
        )
        .unwrap();
        for (path, content) in files {
            write!(stream, "M 100644 inline {path}\ndata {}\n{content}\n", content.len()).unwrap();
        }
    }
    drop(stream);
    assert!(git.wait().unwrap().success());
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
    import(
        &repo,
        [(0..files).map(|i| (format!("src/{}/{i}.txt", i % 500), i.to_string()))].into_iter(),
    );
    Job::new(&repo, "git", "reset -q --hard").run();
    let mut rng = Rng::with_seed(2);
    data::write_lines(
        &repo.join("data/table.jsonlt"),
        [HEADER.into()].into_iter().chain((0..100).map(|i| data::record(i, &mut rng))),
    );
    Job::new(&repo, "git", "add .gitattributes data").run();
    repo
}

/// Each commit changes one of 5,000 records.
pub fn with_history(folder: &Path, commits: usize) -> PathBuf {
    let repo = init(folder);
    let mut rng = Rng::with_seed(3);
    let mut records: Vec<_> = (0..5_000).map(|i| data::record(i, &mut rng)).collect();
    let versions = (0..commits).map(|_| {
        let changed = rng.usize(..records.len());
        records[changed] = data::record(changed, &mut rng);
        [("table.jsonlt".into(), format!("{HEADER}\n{}\n", records.join("\n")))]
    });
    import(&repo, versions);
    repo
}
