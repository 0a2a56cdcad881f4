//! Diffs for a terminal. Signs and brackets carry the meaning, so colour is only a help.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::prose::{self, Part, Prose};
use super::{
    ByField, Change, ChangeKind, Diff, FieldChange, FieldSummary, FileDiff, Tally, field_name,
};
use crate::align::hunks_between;
use crate::json::{Json, printable};
use crate::log::KeySpec;
use crate::parallel;

const WIDTH: usize = 80;
const BOLD: Style = Style::new().bold();
const DIM: Style = Style::new().dimmed();
const OLD: Style = AnsiColor::Red.on_default();
const NEW: Style = AnsiColor::Green.on_default();
const BOTH: Style = AnsiColor::Yellow.on_default();

pub(crate) fn write(out: &mut dyn Write, files: &[FileDiff]) -> io::Result<()> {
    for file in files {
        if let Some(title) = file.title() {
            writeln!(out, "{BOLD}=== {}{BOLD:#}", printable(title))?;
        }
        if file.diff.changes.is_empty() && files.len() > 1 {
            writeln!(out, "{}", Tally::default())?;
        }
        write_changes(out, &file.diff)?;
    }
    writeln!(out, "{DIM}{}{DIM:#}", Tally::of(files))
}

pub(crate) fn write_stat(out: &mut dyn Write, files: &[FileDiff]) -> io::Result<()> {
    let titled: Vec<_> =
        files.iter().filter_map(|file| Some((printable(file.title()?), file))).collect();
    let width = titled.iter().map(|(title, _)| title.chars().count()).max().unwrap_or(0);
    for (title, file) in titled {
        writeln!(out, "=== {title:width$} | {}", Tally::of(std::slice::from_ref(file)))?;
    }
    writeln!(out, "{}", Tally::of(files))
}

pub(crate) fn write_by_field(out: &mut dyn Write, files: &[FileDiff]) -> io::Result<()> {
    let summaries = Vec::from_iter(files.iter().map(|file| ByField::of(&file.diff)));
    for (file, summary) in files.iter().zip(&summaries) {
        if let Some(title) = file.title() {
            writeln!(out, "{BOLD}=== {}{BOLD:#}", printable(title))?;
        }
        summary.fields.iter().try_for_each(|field| write_summary(out, field, &file.diff))?;
        if files.len() > 1 {
            writeln!(out, "{DIM}{}{DIM:#}", Tally::of(std::slice::from_ref(file)))?;
        }
    }
    if files.len() > 1 {
        writeln!(out, "{BOLD}=== all {} files{BOLD:#}", files.len())?;
        ByField::total(&summaries)
            .iter()
            .try_for_each(|field| write_summary(out, field, &Diff::default()))?;
    }
    writeln!(out, "{DIM}{}{DIM:#}", Tally::of(files))
}

fn write_summary(out: &mut dyn Write, field: &FieldSummary, diff: &Diff) -> io::Result<()> {
    let (sign, style) = sign(match (field.gained, field.lost, field.changed) {
        (_, 0, 0) => ChangeKind::Added,
        (0, _, 0) => ChangeKind::Removed,
        _ => ChangeKind::Changed,
    });
    let common = field.common.iter().map(|(words, records)| format!("{words}, {records} records"));
    let details: Vec<_> = common.chain(field.exceptions(diff)).collect();
    let details =
        if details.is_empty() { String::new() } else { format!(" ({})", details.join("; ")) };
    writeln!(out, "{style}{sign} {}:{style:#} {}{details}", field.name(), field.counts())
}

pub(crate) fn write_changes(out: &mut dyn Write, diff: &Diff) -> io::Result<()> {
    let size = diff
        .changes
        .iter()
        .flat_map(|change| [&change.old, &change.new])
        .flatten()
        .map(Vec::len)
        .sum();
    let batches: Vec<_> = diff.changes.chunks(64).collect();
    // In rounds, so that a long diff starts to show at once and is never all in memory.
    for round in batches.chunks(64) {
        let rendered = parallel::map(size, round, |batch| {
            let mut text = Vec::new();
            batch
                .iter()
                .try_for_each(|change| write_change(&mut text, change, diff.key.as_ref()))
                .map(|()| text)
        });
        rendered.into_iter().try_for_each(|text| out.write_all(&text?))?;
    }
    Ok(())
}

fn write_change(out: &mut dyn Write, change: &Change, key: Option<&KeySpec>) -> io::Result<()> {
    let (sign, style) = sign(change.kind());
    let style = style.bold();
    writeln!(out, "{style}{sign} {}{style:#}", change.heading())?;
    let mut written = Ok(());
    change.for_each_field(key, |field| {
        if written.is_ok() {
            written = write_field(out, field);
        }
    });
    written
}

fn sign(kind: ChangeKind) -> (char, Style) {
    match kind {
        ChangeKind::Added => ('+', NEW),
        ChangeKind::Removed => ('-', OLD),
        ChangeKind::Changed => ('~', BOTH),
    }
}

fn write_field(out: &mut dyn Write, field: &FieldChange<'_>) -> io::Result<()> {
    let name = field_name(&field.path);
    let name = if field.is_in_string { format!("{name} (in a string)") } else { name };
    let show = |value: &Json<'_>| printable(value.to_bytes());
    let (sign, style) = sign(field.kind());
    let (Some(old), Some(new)) = (field.old, field.new) else {
        let value = field.old.or(field.new).map(show).unwrap_or_default();
        return writeln!(out, "  {style}{sign} {name}: {value}{style:#}");
    };
    write!(out, "  {style}{sign}{style:#} {name}:")?;
    match prose::compare(old, new, prose::SHORT) {
        Some(Prose::Words(parts)) => write_words(out, &parts),
        Some(Prose::Lines(parts)) => write_lines(out, &parts),
        None => {
            let (old, new) = (show(old), show(new));
            if format!("  ~ {name}: {old} → {new}").chars().count() <= WIDTH {
                writeln!(out, " {OLD}{old}{OLD:#} → {NEW}{new}{NEW:#}")
            } else {
                write_lines(out, &[Part::Removed(old), Part::Added(new)])
            }
        }
    }
}

fn write_words(out: &mut dyn Write, parts: &[Part]) -> io::Result<()> {
    write!(out, " \"")?;
    for part in parts {
        match part {
            Part::Same(text) => write!(out, "{text}")?,
            Part::Removed(text) => write!(out, "{OLD}[-{text}-]{OLD:#}")?,
            Part::Added(text) => write!(out, "{NEW}{{+{text}+}}{NEW:#}")?,
            Part::Gap => write!(out, "{DIM}…{DIM:#}")?,
        }
    }
    writeln!(out, "\"")
}

fn write_lines(out: &mut dyn Write, parts: &[Part]) -> io::Result<()> {
    writeln!(out)?;
    parts.iter().try_for_each(|part| match part {
        // The bar keeps data from starting a line, where a CI runner would obey `::`.
        Part::Same(text) => writeln!(out, "      {DIM}|{DIM:#} {text}"),
        Part::Removed(text) => writeln!(out, "      {OLD}- {text}{OLD:#}"),
        Part::Added(text) => writeln!(out, "      {NEW}+ {text}{NEW:#}"),
        Part::Gap => writeln!(out, "      {DIM}…{DIM:#}"),
    })
}

/// A unified diff of files that cannot be read as data.
pub(crate) fn write_line_diff(
    out: &mut dyn Write,
    titles: [&str; 2],
    old: &[u8],
    new: &[u8],
) -> io::Result<()> {
    writeln!(out, "{BOLD}--- {}\n+++ {}{BOLD:#}", printable(titles[0]), printable(titles[1]))?;
    const CONTEXT: usize = 3;
    let [old, new] =
        [old, new].map(|text| Vec::from_iter(text.split_inclusive(|&byte| byte == b'\n')));
    let hunks = hunks_between(&old, &new);
    for near in hunks.chunk_by(|one, next| next.0.start - one.0.end <= 2 * CONTEXT) {
        let (first, last) = (&near[0], &near[near.len() - 1]);
        let (before, after) = (first.0.start.min(CONTEXT), (old.len() - last.0.end).min(CONTEXT));
        let place = |start: usize, end: usize| match (start - before, end + after + before - start)
        {
            (start, 0) => format!("{start},0"),
            (start, 1) => format!("{}", start + 1),
            (start, lines) => format!("{},{lines}", start + 1),
        };
        writeln!(
            out,
            "{DIM}@@ -{} +{} @@{DIM:#}",
            place(first.0.start, last.0.end),
            place(first.1.start, last.1.end)
        )?;
        let mut write = |sign: char, style: Style, lines: &[&[u8]]| {
            lines.iter().try_for_each(|line| {
                writeln!(
                    out,
                    "{style}{sign}{}{style:#}",
                    printable(line.strip_suffix(b"\n").unwrap_or(line))
                )
            })
        };
        let mut at = first.0.start - before;
        for (removed, added) in near {
            write(' ', Style::new(), &old[at..removed.start])?;
            write('-', OLD, &old[removed.clone()])?;
            write('+', NEW, &new[added.clone()])?;
            at = removed.end;
        }
        write(' ', Style::new(), &old[at..at + after])?;
    }
    Ok(())
}
