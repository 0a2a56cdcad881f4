//! Differences within long strings, by word or by line, with little of the unchanged text.

use crate::align::{Hunk, hunks_between};
use crate::json::{Json, quoted};

/// Each part is safe to print, and escaped as within a JSON string.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Part {
    Same(String),
    Removed(String),
    Added(String),
    /// Unchanged text that is left out.
    Gap,
}

pub(super) enum Prose {
    Words(Vec<Part>),
    Lines(Vec<Part>),
}

/// On a line of text, strings up to this length read better side by side.
pub(super) const SHORT: usize = 40;

/// `None` if the values are better shown whole, as strings of up to `short` bytes are.
pub(super) fn compare(old: &Json<'_>, new: &Json<'_>, short: usize) -> Option<Prose> {
    const CONTEXT_TOKENS: usize = 8;
    let (old, new) = (old.as_text()?, new.as_text()?);
    if old.contains(&b'\n') || new.contains(&b'\n') {
        let [old, new] =
            [old, new].map(|text| text.split(|&byte| byte == b'\n').collect::<Vec<_>>());
        let stretches = stretches(&old, &new, hunks_between(&old, &new), 1);
        let lines = stretches
            .into_iter()
            .flat_map(|(part, lines)| lines.iter().map(move |line| part(escaped(line))));
        return Some(Prose::Lines(lines.collect()));
    }
    if old.len().max(new.len()) <= short {
        return None;
    }
    let (old, new) = (words_and_spaces(old), words_and_spaces(new));
    let mut changed: Vec<Hunk> = Vec::new();
    for hunk in hunks_between(&old, &new) {
        match changed.last_mut() {
            // A space that two changed words share is no landmark.
            Some(last)
                if old[last.0.end..hunk.0.start]
                    .iter()
                    .all(|token| token.trim_ascii().is_empty()) =>
            {
                (last.0.end, last.1.end) = (hunk.0.end, hunk.1.end);
            }
            _ => changed.push(hunk),
        }
    }
    for (removed, added) in &mut changed {
        if old[removed.clone()].last().is_some_and(|last| new[added.clone()].last() == Some(last)) {
            (removed.end, added.end) = (removed.end - 1, added.end - 1);
        }
    }
    let words = stretches(&old, &new, changed, CONTEXT_TOKENS)
        .into_iter()
        .filter(|(_, words)| !words.is_empty());
    let parts: Vec<_> = words.map(|(part, words)| part(escaped(&words.concat()))).collect();
    parts.iter().any(|part| matches!(part, Part::Same(_))).then_some(Prose::Words(parts))
}

fn words_and_spaces(text: &[u8]) -> Vec<&[u8]> {
    let mut starts = Vec::new();
    let (mut at, mut was_space) = (0, None);
    for chunk in text.utf8_chunks() {
        for (offset, character) in chunk.valid().char_indices() {
            let is_space = Some(character.is_whitespace());
            starts.extend(
                (is_space != std::mem::replace(&mut was_space, is_space)).then_some(at + offset),
            );
        }
        at += chunk.valid().len() + chunk.invalid().len();
    }
    let bounds: Vec<_> =
        [0].into_iter().chain(starts.into_iter().skip(1)).chain([text.len()]).collect();
    bounds.windows(2).map(|pair| &text[pair[0]..pair[1]]).filter(|word| !word.is_empty()).collect()
}

type Stretch<'t> = (fn(String) -> Part, &'t [&'t [u8]]);

/// The changed tokens, and `context` unchanged ones on either side of them.
fn stretches<'t>(
    old: &'t [&'t [u8]],
    new: &'t [&'t [u8]],
    hunks: Vec<Hunk>,
    context: usize,
) -> Vec<Stretch<'t>> {
    let mut stretches: Vec<Stretch<'t>> = Vec::new();
    let mut at = 0;
    for hunk in hunks.into_iter().map(Some).chain([None]) {
        let same = &old[at..hunk.as_ref().map_or(old.len(), |hunk| hunk.0.start)];
        let head = if stretches.is_empty() { 0 } else { context };
        let tail = if hunk.is_some() { context } else { 0 };
        if same.len() > head + tail + context {
            stretches.push((Part::Same, &same[..head]));
            stretches.push((|_| Part::Gap, &[b""]));
            stretches.push((Part::Same, &same[same.len() - tail..]));
        } else {
            stretches.push((Part::Same, same));
        }
        if let Some((removed, added)) = hunk {
            at = removed.end;
            stretches.push((Part::Removed, &old[removed]));
            stretches.push((Part::Added, &new[added]));
        }
    }
    stretches
}

fn escaped(text: &[u8]) -> String {
    let quoted = quoted(text);
    quoted[1..quoted.len() - 1].to_owned()
}
