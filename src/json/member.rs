//! Finding one top-level member in many rows, mostly without reading the members before it.

use std::ops::Range;

use memchr::memmem::Finder;

use super::spans::{next_token, parts, value_end};

pub(crate) struct MemberFinder {
    name: Vec<u8>,
    /// For `"name":`. `None` if that could stand in valid JSON and be no name.
    spelt: Option<Finder<'static>>,
}

impl MemberFinder {
    pub(crate) fn new(name: &[u8]) -> Self {
        let is_plain = !name.is_empty()
            && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-$@".contains(byte));
        Self {
            name: name.to_vec(),
            spelt: is_plain.then(|| Finder::new(&[b"\"", name, b"\":"].concat()).into_owned()),
        }
    }

    /// Where its value stands in a scanned row. `None` too if the row is no object.
    pub(crate) fn find(&self, row: &[u8]) -> Option<Range<usize>> {
        self.guess(row).or_else(|| {
            let mut members = parts(row, 0).take_while(|part| !part.name.is_empty());
            members.find(|part| part.decoded_name(row) == self.name).map(|part| part.value)
        })
    }

    /// A name is at the top level if no other object opens before it, or none closes after it.
    fn guess(&self, row: &[u8]) -> Option<Range<usize>> {
        let (spelt, [b'{', inside @ .., b'}']) = (self.spelt.as_ref()?, row) else { return None };
        let at = spelt.find(inside)?;
        let is_name = matches!(inside[..at].trim_ascii_end(), [] | [.., b',']);
        let start = next_token(row, 1 + at + spelt.needle().len());
        let end = value_end(row, start);
        let is_outermost = || {
            memchr::memchr(b'}', &row[end..row.len() - 1]).is_none()
                || memchr::memchr(b'{', &inside[..at]).is_none()
        };
        (is_name && is_outermost()).then_some(start..end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_no_look_alike_for_the_member() {
        for (row, expected) in [
            (r#"{"m":1}"#, Some("1")),
            (r#"{"a":{"b":1}, "m": {"m":2} }"#, Some(r#"{"m":2}"#)),
            (r#"{"a":{"b":1,"m":2},"m":3}"#, Some("3")),
            (r#"{"a":[{"b":1,"m":2}]}"#, None),
            (r#"{"a":",\"m\":1","x\"m":2,"\u006d":3}"#, Some("3")),
            (r#"{"a":"}{","m" :4,"z":"}"}"#, Some("4")),
            (r#"[{"m":1}]"#, None),
        ] {
            assert_eq!(
                MemberFinder::new(b"m").find(row.as_bytes()).map(|span| &row[span]),
                expected,
                "{row}"
            );
        }
    }
}
