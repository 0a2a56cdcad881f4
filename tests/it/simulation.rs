//! Five clones work at random, with real git. Every merge must match the naive model, the clones
//! must converge, and the audit must be silent.
//!
//! `JSONLT_SIMULATION_STEPS` and `JSONLT_SIMULATION_SEED` give longer and other runs.

use std::env;

use fastrand::Rng;

use crate::model::{self, KEYLESS, State};
use crate::support::{Repo, Run};

const CLONES: usize = 5;
const FIRST: &str = r#"{"id":100}"#;

#[derive(Clone, Copy, PartialEq)]
enum File {
    Log,
    /// With repeated keys, rows without one, and an order of its own.
    Rows,
}

impl File {
    fn name(self) -> &'static str {
        if self == Self::Log { "t.jsonlt" } else { "t.jsonl" }
    }
}

struct Simulation {
    file: File,
    repo: Repo,
    rng: Rng,
    /// The clone that is acting.
    at: usize,
    verified: usize,
    conflicted: usize,
}

impl Simulation {
    fn run(&self, script: &str) -> Run {
        self.repo.run(&format!("cd {}; {script}", self.at))
    }

    #[track_caller]
    fn ok(&self, script: &str) -> String {
        self.repo.ok(&format!("cd {}; {script}", self.at))
    }

    fn state(&self, revision: &str) -> State {
        let text = self.ok(&format!("git cat-file blob {revision}:{}", self.file.name()));
        if self.file == File::Log { model::replay(&text) } else { model::rows(&text) }
    }

    /// The state of the base of one commit and others. A key on which several bases disagree gets a
    /// value that no side can have.
    fn base(&self, one: &str, others: &[&str]) -> State {
        let bases = self.ok(&format!("git merge-base --all {one} {}", others.join(" ")));
        let bases: Vec<_> = bases.lines().rev().collect();
        (1..bases.len()).fold(self.state(bases[0]), |merged, i| {
            let base = self.base(bases[i], &bases[..i]);
            let ([mut state, _], contested) = model::merge(&base, &merged, &self.state(bases[i]));
            let unknown =
                merged.iter().filter(|(_, record)| record.is_null()).map(|(key, _)| key.clone());
            state.extend(
                contested.into_iter().chain(unknown).map(|key| (key, serde_json::Value::Null)),
            );
            state
        })
    }

    /// Runs a command that merges `theirs` into HEAD, settles it at random, and checks the result.
    fn merge(&mut self, command: &str, base: State, theirs: &str) {
        let (ours, theirs) = (self.state("HEAD"), self.state(theirs));
        let ([mut expected, their_way], mut contested) = model::merge(&base, &ours, &theirs);
        // Rows without a key that both changed may well merge.
        let may_stop = contested.remove(KEYLESS);
        let run = self.run(command);
        let has_stopped = run.code != 0;
        assert!(
            run.code == i32::from(!contested.is_empty()) || may_stop && run.code == 1,
            "{command}: expected conflicts on {contested:?}\n{run}"
        );
        let mut is_open = has_stopped;
        for key in &contested {
            let side = if self.rng.bool() { "ours" } else { "theirs" };
            if side == "theirs" {
                expected.remove(key);
                expected.extend(their_way.get(key).map(|record| (key.clone(), record.clone())));
            }
            let run = self.run(&format!("jsonlt resolve --{side} --only {key}"));
            is_open = run.code == 1;
            assert!(
                run.code == i32::from(Some(key) != contested.last()) || may_stop && is_open,
                "{run}"
            );
        }
        if is_open {
            self.ok("jsonlt resolve --ours");
        }
        let mut result = self.state("");
        if base.get(KEYLESS) != Some(&serde_json::Value::Null) {
            let files = [&base, &ours, &theirs].map(model::keyless);
            model::assert_copies_kept(files, model::keyless(&result), !is_open);
        }
        result.remove(KEYLESS);
        expected.remove(KEYLESS);
        assert_eq!(result, expected, "{command}");
        self.verified += 1;
        self.conflicted += usize::from(has_stopped);
    }

    /// The first line stays, since a file without rows is a conflict of its own.
    fn edit_rows(&mut self) -> String {
        let path = format!("{}/t.jsonl", self.at);
        let mut lines: Vec<_> = self.repo.read(&path).lines().skip(1).map(String::from).collect();
        model::edit_rows(&mut lines, [(); 3].map(|()| self.rng.u8(..)));
        self.repo.write(
            &path,
            format!(
                "{FIRST}\n{}",
                lines.iter().map(|line| format!("{line}\n")).collect::<String>()
            ),
        );
        "true".into()
    }

    fn pull(&mut self, from: usize) {
        self.ok(&format!("git fetch -q ../{from} main"));
        self.merge(
            "git merge -q --no-edit FETCH_HEAD",
            self.base("HEAD", &["FETCH_HEAD"]),
            "FETCH_HEAD",
        );
        self.ok("test ! -e .git/MERGE_HEAD || git commit -q --no-edit");
    }

    /// Git stops at each commit of the rebase, so that each merge can be checked.
    fn rebase(&mut self) {
        let commits = self.ok("git rev-list --reverse --topo-order --no-merges FETCH_HEAD..HEAD");
        let mut plan = "break\n".to_owned();
        commits.lines().for_each(|commit| plan += &format!("pick {commit}\nbreak\n"));
        self.repo.write("plan", plan);
        self.ok("GIT_SEQUENCE_EDITOR='cp ../plan' git rebase -q -i --empty=keep FETCH_HEAD");
        for commit in commits.lines() {
            let conflicts_before = self.conflicted;
            self.merge("git rebase --continue", self.state(&format!("{commit}^")), commit);
            if self.conflicted > conflicts_before {
                self.ok("git commit -q --allow-empty -m settled; git rebase --continue");
            }
        }
        self.ok("git rebase --continue");
    }

    fn step(&mut self, step: usize) {
        self.at = self.rng.usize(..CLONES);
        let (other, id) = ((self.at + self.rng.usize(1..CLONES)) % CLONES, self.rng.usize(..12));
        let edit = match self.rng.usize(..20) {
            0..12 if self.file == File::Rows => self.edit_rows(),
            0..8 => format!("jsonlt put t.jsonlt '{{\"id\":{id},\"v\":{}}}'", self.rng.usize(..4)),
            8..10 => format!("jsonlt delete t.jsonlt {id} || test $? = 1"),
            10..12 => "jsonlt compact t.jsonlt".into(),
            12..17 => return self.pull(other),
            17 => {
                self.ok(&format!("git fetch -q ../{other} main"));
                return self.rebase();
            }
            _ => {
                let picked = self.ok(&format!("git fetch -q ../{other} main; git rev-list -1 --min-parents=1 --no-merges FETCH_HEAD"));
                if let Some(commit) = picked.lines().next() {
                    self.merge(
                        &format!("git cherry-pick -n {commit}"),
                        self.state(&format!("{commit}^")),
                        commit,
                    );
                }
                "true".into()
            }
        };
        self.ok(&format!("{edit}; git commit -qa --allow-empty -m {step}"));
    }
}

#[test]
fn five_clones_of_a_log_converge() {
    simulate(File::Log);
}

#[test]
fn five_clones_of_untidy_rows_converge() {
    simulate(File::Rows);
}

fn simulate(file: File) {
    let setting = |name, default| env::var(name).map_or(default, |value| value.parse().unwrap());
    let rng = Rng::with_seed(setting("JSONLT_SIMULATION_SEED", 1) as u64);
    let mut simulation =
        Simulation { file, repo: Repo::folder(), rng, at: 0, verified: 0, conflicted: 0 };
    let name = file.name();
    simulation.repo.ok(&format!(
        "git init -q 0; cd 0; jsonlt install; jsonlt put {name} --key id '{FIRST}'
        echo 't.jsonl merge=jsonlt jsonlt-key=id jsonlt-key-optional' >>.gitattributes
        git add -A; git commit -qm start; cd ..
        for clone in 1 2 3 4; do git clone -q 0 $clone; (cd $clone; jsonlt install); done"
    ));
    (0..setting("JSONLT_SIMULATION_STEPS", 100)).for_each(|step| simulation.step(step));

    for (at, from) in (1..CLONES).map(|clone| (0, clone)).chain((1..CLONES).map(|clone| (clone, 0)))
    {
        simulation.at = at;
        simulation.pull(from);
    }
    assert!((1..CLONES).all(|clone| simulation.repo.read(&format!("{clone}/{name}"))
        == simulation.repo.read(&format!("0/{name}"))));
    assert_eq!(simulation.run("jsonlt audit").to_string(), "[exit 0]");
    // Repeated keys are warnings.
    simulation.ok(if file == File::Log { "jsonlt check --strict" } else { "jsonlt check" });
    println!(
        "{} merges matched the model, {} of them with conflicts",
        simulation.verified, simulation.conflicted
    );
    assert!(simulation.conflicted > 0);
}
