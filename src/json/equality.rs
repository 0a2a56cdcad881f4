//! Logical equality (spec §2): field order, spacing and escapes make no difference.

use std::hash::{Hash, Hasher};

use super::value::{string_end, word_end};
use super::{Decimal, Json};

/// When two numbers count as the same.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Numbers {
    /// `1` equals `1.0`, but a 20-digit amount differs in its last digit. For merges and diffs.
    Decimal,
    /// As IEEE 754 doubles, which the specification prescribes for transactions.
    Double,
    /// Only when spelt alike, so that an archive gives back the text that went in.
    Spelling,
}

impl Numbers {
    fn same(self, a: &[u8], b: &[u8]) -> bool {
        let double = |text| str::from_utf8(text).ok()?.parse::<f64>().ok();
        a == b
            || match self {
                Self::Decimal => Decimal::new(a) == Decimal::new(b),
                Self::Double => double(a) == double(b),
                Self::Spelling => false,
            }
    }
}

impl Json<'_> {
    pub(crate) fn equals(&self, other: &Json<'_>, numbers: Numbers) -> bool {
        match (self, other) {
            (Json::Null, Json::Null) => true,
            (Json::Bool(a), Json::Bool(b)) => a == b,
            (Json::Number(a), Json::Number(b)) => numbers.same(a, b),
            (Json::String(a), Json::String(b)) => a == b,
            (Json::Array(a), Json::Array(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.equals(b, numbers))
            }
            (Json::Object(a), Json::Object(b)) => {
                a.len() == b.len()
                    && a.iter().zip(b).all(|(a, b)| a.0 == b.0 && a.1.equals(b.1, numbers))
            }
            _ => false,
        }
    }
}

impl PartialEq for Json<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.equals(other, Numbers::Decimal)
    }
}

impl Eq for Json<'_> {}

impl Hash for Json<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        std::mem::discriminant(self).hash(state);
        match self {
            Json::Null => {}
            Json::Bool(value) => value.hash(state),
            Json::Number(text) => Decimal::new(text).hash(state),
            Json::String(text) => text.hash(state),
            Json::Array(elements) => elements.hash(state),
            Json::Object(members) => members.hash(state),
        }
    }
}

/// Compares two canonical texts without building trees: only their numbers can differ in spelling.
pub(crate) fn same_canonical(mut a: &[u8], mut b: &[u8]) -> bool {
    let starts_number = |byte: u8| byte == b'-' || byte.is_ascii_digit();
    while let (Some(&x), Some(&y)) = (a.first(), b.first()) {
        let (i, j, same) = if starts_number(x) && starts_number(y) {
            let (i, j) = (word_end(a, 0), word_end(b, 0));
            (i, j, Numbers::Decimal.same(&a[..i], &b[..j]))
        } else if x == b'"' {
            let end = string_end(a, 0);
            (end, end, b.starts_with(&a[..end]))
        } else {
            (1, 1, x == y)
        };
        if !same {
            return false;
        }
        (a, b) = (&a[i..], &b[j..]);
    }
    a.is_empty() && b.is_empty()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_and_tree_comparisons_agree() {
        for (a, b, same) in [
            (r#"{"a":1,"b":[0.10]}"#, r#"{"a":1.0,"b":[1e-1]}"#, true),
            (r#"{"a":"1"}"#, r#"{"a":"1.0"}"#, false),
            (r#"{"a":"\"1"}"#, r#"{"a":"\"1.0"}"#, false),
            ("[9007199254740992]", "[9007199254740993]", false),
            ("[1]", "[1,1]", false),
            (r#"{"a":null}"#, "{}", false),
        ] {
            let (a, b) = (a.as_bytes(), b.as_bytes());
            assert_eq!(same_canonical(a, b), same);
            assert_eq!(Json::from_scanned(a) == Json::from_scanned(b), same);
        }
    }
}
