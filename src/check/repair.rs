//! Repairs that have only one reading. The result is read back in full before it is offered.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::decode::decode;
use super::split_values::{Value, one_value_per_line};
use super::truncation::{TruncatedLine, without_truncated_line};
use crate::error::{Code, Error, Position, Result};
use crate::json::canonical;
use crate::log::{Dialect, Format, Log, lines};

/// The lines on which each kind of fault was repaired.
#[derive(Debug, Default)]
pub(crate) struct Repairs(pub(crate) BTreeMap<Code, Vec<usize>>);

impl Repairs {
    pub(super) fn note(&mut self, code: Code, line: usize) {
        let lines = self.0.entry(code).or_default();
        lines.extend((lines.last() != Some(&line)).then_some(line));
    }
}

/// An error gives a line of the original.
pub(crate) fn repair(
    bytes: &[u8],
    format: &Format,
    truncated: TruncatedLine,
) -> Result<(Vec<u8>, Repairs)> {
    let mut repairs = Repairs::default();
    let text = decode(bytes, &mut repairs)?;
    let text = without_truncated_line(&text, truncated, &mut repairs)?;
    let values = one_value_per_line(&text, format, &mut repairs);

    let joined = join(values.iter().map(|value| Cow::from(&*value.text)));
    let log = Log::read_leniently(&joined, format);
    let is_obstacle = |code: Code| code != Code::NoKey && !code.is_about_absent_key();
    if let Some(problem) = log.problems().errors().find(|problem| is_obstacle(problem.code)) {
        let at = Position::of(&joined, problem.offset);
        let line = values.get(at.line - 1).map_or(at.line, |value| value.line);
        return Err(Error::new(problem.code, problem.message()).at(Position { line, ..at }));
    }
    if log.dialect() == Dialect::Jsonl || log.problems().count(Code::NotDeterministic) == 0 {
        return Ok((joined, repairs));
    }
    let deterministic = |Value { line, text }: &Value<'_>| {
        let canonical = canonical(text);
        if canonical != **text {
            repairs.note(Code::NotDeterministic, *line);
        }
        canonical.into()
    };
    Ok((join(values.iter().map(deterministic)), repairs))
}

/// For archives, whose comments and layout are their own: only the encoding and the line endings.
pub(crate) fn repair_line_endings(
    bytes: &[u8],
    truncated: TruncatedLine,
) -> Result<(Vec<u8>, Repairs)> {
    let mut repairs = Repairs::default();
    let text = decode(bytes, &mut repairs)?;
    let text = without_truncated_line(&text, truncated, &mut repairs)?;
    let kept = lines(&text).zip(1..).filter_map(|(line, number)| {
        for (applies, code) in [
            (line.is_blank(), Code::BlankLine),
            (line.ending.starts_with(b"\r"), Code::Crlf),
            (!line.is_terminated(), Code::NoFinalNewline),
        ] {
            if applies {
                repairs.note(code, number);
            }
        }
        (!line.is_blank()).then_some(line.text.into())
    });
    Ok((join(kept), repairs))
}

fn join<'a>(lines: impl Iterator<Item = Cow<'a, [u8]>>) -> Vec<u8> {
    lines.fold(Vec::new(), |mut joined, line| {
        joined.extend_from_slice(&line);
        joined.push(b'\n');
        joined
    })
}
