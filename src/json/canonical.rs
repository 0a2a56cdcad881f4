//! The deterministic serialization (spec §5.4), straight from scanned text. It is what a tree would
//! write, but a string whose escapes are right already is only copied.

use std::ops::Range;

use super::search::string_stop;
use super::spans::next_token;
use super::text::{decode_escape, write_code_point};
use super::value::word_end;
use super::{Text, unescape};

pub(crate) fn canonical(scanned: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(scanned.len());
    Canonical::default().write(scanned, &mut out);
    out
}

/// See [`Canonical::write_row`].
#[cfg(feature = "cli")]
pub(crate) fn canonical_row(scanned: &[u8]) -> Vec<u8> {
    let mut out = Vec::with_capacity(scanned.len());
    Canonical::default().write_row(scanned, &mut out);
    out
}

/// Reusable, so that writing many lines allocates once.
#[derive(Default)]
pub(crate) struct Canonical<'a> {
    /// Of all open objects: the name, and where the member was written.
    members: Vec<(Text<'a>, Range<usize>)>,
    unsorted: Vec<u8>,
    /// The characters whose escapes stay.
    escaped: &'static [u32],
}

impl<'a> Canonical<'a> {
    pub(crate) fn write(&mut self, scanned: &'a [u8], out: &mut Vec<u8>) {
        self.escaped = &[];
        self.value(scanned, next_token(scanned, 0), out);
    }

    /// For plain JSON Lines. Some of its readers also end a line at one of Unicode's own line
    /// breaks, so those stay escaped where they were.
    pub(crate) fn write_row(&mut self, scanned: &'a [u8], out: &mut Vec<u8>) {
        self.escaped = &[0x85, 0x2028, 0x2029];
        self.value(scanned, next_token(scanned, 0), out);
    }

    /// Returns the offset after it.
    fn value(&mut self, text: &'a [u8], start: usize, out: &mut Vec<u8>) -> usize {
        match text.get(start) {
            None => start,
            Some(b'"') => string(text, start, self.escaped, out),
            Some(&open @ (b'{' | b'[')) => self.container(text, start, open == b'{', out),
            Some(_) => {
                let end = word_end(text, start + 1);
                out.extend_from_slice(&text[start..end]);
                end
            }
        }
    }

    fn container(
        &mut self,
        text: &'a [u8],
        open: usize,
        has_names: bool,
        out: &mut Vec<u8>,
    ) -> usize {
        out.push(text[open]);
        let (body, first_member, mut at) =
            (out.len(), self.members.len(), next_token(text, open + 1));
        while !matches!(text.get(at), None | Some(b'}' | b']')) {
            out.extend((out.len() > body).then_some(b','));
            let (start, name) = (out.len(), at);
            let name_end = if has_names { string(text, name, self.escaped, out) } else { at };
            out.extend(has_names.then_some(b':'));
            at = next_token(text, self.value(text, next_token(text, name_end), out));
            if has_names {
                self.members.push((
                    unescape(text.get(name + 1..name_end - 1).unwrap_or_default()),
                    start..out.len(),
                ));
            }
        }
        self.sort_members(first_member, body, out);
        out.push(if has_names { b'}' } else { b']' });
        at + 1
    }

    fn sort_members(&mut self, first: usize, body: usize, out: &mut Vec<u8>) {
        let members = &mut self.members[first..];
        if !members.is_sorted_by(|one, other| one.0 <= other.0) {
            members.sort_unstable_by(|one, other| one.0.cmp(&other.0));
            self.unsorted.clear();
            self.unsorted.extend_from_slice(&out[body..]);
            out.truncate(body);
            for (_, span) in members {
                out.extend((out.len() > body).then_some(b','));
                out.extend_from_slice(&self.unsorted[span.start - body..span.end - body]);
            }
        }
        self.members.truncate(first);
    }
}

fn string(text: &[u8], open: usize, escaped: &[u32], out: &mut Vec<u8>) -> usize {
    let (mut copied, mut at) = (open, string_stop(text, open + 1));
    while let Some([b'\\', escape]) = text.get(at..).and_then(<[u8]>::first_chunk) {
        let mut length = 2;
        if matches!(escape, b'u' | b'/') {
            let point;
            (point, length) = decode_escape(&text[at..]);
            if !escaped.contains(&point) {
                out.extend_from_slice(&text[copied..at]);
                write_code_point(out, point);
                copied = at + length;
            }
        }
        at = string_stop(text, at + length);
    }
    let end = (at + 1).min(text.len());
    out.extend_from_slice(&text[copied..end]);
    end
}
