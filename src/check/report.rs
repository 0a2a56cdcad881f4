//! Findings for people, for programs, and for CI annotations.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::Finding;
use crate::error::{Position, Severity};
use crate::json::printable;
use crate::log::Key;

pub(super) const URI_PATH: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum ReportFormat {
    Text,
    Json,
    Github,
    Sarif,
}

#[derive(Debug, Default)]
pub(crate) struct Report(pub(crate) Vec<Finding>);

impl Report {
    pub(crate) fn count(&self, severity: Severity) -> usize {
        let findings = self.0.iter().filter(|finding| finding.code.severity() == severity);
        findings.map(|finding| finding.omitted.max(1)).sum()
    }

    pub(crate) fn write(&self, out: &mut dyn Write, format: ReportFormat) -> io::Result<()> {
        let mut findings = self.0.iter();
        match format {
            ReportFormat::Text => self.write_text(out),
            ReportFormat::Json => {
                findings.try_for_each(|finding| write_json(out, &as_json(finding)))
            }
            ReportFormat::Github => findings.try_for_each(|finding| write_annotation(out, finding)),
            ReportFormat::Sarif => write_json(out, &self.as_sarif()),
        }
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut explained = HashSet::new();
        for finding in &self.0 {
            let (code, severity) = (finding.code, finding.code.severity());
            let color =
                if severity == Severity::Error { AnsiColor::Red } else { AnsiColor::Yellow };
            let (bold, loud) = (Style::new().bold(), color.on_default().bold());
            let (place, message) =
                (inert_line_start(printable(finding.place())), printable(&finding.message));
            writeln!(
                out,
                "{bold}{place}:{bold:#} {loud}{}:{loud:#} {message} [{}]",
                severity.name(),
                code.name()
            )?;
            if explained.insert((&finding.path, code)) {
                writeln!(out, "  help: {}", code.remedy())?;
            }
        }
        Ok(())
    }

    fn as_sarif(&self) -> Value {
        let codes: BTreeMap<_, _> =
            self.0.iter().map(|finding| (finding.code.name(), finding.code)).collect();
        let rules = codes.into_values().map(|code| {
            json!({
                "id": code.name(),
                "shortDescription": {"text": code.summary()},
                "help": {"text": code.remedy()},
            })
        });
        let results = self.0.iter().map(|finding| {
            let at = finding.position.unwrap_or(Position { line: 1, column: 1 });
            // Viewers read square brackets in a message as links.
            let text = full_message(finding).replace('\\', r"\\").replace('[', r"\[");
            let uri = utf8_percent_encode(&finding.path, URI_PATH).to_string();
            json!({
                "ruleId": finding.code.name(),
                "level": finding.code.severity().name(),
                "message": {"text": text.replace(']', r"\]")},
                "locations": [{"physicalLocation": {
                    "artifactLocation": {"uri": uri},
                    "region": {"startLine": at.line, "startColumn": at.column},
                }}],
            })
        });
        json!({
            "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
            "version": "2.1.0",
            "runs": [{
                "tool": {"driver": {
                    "name": "jsonlt",
                    "version": env!("CARGO_PKG_VERSION"),
                    "rules": Value::from_iter(rules),
                }},
                "columnKind": "unicodeCodePoints",
                "results": Value::from_iter(results),
            }],
        })
    }
}

/// A CI runner obeys a line that starts with `::`, and a file can be named so.
fn inert_line_start(place: String) -> String {
    if place.trim_start().starts_with("::") { format!("./{place}") } else { place }
}

fn full_message(finding: &Finding) -> String {
    let commit =
        finding.commit.as_ref().map(|commit| format!("in commit {commit}: ")).unwrap_or_default();
    format!("{commit}{}; {}", printable(&finding.message), finding.code.remedy())
}

fn as_json(finding: &Finding) -> Value {
    json!({
        "path": finding.path,
        "commit": finding.commit,
        "line": finding.position.map(|at| at.line),
        "column": finding.position.map(|at| at.column),
        "key": finding.key.as_ref().map(Key::to_value),
        "severity": finding.code.severity().name(),
        "code": finding.code.name(),
        "message": finding.message,
        "remedy": finding.code.remedy(),
        "omitted": finding.omitted,
    })
}

fn write_json(out: &mut dyn Write, value: &Value) -> io::Result<()> {
    writeln!(out, "{}", printable(value.to_string()))
}

fn write_annotation(out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
    let file = printable(&finding.path).replace('%', "%25").replace(':', "%3A").replace(',', "%2C");
    let at = finding
        .position
        .map(|at| format!(",line={},col={}", at.line, at.column))
        .unwrap_or_default();
    let (severity, code) = (finding.code.severity().name(), finding.code.name());
    writeln!(
        out,
        "::{severity} file={file}{at},title={code}::{}",
        full_message(finding).replace('%', "%25")
    )
}
