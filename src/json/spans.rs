//! Where the parts of scanned text stand, without building a tree.

use std::ops::Range;

use super::path::ANY;
use super::value::{string_end, word_end};
use super::{Path, Text, is_space, unescape};

/// A member of an object, or an element of an array.
#[derive(Debug, Clone)]
pub(super) struct Part {
    /// With its quotes. Empty for an element.
    pub(super) name: Range<usize>,
    pub(super) value: Range<usize>,
}

impl Part {
    pub(super) fn decoded_name<'a>(&self, text: &'a [u8]) -> Text<'a> {
        unescape(text.get(self.name.start + 1..self.name.end.saturating_sub(1)).unwrap_or_default())
    }
}

/// The parts of the value that starts at `start`. A scalar has none.
pub(super) fn parts(text: &[u8], start: usize) -> impl Iterator<Item = Part> {
    let open = next_token(text, start);
    let has_names = text.get(open) == Some(&b'{');
    let mut at = if has_names || text.get(open) == Some(&b'[') { open + 1 } else { text.len() };
    std::iter::from_fn(move || {
        let first = next_token(text, at);
        text.get(first).filter(|byte| !matches!(byte, b'}' | b']'))?;
        let name = first..if has_names { string_end(text, first) } else { first };
        let value_start = next_token(text, name.end);
        at = value_end(text, value_start);
        Some(Part { name, value: value_start..at })
    })
}

/// None unless the text is an array. It may be cut off, and its last element with it.
pub(crate) fn element_spans(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    parts(text, 0).take_while(|part| part.name.is_empty()).map(|part| part.value)
}

/// The name and the text of each member. None unless the text is an object.
pub(crate) fn members(text: &[u8]) -> impl Iterator<Item = (Text<'_>, &[u8])> {
    let members = parts(text, 0).take_while(|part| !part.name.is_empty());
    members.map(|part| (part.decoded_name(text), &text[part.value]))
}

/// The value that a path leads to, through objects and arrays.
pub(crate) fn span_at(text: &[u8], path: &Path) -> Option<Range<usize>> {
    path.steps().iter().try_fold(next_token(text, 0)..text.len(), |outer, step| {
        let mut parts = parts(text, outer.start);
        let part = match text.get(outer.start)? {
            b'[' => parts.nth(str::from_utf8(step).ok()?.parse().ok()?),
            _ => parts.find(|part| part.decoded_name(text) == *step),
        };
        Some(part?.value)
    })
}

/// Each value that a path leads to. It goes into every element of an array on the way, and `*` into
/// every member.
pub(crate) fn for_each_span_at(text: &[u8], path: &Path, visit: &mut dyn FnMut(Range<usize>)) {
    fn descend(text: &[u8], start: usize, steps: &[Vec<u8>], visit: &mut dyn FnMut(Range<usize>)) {
        let Some((step, rest)) = steps.split_first() else { return };
        for part in parts(text, start) {
            if part.name.is_empty() {
                descend(text, part.value.start, steps, visit);
            } else if step == ANY || part.decoded_name(text) == *step {
                if rest.is_empty() {
                    visit(part.value)
                } else {
                    descend(text, part.value.start, rest, visit)
                }
                if step != ANY {
                    return;
                }
            }
        }
    }
    descend(text, 0, path.steps(), visit);
}

#[inline]
pub(super) fn next_token(text: &[u8], mut at: usize) -> usize {
    while text.get(at).is_some_and(|&byte| byte == b',' || byte == b':' || is_space(byte)) {
        at += 1;
    }
    at
}

pub(super) fn value_end(text: &[u8], mut at: usize) -> usize {
    let mut depth = 0_usize;
    while let Some(&byte) = text.get(at) {
        at = match byte {
            b'"' => string_end(text, at),
            b'{' | b'[' => {
                depth += 1;
                at + 1
            }
            b'}' | b']' => {
                depth = depth.saturating_sub(1);
                at + 1
            }
            _ if depth == 0 => word_end(text, at),
            _ => at + 1,
        };
        if depth == 0 {
            break;
        }
    }
    at
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_a_path_past_look_alikes() {
        let text =
            r#" { "a": "}\"m\":", "x": {"m": {"id": 0}}, "\u006d": {"l": [[1], {"id": 7 }]} }"#;
        let at = |path: &str| span_at(text.as_bytes(), &path.parse().unwrap()).map(|at| &text[at]);
        assert_eq!(at("m/l/1/id"), Some("7"));
        assert_eq!(at("m/l/0"), Some("[1]"));
        assert_eq!([at("m/id"), at("a/m"), at("m/l/2"), at("m/l/id")], [None; 4]);
    }
}
