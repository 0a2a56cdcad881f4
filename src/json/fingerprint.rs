//! A quick hash that logically equal texts share, made without a tree.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::FixedState;

use super::search::string_stop;
use super::value::{string_end, word_end};
use super::{is_space, unescape};

/// The sum over each name and scalar, with the name that it follows. It is blind to order and nesting, so
/// it can only show that two scanned texts differ.
pub(crate) fn fingerprint(text: &[u8]) -> u64 {
    let hash_of = |bytes: &[u8]| {
        let mut hasher = FixedState::default().build_hasher();
        hasher.write(bytes);
        hasher.finish()
    };
    let (mut sum, mut last, mut name, mut at) = (0_u64, 0, 0_u64, 0);
    while let Some(&byte) = text.get(at) {
        (last, at) = match byte {
            b'"' => match string_stop(text, at + 1) {
                stop if text.get(stop) == Some(&b'"') => (hash_of(&text[at + 1..stop]), stop + 1),
                _ => {
                    let end = string_end(text, at);
                    (hash_of(&unescape(text.get(at + 1..end - 1).unwrap_or_default())), end)
                }
            },
            b'-' | b'0'..=b'9' | b't' | b'f' | b'n' | b'N' | b'I' => {
                let end = word_end(text, at);
                (significant_digits(&text[at..end]), end)
            }
            _ => {
                name = if byte == b':' {
                    last
                } else if is_space(byte) {
                    name
                } else {
                    0
                };
                at += 1;
                continue;
            }
        };
        sum = sum.wrapping_add(FixedState::default().hash_one(last ^ name.rotate_left(1)));
    }
    sum
}

/// Some canonical texts, among which most others are found missing without being made canonical.
#[cfg(feature = "cli")]
#[derive(Default)]
pub(crate) struct Values<'t>(foldhash::HashMap<u64, Vec<&'t [u8]>>);

#[cfg(feature = "cli")]
impl<'t> Values<'t> {
    pub(crate) fn new(canonical_texts: impl IntoIterator<Item = &'t [u8]>) -> Self {
        let mut values = Self::default();
        canonical_texts
            .into_iter()
            .for_each(|text| values.0.entry(fingerprint(text)).or_default().push(text));
        values
    }

    pub(crate) fn has(&self, text: &[u8]) -> bool {
        !self.0.is_empty()
            && self
                .0
                .get(&fingerprint(text))
                .is_some_and(|alike| alike.contains(&&super::canonical(text)[..]))
    }
}

/// Of a number, the same for every spelling. Of a literal, its first letter.
fn significant_digits(word: &[u8]) -> u64 {
    let (mut all, mut up_to_last) =
        (0_u64, if word[0].is_ascii_alphabetic() { word[0].into() } else { 0 });
    for digit in
        word.iter().take_while(|&&byte| byte | 0x20 != b'e').filter(|byte| byte.is_ascii_digit())
    {
        all = all.wrapping_mul(11).wrapping_add((digit - b'0').into());
        up_to_last = if *digit == b'0' { up_to_last } else { all };
    }
    up_to_last
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_and_order_make_no_difference() {
        for (a, b, same) in [
            (r#"{"a":1,"b":[0.10,"é"]}"#, r#" { "b" : [ 1e-1, "\u00e9" ], "\u0061":1.0 } "#, true),
            (r#"{"a":{"x":0},"b":true}"#, r#"{"b":true,"a":{"x":-0.0E5}}"#, true),
            ("1200", "0.012e+5", true),
            (r#"{"a":1,"b":2}"#, r#"{"a":2,"b":1}"#, false),
            ("102", "12", false),
            ("true", "false", false),
        ] {
            assert_eq!(fingerprint(a.as_bytes()) == fingerprint(b.as_bytes()), same, "{a} {b}");
        }
    }
}
