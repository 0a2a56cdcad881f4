//! Scanning a run of whole lines into a [`Chunk`] of index entries. Chunks are the unit of
//! parallel work, and of sharing between versions of a file.

use std::ops::Range;

use super::diagnose::{length_or_encoding_problem, line_problem};
use super::key::{TUPLE, encode_element};
use super::lines::{Line, lines_from};
use super::operation::Traits;
use super::{Dialect, Format, Header, KeyRef, MAX_LINE_BYTES, Operation, Problem, Problems};
use crate::error::Code;
use crate::json::{Scanner, quoted};

/// The record size that every implementation must accept (spec §11).
const PORTABLE_RECORD_BYTES: usize = 1 << 20;

/// Offsets are relative to the chunk. They fit 32 bits because a chunk ends with the first line
/// that passes its modest target size, and lines and keys have limits.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    pub(super) start: u32,
    length: u32,
    key_start: u32,
    key_length: u16,
    traits: Traits,
}

#[derive(Debug, Default)]
pub(super) struct Chunk {
    pub(super) entries: Vec<Entry>,
    keys: Vec<u8>,
}

impl Chunk {
    pub(super) fn scan(bytes: &[u8], span: Range<usize>, format: &Format) -> (Self, Problems) {
        let fields = format.key.as_ref().map_or(&[][..], |key| key.fields());
        let mut reader = Reader {
            format,
            fields,
            key_values: vec![None; fields.len()],
            scanner: Scanner::new(format.dialect.max_depth()),
            is_utf8: simdutf8::basic::from_utf8(&bytes[span.clone()]).is_ok(),
            origin: span.start,
            chunk: Self::default(),
            problems: Problems::default(),
        };
        for line in lines_from(&bytes[..span.end], span.start) {
            if let Err(mut problem) = reader.read(line) {
                // A cut-off array may hold a whole table. Only a single record may be dropped.
                if problem.code == Code::Truncated && !format.is_sequence() && !is_object(line) {
                    problem = Problem::new(0, Code::NotObject);
                }
                reader.problems.push(problem.shifted(line.start));
            }
        }
        (reader.chunk, reader.problems)
    }

    /// The operation of `entry`, whose line starts at `start` in `bytes`.
    #[inline]
    pub(super) fn operation<'a>(
        &'a self,
        entry: &Entry,
        bytes: &'a [u8],
        start: usize,
    ) -> Operation<'a> {
        let key = KeyRef(&self.keys[entry.key_start as usize..][..entry.key_length.into()]);
        Operation {
            key,
            text: &bytes[start..][..entry.length as usize],
            start,
            traits: entry.traits,
        }
    }
}

/// The fields of one line whose names start with `$`.
#[derive(Default)]
struct Reserved {
    deleted: Option<Range<usize>>,
    header: bool,
    other: bool,
}

struct Reader<'f> {
    format: &'f Format,
    fields: &'f [String],
    key_values: Vec<Option<Range<usize>>>,
    scanner: Scanner,
    is_utf8: bool,
    origin: usize,
    chunk: Chunk,
    problems: Problems,
}

impl Reader<'_> {
    fn warn(&mut self, offset: usize, code: Code) {
        self.problems.push(Problem::new(offset, code));
    }

    /// An error's offset is within the line.
    #[inline]
    fn read(&mut self, line: Line<'_>) -> Result<(), Problem> {
        let is_jsonlt = self.format.dialect == Dialect::Jsonlt;
        let text = line.text;
        if line.ending.starts_with(b"\r") {
            self.warn(line.start + text.len(), Code::Crlf);
        }
        if line.is_blank() {
            let is_error = is_jsonlt && !text.is_empty();
            return Err(Problem::new(
                0,
                if is_error { Code::WhitespaceLine } else { Code::BlankLine },
            ));
        }
        if !self.is_utf8 || text.len() > MAX_LINE_BYTES {
            length_or_encoding_problem(line).map_or(Ok(()), Err)?;
        }

        let (fields, key_values) = (self.fields, &mut self.key_values);
        let mut reserved = Reserved::default();
        let mut members = 0;
        key_values.fill(None);
        let scanned = self.scanner.scan_members(text, |name, value| {
            members += 1;
            if let Some(i) = fields.iter().position(|field| is_named(field, name)) {
                key_values[i] = Some(value.clone());
            }
            if name.first() == Some(&b'$') {
                match name {
                    // In JSON Lines too: should it ever become line 1, the dialect would change.
                    _ if name == Header::FIELD.as_bytes() => reserved.header = true,
                    _ if !is_jsonlt => {}
                    b"$deleted" => reserved.deleted = Some(value),
                    _ => reserved.other = true,
                }
            }
        });
        let scanned = scanned.map_err(|error| line_problem(line, error))?;

        if !self.format.is_sequence() && !is_object(line) {
            return Err(Problem::new(0, Code::NotObject));
        }
        if reserved.header {
            return Err(Problem::new(0, Code::MisplacedHeader));
        }
        let tombstone = match reserved.deleted {
            Some(value) if &text[value.clone()] != b"true" => {
                return Err(Problem::new(value.start, Code::InvalidTombstone));
            }
            deleted => deleted.is_some(),
        };
        let key_start = self.chunk.keys.len();
        self.encode_key(text).inspect_err(|_| self.chunk.keys.truncate(key_start))?;
        self.chunk.entries.push(Entry {
            start: (line.start - self.origin) as u32,
            length: text.len() as u32,
            key_start: key_start as u32,
            key_length: (self.chunk.keys.len() - key_start) as u16,
            traits: Traits {
                tombstone,
                canonical: scanned.canonical,
                ends_in_lf: line.ending == b"\n",
            },
        });

        for (applies, code) in [
            (tombstone && !fields.is_empty() && members > fields.len() + 1, Code::TombstoneFields),
            (reserved.other, Code::ReservedField),
            (scanned.lone_surrogate, Code::LoneSurrogate),
            (is_jsonlt && !scanned.canonical, Code::NotDeterministic),
            (is_jsonlt && text.len() > PORTABLE_RECORD_BYTES, Code::LargeRecord),
        ] {
            if applies {
                self.warn(line.start, code);
            }
        }
        Ok(())
    }

    #[inline]
    fn encode_key(&mut self, text: &[u8]) -> Result<(), Problem> {
        let keys = &mut self.chunk.keys;
        let start = keys.len();
        if self.fields.len() > 1 {
            keys.push(TUPLE);
        }
        for (field, value) in self.fields.iter().zip(&self.key_values) {
            let Some(value) = value else {
                let message = format!("the record lacks the key field {}", quoted(field));
                return Err(Problem::saying(0, Code::MissingKey, message));
            };
            encode_element(&text[value.clone()], keys).map_err(|what| {
                Problem::saying(
                    value.start,
                    Code::InvalidKey,
                    format!("key field {} is {what}", quoted(field)),
                )
            })?;
        }
        if KeyRef(&keys[start..]).is_too_long() {
            Err(Problem::new(0, Code::KeyTooLong))
        } else {
            Ok(())
        }
    }
}

fn is_object(line: Line<'_>) -> bool {
    line.text.trim_ascii_start().starts_with(b"{")
}

/// `==`, without a call to `memcmp` for each field of each record.
#[inline(always)]
fn is_named(field: &str, name: &[u8]) -> bool {
    field.len() == name.len() && field.bytes().zip(name).all(|(a, &b)| a == b)
}
