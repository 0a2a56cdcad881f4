//! Attribute lines that git reads otherwise than they were meant.

use super::LineProblem;
use crate::document::is_misspelt;
use crate::git::AttributeLine;

pub(super) fn misreading(line: &AttributeLine<'_>) -> Option<LineProblem> {
    const LONGEST_LINE: usize = 2047;
    let is_valid = |name: &str| {
        !name.is_empty()
            && !name.starts_with('-')
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c))
    };
    let find = |is_wrong: &dyn Fn(&str) -> bool| line.tokens().find(|token| is_wrong(token));
    Some(if line.text.len() > LONGEST_LINE {
        LineProblem::TooLong
    } else if let Some(token) = find(&|token| !is_valid(AttributeLine::name_in(token))) {
        LineProblem::NotAnAttribute(token.into())
    } else if let Some(token) = find(&|token| token.starts_with("jsonlt-") && token.ends_with(','))
    {
        LineProblem::CutAtSpace(token.into())
    } else {
        let token = find(&|token| is_misspelt(AttributeLine::name_in(token)))?;
        LineProblem::Misspelt(AttributeLine::name_in(token).into())
    })
}
