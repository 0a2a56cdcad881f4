//! Diffs for a pull-request comment or a job summary, within a size limit.

use super::prose::{self, Part, Prose};
use super::{ByField, Change, Diff, FieldChange, FieldSummary, FileDiff, Tally};
use crate::json::{Json, printable};

const LONGEST_CELL: usize = 300;

/// At most `limit` bytes, or the summary alone if the limit has no room for more.
pub(crate) fn render(files: &[FileDiff], limit: usize) -> String {
    let tally = Tally::of(files);
    let rest = |count: usize| format!("\n{count} more not shown.\n");
    let room = limit.saturating_sub(rest(tally.total()).len());
    let summaries: Vec<_> = files.iter().map(|file| ByField::of(&file.diff)).collect();
    let mut page =
        format!("**Data changes:** {tally}\n{}", field_table(files, &summaries, room / 3));
    let groups: Vec<_> = summaries.iter().map(ByField::unusual_and_bulk).collect();
    let has_both = [0, 1].iter().all(|&group| groups.iter().any(|own| !own[group].is_empty()));
    let mut shown = 0;
    'groups: for (group, heading) in ["Unusual changes", "The bulk"].into_iter().enumerate() {
        let mut pending = if has_both { format!("\n**{heading}**\n") } else { String::new() };
        for (file, indices) in files.iter().zip(groups.iter().map(|own| &own[group])) {
            if indices.is_empty() && (group == 1 || !file.diff.changes.is_empty()) {
                continue;
            }
            pending
                .extend(file.title().map(|title| format!("\n### {}\n", code(&printable(title)))));
            if files.len() > 1 {
                pending += &format!("\n{}\n", Tally::of(std::slice::from_ref(file)));
            }
            if !indices.is_empty() {
                pending += "\n| Key | Change | Field | Old | New |\n|---|---|---|---|---|\n";
            }
            for change in indices.iter().map(|&index| Some(&file.diff.changes[index])).chain([None])
            {
                pending.extend(change.map(|change| rows(change, &file.diff)));
                if page.len() + pending.len() > room {
                    break 'groups;
                }
                page += &std::mem::take(&mut pending);
                shown += usize::from(change.is_some());
            }
        }
    }
    if shown < tally.total() { page + &rest(tally.total() - shown) } else { page }
}

/// The summary alone.
pub(crate) fn render_by_field(files: &[FileDiff], limit: usize) -> String {
    let summaries: Vec<_> = files.iter().map(|file| ByField::of(&file.diff)).collect();
    let heading = format!("**Data changes:** {}\n", Tally::of(files));
    let table = field_table(files, &summaries, limit.saturating_sub(heading.len()));
    heading + &table
}

fn field_table(files: &[FileDiff], summaries: &[ByField], limit: usize) -> String {
    let rest = |count: usize| format!("\n{count} more fields not shown.\n");
    let fields = files
        .iter()
        .zip(summaries)
        .flat_map(|(file, own)| own.fields.iter().map(move |field| (file, field)));
    let (total, mut shown) = (fields.clone().count(), 0);
    let mut table =
        String::from("\n| Field | Gained | Lost | Changed | How |\n|---|--:|--:|--:|---|\n");
    for (file, field) in fields {
        let row = field_row(file, field, files.len() > 1);
        if table.len() + row.len() + rest(total).len() > limit {
            break;
        }
        table += &row;
        shown += 1;
    }
    match shown {
        0 => String::new(),
        _ if shown < total => table + &rest(total - shown),
        _ => table,
    }
}

fn field_row(file: &FileDiff, field: &FieldSummary, names_file: bool) -> String {
    let place = file
        .path
        .as_ref()
        .filter(|_| names_file)
        .map(|path| format!(" in {}", code(&printable(path))));
    let counts = [field.gained, field.lost, field.changed]
        .map(|count| if count > 0 { count.to_string() } else { String::new() });
    let common =
        field.common.iter().map(|(words, records)| format!("{}, {records} records", code(words)));
    let how: Vec<_> =
        common.chain(field.exceptions(&file.diff).map(|names| code(&names))).collect();
    format!(
        "| {}{} | {} | {} |\n",
        code(&field.name()),
        place.unwrap_or_default(),
        counts.join(" | "),
        how.join("<br>")
    )
}

fn rows(change: &Change, diff: &Diff) -> String {
    let mut cells = Vec::new();
    change.for_each_field(diff.key.as_ref(), |field| cells.push(self::cells(field)));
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
    let (old, new) = match field
        .old
        .zip(field.new)
        .and_then(|(old, new)| prose::compare(old, new, prose::SHORT))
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
    let place = if field.is_in_string { " (in a string)" } else { "" };
    [code(&field.path.to_string()) + place, old, new]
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
