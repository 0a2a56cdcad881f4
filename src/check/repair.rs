//! Repairs that have only one reading. The result is read back in full before it is offered.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::split_values::{Value, one_value_per_line};
use crate::error::{Code, Error, Position, Result};
use crate::json::{Scanner, canonical};
use crate::log::{BOM, Dialect, Format, Log, encoding_problem, lines, scan_line};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TruncatedLine {
    Refuse,
    Drop,
}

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
    let values = one_value_per_line(text, format, &mut repairs);

    let joined = join(values.iter().map(|value| Cow::from(&*value.text)));
    let log = Log::read_leniently(&joined, format);
    if let Some(problem) = log.problems().errors().find(|problem| problem.code != Code::NoKey) {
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
    let kept = lines(text).zip(1..).filter_map(|(line, number)| {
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

/// UTF-8 without a byte order mark. A code page is never guessed.
fn decode<'a>(bytes: &'a [u8], repairs: &mut Repairs) -> Result<Cow<'a, [u8]>> {
    match encoding_problem(bytes) {
        None if bytes.starts_with(BOM) => {
            repairs.note(Code::Bom, 1);
            Ok(bytes[BOM.len()..].into())
        }
        None => Ok(bytes.into()),
        Some(problem) if problem.code == Code::Utf16 => {
            let unit = if matches!(bytes, [0xFE | 0, ..]) {
                u16::from_be_bytes
            } else {
                u16::from_le_bytes
            };
            let (pairs, odd_byte) = bytes.as_chunks();
            let text =
                char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
            let text = text.ok().filter(|_| odd_byte.is_empty());
            let text = text.ok_or_else(|| {
                Error::new(Code::InvalidUtf8, "the file looks like UTF-16, but is damaged")
            })?;
            repairs.note(Code::Utf16, 1);
            Ok(text.trim_start_matches('\u{feff}').as_bytes().to_vec().into())
        }
        Some(problem) => Err(problem.to_error(bytes)),
    }
}

fn without_truncated_line<'a>(
    text: &'a [u8],
    policy: TruncatedLine,
    repairs: &mut Repairs,
) -> Result<&'a [u8]> {
    let last = lines(text).last().filter(|line| !line.is_blank());
    let scanned = last.map(|line| scan_line(&mut Scanner::new(Dialect::Jsonl.max_depth()), line));
    match scanned {
        Some(Err(problem)) if problem.code == Code::Truncated => {
            if policy == TruncatedLine::Refuse {
                return Err(problem.to_error(text));
            }
            repairs.note(Code::Truncated, Position::of(text, problem.offset).line);
            Ok(&text[..problem.offset])
        }
        _ => Ok(text),
    }
}
