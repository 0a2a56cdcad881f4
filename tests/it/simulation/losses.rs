//! A tracker of two files, in which branches land well or carelessly, by merge or by squash. Between
//! them people add, edit, reopen, delete, archive, give new keys, reformat and revert.
//!
//! The two sides of a landing work on different tasks, so the model knows just what each one lost.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};

use super::setting;
use crate::support::{Repo, json_lines};

const FILES: [&str; 2] = ["open.jsonl", "done.jsonl"];

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Task {
    file: usize,
    key: usize,
    note: usize,
    is_urgent: bool,
}

/// By a number that a task keeps for good, and that its title shows.
type Tasks = BTreeMap<usize, Task>;

fn row(number: usize, task: &Task) -> Value {
    let (title, made) = (format!("task-{number}"), 7_000 + number);
    json!({"id": task.key, "title": title, "made": made, "note": task.note, "urgent": task.is_urgent})
}

fn rows(tasks: &Tasks, file: usize) -> Vec<Value> {
    tasks
        .iter()
        .filter(|(_, task)| task.file == file)
        .map(|(number, it)| row(*number, it))
        .collect()
}

fn texts(rows: &[Value]) -> BTreeSet<String> {
    rows.iter().map(Value::to_string).collect()
}

fn changed(old: &Tasks, new: &Tasks) -> BTreeSet<usize> {
    old.keys().chain(new.keys()).copied().filter(|it| old.get(it) != new.get(it)).collect()
}

#[derive(Debug, Default)]
struct Counts {
    merges: usize,
    careless_merges: usize,
    findings: usize,
    ordinary_commits: usize,
    false_alarms: usize,
    careless_squashes: usize,
    missed_squashes: usize,
}

struct Tracker {
    repo: Repo,
    rng: Rng,
    is_keyed: bool,
    fresh: usize,
    is_spaced: bool,
    counts: Counts,
}

impl Tracker {
    fn fresh(&mut self) -> usize {
        self.fresh += 1;
        self.fresh
    }

    fn write(&self, files: [Vec<Value>; 2]) {
        let end = if self.is_spaced { " }\n" } else { "}\n" };
        for (name, rows) in FILES.iter().zip(files) {
            self.repo.write(
                name,
                String::from_iter(rows.iter().map(|it| it.to_string().replace('}', end))),
            );
        }
    }

    fn commit(&self, tasks: &Tasks, message: &str) {
        self.write([0, 1].map(|file| rows(tasks, file)));
        self.repo.ok(&format!("git add -A; git commit -q --allow-empty -m '{message}'"));
    }

    fn is_called_stale(&self) -> bool {
        let findings = json_lines(&self.repo.ok("jsonlt check --since HEAD~ --format json"));
        assert!(findings.iter().all(|it| it["code"] == "stale-export"), "{findings:?}");
        !findings.is_empty()
    }

    /// Some commits of ordinary work, on new tasks and on those that `is_free`. Gives each state.
    fn work(&mut self, start: &Tasks, is_free: &dyn Fn(usize) -> bool) -> Vec<Tasks> {
        let mut states = vec![start.clone()];
        for _ in 0..self.rng.usize(1..4) {
            let (mut tasks, action) = (states[states.len() - 1].clone(), self.rng.usize(..10));
            match (action, &states[..]) {
                (0, [.., before, _]) => tasks = before.clone(),
                (1, _) => self.is_spaced = !self.is_spaced,
                _ => (0..self.rng.usize(1..4)).for_each(|_| self.edit(&mut tasks, start, is_free)),
            }
            self.commit(&tasks, "Work");
            self.counts.ordinary_commits += 1;
            if self.is_called_stale() {
                // By content, nothing tells this from a stale export.
                assert!(
                    action > 1 && self.takes_a_commit_back(),
                    "{}",
                    self.repo.ok("git log -p -U0 -3")
                );
                self.counts.false_alarms += 1;
            }
            states.push(tasks);
        }
        states
    }

    /// Whether the last commit takes back, in some file, at least half of what the one before did there.
    fn takes_a_commit_back(&self) -> bool {
        FILES.iter().any(|name| {
            let commits = self.repo.ok(&format!("git rev-list --first-parent -12 HEAD -- {name}"));
            let version = |commit| {
                texts(&json_lines(&self.repo.ok(&format!("git cat-file blob {commit}:{name}"))))
            };
            let mut versions: Vec<_> = commits.lines().map(version).collect();
            versions.dedup();
            let [now, before, earlier, ..] = &versions[..] else { return false };
            (&(before ^ earlier) & &(before ^ now)).len() * 2 >= (before ^ earlier).len()
        })
    }

    fn edit(&mut self, tasks: &mut Tasks, start: &Tasks, is_free: &dyn Fn(usize) -> bool) {
        // The first rows of each file stay, so that neither is ever empty.
        let may_change =
            |number: &usize| *number > 4 && (is_free(*number) || !start.contains_key(number));
        let chosen = self.rng.choice(Vec::from_iter(tasks.keys().copied().filter(may_change)));
        let (action, fresh) = (self.rng.usize(..10), self.fresh());
        let Some((number, task)) =
            chosen.filter(|_| action > 2).map(|it| (it, tasks.get_mut(&it).unwrap()))
        else {
            tasks.insert(fresh, Task { file: 0, key: fresh, note: 0, is_urgent: false });
            return;
        };
        match action {
            3..5 => task.note = fresh,
            5 => task.is_urgent = !task.is_urgent,
            6..8 => task.file = 1,
            8 => task.key = fresh,
            _ => drop(tasks.remove(&number)),
        }
    }

    fn land(&mut self, base: &Tasks) -> Tasks {
        let half = self.rng.usize(..2);
        self.repo.ok("git switch -qC topic");
        let theirs = self.work(base, &|number| number % 2 == half).pop().unwrap();
        self.repo.ok("git switch -q main");
        let on_main = self.work(base, &|number| number % 2 != half);
        let (ours, mut right) = (&on_main[on_main.len() - 1], on_main[on_main.len() - 1].clone());
        for number in changed(base, &theirs) {
            right.remove(&number);
            right.extend(theirs.get(&number).map(|task| (number, task.clone())));
        }
        match self.rng.usize(..6) {
            0 => {
                self.commit(&right, "Squash");
                self.counts.ordinary_commits += 1;
                assert!(!self.is_called_stale() || self.takes_a_commit_back());
                self.counts.false_alarms += usize::from(self.is_called_stale());
            }
            1..3 if ours != base => self.squash_carelessly([base, ours, &theirs], &right),
            _ => return self.merge([ours, &theirs], right),
        }
        right
    }

    fn squash_carelessly(&mut self, [base, ours, theirs]: [&Tasks; 3], right: &Tasks) {
        self.commit(theirs, "Squash");
        self.counts.careless_squashes += 1;
        if !self.is_called_stale() {
            // What the manual says is not told from ordinary work.
            let (lost, own) = (changed(base, ours), changed(base, theirs));
            let has_moved = |it: &usize| {
                base.get(it).zip(ours.get(it)).is_some_and(|(old, new)| old.file != new.file)
            };
            let only_deletes = lost.iter().all(|it| !base.contains_key(it));
            let prunes = only_deletes && own.iter().any(|it| base.contains_key(it));
            assert!(
                own.is_empty() || prunes || lost.iter().any(has_moved),
                "{}",
                self.repo.ok("git log -p -U0 -5")
            );
            self.counts.missed_squashes += 1;
        }
        self.commit(right, "Restore what the squash lost");
    }

    fn merge(&mut self, sides: [&Tasks; 2], right: Tasks) -> Tasks {
        let versions = [sides[0], sides[1], &right];
        let kept = [0, 1].map(|file| rows(versions[self.rng.usize(..3)], file));
        self.repo.ok("git merge -q --no-ff --no-commit -s ours topic 2>&1");
        self.write(kept.clone());
        self.repo.ok("git commit -qam Merge");

        let mut wrong = Vec::new();
        for (file, kept) in kept.iter().enumerate() {
            let rows = &texts(kept) ^ &texts(&rows(&right, file));
            let key = |text: &String| {
                if self.is_keyed { json_lines(text)[0]["id"].to_string() } else { "null".into() }
            };
            wrong.extend(rows.iter().map(|row| format!("{} {}", FILES[file], key(row))));
        }
        let run = self.repo.run("jsonlt audit --format json 'HEAD^!'");
        let found = json_lines(&run.out)
            .into_iter()
            .map(|it| format!("{} {}", it["path"].as_str().unwrap(), it["key"]));
        let mut found: Vec<_> = found.collect();
        [&mut found, &mut wrong].into_iter().for_each(|list| list.sort());
        wrong.dedup_by(|one, other| self.is_keyed && one == other);
        assert_eq!(found, wrong, "{run}{}", self.repo.ok("git log -p -U0 --graph -7"));
        self.counts.merges += 1;
        self.counts.careless_merges += usize::from(!wrong.is_empty());
        self.counts.findings += wrong.len();

        // The repair comes late, and somebody edits its records afterwards.
        let (mut right, fresh) = (right, self.fresh());
        let task = Task { file: 0, key: fresh, note: 0, is_urgent: false };
        self.repo.ok(&format!(
            "echo '{}' >>open.jsonl; git commit -qam Add; jsonlt audit --repair",
            row(fresh, &task)
        ));
        right.insert(fresh, task);
        for (file, name) in FILES.iter().enumerate() {
            let mut repaired =
                Vec::from_iter(json_lines(&self.repo.read(name)).iter().map(Value::to_string));
            repaired.sort();
            assert_eq!(repaired, Vec::from_iter(texts(&rows(&right, file))));
        }
        self.repo.ok("git commit -qam Restore --allow-empty");
        let tasks = self.work(&right, &|_| true).pop().unwrap();
        self.repo.ok("jsonlt audit");
        tasks
    }
}

#[test]
fn every_loss_of_a_keyed_tracker_is_found_and_stays_repaired() {
    simulate(true);
}

#[test]
fn every_loss_of_a_tracker_without_a_key_is_found_and_stays_repaired() {
    simulate(false);
}

fn simulate(is_keyed: bool) {
    let (repo, rng) = (Repo::new(), Rng::with_seed(setting("JSONLT_SIMULATION_SEED", 1) as u64));
    repo.attributes(if is_keyed {
        "*.jsonl merge=jsonlt jsonlt-key=id"
    } else {
        "*.jsonl merge=jsonlt"
    });
    let mut tracker =
        Tracker { repo, rng, is_keyed, fresh: 20, is_spaced: false, counts: Counts::default() };
    let task = |key| (key, Task { file: usize::from(key < 3), key, note: 0, is_urgent: false });
    let mut tasks: Tasks = (1..=20).map(task).collect();
    tracker.commit(&tasks, "Start");
    for _ in 0..setting("JSONLT_SIMULATION_STEPS", 100) / 8 {
        tasks = tracker.land(&tasks);
    }
    println!("{:?}", tracker.counts);
    assert!(
        tracker.counts.findings > 0
            && tracker.counts.careless_squashes > tracker.counts.missed_squashes
    );
}
