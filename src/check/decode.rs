//! Getting UTF-8 text from a file that some or all of is UTF-16.

use std::borrow::Cow;

use super::Repairs;
use crate::error::{Code, Error, Result};
use crate::log::{BOM, encoding_problem, next_line_start};

/// UTF-8 without a byte order mark. A code page is never guessed.
pub(super) fn decode<'a>(bytes: &'a [u8], repairs: &mut Repairs) -> Result<Cow<'a, [u8]>> {
    match encoding_problem(bytes) {
        Some(problem) if problem.code != Code::Utf16 => Err(problem.to_error(bytes)),
        Some(_) if matches!(bytes, [0xFE | 0, ..]) => {
            repairs.note(Code::Utf16, 1);
            from_utf16(bytes, u16::from_be_bytes).map(Cow::Owned)
        }
        _ => {
            let text = bytes.strip_prefix(BOM).inspect(|_| repairs.note(Code::Bom, 1));
            match text.unwrap_or(bytes) {
                text if memchr::memchr(0, text).is_none() => Ok(text.into()),
                mixed => line_by_line(mixed, repairs).map(Cow::Owned),
            }
        }
    }
}

/// Windows PowerShell's `>>` appends little-endian UTF-16 to a file of any encoding.
fn line_by_line(mut rest: &[u8], repairs: &mut Repairs) -> Result<Vec<u8>> {
    let (mut text, mut line, mut was_utf16) = (Vec::new(), 1, false);
    while !rest.is_empty() {
        let is_utf16 = matches!(rest, [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..]);
        let length = if is_utf16 {
            let newline = rest.as_chunks().0.iter().position(|unit| unit == b"\n\0");
            let length = newline.map_or(rest.len(), |unit| 2 * unit + 2);
            text.extend(from_utf16(&rest[..length], u16::from_le_bytes)?);
            length
        } else {
            text.extend(&rest[..next_line_start(rest, 0)]);
            next_line_start(rest, 0)
        };
        if is_utf16 && !was_utf16 {
            repairs.note(Code::Utf16, line);
        }
        (rest, line, was_utf16) = (&rest[length..], line + 1, is_utf16);
    }
    Ok(text)
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>> {
    let (pairs, odd_byte) = bytes.as_chunks();
    let text = char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>();
    let text = text.ok().filter(|_| odd_byte.is_empty()).ok_or_else(|| {
        Error::new(Code::InvalidUtf8, "the file looks like UTF-16, but is damaged")
    })?;
    Ok(text.trim_start_matches('\u{feff}').into())
}
