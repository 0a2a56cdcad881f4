//! From byte offsets to lines and columns. Readers keep offsets, so only a message pays for this.

use std::fmt;

/// A place in a file. Both numbers start at 1, and the column counts characters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The line number.
    pub line: usize,
    /// The character within the line.
    pub column: usize,
}

impl Position {
    pub(crate) fn of(text: &[u8], offset: usize) -> Self {
        Locator::new(text).locate(offset)
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.line, self.column)
    }
}

/// Locates ascending offsets in one pass over the text.
pub(crate) struct Locator<'a> {
    text: &'a [u8],
    offset: usize,
    line: usize,
}

impl<'a> Locator<'a> {
    pub(crate) fn new(text: &'a [u8]) -> Self {
        Self { text, offset: 0, line: 1 }
    }

    pub(crate) fn locate(&mut self, offset: usize) -> Position {
        let offset = offset.min(self.text.len());
        if offset < self.offset {
            *self = Self::new(self.text);
        }
        self.line += memchr::memchr_iter(b'\n', &self.text[self.offset..offset]).count();
        self.offset = offset;

        let before = &self.text[..offset];
        let within_line = match memchr::memrchr(b'\n', before) {
            Some(newline) => &before[newline + 1..],
            None => before.strip_prefix("\u{feff}".as_bytes()).unwrap_or(before),
        };
        let characters = within_line.iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
        Position { line: self.line, column: characters + 1 }
    }
}
