//! Five clones push branches, some stacked on others, to a host that merges, squashes and rebases by
//! line. Two clones have no driver, and settle conflicts carelessly. The audit must then say of each
//! merge what the model says.

use std::collections::BTreeSet;

use serde_json::Value;

use super::{CLONES, FIRST, File, Simulation, identities, setting};
use crate::model::{self, Doubts, KEYLESS, State};
use crate::support::json_lines;

const HOST: usize = CLONES;
const WITH_DRIVER: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
enum MergedBy {
    /// Cleanly, on the host or in a clone without the driver.
    Lines,
    /// By line, and then somebody dealt with the markers.
    Hand,
    Driver,
}

struct Site {
    simulation: Simulation,
    branches: Vec<String>,
    merges: Vec<(String, MergedBy)>,
}

impl Site {
    fn step(&mut self, step: usize) {
        let rng = &mut self.simulation.rng;
        let (clone, action) = (rng.usize(..CLONES), rng.usize(..20));
        let branch = rng.choice(self.branches.iter().rev().take(4)).cloned();
        self.simulation.at = clone;
        let Some(branch) = branch.filter(|_| action >= 2) else {
            return self.start_branch("main", step);
        };
        match action {
            ..4 => self.start_branch(&branch, step),
            4..8 => self.work_on(&branch, |site| site.edit(step)),
            8..10 => self.work_on("main", |site| site.edit(step)),
            10..15 => self.work_on(&branch, |site| site.merge_main(step)),
            _ => self.land(&branch, step),
        }
    }

    fn start_branch(&mut self, from: &str, step: usize) {
        let name = format!("b{step}");
        self.simulation.ok(&format!("git -C ../{HOST} branch {name} {from}"));
        self.work_on(&name, |site| site.edit(step));
        self.branches.push(name);
    }

    fn work_on(&mut self, branch: &str, work: impl FnOnce(&mut Self)) {
        self.simulation.ok(&format!("git fetch -q; git checkout -q --detach origin/{branch}"));
        work(self);
        self.simulation.ok(&format!("git push -q origin HEAD:{branch}"));
    }

    fn edit(&mut self, step: usize) {
        let simulation = &mut self.simulation;
        let (id, value, action) =
            (simulation.rng.usize(..8), simulation.rng.usize(..3), simulation.rng.usize(..10));
        let edit = match (simulation.file, action) {
            (File::Rows, _) => simulation.edit_rows(),
            (File::Log, ..6) => format!("jsonlt put t.jsonlt '{{\"id\":{id},\"v\":{value}}}'"),
            (File::Log, 6..8) => {
                format!("jsonlt delete t.jsonlt {id} || test $? = 1; jsonlt compact t.jsonlt")
            }
            (File::Log, _) => "jsonlt compact t.jsonlt".into(),
            (File::Events, ..4) => format!("echo '{{\"at\":{step}}}' >>events.jsonl"),
            (File::Events, 4..7) => format!("sed -i '{}a {{\"at\":{step}}}' events.jsonl", id + 1),
            (File::Events, _) => format!("sed -i '{}d' events.jsonl", id + 2),
        };
        simulation.ok(&format!("{edit}; git commit -qa --allow-empty -m {step}"));
    }

    fn merge_main(&mut self, step: usize) {
        let (name, rng) = (self.simulation.file.name(), &mut self.simulation.rng);
        let side = if rng.bool() { "--ours" } else { "--theirs" };
        let careless = match rng.bool() {
            true => format!("git checkout -q {side} {name}"),
            false => format!("sed -i '/^[<=>]\\{{7\\}}/d' {name}"),
        };
        let commit =
            if rng.bool() { format!("git commit -qam {step}") } else { "git commit -qa".into() };
        let has_stopped = self.simulation.run("git merge -q --no-edit origin/main").code != 0;
        let (by, settle) = match self.simulation.at < WITH_DRIVER {
            true => (MergedBy::Driver, format!("jsonlt resolve {side}")),
            false => (if has_stopped { MergedBy::Hand } else { MergedBy::Lines }, careless),
        };
        if has_stopped {
            self.simulation.ok(&format!("{settle}; {commit}"));
        }
        self.note_merge(by);
    }

    /// The branch stays, as it does when its author goes on with it.
    fn land(&mut self, branch: &str, step: usize) {
        self.simulation.at = HOST;
        let script = match self.simulation.rng.usize(..4) {
            0 => format!("git merge -q --squash {branch} && git commit -q --allow-empty -m {step} || git reset -q --hard"),
            1 => format!(
                "git checkout -q --detach {branch}
                if git rebase -q main; then git checkout -qB main; else git rebase --abort; git checkout -q main; fi"
            ),
            _ => format!("git merge -q --no-ff -m {step} {branch} || git reset -q --hard"),
        };
        self.simulation.ok(&script);
        self.note_merge(MergedBy::Lines);
    }

    fn note_merge(&mut self, by: MergedBy) {
        let line = self.simulation.ok("git rev-list --parents -1 HEAD");
        if let [merge, _, _] = line.split_whitespace().collect::<Vec<_>>()[..]
            && self.merges.iter().all(|(known, _)| known != merge)
        {
            self.merges.push((merge.into(), by));
        }
    }

    /// Returns the number of findings. The host has none of a clone's notes.
    fn judge(&self, merge: &str, by: MergedBy) -> usize {
        let simulation = &self.simulation;
        let run = simulation.run(&format!("jsonlt audit --format json {merge}^!"));
        let (findings, context) = (json_lines(&run.out), format!("{merge}, by {by:?}:\n{run}"));
        assert!(run.code < 2 && (by != MergedBy::Driver || findings.is_empty()), "{context}");

        let sides = [format!("{merge}^1"), format!("{merge}^2")];
        let sides = sides.each_ref().map(String::as_str);
        let bases = simulation.ok(&format!("git merge-base --all {} {}", sides[0], sides[1]));
        let states = [
            simulation.base(sides[0], &sides[1..]),
            simulation.state(sides[0]),
            simulation.state(sides[1]),
        ];
        let (committed, withdrawn) =
            (simulation.state(merge), simulation.withdrawn(&states[0], sides, false));
        let doubts = match bases.lines().collect::<Vec<_>>()[..] {
            [base] if simulation.file == File::Log => {
                Doubts::of_logs(
                    [base, sides[0], sides[1]]
                        .map(|it| simulation.text(it))
                        .each_ref()
                        .map(String::as_str),
                )
                .keys
            }
            [_] => Doubts::of_new_keys(states.each_ref()).keys,
            // The bases may have been in conflict over a doubt of their own.
            _ => &identities(&states[1]) ^ &identities(&states[2]),
        };
        let ([expected, _], contested) = model::merge(&states[0], &states[1], &states[2]);
        let codes = |key: &str| {
            let own = findings.iter().filter(|finding| format!("{}", finding["key"]) == key);
            own.map(|finding| finding["code"].as_str().unwrap()).collect::<Vec<_>>()
        };
        for key in
            states.iter().chain([&committed]).flat_map(State::keys).filter(|key| *key != KEYLESS)
        {
            let (codes, is_by_line) = (codes(key), by == MergedBy::Lines);
            let is_right = match () {
                _ if withdrawn.contains(key) && committed.contains_key(key) && is_by_line => {
                    codes == ["resurrected-record"]
                }
                _ if withdrawn.contains(key) => !codes.contains(&"lost-change"),
                _ if contested.contains(key) && is_by_line && !doubts.contains(key) => {
                    codes == ["hidden-conflict"]
                }
                _ if contested.contains(key) => is_by_line || codes.is_empty(),
                _ if doubts.contains(key) => true,
                _ => {
                    codes.is_empty() == (expected.get(key) == committed.get(key))
                        && !codes.contains(&"hidden-conflict")
                }
            };
            assert!(is_right, "{key} in {context}");
        }
        let rows = states.each_ref().map(model::keyless);
        if let Some(is_wrong) = are_rows_wrong(rows, model::keyless(&committed), &withdrawn, by)
            && states[0].get(KEYLESS) != Some(&Value::Null)
            && doubts.iter().all(|it| it.starts_with('{'))
        {
            assert_eq!(!codes(KEYLESS).is_empty(), is_wrong, "rows without a key in {context}");
        }
        findings.len()
    }
}

/// `None` if the sides may have been in conflict, where any answer is a person's call.
fn are_rows_wrong(
    files: [&[Value]; 3],
    committed: &[Value],
    withdrawn: &BTreeSet<String>,
    by: MergedBy,
) -> Option<bool> {
    let copies = |rows: &[Value], value: &Value| rows.iter().filter(|row| *row == value).count();
    let (mut is_wrong, mut is_sure) = (false, true);
    for value in files.into_iter().chain([committed]).flatten() {
        let (counts @ [base, ours, theirs], kept) =
            (files.map(|rows| copies(rows, value)), copies(committed, value));
        if withdrawn.contains(&value.to_string()) {
            is_wrong |= kept > 0 && by != MergedBy::Driver;
            continue;
        }
        // A row that both sides added, or both removed, may stand in two places or be edited.
        is_sure &= counts.iter().all(|&count| count < 2) && (ours == base || theirs == base);
        is_wrong |= kept + base != ours + theirs;
    }
    is_sure.then_some(is_wrong)
}

#[test]
fn the_audit_of_a_hosted_log_agrees_with_the_model() {
    simulate(File::Log);
}

#[test]
fn the_audit_of_hosted_untidy_rows_agrees_with_the_model() {
    simulate(File::Rows);
}

#[test]
fn the_audit_of_hosted_events_agrees_with_the_model() {
    simulate(File::Events);
}

fn simulate(file: File) {
    let mut site =
        Site { simulation: Simulation::new(file), branches: Vec::new(), merges: Vec::new() };
    let start = match file {
        File::Events => {
            "for at in 1 2 3 4 5 6 7 8 9; do echo \"{\\\"start\\\":$at}\"; done >events.jsonl"
                .into()
        }
        _ => format!("jsonlt put {} --key id '{FIRST}'", file.name()),
    };
    site.simulation.repo.ok(&format!(
        "git init -q {HOST}; cd {HOST}; {start}
        echo '*.jsonl* merge=jsonlt' >.gitattributes
        echo 't.jsonl jsonlt-key=id jsonlt-key-optional -jsonlt-pairs' >>.gitattributes
        git config receive.denyCurrentBranch updateInstead; git add -A; git commit -qm start; cd ..
        for clone in $(seq 0 {}); do git clone -q {HOST} $clone; done
        for clone in $(seq 0 {}); do (cd $clone; jsonlt install); done",
        CLONES - 1,
        WITH_DRIVER - 1
    ));
    (0..setting("JSONLT_SIMULATION_STEPS", 100)).for_each(|step| site.step(step));
    site.simulation.at = HOST;
    let findings: usize = site.merges.iter().map(|(merge, by)| site.judge(merge, *by)).sum();
    println!(
        "{} merges were judged as the model does, with {findings} findings",
        site.merges.len()
    );
    assert!(findings > 0);
}
