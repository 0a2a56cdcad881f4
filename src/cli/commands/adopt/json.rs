//! The report as one JSON object.

use serde_json::{Value, json};

use super::Report;
use crate::git::slashed;
use crate::json::printable;
use crate::log::KeySpec;
use crate::setup::adopt::{Studied, Verdict};

impl Report<'_> {
    pub(super) fn json(&self) -> String {
        let lines = self
            .adoption
            .lines
            .iter()
            .map(|line| json!({"file": slashed(&line.file), "line": line.to_string()}));
        let proposals = self.proposals.iter().flat_map(|proposals| {
            proposals.steps.iter().map(|step| {
                json!({
                    "file": slashed(&proposals.file),
                    "adds": step.adds,
                    "line": format!("{} {}", proposals.pattern, step.attributes),
                    "settles": step.settles,
                    "discards": step.discards,
                })
            })
        });
        let rules = self.adoption.data_rules.rules.iter().map(|rule| {
            let (name, value) = rule.attribute();
            json!({
                "path": slashed(&rule.path),
                "attribute": format!("{name}={value}"),
                "written": rule.is_written,
                "broken_in": rule.broken_in,
                "stops": rule.stops,
            })
        });
        let report = json!({
            "data_rules": Value::from_iter(rules),
            "dry_run": self.is_dry_run,
            "installed": self.installed,
            "files": Value::from_iter(self.adoption.files.iter().map(file)),
            "lines": Value::from_iter(lines),
            "merges": self.replayed,
            "proposals": Value::from_iter(proposals),
        });
        printable(report.to_string())
    }
}

fn file(file: &Studied) -> Value {
    let (verdict, key, reason) = match &file.verdict {
        Verdict::Keyed(key) => ("keyed", Some(key.fields.fields()), None),
        Verdict::Described | Verdict::Paired(_) | Verdict::Renamed(_) => ("described", None, None),
        Verdict::Sequence => ("sequence", None, None),
        Verdict::OptedOut(reason) => ("opted-out", None, Some(reason)),
        Verdict::Kept => ("kept", None, None),
        Verdict::Empty => ("empty", None, None),
        Verdict::LeftAlone(reason) => ("left-alone", None, Some(reason)),
    };
    json!({
        "path": slashed(&file.path),
        "verdict": verdict,
        "key": key,
        "key_optional": matches!(&file.verdict, Verdict::Keyed(key) if key.is_optional),
        "pairs": file.verdict.pairs().map(|pairs| pairs.to_string()),
        "reason": reason.or(file.problem.as_ref()),
        "replaces": file.replaced_driver(),
        "replaces_key": file.misfit.as_ref().map(KeySpec::fields),
        "renamed_from": if let Verdict::Renamed(old) = &file.verdict { Some(slashed(old)) } else { None },
        "passed_over": file.passed_over.as_ref().map(|it| json!({"field": it.field, "reason": it.why.to_string()})),
    })
}
