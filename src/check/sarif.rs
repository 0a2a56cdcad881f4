//! Findings as SARIF 2.1.0, with all that GitHub's code scanning requires of it.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use percent_encoding::utf8_percent_encode;
use serde_json::{Value, json};

use super::Finding;
use super::references::URI_PATH;
use crate::error::{Code, Position, Severity};

/// GitHub rejects a run with more.
const MOST_RESULTS: usize = 25_000;

pub(super) fn log(findings: &[&Finding]) -> Value {
    let mut listed = findings.to_vec();
    if listed.len() > MOST_RESULTS {
        listed.sort_by_key(|finding| finding.severity() != Severity::Error);
        listed.truncate(MOST_RESULTS);
    }
    let left_out = (listed.len() < findings.len()).then(|| {
        let text = format!("{} further results are not listed", findings.len() - listed.len());
        json!({"level": "warning", "message": message(&text)})
    });
    let codes: BTreeMap<_, _> =
        listed.iter().map(|finding| (finding.code.name(), finding.code)).collect();
    let mut seen = HashMap::new();
    let results = listed.iter().map(|finding| {
        let identity =
            format!("{}:{}", finding.commit.as_deref().unwrap_or_default(), finding.message);
        let copies = seen.entry((finding.hosted_path(), identity.clone())).or_insert(0);
        *copies += 1;
        result(finding, &format!("{identity}:{copies}"))
    });
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": {"driver": {
                "name": "jsonlt",
                "version": env!("CARGO_PKG_VERSION"),
                "semanticVersion": env!("CARGO_PKG_VERSION"),
                "rules": Value::from_iter(codes.into_values().map(rule)),
            }},
            "invocations": [{
                "executionSuccessful": true,
                "toolExecutionNotifications": Value::from_iter(left_out),
            }],
            "columnKind": "unicodeCodePoints",
            "results": Value::from_iter(results),
        }],
    })
}

fn rule(code: Code) -> Value {
    json!({
        "id": code.name(),
        "shortDescription": message(code.summary()),
        "fullDescription": message(&format!("{}; {}", code.summary(), code.remedy())),
        "help": message(code.remedy()),
        "defaultConfiguration": {"level": code.severity().name()},
    })
}

fn result(finding: &Finding, fingerprint: &str) -> Value {
    let at = finding.position.unwrap_or(Position { line: 1, column: 1 });
    let commit =
        finding.commit.as_ref().map(|commit| format!("in commit {commit}: ")).unwrap_or_default();
    let path = finding.hosted_path();
    let scheme = if Path::new(path).has_root() { "file://" } else { "" };
    json!({
        "ruleId": finding.code.name(),
        "level": finding.severity().name(),
        "message": message(&format!("{commit}{}", finding.text_and_remedy())),
        "locations": [{"physicalLocation": {
            "artifactLocation": {"uri": format!("{scheme}{}", utf8_percent_encode(path, URI_PATH))},
            "region": {
                "startLine": at.line,
                "startColumn": at.column,
                "endLine": at.line,
                "endColumn": at.column + 1,
            },
        }}],
        "partialFingerprints": {"finding/v1": fingerprint},
    })
}

/// Viewers read square brackets as links, and braces as placeholders.
fn message(text: &str) -> Value {
    let escapes = [('\\', r"\\"), ('[', r"\["), (']', r"\]"), ('{', "{{"), ('}', "}}")];
    json!({"text": escapes.iter().fold(text.to_owned(), |text, (from, to)| text.replace(*from, to))})
}
