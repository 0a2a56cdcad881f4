//! A file in the making: spans of the inputs, and the few lines that we compose.

use std::io::{self, Write};
use std::ops::Range;

use super::{Log, Operation};

#[derive(Debug)]
enum Piece<'a> {
    Span(&'a [u8], Range<usize>),
    Owned(Vec<u8>),
}

/// Whole lines, each ending in LF. Carried lines are not copied until the rope is written.
#[derive(Debug, Default)]
pub(crate) struct Rope<'a>(Vec<Piece<'a>>);

impl<'a> Rope<'a> {
    /// Carries a line of `log` with its bytes.
    #[inline]
    pub(crate) fn carry(&mut self, log: &Log<'a>, operation: &Operation<'_>) {
        if !operation.traits.ends_in_lf {
            return self.push_line(operation.text);
        }
        let Range { start, end } = operation.span();
        match self.0.last_mut() {
            Some(Piece::Span(source, span))
                if span.end == start && std::ptr::eq(*source, log.bytes()) =>
            {
                span.end = end + 1
            }
            _ => self.0.push(Piece::Span(log.bytes(), start..end + 1)),
        }
    }

    /// Carries a line of `log` in its deterministic serialization.
    pub(crate) fn carry_canonical(&mut self, log: &Log<'a>, operation: &Operation<'_>) {
        if operation.is_canonical() {
            self.carry(log, operation)
        } else {
            self.push_line(&operation.canonical())
        }
    }

    pub(crate) fn push_line(&mut self, text: &[u8]) {
        match self.0.last_mut() {
            Some(Piece::Owned(bytes)) => {
                bytes.extend_from_slice(text);
                bytes.push(b'\n');
            }
            _ => self.0.push(Piece::Owned([text, b"\n"].concat())),
        }
    }

    pub(crate) fn append(&mut self, mut later: Self) {
        self.0.append(&mut later.0);
    }

    fn slices(&self) -> impl Iterator<Item = &[u8]> {
        self.0.iter().map(|piece| match piece {
            Piece::Span(source, span) => &source[span.clone()],
            Piece::Owned(bytes) => bytes,
        })
    }

    /// `out` should be buffered.
    pub(crate) fn write_to(&self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        self.slices().try_for_each(|slice| out.write_all(slice))
    }

    pub(crate) fn to_vec(&self) -> Vec<u8> {
        self.slices().collect::<Vec<_>>().concat()
    }

    pub(crate) fn equals(&self, bytes: &[u8]) -> bool {
        self.slices().try_fold(bytes, <[u8]>::strip_prefix).is_some_and(<[u8]>::is_empty)
    }
}
