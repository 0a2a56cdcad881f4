//! Running one case against the public API. A case that fails panics.

use std::fs;
use std::path::Path;

use base64::Engine;
use jsonlt_git::{Key, KeySpec, Result, Snapshot, Table, TableOptions, Transaction};
use serde_json::{Value, json};

use crate::case::{Case, Expectation, Operation, State, Step, Verdict};

pub fn run(suite: &str, case: &Case) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.jsonlt");
    if let Some(input) = &case.input {
        fs::write(&path, input.items().join("\n")).unwrap();
    }
    if let Some(encoded) = &case.input_base64 {
        fs::write(&path, base64::prelude::BASE64_STANDARD.decode(encoded).unwrap()).unwrap();
    }

    let outcome = open(case, &path).and_then(|table| {
        if suite == "generator" {
            generate(case, &table)?;
        }
        case.setup.iter().chain(&case.steps).for_each(|step| check(step, on_table(&table, step)));
        let transacted =
            case.transaction.as_ref().map_or(Ok(()), |steps| transact(case, steps, &table, &path));
        case.after.iter().for_each(|step| check(step, on_table(&table, step)));
        transacted?;
        // What the file says, as well as what the table remembers.
        let reopened = open(case, &path)?.snapshot()?;
        assert_eq!(state(&reopened), state(&table.snapshot()?));
        Ok(reopened)
    });

    let primary =
        Expectation { expect: case.expect, error: case.error.clone(), state: case.state.clone() };
    let is_met = [&primary]
        .into_iter()
        .chain(&case.alternate_expect)
        .any(|expectation| meets(&outcome, expectation));
    assert!(is_met, "got {:?}", outcome.as_ref().map(state));
    if let Some(keys) = &case.keys {
        assert_eq!(&Value::from_iter(outcome.unwrap().keys().iter().map(Key::to_value)), keys);
    }
    let output = || fs::read_to_string(&path).unwrap();
    let matches =
        |pattern: &String| fancy_regex::Regex::new(pattern).unwrap().is_match(&output()).unwrap();
    assert!(
        case.output_matches.iter().all(matches) && !case.output_not_matches.iter().any(matches),
        "wrote {}",
        output()
    );
    assert!(case.output_exact.iter().all(|exact| *exact == output()), "wrote {}", output());
}

fn open(case: &Case, path: &Path) -> Result<Table> {
    let fields = case.open_with.as_ref().and_then(|with| with.key.as_ref()).or(case.key.as_ref());
    let key = fields.map(|fields| KeySpec::new(fields.items())).transpose()?;
    key.into_iter().fold(TableOptions::new(), TableOptions::key).open(path)
}

fn generate(case: &Case, table: &Table) -> Result<()> {
    case.state
        .iter()
        .flat_map(State::values)
        .chain(&case.record)
        .try_for_each(|record| table.put(record))?;
    if let Some(point) = &case.surrogate_codepoint {
        // No Rust string can hold one, but JSON text can.
        table.put_json(&format!(r#"{{"id":1,"text":"\u{}"}}"#, point.trim_start_matches("U+")))?;
    }
    table.compact()
}

fn transact(case: &Case, steps: &[Step], table: &Table, path: &Path) -> Result<()> {
    let mut transaction = table.transaction()?;
    steps.iter().for_each(|step| check(step, in_transaction(&mut transaction, step)));
    if case.nested_attempt {
        table.transaction()?.abort();
    }
    let other = open(case, path)?;
    case.external_modifications.iter().for_each(|step| check(step, on_table(&other, step)));
    if case.commit == Some(false) {
        transaction.abort();
        return Ok(());
    }
    transaction.commit()
}

fn on_table(table: &Table, step: &Step) -> Result<Value> {
    Ok(match step.op {
        Operation::Put => json!(table.put(&step.record)?),
        Operation::Delete => json!(table.delete(key(step)?)?),
        Operation::Clear => json!(table.clear()?),
        Operation::Compact => json!(table.compact()?),
        _ => read(&table.snapshot()?, step)?,
    })
}

fn in_transaction(transaction: &mut Transaction<'_>, step: &Step) -> Result<Value> {
    Ok(match step.op {
        Operation::Put => json!(transaction.put(&step.record)?),
        Operation::Delete => json!(transaction.delete(key(step)?)?),
        _ => read(transaction, step)?,
    })
}

fn read(snapshot: &Snapshot, step: &Step) -> Result<Value> {
    Ok(match step.op {
        Operation::Get => json!(snapshot.get(key(step)?)?),
        Operation::Has => json!(snapshot.has(key(step)?)?),
        Operation::All => json!(snapshot.all()?),
        Operation::Keys => snapshot.keys().iter().map(Key::to_value).collect(),
        Operation::Count => json!(snapshot.count()),
        Operation::Find => json!(snapshot.find(|record| satisfies(step, record))?),
        Operation::FindOne => json!(snapshot.find_one(|record| satisfies(step, record))?),
        other => panic!("{other:?} is not a read"),
    })
}

fn key(step: &Step) -> Result<Key> {
    Key::from_json(&step.key.to_string())
}

/// The suite's predicates are `true` and `record.FIELD === 'TEXT'`.
fn satisfies(step: &Step, record: &Value) -> bool {
    let predicate = step.predicate.as_deref().unwrap();
    predicate == "true" || {
        let (field, text) = predicate
            .strip_prefix("record.")
            .and_then(|rest| rest.split_once(" === '"))
            .expect("an unknown predicate");
        record[field] == text.strip_suffix('\'').unwrap()
    }
}

fn check(step: &Step, outcome: Result<Value>) {
    match outcome {
        Err(error) => {
            assert_eq!(Some(error.kind().to_string()), step.error, "{:?}: {error}", step.op)
        }
        Ok(value) => {
            assert_eq!(step.error, None, "{:?} succeeded", step.op);
            assert!(
                step.returns.iter().all(|expected| by_value(expected) == by_value(&value)),
                "{:?} gave {value}",
                step.op
            );
        }
    }
}

fn meets(outcome: &Result<Snapshot>, expectation: &Expectation) -> bool {
    let rejects = expectation.expect == Some(Verdict::Reject) || expectation.error.is_some();
    match outcome {
        Err(error) => {
            rejects && expectation.error.iter().all(|kind| *kind == error.kind().to_string())
        }
        Ok(snapshot) => {
            !rejects
                && expectation
                    .state
                    .iter()
                    .all(|expected| by_value(&json!(expected)) == state(snapshot))
        }
    }
}

fn state(snapshot: &Snapshot) -> Value {
    let name =
        |key: Key| key.to_value().as_str().map_or_else(|| key.to_value().to_string(), String::from);
    by_value(&snapshot.keys().into_iter().map(name).zip(snapshot.all().unwrap()).collect())
}

/// The suite compares numbers by value.
fn by_value(value: &Value) -> Value {
    match value {
        Value::Number(number) => json!(number.as_f64()),
        Value::Array(elements) => elements.iter().map(by_value).collect(),
        Value::Object(members) => {
            members.iter().map(|(name, value)| (name.clone(), by_value(value))).collect()
        }
        other => other.clone(),
    }
}
