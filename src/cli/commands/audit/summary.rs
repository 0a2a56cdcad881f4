//! An audit for people: a line for each merge and file, and the single findings only if they are few.

use std::collections::BTreeMap;
use std::io::{self, Write};

use anstyle::AnsiColor;

use crate::check::{Finding, FindingStatus, Report, ReportFormat};
use crate::cli::message::{count, note};
use crate::error::Code;
use crate::ops::audit::{AuditFinding, AuditedFile, Obstacle};
use crate::store::shown;

const MOST_LISTED: usize = 20;

/// `report` has the findings of all files, in words.
pub(super) fn write(
    out: &mut dyn Write,
    files: &[AuditedFile],
    report: &Report,
    is_verbose: bool,
) -> io::Result<()> {
    let is_shown = |finding: &Finding| finding.status != Some(FindingStatus::Accepted);
    let files: Vec<_> =
        files.iter().filter(|file| file.findings.iter().any(|it| is_shown(&it.finding))).collect();
    for file in &files {
        let mistakes = tally(file.findings.iter().map(|it| match it.finding.code {
            Code::LostChange => (0, "lost"),
            Code::Resurrected => (1, "revived"),
            Code::HiddenConflict => (2, "hidden"),
            Code::ForeignChange => (3, "made up"),
            Code::NotUnique | Code::KeyInTwoFiles | Code::DanglingReference => {
                (4, "against a constraint")
            }
            Code::NotAudited => (5, "not audited"),
            _ => (6, "unreadable"),
        }));
        let (commit, style) = (&file.commit, AnsiColor::Yellow.on_default());
        let renamed = file.path_today().filter(|path| *path != file.path());
        let renamed = renamed.map(|path| format!(" (now {})", shown(path))).unwrap_or_default();
        let (path, statuses) = (shown(file.path()), statuses(file.findings.iter()));
        writeln!(
            out,
            "{style}{}{style:#} {} {path}{renamed}: {mistakes}; {statuses}",
            commit.short_id(),
            commit.day()
        )?;
    }
    let is_few =
        report.0.iter().filter(|it| it.status.is_some() && it.stands()).count() <= MOST_LISTED;
    let is_listed = |it: &&Finding| match is_verbose {
        true => is_shown(it),
        // Nothing else would tell of these.
        false => it.stands() && (is_few || it.code == Code::NotAudited || it.status.is_none()),
    };
    let listed = Report(report.0.iter().filter(is_listed).cloned().collect());
    if !listed.0.is_empty() && !files.is_empty() {
        writeln!(out)?;
    }
    listed.write(out, ReportFormat::Text)
}

pub(super) fn conclude(files: &[AuditedFile], merges: usize, is_verbose: bool) {
    let all = || files.iter().flat_map(|file| &file.findings);
    let standing = || all().filter(|it| it.finding.stands());
    let is_mended = |it: &&AuditFinding| it.obstacle == Some(Obstacle::MendedInWorkTree);
    let mut help = Vec::new();
    if all().any(|it| it.finding.status == Some(FindingStatus::Repaired) || is_mended(&it)) {
        help.push("review the repairs with `jsonlt diff`, and commit them".to_owned());
    }
    if !is_verbose && standing().count() > MOST_LISTED {
        let mut reasons: BTreeMap<_, usize> = BTreeMap::new();
        for obstacle in standing().filter(|it| !is_mended(it)).map(|it| it.obstacle.as_ref()) {
            *reasons.entry(obstacle.map(reason)).or_default() += 1;
        }
        help.extend(reasons.into_iter().map(|(reason, number)| match reason {
            None => format!("--repair can repair {number}"),
            Some(reason) => format!("{number} left to you, since {reason}"),
        }));
        help.push("--verbose lists each".into());
    }
    if standing().any(|it| !is_mended(&it)) {
        help.push("if a change was meant, run `jsonlt audit --accept REASON --only KEY`".into());
    }
    if all().next().is_some() {
        let (findings, merges) = (count(all().count(), "finding"), count(merges, "merge"));
        let help: String = help.iter().map(|line| format!("\n  help: {line}")).collect();
        note(format_args!("{findings} in {merges}: {}{help}", statuses(all())));
    }
}

/// The same for all records, so that it can be counted.
fn reason(obstacle: &Obstacle) -> String {
    match obstacle {
        Obstacle::NewKey(_) => "it seems to have a new key".into(),
        other => other.to_string(),
    }
}

fn statuses<'f>(findings: impl Iterator<Item = &'f AuditFinding>) -> String {
    tally(findings.filter_map(|it| it.finding.status).map(|status| match status {
        FindingStatus::Open | FindingStatus::OpenAmongEdits => (FindingStatus::Open, "still wrong"),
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
