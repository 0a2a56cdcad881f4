//! Naming the cause when text is not JSON Lines. "Expected a value" helps nobody who pasted a
//! code fence or saved as UTF-16.

use super::lines::{BOM, Line, line_start, next_line_start};
use super::{Dialect, MAX_LINE_BYTES, Problem};
use crate::error::Code;
use crate::json::{Fault, Json, Scanned, Scanner, SyntaxError, quoted};

/// A reason why no line of the file can be read.
pub(crate) fn encoding_problem(bytes: &[u8]) -> Option<Problem> {
    let code = match bytes {
        [0xFF, 0xFE, 0, 0, ..]
        | [0, 0, 0xFE, 0xFF, ..]
        | [1..=0x7F, 0, 0, 0, ..]
        | [0, 0, 0, 1..=0x7F, ..] => Code::Utf32,
        [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [1..=0x7F, 0, _, 0, ..] | [0, 1..=0x7F, 0, _, ..] => {
            Code::Utf16
        }
        _ if bytes.starts_with(b"version https://git-lfs.") => Code::LfsPointer,
        _ => return None,
    };
    Some(Problem::new(0, code))
}

/// The character of the git conflict marker that this line is, if it is one.
pub(crate) fn is_marker(line: &[u8]) -> Option<u8> {
    // `conflict-marker-size` may be small, and no JSON starts with one of these characters.
    const SHORTEST: usize = 3;
    let first = *line.first().filter(|first| b"<|=>".contains(first))?;
    let length = line.iter().take_while(|&&byte| byte == first).count();
    (length >= SHORTEST && matches!(line.get(length), None | Some(b' '))).then_some(first)
}

/// Validates one line in full. Offsets are the file's.
pub(crate) fn scan_line(scanner: &mut Scanner, line: Line<'_>) -> Result<Scanned, Problem> {
    let scanned = match length_or_encoding_problem(line) {
        Some(problem) => Err(problem),
        None => scanner.scan(line.text).map_err(|error| line_problem(line, error)),
    };
    scanned.map_err(|problem| problem.shifted(line.start))
}

/// Validates text that holds one value, on any number of lines.
pub(crate) fn scan_document(text: &[u8], max_depth: usize) -> Result<(&[u8], Scanned), Problem> {
    scan_whole(text, Scanner::new(max_depth))
}

impl Dialect {
    /// The same, by the rules for a row of this dialect.
    pub(crate) fn scan_document(self, text: &[u8]) -> Result<(&[u8], Scanned), Problem> {
        scan_whole(text, self.scanner())
    }
}

fn scan_whole(text: &[u8], mut scanner: Scanner) -> Result<(&[u8], Scanned), Problem> {
    if let Some(problem) = encoding_problem(text) {
        return Err(problem);
    }
    let start = if text.starts_with(BOM) { BOM.len() } else { 0 };
    let line = Line { start, text: &text[start..], ending: b"\n" };
    Ok((line.text, scan_line(&mut scanner, line)?))
}

/// Offsets are within the line.
pub(super) fn length_or_encoding_problem(line: Line<'_>) -> Option<Problem> {
    if line.text.len() > MAX_LINE_BYTES {
        return Some(Problem::new(0, Code::LineTooLong));
    }
    let error = simdutf8::compat::from_utf8(line.text).err()?;
    let valid = error.valid_up_to();
    let cut_inside_character = error.error_len().is_none()
        && !line.is_terminated()
        && Dialect::Jsonl
            .scanner()
            .scan(line.text)
            .is_err_and(|error| error.fault == Fault::UnexpectedEnd);
    Some(if cut_inside_character {
        Problem::new(0, Code::Truncated)
    } else {
        Problem::new(valid, Code::InvalidUtf8)
    })
}

/// Offsets are within the line.
pub(super) fn line_problem(line: Line<'_>, error: SyntaxError) -> Problem {
    let (before, rest) = line.text.split_at(error.offset.min(line.text.len()));
    let invalid = |what: &str| {
        Problem::saying(error.offset, Code::InvalidJson, format!("invalid JSON: {what}"))
    };
    match error.fault {
        Fault::TooDeep => Problem::new(error.offset, Code::TooDeep),
        Fault::DuplicateName => {
            let name = quoted(Json::from_scanned(rest).as_text().unwrap_or_default());
            Problem::saying(
                error.offset,
                Code::DuplicateField,
                format!("field {name} appears twice"),
            )
        }
        // Only the start of a valid value can be a write that was cut short. Any other bad last
        // line is somebody's data, and dropping it would lose a record.
        Fault::UnexpectedEnd if !line.is_terminated() => Problem::new(0, Code::Truncated),
        Fault::UnexpectedEnd => invalid("the line ends inside a value"),
        _ if is_marker(line.text).is_some() => Problem::new(0, Code::ConflictMarker),
        fault => match (familiar_mistake(before, rest, fault), fault) {
            (Some(code), _) => Problem::new(error.offset, code),
            (None, Fault::Expected(what)) => invalid(&format!("expected {what}")),
            (None, _) => invalid("text follows the value"),
        },
    }
}

fn familiar_mistake(before: &[u8], rest: &[u8], fault: Fault) -> Option<Code> {
    let starts_with_any =
        |words: &[&str]| words.iter().any(|word| rest.starts_with(word.as_bytes()));
    let after_value = fault == Fault::TrailingText;
    Some(match rest {
        _ if before.contains(&b'\r') && after_value => Code::LoneCr,
        _ if rest.starts_with(BOM) => Code::StrayBom,
        _ if starts_with_any(&["```", "~~~"]) => Code::Fence,
        _ if starts_with_any(&["//", "/*", "#"]) => Code::Comment,
        _ if starts_with_any(&["NaN", "nan", "Inf", "inf", "+Inf"]) => Code::NonFinite,
        [b'\'', ..] if !before.ends_with(b"\\") => Code::SingleQuotes,
        [b'}' | b']', ..] if before.trim_ascii_end().ends_with(b",") => Code::TrailingComma,
        [b',', tail @ ..] if after_value && tail.trim_ascii().is_empty() => Code::TrailingComma,
        [b'{' | b'[' | b',', ..] if after_value => Code::GluedRecords,
        _ => return None,
    })
}

/// Recognises one cause behind errors on nearly every line: a JSON document, or appended UTF-16.
pub(super) fn common_cause(bytes: &[u8], first: &Problem) -> Option<Problem> {
    appended_utf16(bytes, first).or_else(|| document_problem(bytes, first))
}

fn appended_utf16(bytes: &[u8], first: &Problem) -> Option<Problem> {
    let start = line_start(bytes, first.offset);
    let line = &bytes[start..bytes.len().min(next_line_start(bytes, start) + 1)];
    let is_utf16 = line.windows(4).any(|four| matches!(four, [1..=0x7F, 0, 1..=0x7F, 0]));
    let message = "UTF-16 text was appended to UTF-8, as Windows PowerShell's >> does";
    (is_utf16 && encoding_problem(bytes).is_none())
        .then(|| Problem::saying(start, Code::Utf16, message))
}

fn document_problem(bytes: &[u8], first: &Problem) -> Option<Problem> {
    if !matches!(first.code, Code::InvalidJson | Code::NotObject) {
        return None;
    }
    let start = line_start(bytes, first.offset);
    let text = bytes[start..].strip_prefix(BOM).unwrap_or(&bytes[start..]);
    let length = match Dialect::Jsonl.scanner().scan(text) {
        Ok(_) => text.len(),
        Err(SyntaxError { offset, fault: Fault::TrailingText }) => offset,
        Err(_) => return None,
    };
    let value = text[..length].trim_ascii();
    let is_whole_file = bytes[..start].trim_ascii().is_empty() && length == text.len();
    if is_whole_file && value.starts_with(b"[") && value.contains(&b'{') {
        Some(Problem::new(start, Code::JsonArray))
    } else {
        value.contains(&b'\n').then(|| Problem::new(start, Code::PrettyPrinted))
    }
}
