//! Five clones work at random, with real git. Every merge must match the naive model, the clones
//! must converge, and the audit must be silent. In [`hosted`], they work through a hosting site.
//!
//! `JSONLT_SIMULATION_STEPS` and `JSONLT_SIMULATION_SEED` give longer and other runs.

mod hosted;
mod losses;

use std::collections::BTreeSet;
use std::env;

use fastrand::Rng;

use crate::model::{self, Doubts, KEYLESS, State};
use crate::support::{Repo, Run, json_lines};

const CLONES: usize = 5;
const FIRST: &str = r#"{"id":100}"#;

#[derive(Clone, Copy, PartialEq)]
enum File {
    Log,
    /// With repeated keys, rows without one, and an order of its own.
    Rows,
    /// A log of events, which have no key.
    Events,
}

impl File {
    fn name(self) -> &'static str {
        match self {
            Self::Log => "t.jsonlt",
            Self::Rows => "t.jsonl",
            Self::Events => "events.jsonl",
        }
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

    fn text(&self, revision: &str) -> String {
        self.ok(&format!("git cat-file blob {revision}:{}", self.file.name()))
    }

    fn read(&self, text: &str) -> State {
        if self.file == File::Log { model::replay(text) } else { model::rows(text) }
    }

    fn state(&self, revision: &str) -> State {
        self.read(&self.text(revision))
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

    /// The keys, and the rows without one, that the commits of a range added.
    fn added_in(&self, range: &str) -> BTreeSet<String> {
        let mut added = BTreeSet::new();
        for line in self.ok(&format!("git rev-list --parents {range}")).lines() {
            let mut commits = line.split(' ').map(|commit| identities(&self.state(commit)));
            let own = commits.next().unwrap();
            added.extend(commits.fold(own, |new, parent| &new - &parent));
        }
        added
    }

    /// What one side added and removed again, while the other has it. A tombstone is no secret of
    /// history. Of a pick, only ours counts, and not what the picked branch itself went through.
    fn withdrawn(&self, base: &State, sides: [&str; 2], is_pick: bool) -> BTreeSet<String> {
        let mut withdrawn = BTreeSet::new();
        for [own, other] in [sides, [sides[1], sides[0]]].into_iter().take(2 - usize::from(is_pick))
        {
            let new = &identities(&self.state(other)) - &identities(base);
            let new = &new - &identities(&model::rows(&self.text(own)));
            if !new.is_empty() {
                let mut found = &new & &self.added_in(&format!("{other}..{own}"));
                if is_pick {
                    found = &found - &self.added_in(&format!("{own}..{other}^"));
                }
                withdrawn.extend(found);
            }
        }
        withdrawn
    }

    /// Runs a command that merges `theirs` into HEAD, checks the result, and settles it at random.
    /// `only_base` is `None` in a criss-cross merge.
    fn merge(&mut self, command: &str, only_base: Option<&str>, theirs: &str) {
        let base = only_base.map_or_else(|| self.base("HEAD", &[theirs]), |base| self.state(base));
        let texts = ["HEAD", theirs].map(|revision| self.text(revision));
        let mut states = [base, self.read(&texts[0]), self.read(&texts[1])];
        let mut doubts = match only_base.map(|base| self.text(base)) {
            // Git calls no driver if a side left the file alone.
            Some(base) if texts.contains(&base) => Doubts::default(),
            Some(base) if self.file == File::Log => Doubts::of_logs([&base, &texts[0], &texts[1]]),
            Some(_) => Doubts::of_new_keys(states.each_ref()),
            None => {
                let keys: BTreeSet<_> = states.iter().flat_map(State::keys).cloned().collect();
                Doubts { new_keys: keys.clone(), keys, must_stop: false }
            }
        };
        let mut withdrawn = BTreeSet::new();
        let is_pick = !command.starts_with("git merge");
        // Without a driver only a hook can stop, and a pick runs none.
        if !is_pick || only_base.is_some_and(|base| !texts.contains(&self.text(base))) {
            withdrawn = self.withdrawn(&states[0], ["HEAD", theirs], is_pick);
        }
        let run = self.run(command);
        let has_stopped = run.code != 0;
        assert!(
            has_stopped || withdrawn.is_empty() || only_base.is_none(),
            "{command}: {withdrawn:?}"
        );
        doubts.keys.extend(withdrawn.iter().filter(|it| !it.starts_with('{')).cloned());
        if run.err.contains("jsonlt-pairs") || run.err.contains("the commit is refused") {
            self.run("jsonlt resolve --pairs none");
        }
        let merged = self.ok(&format!("cat {}", self.file.name()));
        assert!(has_stopped || !merged.contains("<<<<<<<"), "{command}\n{run}");
        assert!(
            !has_stopped || merged.contains("<<<<<<<") || run.err.contains("jsonlt-pairs"),
            "{command}\n{run}"
        );
        let mut kept = model::keep_each_side(&merged).map(|text| self.read(&text));
        if states[0].get(KEYLESS) != Some(&serde_json::Value::Null) {
            let files = states.each_ref().map(model::keyless);
            model::assert_keyless_kept(files, model::keyless(&kept[0]), &merged, 0);
        }
        states.iter_mut().chain(&mut kept).for_each(|state| drop(state.remove(KEYLESS)));
        model::assert_states(states.each_ref(), &kept, &doubts);

        let [mut expected, their_way] = kept;
        let resolve = "jsonlt resolve --pairs none";
        for conflict in json_lines(&self.run(&format!("{resolve} --list --format json")).out) {
            let keys = ["key", "ours_key", "theirs_key"].map(|name| conflict[name].to_string());
            if keys[0] != KEYLESS && self.rng.bool() {
                for key in &keys[..if conflict["kind"] == "key-changed" { 3 } else { 1 }] {
                    expected.remove(key);
                    expected.extend(their_way.get(key).map(|record| (key.clone(), record.clone())));
                }
                assert!(self.run(&format!("{resolve} --theirs --only {}", keys[0])).code < 2);
            }
        }
        self.ok(&format!("{resolve} --ours"));
        let mut result = self.state("");
        result.remove(KEYLESS);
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
        let bases = self.ok("git merge-base --all HEAD FETCH_HEAD");
        let only_base = Some(bases.trim()).filter(|base| !base.contains('\n'));
        self.merge("git merge -q --no-edit FETCH_HEAD", only_base, "FETCH_HEAD");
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
            self.merge("git rebase --continue", Some(&format!("{commit}^")), commit);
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
                        Some(&format!("{commit}^")),
                        commit,
                    );
                }
                "true".into()
            }
        };
        self.ok(&format!("{edit}; git commit -qa --allow-empty -m {step}"));
    }
}

/// Each key, and the text of each row without one.
fn identities(state: &State) -> BTreeSet<String> {
    let keys = state.keys().filter(|key| *key != KEYLESS).cloned();
    keys.chain(model::keyless(state).iter().map(ToString::to_string)).collect()
}

fn setting(name: &str, default: usize) -> usize {
    env::var(name).map_or(default, |value| value.parse().unwrap())
}

impl Simulation {
    fn new(file: File) -> Self {
        let rng = Rng::with_seed(setting("JSONLT_SIMULATION_SEED", 1) as u64);
        Self { file, repo: Repo::folder(), rng, at: 0, verified: 0, conflicted: 0 }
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
    let mut simulation = Simulation::new(file);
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
