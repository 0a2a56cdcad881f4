//! Five clones work at random, with real git. Every merge must match the naive model, the clones
//! must converge, and the audit must be silent.
//!
//! `JSONLT_SIMULATION_STEPS` and `JSONLT_SIMULATION_SEED` give longer and other runs.

use std::env;

use fastrand::Rng;

use crate::model::{self, State, replay};
use crate::support::{Repo, Run};

const CLONES: usize = 5;

struct Simulation {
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
        replay(&self.ok(&format!("git cat-file blob {revision}:t.jsonlt")))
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
        let ([mut expected, their_way], contested) =
            model::merge(&base, &self.state("HEAD"), &self.state(theirs));
        let run = self.run(command);
        assert_eq!(
            run.code,
            i32::from(!contested.is_empty()),
            "{command}: expected conflicts on {contested:?}\n{run}"
        );
        for key in &contested {
            let side = if self.rng.bool() { "ours" } else { "theirs" };
            if side == "theirs" {
                expected.remove(key);
                expected.extend(their_way.get(key).map(|record| (key.clone(), record.clone())));
            }
            let run = self.run(&format!("jsonlt resolve --{side} --only {key}"));
            assert_eq!(run.code, i32::from(Some(key) != contested.last()), "{run}");
        }
        assert_eq!(self.state(""), expected, "{command}");
        self.verified += 1;
        self.conflicted += usize::from(!contested.is_empty());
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
fn five_clones_converge() {
    let setting = |name, default| env::var(name).map_or(default, |value| value.parse().unwrap());
    let rng = Rng::with_seed(setting("JSONLT_SIMULATION_SEED", 1) as u64);
    let mut simulation =
        Simulation { repo: Repo::folder(), rng, at: 0, verified: 0, conflicted: 0 };
    simulation.repo.ok(r#"git init -q 0; cd 0; jsonlt install; jsonlt put t.jsonlt --key id '{"id":0}'; git add -A; git commit -qm start; cd ..
        for clone in 1 2 3 4; do git clone -q 0 $clone; (cd $clone; jsonlt install); done"#);
    (0..setting("JSONLT_SIMULATION_STEPS", 100)).for_each(|step| simulation.step(step));

    for (at, from) in (1..CLONES).map(|clone| (0, clone)).chain((1..CLONES).map(|clone| (clone, 0)))
    {
        simulation.at = at;
        simulation.pull(from);
    }
    assert!((1..CLONES).all(|clone| simulation.repo.read(&format!("{clone}/t.jsonlt"))
        == simulation.repo.read("0/t.jsonlt")));
    assert_eq!(simulation.run("jsonlt audit; jsonlt check --strict").to_string(), "[exit 0]");
    println!(
        "{} merges matched the model, {} of them with conflicts",
        simulation.verified, simulation.conflicted
    );
    assert!(simulation.conflicted > 0);
}
