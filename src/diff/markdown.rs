//! Diffs for a pull-request comment or a job summary, within a size limit.

use super::prose::{self, Part, Prose};
use super::{Change, Diff, FieldChange, FileDiff, Tally};
use crate::json::{Json, printable};

const LONGEST_CELL: usize = 300;

/// At most `limit` bytes, or the summary alone if the limit has no room for more.
pub(crate) fn render(files: &[FileDiff], limit: usize) -> String {
    let tally = Tally::of(files);
    let rest = |count: usize| format!("\n{count} more not shown.\n");
    let room = limit.saturating_sub(rest(tally.total()).len());
    let mut page = format!("**Data changes:** {tally}\n");
    let mut shown = 0;
    'files: for file in files {
        let mut pending = file
            .title()
            .map(|title| format!("\n### {}\n", code(&printable(title))))
            .unwrap_or_default();
        if files.len() > 1 {
            pending += &format!("\n{}\n", Tally::of(std::slice::from_ref(file)));
        }
        if !file.diff.changes.is_empty() {
            pending += "\n| Key | Change | Field | Old | New |\n|---|---|---|---|---|\n";
        }
        for change in file.diff.changes.iter().map(Some).chain([None]) {
            pending.extend(change.map(|change| rows(change, &file.diff)));
            if page.len() + pending.len() > room {
                break 'files;
            }
            page += &std::mem::take(&mut pending);
            shown += usize::from(change.is_some());
        }
    }
    if shown < tally.total() { page + &rest(tally.total() - shown) } else { page }
}

fn rows(change: &Change, diff: &Diff) -> String {
    let (old, new) = change.values();
    let mut cells: Vec<_> = FieldChange::to_show(old.as_ref(), new.as_ref(), diff.key.as_ref())
        .iter()
        .map(cells)
        .collect();
    if cells.is_empty() {
        cells.push(Default::default());
    }
    let mut heading = Some(format!("{} | {}", code(&change.heading()), change.kind().name()));
    let row = |cells: &[String; 3]| {
        format!("| {} | {} |\n", heading.take().unwrap_or(" | ".into()), cells.join(" | "))
    };
    cells.iter().map(row).collect()
}

fn cells(field: &FieldChange<'_>) -> [String; 3] {
    let (old, new) = match field.old.zip(field.new).and_then(|(old, new)| prose::compare(old, new))
    {
        Some(Prose::Words(parts)) => excerpts(&parts, ""),
        Some(Prose::Lines(parts)) => excerpts(&parts, "<br>"),
        None => {
            let whole = |value: Option<&Json<'_>>| {
                value.map(|value| code(&printable(value.to_bytes()))).unwrap_or_default()
            };
            (whole(field.old), whole(field.new))
        }
    };
    [code(&field.path.to_string()), old, new]
}

fn excerpts(parts: &[Part], separator: &str) -> (String, String) {
    let (mut old, mut new) = (Vec::new(), Vec::new());
    for part in parts {
        match part {
            Part::Removed(text) => old.push(format!("<del>{}</del>", code(text))),
            Part::Added(text) => new.push(format!("<ins>{}</ins>", code(text))),
            Part::Same(text) => {
                [&mut old, &mut new].into_iter().for_each(|cell| cell.push(code(text)))
            }
            Part::Gap => [&mut old, &mut new].into_iter().for_each(|cell| cell.push("…".into())),
        }
    }
    (old.join(separator), new.join(separator))
}

/// Inert in a table cell. Entities leave Markdown nothing to act on, and hosts make no mention or
/// link inside `<code>`.
pub(crate) fn code(text: &str) -> String {
    let mut escaped = String::new();
    for character in text.chars().take(LONGEST_CELL) {
        match character {
            '&' | '<' | '>' | '|' | '`' | '*' | '_' | '[' | ']' | '\\' | '~' | '@' | '$' | '#' => {
                escaped += &format!("&#{};", u32::from(character))
            }
            _ => escaped.push(character),
        }
    }
    let cut = if text.chars().nth(LONGEST_CELL).is_some() { "…" } else { "" };
    // An autolink needs `://` or `www.` as written.
    let escaped = escaped.replace("://", "&#58;//").replace("www.", "www&#46;");
    if text.is_empty() { escaped } else { format!("<code>{escaped}</code>{cut}") }
}
