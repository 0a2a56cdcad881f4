//! A file in the making: spans of the inputs, and the few lines that we compose.

use std::io::{self, Write};
use std::ops::Range;

use super::{Dialect, Log, Newline, Operation};
use crate::json::Canonical;

#[derive(Debug)]
pub(crate) enum Piece<'a> {
    Span(&'a [u8], Range<usize>),
    Owned(Vec<u8>),
}

impl Piece<'_> {
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Span(source, span) => &source[span.clone()],
            Self::Owned(bytes) => bytes,
        }
    }
}

/// Carried lines are not copied until the rope is written.
#[derive(Debug, Default)]
pub(crate) struct Rope<'a> {
    pieces: Vec<Piece<'a>>,
    /// What ends the lines that do not bring their own ending.
    pub(crate) newline: Newline,
}

impl<'a> Rope<'a> {
    pub(crate) fn ending_in(newline: Newline) -> Self {
        Self { pieces: Vec::new(), newline }
    }

    /// Carries a line of `log` with its bytes, but with this rope's ending.
    #[inline]
    pub(crate) fn carry(&mut self, log: &Log<'a>, operation: &Operation<'_>) {
        if operation.traits.ends_in_lf && self.newline == Newline::Lf {
            self.carry_span(log.bytes(), operation.start..operation.span().end + 1)
        } else {
            self.push_line(operation.text)
        }
    }

    /// Carries a line of `log` in its deterministic serialization.
    pub(crate) fn carry_canonical<'t>(
        &mut self,
        log: &Log<'a>,
        operation: &Operation<'t>,
        canonical: &mut Canonical<'t>,
    ) {
        if operation.is_canonical() {
            self.carry(log, operation)
        } else if log.dialect() == Dialect::Jsonl {
            self.write_line(|out| canonical.write_row(operation.text, out))
        } else {
            self.write_line(|out| canonical.write(operation.text, out))
        }
    }

    /// Carries bytes just as they are.
    #[inline]
    pub(crate) fn carry_span(&mut self, source: &'a [u8], span: Range<usize>) {
        match self.pieces.last_mut() {
            _ if span.is_empty() => {}
            Some(Piece::Span(last_source, last))
                if last.end == span.start && std::ptr::eq(*last_source, source) =>
            {
                last.end = span.end
            }
            _ => self.pieces.push(Piece::Span(source, span)),
        }
    }

    pub(crate) fn push(&mut self, bytes: &[u8]) {
        match self.pieces.last_mut() {
            _ if bytes.is_empty() => {}
            Some(Piece::Owned(last)) => last.extend_from_slice(bytes),
            _ => self.pieces.push(Piece::Owned(bytes.to_vec())),
        }
    }

    /// Adds a line that `write` appends to a buffer.
    fn write_line(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        if !matches!(self.pieces.last(), Some(Piece::Owned(_))) {
            self.pieces.push(Piece::Owned(Vec::new()));
        }
        if let Some(Piece::Owned(buffer)) = self.pieces.last_mut() {
            write(buffer);
            buffer.extend_from_slice(self.newline.bytes());
        }
    }

    pub(crate) fn push_line(&mut self, text: &[u8]) {
        self.push(text);
        self.push(self.newline.bytes());
    }

    pub(crate) fn append(&mut self, mut later: Self) {
        self.pieces.append(&mut later.pieces);
    }

    pub(crate) fn into_owned(self) -> Rope<'static> {
        let mut owned = Rope::ending_in(self.newline);
        self.slices().for_each(|slice| owned.push(slice));
        owned
    }

    /// Leaves an empty rope with the same ending.
    pub(crate) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::ending_in(self.newline))
    }

    pub(crate) fn pieces(&self) -> &[Piece<'a>] {
        &self.pieces
    }

    fn slices(&self) -> impl Iterator<Item = &[u8]> {
        self.pieces.iter().map(Piece::bytes)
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

    /// Spans of the same bytes are not looked at.
    pub(crate) fn equals_rope(&self, other: &Self) -> bool {
        let (mut own, mut others) = (self.slices(), other.slices());
        let (mut left, mut right) = (own.next(), others.next());
        while let (Some(one), Some(another)) = (left, right) {
            let length = one.len().min(another.len());
            let ((one, one_rest), (another, other_rest)) =
                (one.split_at(length), another.split_at(length));
            if !std::ptr::eq(one, another) && one != another {
                return false;
            }
            left = if one_rest.is_empty() { own.next() } else { Some(one_rest) };
            right = if other_rest.is_empty() { others.next() } else { Some(other_rest) };
        }
        left.is_none() && right.is_none()
    }
}
