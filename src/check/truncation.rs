//! Dropping a last line that was cut off, without dropping the whole records in it.

use std::borrow::Cow;

use super::Repairs;
use crate::error::{Code, Error, Position, Result};
use crate::json::{element_spans, is_space};
use crate::log::{Dialect, lines, scan_line};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TruncatedLine {
    Refuse,
    Drop,
}

pub(super) fn without_truncated_line<'a>(
    text: &'a [u8],
    policy: TruncatedLine,
    repairs: &mut Repairs,
) -> Result<Cow<'a, [u8]>> {
    let last = lines(text).last().filter(|line| !line.is_blank());
    let scanned = last.map(|line| scan_line(&mut Dialect::Jsonl.scanner(), line));
    let Some(problem) = scanned.and_then(Result::err).filter(|bad| bad.code == Code::Truncated)
    else {
        return Ok(text.into());
    };
    if policy == TruncatedLine::Refuse {
        return Err(problem.to_error(text));
    }
    let at = Position::of(text, problem.offset);
    repairs.note(Code::Truncated, at.line);

    let (before, line) = text.split_at(problem.offset);
    // Among arrays, a further one is a row like any other. Alone, it is the whole table.
    let is_among_arrays = lines(before).any(|line| line.text.trim_ascii_start().starts_with(b"["));
    if let Some(end) = whole_elements_end(line).filter(|_| !is_among_arrays) {
        return Ok([before, &line[..end], b"]\n"].concat().into());
    }
    if before.trim_ascii().is_empty() && holds_a_list_of_objects(line) {
        let message =
            "the only line is cut off, and dropping it would drop the whole objects in it";
        return Err(Error::new(Code::InvalidJson, message).at(at));
    }
    Ok(before.into())
}

/// `None` unless the line is an array with at least one whole element.
fn whole_elements_end(line: &[u8]) -> Option<usize> {
    let mut elements: Vec<_> = element_spans(line).collect();
    elements.pop_if(|last| {
        let may_go_on = last.end == line.len() && line[last.end - 1].is_ascii_digit();
        may_go_on || Dialect::Jsonl.scanner().scan(&line[last.clone()]).is_err()
    });
    elements.last().map(|last| last.end)
}

fn holds_a_list_of_objects(line: &[u8]) -> bool {
    let tokens: Vec<_> = line.iter().copied().filter(|&byte| !is_space(byte)).collect();
    memchr::memmem::find(&tokens, b"},{").is_some()
}
