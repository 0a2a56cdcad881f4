//! Keys (spec §4.1), encoded so that comparing bytes compares keys.
//!
//! An integer is a tag and eight big-endian bytes, offset to be unsigned. A string is a tag, its
//! bytes each plus one (UTF-8 never uses 0xFF), and a zero. A tuple is a tag and its elements.
//!
//! In plain JSON Lines a field of a tuple may be absent, which is a tag alone. A row that has none
//! of the fields has the empty key.

use std::fmt;

use super::{Dialect, scan_document};
use crate::error::{Code, Error, Result};
use crate::json::{Json, element_spans, printable, unescape, write_string};

pub(super) const ABSENT: u8 = 0;
const INTEGER: u8 = 1;
const STRING: u8 = 2;
pub(super) const TUPLE: u8 = 3;

const MAX_INTEGER: u64 = (1 << 53) - 1;
const MAX_KEY_BYTES: usize = 1024;

/// A string, an integer, or a tuple of those. Keys order as in spec §4.1.2 and display as JSON.
///
/// ```
/// use jsonlt_git::Key;
///
/// assert!(Key::from(42) < Key::from("42"));
/// assert_eq!(Key::from(("acme", 1)), Key::from_json(r#"["acme", 1.0]"#)?);
/// assert_eq!(Key::from(("acme", 1)).to_string(), r#"["acme",1]"#);
/// # Ok::<(), jsonlt_git::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(Vec<u8>);

/// A key inside an index.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct KeyRef<'a>(pub(super) &'a [u8]);

impl Key {
    /// A compound key. One element alone is that element, as in spec §8.1.
    pub fn tuple(elements: impl IntoIterator<Item = Key>) -> Self {
        match <[Key; 1]>::try_from(Vec::from_iter(elements)) {
            Ok([only]) => only,
            Err(elements) => Self(
                [TUPLE].into_iter().chain(elements.into_iter().flat_map(|key| key.0)).collect(),
            ),
        }
    }

    /// Reads a key from JSON text, such as `42`, `"42"` or `["acme",1]`.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::parse(text, Self::from_element)
    }

    /// The same, but `null` in a tuple stands for an absent field.
    pub(crate) fn from_json_with_gaps(text: &str) -> Result<Self> {
        let key = Self::parse(text, |element| match element {
            Json::Null => Ok(Self(vec![ABSENT])),
            _ => Self::from_element(element),
        })?;
        let is_all_gaps = key.as_ref().elements().all(|element| element == Element::Absent);
        if is_all_gaps { Self::from_json(text) } else { Ok(key) }
    }

    fn parse(text: &str, element: impl Fn(&Json<'_>) -> Result<Self>) -> Result<Self> {
        let scanned = scan_document(text.as_bytes(), Dialect::Jsonlt.max_depth());
        let (text, _) = scanned.map_err(|problem| problem.to_error(text.as_bytes()))?;
        match Json::from_scanned(text) {
            Json::Array(elements) if !elements.is_empty() => {
                elements.iter().map(element).collect::<Result<Vec<_>>>().map(Self::tuple)
            }
            scalar => Self::from_element(&scalar),
        }
    }

    /// The key as a JSON value. A lone surrogate becomes U+FFFD, and an absent field null.
    pub fn to_value(&self) -> serde_json::Value {
        let mut elements = self.as_ref().elements().map(|element| match element {
            Element::Integer(integer) => integer.into(),
            Element::String(text) => String::from_utf8_lossy(&text).into(),
            Element::Absent | Element::Nested => serde_json::Value::Null,
        });
        if self.as_ref().is_tuple() {
            elements.collect()
        } else {
            elements.next().unwrap_or_default()
        }
    }

    /// `None` if the scanned value cannot be a key.
    pub(crate) fn from_scanned(text: &[u8]) -> Option<Self> {
        let element = |text: &[u8]| {
            let mut encoded = Vec::with_capacity(text.len() + 8);
            encode_element(text, &mut encoded).ok().map(|()| Self(encoded))
        };
        match text {
            [b'[', ..] => {
                let elements = element_spans(text)
                    .map(|span| element(&text[span]))
                    .collect::<Option<Vec<_>>>()?;
                (elements.len() > 1).then(|| Self::tuple(elements))
            }
            _ => element(text),
        }
    }

    pub(crate) fn from_element(value: &Json<'_>) -> Result<Self> {
        let mut encoded = Vec::new();
        match encode_element(&value.to_bytes(), &mut encoded) {
            Ok(()) => Ok(Self(encoded)),
            Err(what) => Err(Error::new(Code::InvalidKey, format!("a key cannot be {what}"))),
        }
    }

    /// A shell takes the quotes off `"3"`. So where a typed key is not among the `candidates`, the string of
    /// its digits is meant, if that is.
    #[cfg(feature = "cli")]
    pub(crate) fn meant_among<'c>(
        typed: &[Self],
        candidates: impl Iterator<Item = &'c Key> + Clone,
    ) -> Vec<Self> {
        let is_candidate = |key: &Self| candidates.clone().any(|other| other == key);
        let meant = |key: &Self| {
            let digits = key.to_value().is_number().then(|| Self::from(key.to_string()));
            digits
                .filter(|it| is_candidate(it) && !is_candidate(key))
                .unwrap_or_else(|| key.clone())
        };
        typed.iter().map(meant).collect()
    }

    /// This key with the types of `other`, where digits can be a string or a number.
    #[cfg(feature = "cli")]
    pub(crate) fn with_types_of(&self, other: &Key) -> Result<Self> {
        let mut others = other.as_ref().elements();
        let converted = self.as_ref().elements().map(|element| match (element, others.next()) {
            (Element::Integer(integer), Some(Element::String(_))) => Ok(integer.to_string().into()),
            (Element::String(text), Some(Element::Integer(_))) => {
                let integer = str::from_utf8(&text).ok().and_then(|text| text.parse::<i64>().ok());
                let integer = integer.filter(|integer| integer.to_string().as_bytes() == text);
                integer.map(Self::from).ok_or_else(|| {
                    Error::new(
                        Code::InvalidKey,
                        format!("key {self} has a string where {other} has a number"),
                    )
                })
            }
            (Element::Absent, _) => Ok(Self(vec![ABSENT])),
            (element, _) => Self::from_element(&Json::from_scanned(&element.to_json())),
        });
        converted.collect::<Result<Vec<_>>>().map(Self::tuple)
    }

    pub(crate) fn as_ref(&self) -> KeyRef<'_> {
        KeyRef(&self.0)
    }

    /// Checks a key that a caller made against a table whose keys have `width` fields.
    pub(crate) fn validate(&self, width: usize) -> Result<()> {
        if self.as_ref().elements().any(|element| element == Element::Absent) {
            return Err(Error::new(Code::InvalidKey, "a key cannot be null"));
        }
        self.validate_with_gaps(width)
    }

    pub(super) fn validate_with_gaps(&self, width: usize) -> Result<()> {
        let invalid = |why: String| Err(Error::new(Code::InvalidKey, why));
        let mut count = 0;
        for element in self.as_ref().elements() {
            count += 1;
            match element {
                Element::Nested => return invalid("a key cannot hold a nested tuple".into()),
                Element::Integer(integer) if integer.unsigned_abs() > MAX_INTEGER => {
                    return invalid(format!("key {self} is out of range"));
                }
                _ => {}
            }
        }
        if self.as_ref().is_too_long() {
            Err(Code::KeyTooLong.into())
        } else if count != width {
            invalid(format!("key {self} has {count} part(s), but this table's keys have {width}"))
        } else {
            Ok(())
        }
    }
}

#[derive(PartialEq)]
pub(super) enum Element {
    Absent,
    Integer(i64),
    String(Vec<u8>),
    /// A tuple inside a tuple, which only a caller can make and `validate` refuses.
    Nested,
}

impl Element {
    pub(super) fn to_json(&self) -> Vec<u8> {
        let mut json = Vec::new();
        match self {
            Self::Absent => json.extend(b"null"),
            Self::Integer(integer) => json.extend(integer.to_string().bytes()),
            Self::String(text) => write_string(&mut json, text),
            Self::Nested => json.extend(b"[]"),
        }
        json
    }
}

impl KeyRef<'_> {
    /// Whether this is the key of a row that has none.
    pub(crate) fn is_absent(self) -> bool {
        self.0.is_empty()
    }

    /// For each field in turn, whether the row has it. Nothing for a row that has none.
    #[cfg(feature = "cli")]
    pub(crate) fn present_fields(self) -> impl Iterator<Item = bool> {
        self.elements().map(|element| element != Element::Absent)
    }

    pub(crate) fn to_key(self) -> Key {
        Key(self.0.to_vec())
    }

    fn is_tuple(self) -> bool {
        self.0.first() == Some(&TUPLE)
    }

    pub(super) fn elements(self) -> impl Iterator<Item = Element> {
        let mut bytes = self.0.iter().copied().skip(self.is_tuple().into());
        std::iter::from_fn(move || {
            Some(match bytes.next()? {
                ABSENT => Element::Absent,
                INTEGER => {
                    let offset =
                        bytes.by_ref().take(8).fold(0, |sum, byte| sum << 8 | i64::from(byte));
                    Element::Integer(offset ^ i64::MIN)
                }
                STRING => {
                    Element::String(bytes.by_ref().map_while(|byte| byte.checked_sub(1)).collect())
                }
                _ => Element::Nested,
            })
        })
    }

    pub(crate) fn to_json(self) -> Vec<u8> {
        let elements =
            self.elements().map(|element| element.to_json()).collect::<Vec<_>>().join(&b',');
        if self.is_tuple() { [b"[", &elements[..], b"]"].concat() } else { elements }
    }

    #[inline]
    pub(super) fn is_too_long(self) -> bool {
        // No encoded byte takes more than the six bytes of a `\u` escape.
        self.0.len() * 6 > MAX_KEY_BYTES && self.to_json().len() > MAX_KEY_BYTES
    }
}

/// Appends the encoding of a scanned value, or says what the value is instead of a key.
#[inline(always)]
pub(super) fn encode_element(value: &[u8], out: &mut Vec<u8>) -> Result<(), &'static str> {
    match value {
        [b'"', raw @ .., b'"'] => encode_string(&unescape(raw), out),
        [b'n', ..] => return Err("null"),
        [b't' | b'f', ..] => return Err("a boolean"),
        [b'[', ..] => return Err("an array"),
        [b'{', ..] => return Err("an object"),
        number => {
            // Spec §4.1 defines integers through doubles, so `1e2` is the key 100.
            let double = str::from_utf8(number).ok().and_then(|text| text.parse::<f64>().ok());
            let double = double
                .filter(|double| double.abs() <= MAX_INTEGER as f64)
                .ok_or("a number out of range")?;
            if double as i64 as f64 != double {
                return Err("a number with a fraction");
            }
            encode_integer(double as i64, out);
        }
    }
    Ok(())
}

fn encode_integer(integer: i64, out: &mut Vec<u8>) {
    out.push(INTEGER);
    out.extend((integer ^ i64::MIN).to_be_bytes());
}

#[inline]
fn encode_string(text: &[u8], out: &mut Vec<u8>) {
    out.push(STRING);
    out.extend(text.iter().map(|byte| byte.wrapping_add(1)));
    out.push(0);
}

impl From<&str> for Key {
    fn from(text: &str) -> Self {
        let mut encoded = Vec::new();
        encode_string(text.as_bytes(), &mut encoded);
        Self(encoded)
    }
}

impl From<String> for Key {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

impl From<i64> for Key {
    fn from(integer: i64) -> Self {
        let mut encoded = Vec::new();
        encode_integer(integer, &mut encoded);
        Self(encoded)
    }
}

impl From<&Key> for Key {
    fn from(key: &Key) -> Self {
        key.clone()
    }
}

impl<A: Into<Key>, B: Into<Key>> From<(A, B)> for Key {
    fn from((a, b): (A, B)) -> Self {
        Self::tuple([a.into(), b.into()])
    }
}

impl fmt::Display for KeyRef<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(self.to_json()))
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_ref().fmt(f)
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({self})")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_order_as_keys_do_and_decode_again() {
        let ascending = [
            "-9007199254740991",
            "-1",
            "0",
            "2",
            "10",
            r#""""#,
            r#""\u0000""#,
            r#""a""#,
            r#""a\u0000""#,
            r#""\ud800""#,
            "\"\u{ffff}\"",
            "\"😀\"",
            r#"[1,"a"]"#,
            r#"["a",1]"#,
            r#"["a",1,1]"#,
            r#"["a","b"]"#,
            r#"["a\u0000",1]"#,
        ];
        let keys = ascending.map(|text| Key::from_json(text).unwrap());
        assert!(keys.is_sorted_by(|a, b| a < b));
        assert_eq!(keys.map(|key| key.to_string()), ascending);
    }
}
