//! An audit for people: a line for each merge and file, and the single findings only if they are few.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anstyle::AnsiColor;

use crate::check::{Finding, FindingStatus, Report, ReportFormat};
use crate::cli::message::{count, note};
use crate::error::Code;
use crate::ops::audit::AuditedFile;
use crate::store::shown;

const MOST_LISTED: usize = 20;

pub(super) fn write(
    out: &mut dyn Write,
    files: &[AuditedFile],
    is_verbose: bool,
) -> io::Result<()> {
    let is_shown = |finding: &&Finding| finding.status != Some(FindingStatus::Accepted);
    for file in files.iter().filter(|file| file.findings.iter().any(|finding| is_shown(&finding))) {
        let mistakes = tally(file.findings.iter().map(|finding| match finding.code {
            Code::LostChange => (0, "lost"),
            Code::Resurrected => (1, "revived"),
            Code::HiddenConflict => (2, "hidden"),
            Code::ForeignChange => (3, "made up"),
            Code::NotUnique | Code::KeyInTwoFiles | Code::DanglingReference => {
                (4, "against a rule")
            }
            _ => (5, "unreadable"),
        }));
        let (commit, style) = (&file.commit, AnsiColor::Yellow.on_default());
        let (path, statuses) = (shown(file.path()), statuses(&file.findings));
        writeln!(
            out,
            "{style}{}{style:#} {} {path}: {mistakes}; {statuses}",
            commit.short_id(),
            commit.day()
        )?;
    }
    let findings = files.iter().flat_map(|file| &file.findings);
    let listed = Report(
        findings
            .filter(|it| if is_verbose { is_shown(it) } else { it.stands() })
            .cloned()
            .collect(),
    );
    if !listed.0.is_empty() && (is_verbose || listed.0.len() <= MOST_LISTED) {
        writeln!(out)?;
        listed.write(out, ReportFormat::Text)?;
    }
    Ok(())
}

pub(super) fn conclude(report: &Report, merges: usize, is_verbose: bool) {
    let help = if report.0.iter().any(|finding| finding.status == Some(FindingStatus::Repaired)) {
        "\n  help: review the repairs with `jsonlt diff`, and commit them"
    } else if !is_verbose && report.0.iter().filter(|it| it.stands()).count() > MOST_LISTED {
        "\n  help: --verbose lists each, --repair reapplies what was lost, and --accept notes what was meant"
    } else {
        ""
    };
    if !report.0.is_empty() {
        let (findings, merges) = (count(report.0.len(), "finding"), count(merges, "merge"));
        note(format_args!("{findings} in {merges}: {}{help}", statuses(&report.0)));
    }
}

fn statuses(findings: &[Finding]) -> String {
    tally(findings.iter().filter_map(|finding| finding.status).map(|status| match status {
        FindingStatus::Open | FindingStatus::OpenAmongEdits => {
            (FindingStatus::Open, "still so today")
        }
        FindingStatus::Changed => (status, "changed since"),
        FindingStatus::Mended => (status, "mended since"),
        FindingStatus::Repaired | FindingStatus::Accepted => (status, status.name()),
    }))
}

/// As in "2 lost, 1 revived", in the order of the ranks.
fn tally<Rank: Ord>(words: impl Iterator<Item = (Rank, &'static str)>) -> String {
    let mut counts: BTreeMap<_, usize> = BTreeMap::new();
    words.for_each(|word| *counts.entry(word).or_default() += 1);
    Vec::from_iter(counts.iter().map(|((_, word), count)| format!("{count} {word}"))).join(", ")
}
