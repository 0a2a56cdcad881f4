//! Commands over many files, keys or branches, each at its full size against a tenth of it.

use std::path::Path;

use fastrand::Rng;

use crate::JSONLT;
use crate::data::{key, record};
use crate::measure::{Job, compare, growth, shell};
use crate::repositories::{Commit, import, init};

/// The job at some size, and its peer.
type Chore = fn(&Path, usize) -> [Job; 2];

pub fn run(folder: &Path, _: usize) {
    let chores: [(&str, usize, Chore); 4] = [
        ("check --since, 201 files", 201, check_since),
        ("restore, 20,000 keys", 20_000, restore),
        ("resolve, 1,000 files", 1_000, resolve),
        ("update-branches, 200", 200, update_branches),
    ];
    for (name, size, chore) in chores {
        let folder = folder.join(name.split([' ', ',']).next().unwrap());
        let [[small, _], [large, peer]] =
            [size / 10, size].map(|size| chore(&folder.join(size.to_string()), size));
        compare(name, &large, &peer, 3);
        growth("  against a tenth", &small, &large);
    }
}

/// The first record is spelt by `edition`.
fn table(records: std::ops::Range<usize>, edition: usize) -> String {
    let first = records.start;
    let line = |number| {
        record(
            number,
            &mut Rng::with_seed((number + ((usize::from(number == first) * edition) << 32)) as u64),
        )
    };
    records.map(|number| line(number) + "\n").collect()
}

fn attributes() -> (String, String) {
    (".gitattributes".into(), "*.jsonl merge=jsonlt jsonlt-key=id\n".into())
}

fn tables(files: std::ops::Range<usize>, edition: usize) -> Vec<(String, String)> {
    let tables =
        files.map(|file| (format!("data/{file}.jsonl"), table(file * 50..file * 50 + 50, edition)));
    tables.chain([attributes()]).collect()
}

/// One commit to every file, after five to each.
fn check_since(folder: &Path, files: usize) -> [Job; 2] {
    let singles =
        (0..5 * files).map(|step| tables(step % files..step % files + 1, 1 + step / files));
    let versions = [tables(0..files, 0)].into_iter().chain(singles).chain([tables(0..files, 9)]);
    import(
        folder,
        versions.enumerate().map(|(last, files)| Commit {
            parents: Vec::from_iter((last > 0).then_some(last)),
            files,
        }),
    );
    shell(folder, "git reset -q --hard");
    ["check --since HEAD~", "diff HEAD~ HEAD"].map(|args| Job::new(folder, JSONLT, args))
}

/// Half of a table has been deleted.
fn restore(folder: &Path, keys: usize) -> [Job; 2] {
    let files = |records| vec![("t.jsonl".into(), table(0..records, 0)), attributes()];
    import(
        folder,
        [
            Commit { parents: vec![], files: files(2 * keys) },
            Commit { parents: vec![1], files: files(keys) },
        ]
        .into_iter(),
    );
    let keys = String::from_iter((keys..2 * keys).map(|number| format!(" \"{}\"", key(number))));
    let ours = Job::new(folder, JSONLT, &format!("restore t.jsonl --source HEAD~ {keys}"));
    [ours, Job::new(folder, JSONLT, "diff HEAD~ HEAD")]
        .map(|job| job.after_running("git reset -q --hard"))
}

/// Each has one conflict. The peer is the merge that stops at them.
fn resolve(folder: &Path, files: usize) -> [Job; 2] {
    let commits = [(vec![], 0), (vec![1], 1), (vec![1], 2), (vec![2, 3], 1)];
    import(
        folder,
        commits
            .into_iter()
            .map(|(parents, edition)| Commit { parents, files: tables(0..files, edition) }),
    );
    shell(&init(folder), "git branch topic main^2; git reset -q --hard main^");
    let stop = "git reset -q --hard; git merge topic >/dev/null 2>&1 || true";
    [
        Job::new(folder, JSONLT, "resolve --ours").after_running(stop),
        Job::new(folder, "git", "merge topic").after_running("git reset -q --hard"),
    ]
}

/// Each branch, and the target, has added a record at the end. The peer fetches and pushes them as they are.
fn update_branches(folder: &Path, branches: usize) -> [Job; 2] {
    let version = |added: usize| {
        vec![
            ("t.jsonl".into(), table(0..500, 0) + &table(1_000 + added..1_001 + added, 0)),
            attributes(),
        ]
    };
    let start =
        Commit { parents: vec![], files: vec![("t.jsonl".into(), table(0..500, 0)), attributes()] };
    let tips = (0..=branches).map(|added| Commit { parents: vec![1], files: version(added) });
    import(folder, [start].into_iter().chain(tips));
    shell(
        folder,
        "git fsck --unreachable --no-reflogs | sed -n 's,^unreachable commit \\(.*\\),create refs/heads/b\\1 \\1,p' | git update-ref --stdin
         git remote add origin host",
    );
    let fresh_host = "rm -rf host; git clone -q --bare . host";
    let peer = Job::new(folder, "sh", "-c")
        .arg("for b in $(git branch --list 'b*'); do git push -q origin $b:new-$b; done");
    [Job::new(folder, JSONLT, "update-branches --from main --all"), peer]
        .map(|job| job.after_running(fresh_host))
}
