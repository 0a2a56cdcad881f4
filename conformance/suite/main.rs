//! Runs the official JSONLT suite from the folder in `JSONLT_SUITE`, and writes a report to the
//! file in `JSONLT_REPORT` if that is set.

mod case;
mod errata;
mod run;

use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::{env, fs};

use serde_json::{Value, json};

/// Past the test harness's capture, so that it shows in a passing run.
fn say(text: &str) {
    std::io::stderr().write_all(format!("{text}\n").as_bytes()).unwrap();
}

fn read(path: &Path) -> Value {
    jsonc_parser::parse_to_serde_value(&fs::read_to_string(path).unwrap(), &Default::default())
        .unwrap()
}

fn attempt(suite: &str, case: &Value) -> Result<(), String> {
    catch_unwind(AssertUnwindSafe(|| {
        run::run(suite, &serde_json::from_value(case.clone()).unwrap())
    }))
    .map_err(|panic| panic.downcast_ref::<String>().cloned().unwrap_or("failed".into()))
}

/// Only a case that passes as it is written counts as passed.
fn outcome(suite: &str, case: &Value) -> Value {
    let id = &case["id"];
    let skip = |reason: &str| {
        say(&format!("skipped {id}: {reason}"));
        json!({"id": id, "status": "skip", "message": reason})
    };
    if let Some(reason) = errata::reason_to_skip(case) {
        return skip(reason);
    }
    match (attempt(suite, case), errata::corrected(case)) {
        (Ok(()), _) => json!({"id": id, "status": "pass"}),
        (Err(_), Some((corrected, fault))) if attempt(suite, &corrected).is_ok() => {
            skip(&format!("{fault}; passes once corrected"))
        }
        (Err(message), _) => json!({"id": id, "status": "fail", "message": message}),
    }
}

/// Those of the cases and of the schemas: in a clone of the specification, or side by side.
fn folders_in(folder: &Path) -> [PathBuf; 2] {
    let in_clone = ["conformance/suite", "conformance/schemas/v1"].map(|it| folder.join(it));
    if in_clone[0].is_dir() { in_clone } else { [folder.into(), folder.into()] }
}

#[test]
fn a_clone_of_the_specification_will_do() {
    let clone = tempfile::tempdir().unwrap();
    assert_eq!(folders_in(clone.path()), [clone.path(); 2]);
    fs::create_dir_all(clone.path().join("conformance/suite")).unwrap();
    assert!(folders_in(clone.path())[1].ends_with("conformance/schemas/v1"));
}

#[test]
fn official_suite() {
    let Some(folder) = env::var_os("JSONLT_SUITE").map(PathBuf::from) else {
        return say("NOT RUN: the official conformance suite, because JSONLT_SUITE is not set");
    };
    let [cases, schemas] = folders_in(&folder);
    let mut files: Vec<_> =
        fs::read_dir(&cases).unwrap().map(|entry| entry.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|extension| extension == "jsonc"));
    files.sort();
    let results: Vec<_> = files.iter().map(|file| read(file)).map(|file| {
        let suite = file["suite"].as_str().unwrap();
        json!({"suite": suite, "tests": Value::from_iter(file["tests"].as_array().unwrap().iter().map(|case| outcome(suite, case)))})
    }).collect();

    let all = || results.iter().flat_map(|result| result["tests"].as_array().unwrap());
    let [passed, failed, skipped] = ["pass", "fail", "skip"]
        .map(|status| all().filter(|test| test["status"] == status).count());
    let report = json!({
        "$schema": "https://spec.jsonlt.org/conformance/v1/report.schema.json",
        "implementation": {"name": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION"), "language": "Rust"},
        "profile": ["parser", "generator"],
        "optionalFeatures": ["recovery", "transactions", "compaction"],
        "suiteVersion": "v1.0.0",
        "timestamp": jiff::Timestamp::now().to_string(),
        "environment": {"os": env::consts::OS, "arch": env::consts::ARCH},
        "summary": {"total": all().count(), "passed": passed, "failed": failed, "skipped": skipped},
        "results": results,
    });
    let schema = jsonschema::options()
        .should_validate_formats(true)
        .build(&read(&schemas.join("report.schema.json")))
        .unwrap();
    schema.validate(&report).unwrap();
    if let Some(path) = env::var_os("JSONLT_REPORT") {
        fs::write(path, format!("{report:#}\n")).unwrap();
    }
    say(&format!("conformance: {passed} passed, {failed} failed, {skipped} skipped"));
    assert!(
        passed > 0 && failed == 0,
        "{:#}",
        Value::from_iter(all().filter(|test| test["status"] == "fail").cloned())
    );
}

#[test]
fn the_harness_fails_a_wrong_or_unknown_expectation() {
    let status = |extra: Value| {
        let mut case = json!({"id": "a", "description": "", "key": "id", "input": "{\"id\":1}\n"});
        case.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
        outcome("state", &case)["status"].clone()
    };
    assert_eq!(status(json!({"state": {"1": {"id": 1}}})), "pass");
    for wrong in [
        json!({"state": {}}),
        json!({"expect": "reject"}),
        json!({"keys": [2]}),
        json!({"steps": [{"op": "get", "key": 1, "returns": null}]}),
        json!({"novel": true}),
    ] {
        assert_eq!(status(wrong), "fail");
    }
}
