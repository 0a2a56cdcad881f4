//! A tree that borrows from scanned text.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::search::string_stop;
use super::{Path, Scanner, Text, is_space, unescape, write_string};

pub(crate) type Object<'a> = BTreeMap<Text<'a>, Json<'a>>;

/// Equality and hashing are logical, with numbers compared by exact decimal value.
#[derive(Debug, Clone)]
pub(crate) enum Json<'a> {
    Null,
    Bool(bool),
    /// The number as it was written.
    Number(&'a [u8]),
    String(Text<'a>),
    Array(Vec<Json<'a>>),
    Object(Object<'a>),
}

impl<'a> Json<'a> {
    /// Builds the tree of text that a [`Scanner`](super::Scanner) accepted, or that we wrote.
    pub(crate) fn from_scanned(text: &'a [u8]) -> Self {
        Builder { text, at: 0 }.value()
    }

    pub(crate) fn string(text: &'a (impl AsRef<[u8]> + ?Sized)) -> Self {
        Self::String(Cow::Borrowed(text.as_ref()))
    }

    pub(crate) fn object(members: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Object(
            members.into_iter().map(|(name, value)| (name.as_bytes().into(), value)).collect(),
        )
    }

    pub(crate) fn as_object(&self) -> Option<&Object<'a>> {
        if let Self::Object(members) = self { Some(members) } else { None }
    }

    pub(crate) fn as_text(&self) -> Option<&[u8]> {
        if let Self::String(text) = self { Some(text) } else { None }
    }

    /// The object or array that this string holds, as dashboard exports have.
    pub(crate) fn embedded(&self) -> Option<Json<'_>> {
        const DEEPEST: usize = 64;
        let text = self.as_text()?.trim_ascii();
        let is_document = matches!(text, [b'{', .., b'}'] | [b'[', .., b']'])
            && str::from_utf8(text).is_ok()
            && Scanner::new(DEEPEST).scan(text).is_ok();
        is_document.then(|| Json::from_scanned(text))
    }

    pub(crate) fn get(&self, name: impl AsRef<[u8]>) -> Option<&Self> {
        self.as_object()?.get(name.as_ref())
    }

    /// Follows a path of field names.
    pub(crate) fn at(&self, path: &Path) -> Option<&Self> {
        path.steps().iter().try_fold(self, |value, name| value.get(name))
    }

    /// Sets or removes the field at a path, if the object that would hold it exists.
    pub(crate) fn set(&mut self, steps: &[Vec<u8>], value: Option<Self>) {
        let Self::Object(members) = self else { return };
        match (steps, value) {
            ([], _) => {}
            ([name], Some(value)) => drop(members.insert(name.clone().into(), value)),
            ([name], None) => drop(members.remove(name.as_slice())),
            ([name, rest @ ..], value) => {
                if let Some(inner) = members.get_mut(name.as_slice()) {
                    inner.set(rest, value);
                }
            }
        }
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.write(&mut out);
        out
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        match self {
            Self::Null => out.extend(b"null"),
            Self::Bool(true) => out.extend(b"true"),
            Self::Bool(false) => out.extend(b"false"),
            Self::Number(text) => out.extend_from_slice(text),
            Self::String(text) => write_string(out, text),
            Self::Array(elements) => {
                out.push(b'[');
                for (i, element) in elements.iter().enumerate() {
                    out.extend((i > 0).then_some(b','));
                    element.write(out);
                }
                out.push(b']');
            }
            Self::Object(members) => {
                out.push(b'{');
                for (i, (name, value)) in members.iter().enumerate() {
                    out.extend((i > 0).then_some(b','));
                    write_string(out, name);
                    out.push(b':');
                    value.write(out);
                }
                out.push(b'}');
            }
        }
    }
}

/// The offset just past the scanned string that opens at `open`.
pub(super) fn string_end(text: &[u8], open: usize) -> usize {
    let mut at = string_stop(text, open + 1);
    while text.get(at) == Some(&b'\\') {
        at = string_stop(text, at + 2);
    }
    (at + 1).min(text.len())
}

/// The offset just past the scanned number or literal that starts at `start`.
pub(super) fn word_end(text: &[u8], start: usize) -> usize {
    let ends_word = |&byte: &u8| matches!(byte, b',' | b']' | b'}') || is_space(byte);
    text[start..].iter().position(ends_word).map_or(text.len(), |length| start + length)
}

/// Trusts the grammar, so separators need only be skipped.
struct Builder<'a> {
    text: &'a [u8],
    at: usize,
}

impl<'a> Builder<'a> {
    fn next_token(&mut self) -> Option<u8> {
        loop {
            let byte = *self.text.get(self.at)?;
            if !(byte == b',' || byte == b':' || is_space(byte)) {
                return Some(byte);
            }
            self.at += 1;
        }
    }

    fn has_more(&mut self) -> bool {
        let closed = matches!(self.next_token(), None | Some(b']' | b'}'));
        self.at += usize::from(closed);
        !closed
    }

    fn string(&mut self) -> Text<'a> {
        let open = self.at;
        self.at = string_end(self.text, open);
        unescape(self.text.get(open + 1..self.at - 1).unwrap_or_default())
    }

    fn value(&mut self) -> Json<'a> {
        match self.next_token() {
            None => Json::Null,
            Some(b'"') => Json::String(self.string()),
            Some(b'[') => {
                self.at += 1;
                Json::Array(std::iter::from_fn(|| self.has_more().then(|| self.value())).collect())
            }
            Some(b'{') => {
                self.at += 1;
                let mut members = Object::new();
                while self.has_more() {
                    members.insert(self.string(), self.value());
                }
                Json::Object(members)
            }
            Some(first) => {
                let start = self.at;
                self.at = word_end(self.text, start);
                match first {
                    b'n' => Json::Null,
                    b't' | b'f' => Json::Bool(first == b't'),
                    _ => Json::Number(&self.text[start..self.at]),
                }
            }
        }
    }
}
