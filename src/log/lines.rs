//! Splitting bytes into lines, whichever way they end.

pub(crate) const BOM: &[u8] = "\u{feff}".as_bytes();

#[derive(Debug, Clone, Copy)]
pub(crate) struct Line<'a> {
    pub(crate) start: usize,
    /// Without the line ending.
    pub(crate) text: &'a [u8],
    /// LF, CRLF, or nothing on an unterminated last line.
    pub(crate) ending: &'a [u8],
}

impl Line<'_> {
    /// Where the next line starts.
    pub(crate) fn end(&self) -> usize {
        self.start + self.text.len() + self.ending.len()
    }

    pub(crate) fn is_terminated(&self) -> bool {
        self.ending.ends_with(b"\n")
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.text.iter().all(|&byte| crate::json::is_space(byte))
    }
}

/// The lines of a whole file, after any byte order mark.
pub(crate) fn lines(bytes: &[u8]) -> impl Iterator<Item = Line<'_>> {
    lines_from(bytes, if bytes.starts_with(BOM) { BOM.len() } else { 0 })
}

/// The line that starts at `start`. At the end of the bytes, it is empty.
pub(crate) fn line_at(bytes: &[u8], start: usize) -> Line<'_> {
    lines_from(bytes, start).next().unwrap_or(Line { start, text: b"", ending: b"" })
}

pub(super) fn lines_from(bytes: &[u8], mut start: usize) -> impl Iterator<Item = Line<'_>> {
    std::iter::from_fn(move || {
        let rest = bytes.get(start..).filter(|rest| !rest.is_empty())?;
        let newline = memchr::memchr(b'\n', rest);
        let mut text = &rest[..newline.unwrap_or(rest.len())];
        while let [before @ .., b'\r'] = text {
            text = before;
        }
        let ending = &rest[text.len()..newline.map_or(rest.len(), |at| at + 1)];
        let line = Line { start, text, ending };
        start = line.end();
        Some(line)
    })
}

/// The start of the first line after `at`, or the end of the bytes.
pub(crate) fn next_line_start(bytes: &[u8], at: usize) -> usize {
    let newline = bytes.get(at..).and_then(|rest| memchr::memchr(b'\n', rest));
    newline.map_or(bytes.len(), |length| at + length + 1)
}

/// The start of the line that holds `at`.
pub(super) fn line_start(bytes: &[u8], at: usize) -> usize {
    memchr::memrchr(b'\n', &bytes[..at]).map_or(0, |newline| newline + 1)
}

/// Whether the last line lacks its newline.
pub(crate) fn is_unterminated(bytes: &[u8]) -> bool {
    bytes.last().is_some_and(|&last| last != b'\n')
}
