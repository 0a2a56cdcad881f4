//! Scanning a run of whole lines into a [`Chunk`] of index entries. Chunks are the unit of
//! parallel work, and of sharing between versions of a file.

use std::ops::Range;

use super::diagnose::{length_or_encoding_problem, line_problem};
use super::key_reader::KeyReader;
use super::lines::{Line, lines_from};
use super::operation::Traits;
use super::{Dialect, Format, Header, KeyRef, MAX_LINE_BYTES, Operation, Pairs, Problem, Problems};
use crate::error::Code;
use crate::json::Scanner;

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
        let mut reader = Reader {
            format,
            key: KeyReader::new(format),
            scanner: format.dialect.scanner(),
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

    pub(super) fn key_of(&self, row: usize) -> KeyRef<'_> {
        self.key(&self.entries[row])
    }

    #[inline]
    fn key(&self, entry: &Entry) -> KeyRef<'_> {
        KeyRef(&self.keys[entry.key_start as usize..][..entry.key_length.into()])
    }

    pub(super) fn make_partner(&mut self, row: usize, key: KeyRef<'_>, stands: Pairs) {
        let entry = &mut self.entries[row];
        (entry.key_start, entry.key_length) = (self.keys.len() as u32, key.0.len() as u16);
        entry.traits.stands = stands;
        self.keys.extend_from_slice(key.0);
    }

    /// The operation of `entry`, whose line starts at `start` in `bytes`.
    #[inline]
    pub(super) fn operation<'a>(
        &'a self,
        entry: &Entry,
        bytes: &'a [u8],
        start: usize,
    ) -> Operation<'a> {
        Operation {
            key: self.key(entry),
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
    key: KeyReader<'f>,
    scanner: Scanner,
    is_utf8: bool,
    origin: usize,
    chunk: Chunk,
    problems: Problems,
}

impl Reader<'_> {
    fn note(&mut self, offset: usize, code: Code) {
        self.problems.push(Problem::new(offset, code));
    }

    /// An error's offset is within the line.
    #[inline]
    fn read(&mut self, line: Line<'_>) -> Result<(), Problem> {
        let is_jsonlt = self.format.dialect == Dialect::Jsonlt;
        let text = line.text;
        if line.ending.starts_with(b"\r") {
            self.note(line.start + text.len(), Code::Crlf);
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

        let mut reserved = Reserved::default();
        let mut members = 0;
        self.key.start_line();
        let scanned = self.scanner.scan_members(text, |name, value| {
            members += 1;
            self.key.see_member(name, &value);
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
        let encoded = self.key.encode(line, &mut self.chunk.keys, &mut self.problems);
        encoded.inspect_err(|_| self.chunk.keys.truncate(key_start))?;
        self.chunk.entries.push(Entry {
            start: (line.start - self.origin) as u32,
            length: text.len() as u32,
            key_start: key_start as u32,
            key_length: (self.chunk.keys.len() - key_start) as u16,
            traits: Traits {
                tombstone,
                canonical: scanned.canonical,
                ends_in_lf: line.ending == b"\n",
                stands: Pairs::None,
            },
        });

        if let Some(offset) = scanned.non_finite {
            self.note(line.start + offset, Code::PythonNumber);
        }
        let key_fields = self.key.width();
        for (applies, code) in [
            (tombstone && key_fields > 0 && members > key_fields + 1, Code::TombstoneFields),
            (reserved.other, Code::ReservedField),
            (scanned.lone_surrogate, Code::LoneSurrogate),
            (is_jsonlt && !scanned.canonical, Code::NotDeterministic),
            (is_jsonlt && text.len() > PORTABLE_RECORD_BYTES, Code::LargeRecord),
        ] {
            if applies {
                self.note(line.start, code);
            }
        }
        Ok(())
    }
}

fn is_object(line: Line<'_>) -> bool {
    line.text.trim_ascii_start().starts_with(b"{")
}
