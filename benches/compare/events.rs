//! The history of a log without a key. It grows to about 4,850 rows and 4 MiB in 1,195 versions, most of which
//! append. Now and then one drops old rows. Of its 14 merges, every second loses what one side appended.

use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::JSONLT;
use crate::measure::{Job, compare, growth, shell};
use crate::repositories::{Commit, import};
use crate::tracker::words;

const VERSIONS: usize = 1_195;
const MERGES: usize = 14;

pub fn run(folder: &Path, _: usize) {
    let [small, large] = [1, 10].map(|tenths| repository(&folder.join(tenths.to_string()), tenths));
    let jobs = [
        ("log 0.jsonl", "log -p --no-textconv 0.jsonl"),
        ("audit", "log --merges --remerge-diff --no-textconv"),
        ("audit --repair", "log --merges --remerge-diff --no-textconv"),
    ];
    for (ours, peer) in jobs {
        let job = |repo| Job::new(repo, JSONLT, ours).after_running("git checkout -q .");
        compare(ours, &job(&large), &Job::new(&large, "git", peer), 3);
        growth("  against a tenth", &job(&small), &job(&large));
    }
}

/// With this many tenths of the rows in each version.
fn repository(folder: &Path, tenths: usize) -> PathBuf {
    let (mut rng, mut rows, mut number) = (Rng::with_seed(6), Vec::new(), 0);
    let mut events = |time: usize| {
        let count = (rng.usize(..100) * tenths + rng.usize(..100)) / 100;
        let event = |_| {
            let (bytes, tool) = (rng.usize(200..1_400), ["read", "edit", "run"][rng.usize(..3)]);
            format!(
                r#"{{"ts":"2026-01-01T00:00:00.{time:06}Z","tool":"{tool}","ok":true,"output":"{}"}}"#,
                words(&mut rng, bytes)
            ) + "\n"
        };
        Vec::from_iter((0..count).map(event))
    };
    let commits = (1..=VERSIONS - 2 * MERGES).flat_map(|step| {
        let commit = |parents, text| Commit { parents, files: vec![("0.jsonl".into(), text)] };
        let (last, start) = (number, rows.concat());
        if step % 150 == 0 {
            let mut index = 0..;
            rows.retain(|_| index.next().is_some_and(|index| index % 20 != 0));
        }
        rows.extend(events(step));
        let mut commits = vec![commit(Vec::from_iter((last > 0).then_some(last)), rows.concat())];
        if step % 80 == 1 && step > 1 {
            let theirs = [events(step), events(step), events(step)].concat();
            commits.push(commit(vec![last], start + &theirs.concat()));
            rows.extend(theirs.into_iter().filter(|_| step % 160 == 1));
            commits.push(commit(vec![last + 1, last + 2], rows.concat()));
        }
        number += commits.len();
        commits
    });
    import(folder, commits);
    shell(folder, "git reset -q --hard; echo '*.jsonl merge=jsonlt' >.gitattributes");
    folder.into()
}
