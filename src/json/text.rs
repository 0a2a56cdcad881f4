//! Strings: decoding escapes, writing them canonically, and making them safe to show.

use std::borrow::Cow;
use std::fmt::Write as _;

use super::search::string_stop;

/// A decoded string in WTF-8: UTF-8 that may hold lone surrogates. Byte order is code point order.
pub(crate) type Text<'a> = Cow<'a, [u8]>;

pub(super) fn hex4(text: &[u8], at: usize) -> Option<u32> {
    let digits = text.get(at..at + 4)?;
    digits.iter().try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)?))
}

pub(super) fn low_surrogate_at(text: &[u8], at: usize) -> Option<u32> {
    text.get(at..)?
        .starts_with(b"\\u")
        .then(|| hex4(text, at + 2))?
        .filter(|unit| unit >> 10 == 0x37)
}

/// Whether [`write_string`] would spell `unit` as `\u` and these digits.
pub(super) fn is_canonical_escape(unit: u32, digits: &[u8]) -> bool {
    let has_no_shorter_form = matches!(unit, 0..=7 | 0x0B | 0x0E..=0x1F | 0xD800..=0xDFFF);
    has_no_shorter_form && !digits.iter().any(u8::is_ascii_uppercase)
}

/// Decodes what stands between the quotes of a scanned string.
#[inline]
pub(crate) fn unescape(raw: &[u8]) -> Text<'_> {
    if string_stop(raw, 0) == raw.len() { Cow::Borrowed(raw) } else { Cow::Owned(decode(raw)) }
}

fn decode(mut rest: &[u8]) -> Vec<u8> {
    let mut decoded = Vec::with_capacity(rest.len());
    while let Some(backslash) = memchr::memchr(b'\\', rest) {
        decoded.extend_from_slice(&rest[..backslash]);
        let (point, length) = decode_escape(&rest[backslash..]);
        match char::from_u32(point) {
            Some(character) => decoded.extend(character.encode_utf8(&mut [0; 4]).bytes()),
            None => decoded.extend([
                0xED,
                0x80 | (point >> 6 & 0x3F) as u8,
                0x80 | (point & 0x3F) as u8,
            ]),
        }
        rest = rest.get(backslash + length..).unwrap_or_default();
    }
    decoded.extend_from_slice(rest);
    decoded
}

/// The code point of the escape that `text` starts with, and the escape's length.
pub(super) fn decode_escape(text: &[u8]) -> (u32, usize) {
    let byte = match (text.get(1), hex4(text, 2)) {
        (Some(b'u'), Some(unit)) => {
            return match low_surrogate_at(text, 6).filter(|_| unit >> 10 == 0x36) {
                Some(low) => (0x10000 + ((unit & 0x3FF) << 10 | low & 0x3FF), 12),
                None => (unit, 6),
            };
        }
        (Some(b'b'), _) => 0x08,
        (Some(b'f'), _) => 0x0C,
        (Some(b'n'), _) => b'\n',
        (Some(b'r'), _) => b'\r',
        (Some(b't'), _) => b'\t',
        (other, _) => other.copied().unwrap_or(b'\\'),
    };
    (byte.into(), 2)
}

/// Writes a quoted string with only the escapes that JSON requires.
pub(crate) fn write_string(out: &mut Vec<u8>, mut text: &[u8]) {
    out.push(b'"');
    while let Some((at, unit)) = find_surrogate(text) {
        write_escaped(out, &text[..at]);
        out.extend(format!("\\u{unit:04x}").bytes());
        text = &text[at + 3..];
    }
    write_escaped(out, text);
    out.push(b'"');
}

/// As it stands within a string that [`write_string`] wrote.
pub(super) fn write_code_point(out: &mut Vec<u8>, point: u32) {
    match char::from_u32(point) {
        Some(character) => write_escaped(out, character.encode_utf8(&mut [0; 4]).as_bytes()),
        None => out.extend(format!("\\u{point:04x}").bytes()),
    }
}

fn find_surrogate(text: &[u8]) -> Option<(usize, u32)> {
    if text.is_ascii() {
        return None;
    }
    memchr::memchr_iter(0xED, text).find_map(|at| match text[at + 1..] {
        [high @ 0xA0..=0xBF, low, ..] => {
            Some((at, 0xD000 | u32::from(high & 0x3F) << 6 | u32::from(low & 0x3F)))
        }
        _ => None,
    })
}

fn write_escaped(out: &mut Vec<u8>, text: &[u8]) {
    let mut at = 0;
    loop {
        let stop = string_stop(text, at);
        out.extend_from_slice(&text[at..stop]);
        match text.get(stop) {
            None => return,
            Some(0x08) => out.extend(b"\\b"),
            Some(0x0C) => out.extend(b"\\f"),
            Some(b'\n') => out.extend(b"\\n"),
            Some(b'\r') => out.extend(b"\\r"),
            Some(b'\t') => out.extend(b"\\t"),
            Some(&byte @ (b'"' | b'\\')) => out.extend([b'\\', byte]),
            Some(control) => out.extend(format!("\\u{control:04x}").bytes()),
        }
        at = stop + 1;
    }
}

/// A name as a message shows it: a JSON string that is safe to print.
pub(crate) fn quoted(text: impl AsRef<[u8]>) -> String {
    let mut json = Vec::new();
    write_string(&mut json, text.as_ref());
    printable(json)
}

/// Escapes whatever could move a cursor, start a line or reorder text. JSON stays JSON of the same
/// value, because such characters can only stand inside its strings.
pub(crate) fn printable(text: impl AsRef<[u8]>) -> String {
    let text = String::from_utf8_lossy(text.as_ref());
    if text.bytes().all(|byte| matches!(byte, b' '..=b'~') && byte != b'#') {
        return text.into_owned();
    }
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        // CI runners obey `##[command]` anywhere in a line.
        let opens_command = character == '[' && shown.ends_with("##");
        if character.is_control() || reorders || opens_command {
            let _infallible = write!(shown, "\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_become_minimal_and_lone_surrogates_survive() {
        let mut out = Vec::new();
        write_string(&mut out, &unescape(br#"\u00e9\/\u000A\u001F\ud83d\ude00\uD800x\udc00\""#));
        assert_eq!(
            crate::json::canonical(br#""\u00e9\/\u000A\u001F\ud83d\ude00\uD800x\udc00\u0022""#),
            out
        );
        assert_eq!(String::from_utf8(out).unwrap(), r#""é/\n\u001f😀\ud800x\udc00\"""#);
    }

    #[test]
    fn terminal_controls_are_shown_not_obeyed() {
        assert_eq!(printable("a\x1b[2J\u{9b}\n\u{202e}é"), r"a\u001b[2J\u009b\u000a\u202eé");
        assert_eq!(printable("##[error]"), r"##\u005berror]");
    }
}
