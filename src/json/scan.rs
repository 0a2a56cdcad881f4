//! A validating scanner. Beyond RFC 8259 it finds duplicate names, excess depth and lone
//! surrogates, and tells whether the text is already canonical. The caller checks UTF-8.

use std::ops::Range;

use super::is_space;
use super::search::string_stop;
use super::text::{hex4, is_canonical_escape, low_surrogate_at, unescape};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fault {
    /// The text is the start of a valid value.
    UnexpectedEnd,
    Expected(&'static str),
    TrailingText,
    /// The offset is the second name's opening quote.
    DuplicateName,
    TooDeep,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SyntaxError {
    pub(crate) offset: usize,
    pub(crate) fault: Fault,
}

/// What a scan learned about valid text.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Scanned {
    /// Sorted names, no spaces, and only the escapes that we would write.
    pub(crate) canonical: bool,
    pub(crate) lone_surrogate: bool,
    /// Where the first `NaN` or `Infinity` stands, if the scanner takes those.
    pub(crate) non_finite: Option<usize>,
}

/// Reusable, so that scanning many lines allocates once.
///
/// Each rule takes the offset where its token starts and returns the offset after it. `None`
/// leaves the reason in `error`, which keeps the hot path's results in registers.
pub(crate) struct Scanner {
    max_depth: usize,
    takes_non_finite: bool,
    /// The names of all open objects, without their quotes.
    names: Vec<Range<usize>>,
    escaped: bool,
    scanned: Scanned,
    error: SyntaxError,
}

impl Scanner {
    /// Depth counts as in spec §2: a scalar inside an object is at depth 2.
    pub(crate) fn new(max_depth: usize) -> Self {
        let error = SyntaxError { offset: 0, fault: Fault::UnexpectedEnd };
        let (names, scanned) = (Vec::new(), Scanned::default());
        Self { max_depth, takes_non_finite: false, names, escaped: false, scanned, error }
    }

    /// Also takes `NaN`, `Infinity` and `-Infinity` as numbers, as Python writes them.
    pub(crate) fn with_non_finite(self) -> Self {
        Self { takes_non_finite: true, ..self }
    }

    pub(crate) fn scan(&mut self, text: &[u8]) -> Result<Scanned, SyntaxError> {
        self.scan_members(text, |_, _| {})
    }

    /// Scans one value. If it is an object, `member` sees each decoded name and its value's span.
    #[inline]
    pub(crate) fn scan_members(
        &mut self,
        text: &[u8],
        member: impl FnMut(&[u8], Range<usize>),
    ) -> Result<Scanned, SyntaxError> {
        self.names.clear();
        self.scanned = Scanned { canonical: true, ..Scanned::default() };
        let end = match self.token(text, 0) {
            (at, b'{') => self.object(text, at, 1, member),
            (at, first) => self.value(text, at, first, 1),
        };
        let (offset, _) = self.token(text, end.ok_or(self.error)?);
        if offset < text.len() {
            return Err(SyntaxError { offset, fault: Fault::TrailingText });
        }
        Ok(self.scanned)
    }

    /// Skips spaces, and returns the next token's offset and first byte: 0 at the end.
    #[inline(always)]
    fn token(&mut self, text: &[u8], mut at: usize) -> (usize, u8) {
        loop {
            let byte = peek(text, at);
            if byte > b' ' || !is_space(byte) {
                return (at, byte);
            }
            self.scanned.canonical = false;
            at += 1;
        }
    }

    #[inline(always)]
    fn value(&mut self, text: &[u8], at: usize, first: u8, depth: usize) -> Option<usize> {
        match first {
            b'"' => self.string(text, at),
            b'-' if peek(text, at + 1) == b'I' && self.takes_non_finite => {
                self.non_finite(text, at, b"-Infinity")
            }
            b'0'..=b'9' | b'-' => self.number(text, at),
            b'{' => self.nested_object(text, at, depth),
            b'[' => self.array(text, at, depth),
            b't' => self.literal(text, at, b"true"),
            b'f' => self.literal(text, at, b"false"),
            b'n' => self.literal(text, at, b"null"),
            b'N' if self.takes_non_finite => self.non_finite(text, at, b"NaN"),
            b'I' if self.takes_non_finite => self.non_finite(text, at, b"Infinity"),
            _ => self.expected(text, at, "a value"),
        }
    }

    #[cold]
    fn non_finite(&mut self, text: &[u8], at: usize, word: &[u8]) -> Option<usize> {
        self.scanned.non_finite.get_or_insert(at);
        self.literal(text, at, word)
    }

    fn nested_object(&mut self, text: &[u8], at: usize, depth: usize) -> Option<usize> {
        self.object(text, at, depth, |_, _| {})
    }

    #[inline(always)]
    fn object(
        &mut self,
        text: &[u8],
        open: usize,
        depth: usize,
        mut member: impl FnMut(&[u8], Range<usize>),
    ) -> Option<usize> {
        let (mut at, mut byte) = self.token(text, open + 1);
        if byte == b'}' {
            return Some(at + 1);
        }
        if depth >= self.max_depth {
            return self.fail(at, Fault::TooDeep);
        }
        let first_name = self.names.len();
        let mut previous = None;
        // Names in ascending order are distinct, which spares canonical text any other check.
        let mut ascending = true;
        loop {
            if byte != b'"' {
                return self.expected(text, at, "a field name in double quotes");
            }
            self.escaped = false;
            let name_end = self.string(text, at)?;
            let escaped = self.escaped;
            let name = &text[at + 1..name_end - 1];
            ascending &= !escaped && previous.is_none_or(|previous| precedes(previous, name));
            previous = Some(name);
            self.names.push(at + 1..name_end - 1);

            (at, byte) = self.token(text, name_end);
            if byte != b':' {
                return self.expected(text, at, "`:`");
            }
            (at, byte) = self.token(text, at + 1);
            let end = self.value(text, at, byte, depth + 1)?;
            if escaped {
                member(&unescape(name), at..end)
            } else {
                member(name, at..end)
            }

            (at, byte) = self.token(text, end);
            match byte {
                b',' => (at, byte) = self.token(text, at + 1),
                b'}' => break,
                _ => return self.expected(text, at, "`,` or `}`"),
            }
        }
        if !ascending {
            self.compare_names(text, first_name)?;
        }
        self.names.truncate(first_name);
        Some(at + 1)
    }

    /// Finds a duplicate among names that are unsorted or hold escapes.
    #[inline(never)]
    fn compare_names(&mut self, text: &[u8], first_name: usize) -> Option<()> {
        const FEW: usize = 24;
        let spans = &self.names[first_name..];
        let raw = |span: &Range<usize>| &text[span.clone()];
        let is_plain = |span: &Range<usize>| string_stop(text, span.start) == span.end;
        let duplicate = if spans.len() <= FEW && spans.iter().all(is_plain) {
            self.scanned.canonical = false;
            let repeats = |&i: &usize| spans[..i].iter().any(|other| raw(other) == raw(&spans[i]));
            (1..spans.len()).find(repeats).map(|i| spans[i].start)
        } else {
            let mut names: Vec<_> =
                spans.iter().map(|span| (unescape(raw(span)), span.start)).collect();
            self.scanned.canonical &= names.is_sorted();
            names.sort_unstable();
            names.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1].1).min()
        };
        duplicate.map_or(Some(()), |start| self.fail(start - 1, Fault::DuplicateName))
    }

    fn array(&mut self, text: &[u8], open: usize, depth: usize) -> Option<usize> {
        let (mut at, mut byte) = self.token(text, open + 1);
        if byte == b']' {
            return Some(at + 1);
        }
        if depth >= self.max_depth {
            return self.fail(at, Fault::TooDeep);
        }
        loop {
            let end = self.value(text, at, byte, depth + 1)?;
            (at, byte) = self.token(text, end);
            match byte {
                b',' => (at, byte) = self.token(text, at + 1),
                b']' => return Some(at + 1),
                _ => return self.expected(text, at, "`,` or `]`"),
            }
        }
    }

    #[inline(always)]
    fn string(&mut self, text: &[u8], open: usize) -> Option<usize> {
        let stop = string_stop(text, open + 1);
        if peek(text, stop) == b'"' { Some(stop + 1) } else { self.escaped_string(text, stop) }
    }

    #[inline(never)]
    fn escaped_string(&mut self, text: &[u8], mut at: usize) -> Option<usize> {
        self.escaped = true;
        loop {
            match peek(text, at) {
                b'"' => return Some(at + 1),
                b'\\' => at = string_stop(text, self.escape(text, at)?),
                _ => return self.expected(text, at, "a closing quote or an escaped character"),
            }
        }
    }

    fn escape(&mut self, text: &[u8], backslash: usize) -> Option<usize> {
        match peek(text, backslash + 1) {
            b'"' | b'\\' | b'b' | b'f' | b'n' | b'r' | b't' => {}
            b'/' => self.scanned.canonical = false,
            b'u' => return self.unicode_escape(text, backslash + 2),
            _ => return self.expected(text, backslash + 1, "a valid escape"),
        }
        Some(backslash + 2)
    }

    fn unicode_escape(&mut self, text: &[u8], digits: usize) -> Option<usize> {
        let Some(unit) = hex4(text, digits) else {
            let valid = text[digits..].iter().take_while(|byte| byte.is_ascii_hexdigit()).count();
            return self.expected(text, digits + valid, "four hex digits");
        };
        let end = digits + 4;
        if (0xD800..0xDC00).contains(&unit) && low_surrogate_at(text, end).is_some() {
            self.scanned.canonical = false;
            return Some(end + 6);
        }
        self.scanned.lone_surrogate |= (0xD800..0xE000).contains(&unit);
        self.scanned.canonical &= is_canonical_escape(unit, &text[digits..end]);
        Some(end)
    }

    #[inline(always)]
    fn number(&mut self, text: &[u8], mut at: usize) -> Option<usize> {
        at += usize::from(peek(text, at) == b'-');
        at = if peek(text, at) == b'0' { at + 1 } else { self.digits(text, at)? };
        if peek(text, at) == b'.' {
            at = self.digits(text, at + 1)?;
        }
        if peek(text, at) | 0x20 == b'e' {
            let sign = usize::from(matches!(peek(text, at + 1), b'+' | b'-'));
            at = self.digits(text, at + 1 + sign)?;
        }
        Some(at)
    }

    #[inline(always)]
    fn digits(&mut self, text: &[u8], start: usize) -> Option<usize> {
        let mut at = start;
        while peek(text, at).is_ascii_digit() {
            at += 1;
        }
        if at == start { self.expected(text, at, "a digit") } else { Some(at) }
    }

    #[inline(always)]
    fn literal(&mut self, text: &[u8], at: usize, word: &[u8]) -> Option<usize> {
        match &text[at..] {
            rest if rest.starts_with(word) => Some(at + word.len()),
            rest if word.starts_with(rest) => self.fail(text.len(), Fault::UnexpectedEnd),
            _ => self.expected(text, at, "a value"),
        }
    }

    #[cold]
    fn expected(&mut self, text: &[u8], at: usize, what: &'static str) -> Option<usize> {
        self.fail(at, if at < text.len() { Fault::Expected(what) } else { Fault::UnexpectedEnd })
    }

    #[cold]
    fn fail<T>(&mut self, offset: usize, fault: Fault) -> Option<T> {
        self.error = SyntaxError { offset, fault };
        None
    }
}

#[inline(always)]
fn peek(text: &[u8], at: usize) -> u8 {
    text.get(at).copied().unwrap_or(0)
}

/// `a < b`, without a call to `memcmp`: names mostly differ in their first byte.
#[inline(always)]
fn precedes(a: &[u8], b: &[u8]) -> bool {
    a.iter().zip(b).find(|(a, b)| a != b).map_or(a.len() < b.len(), |(a, b)| a < b)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::json::{Json, canonical};

    fn fault(text: &str) -> Option<Fault> {
        Scanner::new(4).scan(text.as_bytes()).err().map(|error| error.fault)
    }

    #[test]
    fn finds_duplicates_however_they_are_spelt() {
        let many: String = (0..40).rev().map(|i| format!("\"f{i}\":0,")).collect();
        for text in [
            r#"{"a":1,"a":2}"#,
            r#"{"b":1,"a":2,"b":3}"#,
            r#"{"a":1,"\u0061":2}"#,
            r#"[{"x":{"a":1,"a":2}}]"#,
            &format!("{{{many}\"f7\":0}}"),
        ] {
            assert_eq!(fault(text), Some(Fault::DuplicateName), "{text}");
        }
        assert_eq!(fault(r#"{"a":{"a":1},"b":{"a":1}}"#), None);
    }

    #[test]
    fn a_scalar_counts_as_a_level() {
        assert_eq!(fault("[[[[]]]]"), None);
        assert_eq!(fault("[[[[1]]]]"), Some(Fault::TooDeep));
    }

    #[test]
    fn every_prefix_of_a_record_is_an_unexpected_end() {
        let text = r#"{"a":[true,false,null,-1.5e+3],"b":"x\n\ud83d\ude00","c":{}}"#;
        for end in 0..text.len() {
            assert_eq!(fault(&text[..end]), Some(Fault::UnexpectedEnd), "{}", &text[..end]);
        }
    }

    #[test]
    fn agrees_with_serde_json_on_mutated_text() {
        let seed = r#"{"a":[1,-0.5e1,true,null],"c\n":{"x":"\u00e9\/\u001f","y":[]},"z":"long enough to span blocks"}"#;
        let alphabet = br#"{}[]",:\ u01.-eEtn"#;
        let mut rng = fastrand::Rng::with_seed(2);
        let mut accepted = 0;
        for _ in 0..20_000 {
            let mut text = seed.as_bytes().to_vec();
            for _ in 0..rng.usize(1..3) {
                let at = rng.usize(..text.len());
                text.splice(at..at + rng.usize(..2), rng.bool().then(|| alphabet[rng.usize(..18)]));
            }
            let oracle = serde_json::from_slice::<serde::de::IgnoredAny>(&text);
            match Scanner::new(64).scan(&text) {
                Ok(scanned) => {
                    accepted += 1;
                    assert!(oracle.is_ok(), "{}", text.escape_ascii());
                    assert_eq!(scanned.canonical, canonical(&text) == text);
                    assert_eq!(canonical(&text), Json::from_scanned(&text).to_bytes());
                }
                Err(error) => assert!(oracle.is_err() || error.fault == Fault::DuplicateName),
            }
        }
        assert!(accepted > 1_000);
    }
}
