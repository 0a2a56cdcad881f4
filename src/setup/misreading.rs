//! Attribute lines that git reads otherwise than they were meant.

use crate::git::AttributeLine;
use crate::store::{is_misspelt, unknown_attribute};

/// How, and the remedy.
pub(super) fn misreading(line: &AttributeLine<'_>) -> Option<(String, &'static str)> {
    const LONGEST_LINE: usize = 2047;
    let is_valid = |name: &str| {
        !name.is_empty()
            && !name.starts_with('-')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    };
    let find = |is_wrong: &dyn Fn(&str) -> bool| line.tokens().find(|token| is_wrong(token));
    if line.text.len() > LONGEST_LINE {
        Some((
            "git ignores a line this long".into(),
            "split it into several lines with the same pattern",
        ))
    } else if let Some(token) = find(&|token| !is_valid(AttributeLine::name_in(token))) {
        let remedy =
            "write values without spaces or quotes around them, and comments on lines of their own";
        Some((
            format!("git ignores this whole line, because `{token}` is not an attribute"),
            remedy,
        ))
    } else if let Some(token) = find(&|token| token.starts_with("jsonlt-") && token.ends_with(','))
    {
        Some((
            format!("git ends the value at the space, and reads only `{token}`"),
            "remove the space after the comma, as in `org,id`",
        ))
    } else {
        let name =
            AttributeLine::name_in(find(&|token| is_misspelt(AttributeLine::name_in(token)))?);
        Some((unknown_attribute(name), "correct the name"))
    }
}
