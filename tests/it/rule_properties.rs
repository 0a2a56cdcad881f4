//! Random merges of three related tables through real git, held to a naive model and to DoltLite.

use std::collections::{BTreeMap, BTreeSet};
use std::env;

use fastrand::Rng;
use serde_json::{Map, Value, json};

use crate::support::{HEADER, Repo, external, json_lines};

/// By table and by id. The field `file` of a task says where it is, and is not written.
type Data = BTreeMap<String, BTreeMap<String, Map<String, Value>>>;

const ATTRIBUTES: &str = "*.jsonl* merge=jsonlt jsonlt-key=id jsonlt-merge=fields
people.jsonlt jsonlt-table=people jsonlt-unique=email
tasks/*.jsonl jsonlt-table=tasks jsonlt-refs=owner:people,parent:.
notes.jsonl jsonlt-refs=task:tasks jsonlt-unique=org+slug";
const FILES: [(&str, &str); 5] = [
    ("people", "people.jsonlt"),
    ("tasks", "tasks/0.jsonl"),
    ("tasks", "tasks/1.jsonl"),
    ("tasks", "tasks/2.jsonl"),
    ("notes", "notes.jsonl"),
];

fn is_valid(data: &Data) -> bool {
    let resolves = |from: &str, field: &str, to: &str| {
        data[from]
            .values()
            .all(|row| row[field].is_null() || data[to].contains_key(&row[field].to_string()))
    };
    let is_unique = |table: &str, fields: &[&str]| {
        let values = data[table]
            .values()
            .map(|row| Vec::from_iter(fields.iter().map(|field| row[*field].to_string())));
        let values: Vec<_> = values.filter(|all| all.iter().all(|value| value != "null")).collect();
        BTreeSet::from_iter(&values).len() == values.len()
    };
    resolves("tasks", "owner", "people")
        && resolves("tasks", "parent", "tasks")
        && resolves("notes", "task", "tasks")
        && is_unique("people", &["email"])
        && is_unique("notes", &["org", "slug"])
}

fn random_row(table: &str, id: usize, files: usize, rng: &mut Rng) -> Map<String, Value> {
    let file = rng.usize(..files);
    let mut or_null = |value: &dyn Fn(usize) -> Value, most| {
        if rng.u8(..5) == 0 { Value::Null } else { value(rng.usize(..most)) }
    };
    let (number, text) = (|n: usize| json!(n), |n: usize| json!(format!("w{n}")));
    let row = match table {
        "people" => json!({"id": id, "email": or_null(&text, 7), "v": or_null(&number, 3)}),
        "tasks" => {
            json!({"id": id, "owner": or_null(&number, 7), "parent": or_null(&number, 7), "v": or_null(&number, 3), "file": file})
        }
        _ => {
            json!({"id": id, "task": or_null(&number, 7), "org": or_null(&text, 2), "slug": or_null(&text, 3)})
        }
    };
    row.as_object().unwrap().clone()
}

/// Each edit leaves the data valid. The record 0 of each table stays, so that no table is emptied.
fn edited(data: &Data, edits: usize, files: usize, rng: &mut Rng) -> Data {
    let (mut data, mut left) = (data.clone(), edits);
    while left > 0 {
        let (table, id, mut next) =
            (["people", "tasks", "tasks", "notes"][rng.usize(..4)], rng.usize(1..7), data.clone());
        let (rows, new) = (next.get_mut(table).unwrap(), random_row(table, id, files, rng));
        match (rows.get_mut(&id.to_string()), rng.u8(..3)) {
            (Some(_), 0) => drop(rows.remove(&id.to_string())),
            (Some(row), _) => row.extend(rng.choice(new.into_iter().collect::<Vec<_>>())),
            (None, _) => drop(rows.insert(id.to_string(), new)),
        }
        if next != data && is_valid(&next) {
            (data, left) = (next, left - 1);
        }
    }
    data
}

fn case(seed: u64, files: usize) -> [Data; 3] {
    let rng = &mut Rng::with_seed(seed);
    let start = json!({
        "people": {"0": {"id": 0, "email": null, "v": null}},
        "tasks": {"0": {"id": 0, "owner": null, "parent": null, "v": null, "file": 0}},
        "notes": {"0": {"id": 0, "task": null, "org": null, "slug": null}},
    });
    let base = edited(&serde_json::from_value(start).unwrap(), 20, files, rng);
    let [ours, theirs] = [(); 2].map(|()| edited(&base, 4, files, rng));
    [base, ours, theirs]
}

/// `None` for a conflict.
fn three_way<T: PartialEq>(base: T, ours: T, theirs: T) -> Option<T> {
    if ours == base { Some(theirs) } else { (theirs == base || theirs == ours).then_some(ours) }
}

/// Cell by cell, whether or not the result is valid.
fn merged([base, ours, theirs]: &[Data; 3]) -> Option<Data> {
    let mut result = Data::new();
    for table in base.keys() {
        let rows = result.entry(table.clone()).or_default();
        for id in ours[table].keys().chain(theirs[table].keys()) {
            let [base, ours, theirs] = [base, ours, theirs].map(|data| data[table].get(id));
            let row = match three_way(base, ours, theirs) {
                Some(row) => row.cloned(),
                None => {
                    let (base, ours, theirs) = (base?, ours?, theirs?);
                    let cell = |name: &String| {
                        Some((
                            name.clone(),
                            three_way(&base[name], &ours[name], &theirs[name])?.clone(),
                        ))
                    };
                    Some(base.keys().map(cell).collect::<Option<_>>()?)
                }
            };
            rows.extend(row.map(|row| (id.clone(), row)));
        }
    }
    Some(result)
}

fn commit(repo: &Repo, data: &Data, before: Option<&Data>) {
    for (index, (table, name)) in FILES.into_iter().enumerate() {
        let rows = data[table]
            .values()
            .filter(|row| row.get("file").is_none_or(|file| *file == index - 1));
        let mut lines: Vec<_> = rows
            .cloned()
            .map(|mut row| row.remove("file").map_or(json!(row), |_| json!(row)).to_string())
            .collect();
        match before.filter(|_| table == "people") {
            Some(before) => {
                let old = repo.read(name);
                lines.retain(|line| !old.lines().any(|known| known == line));
                let gone = before[table].keys().filter(|id| !data[table].contains_key(*id));
                lines.extend(gone.map(|id| format!("{{\"$deleted\":true,\"id\":{id}}}")));
                lines.insert(0, old.trim_end().into());
            }
            None if table == "people" => lines.insert(0, HEADER.into()),
            // A file that a side has emptied is a conflict of its own.
            None if index > 1 && table == "tasks" => {
                lines.push(format!("{{\"id\":{}}}", 100 + index))
            }
            None => {}
        }
        repo.write(name, lines.join("\n") + "\n");
    }
    repo.ok("git add -A; git commit -q --allow-empty -m version");
}

fn read(repo: &Repo) -> Data {
    let mut data = Data::new();
    for (index, (table, name)) in FILES.into_iter().enumerate() {
        for mut row in json_lines(&repo.ok(&format!("jsonlt list {name}")))
            .into_iter()
            .filter(|row| row["id"].as_u64() < Some(100))
        {
            if table == "tasks" {
                row["file"] = json!(index - 1);
            }
            let twin = data
                .entry(table.into())
                .or_default()
                .insert(row["id"].to_string(), row.as_object().unwrap().clone());
            assert_eq!(twin, None);
        }
    }
    data
}

/// What git, the hook and a `resolve` without a choice make of it. If they stop, either side must give
/// valid data, of which the audit has nothing to say.
fn through_git(versions @ [base, ours, theirs]: &[Data; 3], seed: u64) -> Option<Data> {
    let repo = Repo::without_drivers();
    repo.attributes(ATTRIBUTES);
    repo.ok("jsonlt install");
    commit(&repo, base, None);
    repo.ok("git switch -qc topic");
    commit(&repo, theirs, Some(base));
    repo.ok("git switch -q main");
    commit(&repo, ours, Some(base));
    let has_stopped =
        repo.run("git merge -q topic || { jsonlt resolve; git commit -q --no-edit; }").code != 0;
    if has_stopped {
        let side = ["--ours", "--theirs"][seed as usize % 2];
        let run = repo.run(&format!("jsonlt resolve {side} >&2; git commit -q --no-edit"));
        assert!(run.code == 0 && !run.err.contains("nobody contested"), "seed {seed}\n{run}");
    }
    let (audit, result) = (repo.run("jsonlt audit; jsonlt check; git status --short"), read(&repo));
    assert!(audit.code == 0 && audit.out.is_empty() && is_valid(&result), "seed {seed}\n{audit}");
    for (table, id, row) in
        result.iter().flat_map(|(table, rows)| rows.iter().map(move |(id, row)| (table, id, row)))
    {
        let was_written = |(name, value): (&String, &Value)| {
            versions[1..]
                .iter()
                .any(|side| side[table].get(id).is_some_and(|own| own[name] == *value))
        };
        assert!(row.iter().all(was_written), "seed {seed}: {row:?}");
    }
    (!has_stopped).then_some(result)
}

/// Whether a record has left its place on both sides, so that a side may seem to have given it a new key.
/// In another file, the two sides then have no common base for it.
fn is_in_doubt([base, ours, theirs]: &[Data; 3]) -> bool {
    let has_left = |side: &Data, table: &String, id| {
        side[table]
            .get(id)
            .is_none_or(|row: &Map<_, _>| row.get("file") != base[table][id].get("file"))
    };
    base.iter().any(|(table, rows)| {
        rows.keys().any(|id| has_left(ours, table, id) && has_left(theirs, table, id))
    })
}

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..env::var("JSONLT_RULE_CASES").map_or(default, |cases| cases.parse().unwrap())
}

#[test]
fn tables_with_rules_and_moves_merge_as_the_model_does() {
    let (mut clean, mut by_rule, mut doubted) = (0, 0, 0);
    for seed in seeds(40) {
        let versions = case(seed, 3);
        let (by_cell, result) = (merged(&versions), through_git(&versions, seed));
        let expected = by_cell.clone().filter(is_valid);
        assert!(
            result == expected || result.is_none() && is_in_doubt(&versions),
            "seed {seed}\n{result:?}\n{expected:?}"
        );
        clean += usize::from(result.is_some());
        by_rule += usize::from(by_cell != expected);
        doubted += usize::from(result != expected);
    }
    println!("{clean} were clean, {by_rule} stopped only for a rule, and {doubted} for a doubt");
    assert!(clean > 0 && by_rule > 0);
}

#[test]
fn we_stop_where_doltlite_does_and_otherwise_have_its_rows() {
    let Some(python) = external("JSONLT_PYTHON", "the comparison with DoltLite") else { return };
    let without_file = |mut data: Data| {
        data.values_mut().flat_map(BTreeMap::values_mut).for_each(|row| drop(row.remove("file")));
        data
    };
    let (cases, folder) = (Vec::from_iter(seeds(40).map(|seed| case(seed, 1))), Repo::folder());
    folder.write(
        "cases",
        String::from_iter(
            cases.iter().map(|it| format!("{}\n", json!(it.clone().map(without_file)))),
        ),
    );
    let by_dolt = json_lines(
        &folder.ok(&format!("'{}' $PROJECT/tests/it/dolt_merge.py <cases", python.display())),
    );
    assert_eq!(by_dolt.len(), cases.len());
    let (mut stopped, mut doubted) = (0, 0);
    for ((seed, versions), expected) in (0..).zip(&cases).zip(by_dolt) {
        let result = json!(through_git(versions, seed).map(without_file));
        assert!(
            result == expected || result.is_null() && is_in_doubt(versions),
            "seed {seed}\n{result}\n{expected}"
        );
        stopped += usize::from(expected.is_null());
        doubted += usize::from(result != expected);
    }
    println!(
        "DoltLite stopped in {stopped} of {}; we also stopped in {doubted} for a key that seemed to change",
        cases.len()
    );
    assert!(stopped > 0 && stopped < cases.len());
}
