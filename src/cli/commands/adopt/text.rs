//! The report for people, in paragraphs.

use std::collections::BTreeMap;

use super::Report;
use crate::cli::message::{count, some_of};
use crate::json::printable;
use crate::log::Pairs;
use crate::setup::adopt::{DataRule, DataRules, Proposals, Studied, Verdict};
use crate::setup::{Evidence, Notice};
use crate::store::shown;

/// More files that agree share a line.
const MOST_LISTED: usize = 4;

impl Report<'_> {
    pub(super) fn text(&self) -> String {
        let mut paragraphs = vec![self.files()];
        paragraphs.extend(self.lines());
        paragraphs.extend(self.replacements());
        paragraphs.push(self.merges());
        paragraphs.extend([true, false].map(|is_written| self.data_rules(is_written)));
        paragraphs.extend(self.proposals.iter().map(proposals));
        paragraphs.push(self.conclusion());
        paragraphs.retain(|lines| !lines.is_empty());
        Vec::from_iter(paragraphs.iter().map(|lines| lines.join("\n"))).join("\n\n")
    }

    fn files(&self) -> Vec<String> {
        let files = &self.adoption.files;
        if files.is_empty() {
            return vec![
                "No data file is tracked. Name any with another extension, or `git add` new ones."
                    .into(),
            ];
        }
        let mut alike: BTreeMap<_, Vec<_>> = BTreeMap::new();
        files.iter().for_each(|file| alike.entry(verdict(file)).or_default().push(file));
        let mut rows = Vec::new();
        for (verdict, files) in &alike {
            let needs_naming = matches!(files[0].verdict, Verdict::OptedOut(_))
                || files[0].problem.is_some()
                || self.is_verbose;
            match files.len() {
                many if many > MOST_LISTED && !needs_naming => {
                    rows.push((format!("{} and {} more", shown(&files[0].path), many - 1), verdict))
                }
                _ => rows.extend(files.iter().map(|file| (shown(&file.path), verdict))),
            }
        }
        rows.sort();
        let hint = (rows.len() < files.len()).then(|| "  (--verbose names each)".into());
        let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(50);
        let rows = rows.iter().map(|(name, verdict)| format!("  {name:width$}  {verdict}"));
        [format!("Studied {}:", count(files.len(), "file"))]
            .into_iter()
            .chain(rows)
            .chain(hint)
            .collect()
    }

    fn lines(&self) -> Vec<Vec<String>> {
        let mut by_file: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for line in &self.adoption.lines {
            let verb = if self.is_dry_run { "Would write" } else { "Wrote" };
            let paragraph = by_file
                .entry(&line.file)
                .or_insert_with(|| vec![format!("{verb} to {}:", shown(&line.file))]);
            paragraph.push(format!("  {}", printable(line.to_string())));
        }
        by_file.into_values().collect()
    }

    fn replacements(&self) -> Vec<Vec<String>> {
        let mut by_driver: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for file in &self.adoption.files {
            file.replaced_driver()
                .inspect(|&driver| by_driver.entry(driver).or_default().push(shown(&file.path)));
        }
        let notice = |(driver, files): (&str, Vec<String>)| {
            vec![format!(
                "Note: {}",
                Notice::ReplacesDriver {
                    driver: driver.to_string(),
                    files: some_of(files.iter(), 10, ", ")
                }
            )]
        };
        by_driver.into_iter().map(notice).collect()
    }

    fn merges(&self) -> Vec<String> {
        let merges = &self.replayed;
        let sample = (merges.examined < merges.in_history).then(|| {
            format!(
                ", among the newest {} of {} (--all-merges takes all)",
                merges.examined, merges.in_history
            )
        });
        let sample = sample
            .or(merges.is_shallow.then(|| ", in this shallow clone".into()))
            .unwrap_or_default();
        if merges.replayed + merges.unreadable == 0 {
            return Vec::from_iter(
                (!self.adoption.files.is_empty())
                    .then(|| format!("No past merge had to join these files{sample}.")),
            );
        }
        let union = (merges.under_union > 0)
            .then(|| format!(" (merge=union went over {})", merges.under_union));
        let rows = [
            (merges.conflicts_by_line, format!("conflicted by line{}", union.unwrap_or_default())),
            (merges.conflicts_by_key, "would conflict now".into()),
            (
                merges.lost,
                format!(
                    "lost a record or a change{}",
                    if merges.lost > 0 { ": see `jsonlt audit`" } else { "" }
                ),
            ),
            (merges.revived, "brought a deleted record back".into()),
            (merges.hidden, "went over a true conflict unseen".into()),
            (
                merges.unreadable,
                "had a version that is broken or filtered, and was not read".into(),
            ),
        ];
        let rows = rows.iter().enumerate().filter(|(index, (merges, _))| *index < 3 || *merges > 0);
        let heading =
            format!("Replayed {} of these files{sample}:", count(merges.replayed, "past merge"));
        [heading]
            .into_iter()
            .chain(rows.map(|(_, (merges, what))| format!("{merges:6}  {what}")))
            .collect()
    }

    fn data_rules(&self, is_written: bool) -> Vec<String> {
        let DataRules { rules, was_skipped } = &self.adoption.data_rules;
        let rows: Vec<_> =
            rules.iter().filter(|rule| rule.is_written == is_written).map(data_rule).collect();
        let heading = match is_written {
            true if *was_skipped => {
                return vec!["Unique fields and references were not looked for, since there is too much data. Name fewer files for that.".into()];
            }
            _ if rows.is_empty() => return rows,
            true => "Constraints, among the lines above:",
            false => "Constraints that hold in today's data, none of them written:",
        };
        [vec![heading.into()], rows].concat()
    }

    fn conclusion(&self) -> Vec<String> {
        let is_routine =
            |change: &&String| change.starts_with("set ") || change.starts_with("installed ");
        let notable = self
            .installed
            .iter()
            .filter(|change| !is_routine(change))
            .map(|change| format!("Also {change}."));
        let last = match (self.installed.is_empty(), self.adoption.lines.is_empty()) {
            _ if self.is_dry_run => "Nothing was changed. Run this without --dry-run to go ahead.",
            (true, true) => "Nothing changed.",
            (false, true) => "Installed the drivers and hooks.",
            (_, false) => {
                "Installed. Commit .gitattributes, and run `jsonlt install` in each other clone."
            }
        };
        notable.chain([last.into()]).collect()
    }
}

fn verdict(file: &Studied) -> String {
    let verdict = match &file.verdict {
        Verdict::Keyed(key) => {
            let gaps = if key.is_optional { ", which some rows lack" } else { "" };
            let pairs = file.verdict.pairs().map(|pairs| format!(", and {}", in_pairs(pairs)));
            format!("key {}{gaps}{}", key.fields.to_setting(), pairs.unwrap_or_default())
        }
        Verdict::Paired(pairs) => in_pairs(*pairs),
        Verdict::Described => "needs only the drivers".into(),
        Verdict::Renamed(old) => format!("gets back the settings that it had as {}", shown(old)),
        Verdict::Sequence => "no good key, so it merges as a sequence".into(),
        Verdict::OptedOut(reason) => format!("opted out: {reason}"),
        Verdict::Kept => "already set up".into(),
        Verdict::Empty => "empty, so it has no key yet".into(),
        Verdict::LeftAlone(reason) => format!("left alone: {reason}"),
    };
    let misfit =
        file.misfit.iter().map(|key| format!("; it did not fit the key {}", key.to_setting()));
    let passed_over = file.passed_over.iter().filter(|_| file.misfit.is_none());
    let passed_over = passed_over.map(|it| format!("; not {}, which {}", it.field, it.why));
    let verdict: String = [verdict].into_iter().chain(misfit).chain(passed_over).collect();
    printable(file.problem.as_ref().map_or(verdict.clone(), |problem| {
        format!("{verdict}, but `jsonlt check` fails: {problem}")
    }))
}

fn data_rule(rule: &DataRule) -> String {
    let evidence = match rule.evidence {
        Evidence::Counter => "a counter",
        Evidence::HashLink => "a hash link",
        Evidence::Identifier => "an identifier",
        Evidence::AllResolve => "all references resolve",
    };
    let target = rule.unnamed_target.iter().zip(rule.table_name()).filter(|_| !rule.is_written);
    let target: String = target
        .map(|(path, name)| format!("\n  {} jsonlt-table={name}  (which that needs)", shown(path)))
        .collect();
    let broken = (rule.broken_in > 0)
        .then(|| format!("; broken in {}", count(rule.broken_in, "past commit")));
    let ((name, value), stops) = (rule.attribute(), count(rule.stops, "past merge"));
    format!(
        "  {} {name}={value}  ({evidence}{}; would have stopped {stops}){target}",
        shown(&rule.path),
        broken.unwrap_or_default()
    )
}

fn in_pairs(pairs: Pairs) -> String {
    format!("each keyed row has a partner {pairs} it")
}

fn proposals(proposals: &Proposals) -> Vec<String> {
    let pattern = printable(&proposals.pattern);
    let steps = proposals.steps.iter().map(|step| {
        format!(
            "{:6}  {}{}",
            step.settles,
            step.adds,
            if step.discards { "  (discards one side's value)" } else { "" }
        )
    });
    let all = proposals.steps.last().map(|last| {
        format!(
            "  To use them, add to {}:\n    {pattern} {}",
            shown(&proposals.file),
            printable(&last.attributes)
        )
    });
    [format!("Rules that would settle more merges of {pattern}, none of them written:")]
        .into_iter()
        .chain(steps)
        .chain(all)
        .collect()
}
