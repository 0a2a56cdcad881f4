//! Findings for people, for programs, and for CI annotations.

use std::collections::HashSet;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
use serde_json::{Value, json};

use super::{Finding, sarif};
use crate::error::Severity;
use crate::json::printable;
use crate::log::Key;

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
        let findings = self.0.iter().filter(|finding| finding.severity() == severity);
        findings.map(|finding| finding.omitted.max(1)).sum()
    }

    pub(crate) fn write(&self, out: &mut dyn Write, format: ReportFormat) -> io::Result<()> {
        let mut findings = self.0.iter();
        let mut to_act_on = self.0.iter().filter(|finding| !finding.is_dealt_with());
        match format {
            ReportFormat::Text => self.write_text(out),
            ReportFormat::Json => {
                findings.try_for_each(|finding| write_json(out, &finding.to_json()))
            }
            ReportFormat::Github => {
                to_act_on.try_for_each(|finding| write_annotation(out, finding))
            }
            ReportFormat::Sarif => write_json(out, &sarif::log(&Vec::from_iter(to_act_on))),
        }
    }

    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut explained = HashSet::new();
        for finding in &self.0 {
            let (code, severity) = (finding.code, finding.severity());
            let color =
                if severity == Severity::Error { AnsiColor::Red } else { AnsiColor::Yellow };
            let (bold, loud) = (Style::new().bold(), color.on_default().bold());
            let (place, message) = (inert_line_start(printable(finding.place())), finding.text());
            writeln!(
                out,
                "{bold}{place}:{bold:#} {loud}{}:{loud:#} {message} [{}]",
                severity.name(),
                code.name()
            )?;
            if let Some(remedy) =
                finding.remedy().filter(|&it| explained.insert((&finding.path, code, it)))
            {
                writeln!(out, "  help: {}", printable(remedy))?;
            }
        }
        Ok(())
    }
}

/// A CI runner obeys a line that starts with `::`, and a file can be named so.
fn inert_line_start(place: String) -> String {
    if place.trim_start().starts_with("::") { format!("./{place}") } else { place }
}

impl Finding {
    pub(crate) fn to_json(&self) -> Value {
        let mut members = json!({
            "path": self.path,
            "commit": self.commit,
            "line": self.position.map(|at| at.line),
            "column": self.position.map(|at| at.column),
            "key": self.key.as_ref().map(Key::to_value),
            "severity": self.severity().name(),
            "code": self.code.name(),
            "message": self.message,
            "remedy": self.remedy().unwrap_or(self.code.remedy()),
            "omitted": self.omitted,
        });
        if let Some(status) = self.status {
            members["status"] = status.name().into();
        }
        self.details.iter().for_each(|(name, value)| members[name] = value.clone());
        members
    }
}

fn write_json(out: &mut dyn Write, value: &Value) -> io::Result<()> {
    writeln!(out, "{}", printable(value.to_string()))
}

/// The runner shows ten annotations of a step. Of the rest it logs the message, so that has the place.
fn write_annotation(out: &mut dyn Write, finding: &Finding) -> io::Result<()> {
    let path = finding.hosted_path();
    let file = printable(path).replace('%', "%25").replace(':', "%3A").replace(',', "%2C");
    let at = finding
        .position
        .map(|at| format!(",line={},col={}", at.line, at.column))
        .unwrap_or_default();
    let place = printable(Finding { path: path.into(), ..finding.clone() }.place());
    let message = format!("{}: {}", inert_line_start(place), finding.text_and_remedy());
    let (severity, code) = (finding.severity().name(), finding.code.name());
    writeln!(out, "::{severity} file={file}{at},title={code}::{}", message.replace('%', "%25"))
}
