//! A history like those of issue trackers that are kept in git: files of about 1 MiB, with records of 1
//! to 3 KB, long escaped text and unsorted fields. Every third commit is a merge, and it is all packed.

use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::measure::{Job, shell};
use crate::repositories::{Commit, import};

const RECORDS: usize = 500;
/// No commit touches these, so that `blame` has to go all the way.
const SETTLED: usize = 100;

#[derive(Clone)]
struct Issue {
    id: String,
    description: String,
    updated: usize,
}

pub fn words(rng: &mut Rng, bytes: usize) -> String {
    const WORDS: &str = r#"the merge of a record fails when export runs twice and nobody checks its status in
        `daemon.go` so we \"retry\" with C:\\temp or \u003cid\u003e café →"#;
    let (words, mut text) = (Vec::from_iter(WORDS.split_whitespace()), String::new());
    while text.len() < bytes {
        let last = if rng.u8(..8) == 0 { words.len() } else { words.len() - 7 };
        text += words[rng.usize(..last)];
        text += if rng.u8(..12) == 0 { r"\n" } else { " " };
        text.extend((rng.u8(..6) == 0).then(|| format!("{:x} ", rng.u16(..))));
    }
    text
}

impl Issue {
    fn new(rng: &mut Rng) -> Self {
        let bytes = rng.usize(800..2_800);
        Self { id: format!("is-{:08x}", rng.u32(..)), description: words(rng, bytes), updated: 0 }
    }

    fn line(&self) -> String {
        let Self { id, description, updated } = self;
        let (status, time) = (
            ["open", "in_progress", "closed"][updated % 3],
            format!("2026-01-01T00:00:00.{updated:06}Z"),
        );
        format!(
            r#"{{"id":"{id}","title":"Look into {id}","description":"{description}","status":"{status}","priority":2,"created_at":"2026-01-01T00:00:00Z","updated_at":"{time}","labels":["core","data"],"dependencies":[{{"type":"blocks","depends_on_id":"is-0"}}]}}"#
        ) + "\n"
    }
}

/// Each merge is of one file, `0.jsonl` and so on in turn. Nothing is installed.
/// Until it is repacked, each version is a delta against the one before it.
pub fn repository(folder: &Path, files: usize, merges: usize) -> PathBuf {
    let mut rng = Rng::with_seed(4);
    let mut tables: Vec<Vec<_>> =
        (0..files).map(|_| (0..RECORDS).map(|_| Issue::new(&mut rng)).collect()).collect();
    let file = |index: usize, issues: &[Issue]| {
        (format!("{index}.jsonl"), issues.iter().map(Issue::line).collect())
    };
    let start = Commit {
        parents: vec![],
        files: tables.iter().enumerate().map(|(index, issues)| file(index, issues)).collect(),
    };
    let rounds = (0..merges).flat_map(|round| {
        let (index, base) = (round % files, 1 + 3 * round);
        let mut versions = [(); 3].map(|()| tables[index].clone());
        for side in 0..2 {
            let (added, time) = (Issue::new(&mut rng), 2 * round + side + 1);
            let mut edited: Vec<_> =
                (0..2).map(|_| rng.usize(SETTLED / 2 + 2..RECORDS / 2) * 2 + side).collect();
            // Every tenth merge has a true conflict.
            edited.extend((round % 10 == 0).then_some(SETTLED + 2));
            let note = words(&mut rng, 30);
            for issues in versions.get_disjoint_mut([side, 2]).unwrap() {
                issues[edited[0]].description += &note;
                edited.iter().for_each(|&at| issues[at].updated = time);
                issues.push(added.clone());
            }
        }
        [0, 2].into_iter().for_each(|version| drop(versions[version].drain(SETTLED..SETTLED + 2)));
        let parents = [vec![base], vec![base], vec![base + 1, base + 2]];
        let commits = Vec::from_iter(
            parents
                .into_iter()
                .zip(&versions)
                .map(|(parents, issues)| Commit { parents, files: vec![file(index, issues)] }),
        );
        [_, _, tables[index]] = versions;
        commits
    });
    import(folder, [start].into_iter().chain(rounds));
    Job::new(folder, "git", "reset -q --hard").run();
    folder.into()
}

/// Git then picks the base of a delta by size, which here says little about age.
pub fn repack(repo: &Path) {
    Job::new(repo, "git", "repack -adfq").run();
}

/// A clone that has no objects of its own.
pub fn borrower(repo: &Path) -> PathBuf {
    shell(repo, "git clone -q --shared . borrower; cp .gitattributes borrower");
    repo.join("borrower")
}
