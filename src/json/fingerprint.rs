//! A quick hash that logically equal texts share, made without a tree.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;

use super::spans::next_token;
use super::unescape;
use super::value::{string_end, word_end};

/// The sum over each name and scalar, with the name that it follows. It is blind to order and nesting, so
/// it can only show that two scanned texts differ.
pub(crate) fn fingerprint(text: &[u8]) -> u64 {
    let (mut sum, mut name, mut at) = (0_u64, 0, next_token(text, 0));
    while let Some(&first) = text.get(at) {
        let (hasher, mut end) = (FixedState::with_seed(name), at + 1);
        let hash = match first {
            b'{' | b'[' | b'}' | b']' => 0,
            b'"' => {
                end = string_end(text, at);
                hasher.hash_one(&*unescape(text.get(at + 1..end - 1).unwrap_or_default()))
            }
            _ => {
                end = word_end(text, at);
                hasher.hash_one(significant_digits(&text[at..end]))
            }
        };
        at = next_token(text, end);
        name = if text[end..at].contains(&b':') { hash } else { 0 };
        sum = sum.wrapping_add(hash);
    }
    sum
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
