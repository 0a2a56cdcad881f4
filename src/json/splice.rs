//! Writing a value in the words of the texts that it was made from: their field order, spacing and
//! escapes. Only what neither text has is written anew.

use foldhash::{HashMap, HashSet};

use super::spans::{Part, parts};
use super::{Json, Numbers, Object, Text, write_string};

/// `own` is the text to change, and `other` supplies the values that it lacks. Both are scanned.
pub(crate) fn splice(value: &Json<'_>, own: &[u8], other: &[u8]) -> Vec<u8> {
    let record = Container::of(own.trim_ascii());
    let colon = record.parts.first().map(|part| &record.text[part.name.end..part.value.start]);
    let colon = colon.filter(|colon| !colon.is_empty()).unwrap_or(b":");
    let comma = record.comma().unwrap_or(if colon == b":" { b"," } else { b", " });

    let indent = own.len() - own.trim_ascii_start().len();
    let mut writer = Writer { out: own[..indent].to_vec(), colon, comma };
    writer.value(value, record.text, other.trim_ascii());
    writer.out.extend_from_slice(&own[indent + record.text.len()..]);
    writer.out
}

/// The text of an object or an array. Any other text, or none, has no parts.
struct Container<'t> {
    text: &'t [u8],
    parts: Vec<Part>,
}

impl<'t> Container<'t> {
    fn of(text: &'t [u8]) -> Self {
        Self { text, parts: parts(text, 0).collect() }
    }

    fn opening_with(bracket: u8, text: &'t [u8]) -> Self {
        Self::of(if text.first() == Some(&bracket) { text } else { b"" })
    }

    fn value(&self, part: &Part) -> &'t [u8] {
        &self.text[part.value.clone()]
    }

    fn names(&self) -> Vec<Text<'t>> {
        self.parts.iter().map(|part| part.decoded_name(self.text)).collect()
    }

    /// What stands between this part and the one before it.
    fn comma_before(&self, index: usize) -> Option<&'t [u8]> {
        let (before, part) = (self.parts.get(index.checked_sub(1)?)?, self.parts.get(index)?);
        Some(&self.text[before.value.end..part.name.start])
    }

    fn comma(&self) -> Option<&'t [u8]> {
        self.comma_before(1)
    }

    /// The brackets, with the spaces inside them.
    fn ends(&self) -> Option<(&'t [u8], &'t [u8])> {
        let (first, last) = self.parts.first().zip(self.parts.last())?;
        Some((&self.text[..first.name.start], &self.text[last.value.end..]))
    }
}

struct Writer<'t> {
    out: Vec<u8>,
    /// The record's own, for where no text shows another.
    colon: &'t [u8],
    comma: &'t [u8],
}

impl Writer<'_> {
    /// A text is empty where its record has no such value.
    fn value(&mut self, value: &Json<'_>, own: &[u8], other: &[u8]) {
        let is_in = |text: &[u8]| {
            !text.is_empty() && Json::from_scanned(text).equals(value, Numbers::Spelling)
        };
        match value {
            _ if is_in(own) => self.out.extend_from_slice(own),
            Json::Object(members) if own.starts_with(b"{") => self.object(members, own, other),
            _ if is_in(other) => self.out.extend_from_slice(other),
            Json::Object(members) => self.object(members, other, b""),
            Json::Array(elements) => self.array(elements, own, other),
            _ => value.write(&mut self.out),
        }
    }

    fn object(&mut self, members: &Object<'_>, own: &[u8], other: &[u8]) {
        let sources = [own, other].map(|text| Container::opening_with(b'{', text));
        let names = sources.each_ref().map(Container::names);
        let places: [HashMap<&[u8], usize>; 2] =
            names.each_ref().map(|names| names.iter().map(|name| &**name).zip(0..).collect());
        let [own, other] = &sources;
        let (open, close) = own.ends().unwrap_or((b"{", b"}"));

        self.out.extend_from_slice(open);
        for (written, (name, value)) in in_order(members, &names, &places[0]).enumerate() {
            let [own_place, other_place] = places.each_ref().map(|at| at.get(name).copied());
            if written > 0 {
                let comma = own_place.and_then(|place| own.comma_before(place)).or(own.comma());
                self.out.extend_from_slice(comma.unwrap_or(self.comma));
            }
            let own_part = own_place.map(|place| &own.parts[place]);
            let other_part = other_place.map(|place| &other.parts[place]);
            match (own_part, other_part) {
                (Some(part), _) => self.out.extend(&own.text[part.name.start..part.value.start]),
                (None, Some(part)) => self.out.extend(&other.text[part.name.clone()]),
                (None, None) => write_string(&mut self.out, name),
            }
            self.out.extend_from_slice(if own_part.is_some() { b"" } else { self.colon });
            let own_value = own_part.map_or(&[][..], |part| own.value(part));
            self.value(value, own_value, other_part.map_or(&[], |part| other.value(part)));
        }
        self.out.extend_from_slice(close);
    }

    fn array(&mut self, elements: &[Json<'_>], own: &[u8], other: &[u8]) {
        let sources = [own, other].map(|text| Container::opening_with(b'[', text));
        let wanted: HashSet<_> = elements.iter().collect();
        let mut texts = HashMap::default();
        let mut replaced = [Vec::new(), Vec::new()];
        for (source, replaced) in sources.iter().zip(&mut replaced) {
            for text in source.parts.iter().rev().map(|part| source.value(part)) {
                match Json::from_scanned(text) {
                    element if wanted.contains(&element) => {
                        texts.entry(element).or_insert(text);
                    }
                    element => replaced.push((element, text)),
                }
            }
        }
        let (open, close) = sources.iter().find_map(Container::ends).unwrap_or((b"[", b"]"));
        let comma = sources.iter().find_map(Container::comma).unwrap_or(self.comma);

        self.out.extend_from_slice(open);
        for (written, element) in elements.iter().enumerate() {
            self.out.extend_from_slice(if written > 0 { comma } else { b"" });
            let [own, other] = match texts.get(element) {
                Some(text) => [*text, b""],
                None => replaced.each_mut().map(|replaced| take_closest(replaced, element)),
            };
            self.value(element, own, other);
        }
        self.out.extend_from_slice(close);
    }
}

/// In our order, with each new member after the one that it follows in the other text.
fn in_order<'m, 'a>(
    members: &'m Object<'a>,
    [own, other]: &[Vec<Text<'_>>; 2],
    own_places: &HashMap<&[u8], usize>,
) -> impl Iterator<Item = (&'m [u8], &'m Json<'a>)> {
    let mut ordered: Vec<_> = members.iter().map(|(name, value)| (&**name, value)).collect();
    if !(own.is_sorted() && other.is_sorted()) {
        let mut after = None;
        let mut new_places = HashMap::default();
        for (name, index) in other.iter().zip(1..) {
            after = own_places.get(&**name).copied().or(after);
            new_places.insert(&**name, (after, index));
        }
        ordered.sort_by_cached_key(|(name, _)| match own_places.get(name) {
            Some(&place) => (Some(place), 0),
            None => new_places.get(name).copied().unwrap_or((Some(usize::MAX), 0)),
        });
    }
    ordered.into_iter()
}

/// The text of the object that `element` was most likely merged from. The next in the array are at
/// the end of `replaced`, and only those are looked at, so that long arrays stay quick.
fn take_closest<'t>(replaced: &mut Vec<(Json<'t>, &'t [u8])>, element: &Json<'_>) -> &'t [u8] {
    const REACH: usize = 32;
    let shared = |other: &Json<'_>| {
        let members = element.as_object().into_iter().flatten();
        members.filter(|&(name, value)| other.get(name) == Some(value)).count()
    };
    let nearby = replaced.len().saturating_sub(REACH)..replaced.len();
    nearby.max_by_key(|&i| shared(&replaced[i].0)).map_or(b"", |i| replaced.remove(i).1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn changes_only_what_differs() {
        for [own, other, expected] in [
            [
                r#" {"z": 1.50, "e": "\u00e9\/" } "#,
                r#"{"e":0,"z":2}"#,
                r#" {"z": 2, "e": "\u00e9\/" } "#,
            ],
            [
                r#"{"z": 1, "m": 2, "a": 3}"#,
                r#"{"z":1,"n":"\u00e9"}"#,
                r#"{"z": 1, "n": "\u00e9", "a": 3}"#,
            ],
            [r#"{"z": 1, "a": 2}"#, r#"{"top": 0, "z": 1}"#, r#"{"top": 0, "a": 2}"#],
            [r#"{"a":1,"c":3}"#, r#"{"a":1,"b":2,"d":4}"#, r#"{"a":1,"b":2,"c":3,"d":4}"#],
            [r#"{"o": {"y": 1, "x": 1}}"#, r#"{"o": {"x": 2}}"#, r#"{"o": {"y": 1, "x": 2}}"#],
            [r#"{"l": ["\u00e9"]}"#, r#"{"l": ["\u00fc"]}"#, r#"{"l": ["\u00e9", "\u00fc"]}"#],
            [r#"{"l": [{"k": 1, "b": 1, "a": 0}]}"#, "{}", r#"{"l": [{"k": 1, "b": 1, "a": 2}]}"#],
            [r#"{"z": 1}"#, "", r#"{"z": 1, "zz": {"a": [1, 2]}}"#],
        ] {
            let value = Json::from_scanned(expected.as_bytes());
            let spliced = splice(&value, own.as_bytes(), other.as_bytes());
            assert_eq!(String::from_utf8(spliced).unwrap(), expected);
        }
    }
}
