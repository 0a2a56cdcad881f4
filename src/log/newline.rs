//! How the lines of a file end.

use super::Log;
use crate::error::Code;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Newline {
    #[default]
    Lf,
    Crlf,
}

impl Newline {
    /// What a further line should end in: the same as the last whole one.
    pub(crate) fn after(bytes: &[u8]) -> Self {
        let last = memchr::memrchr(b'\n', bytes).unwrap_or(0);
        if bytes[..last].ends_with(b"\r") { Self::Crlf } else { Self::Lf }
    }

    pub(crate) fn bytes(self) -> &'static [u8] {
        match self {
            Self::Lf => b"\n",
            Self::Crlf => b"\r\n",
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Endings {
    All(Newline),
    Mixed,
}

impl Endings {
    /// Of versions of one file, the first of which the others were read as revisions of.
    pub(crate) fn of_each<const N: usize>(logs: [&Log<'_>; N]) -> [Option<Self>; N] {
        let may_have_crlf =
            |log: &&Log<'_>| log.error().is_some() || log.problems().count(Code::Crlf) > 0;
        match logs.iter().any(may_have_crlf) {
            true => logs.map(|log| Self::of(log.bytes())),
            false => {
                logs.map(|log| memchr::memchr(b'\n', log.bytes()).map(|_| Self::All(Newline::Lf)))
            }
        }
    }

    /// `None` if no line has an ending.
    pub(crate) fn of(bytes: &[u8]) -> Option<Self> {
        memchr::memchr(b'\n', bytes)?;
        let is_crlf = |at: usize| bytes[..at].ends_with(b"\r");
        let mut endings = memchr::memchr_iter(b'\n', bytes).map(is_crlf);
        Some(match Newline::after(bytes) {
            Newline::Lf if memchr::memchr(b'\r', bytes).is_none() => Self::All(Newline::Lf),
            last if endings.all(|is_crlf| is_crlf == (last == Newline::Crlf)) => Self::All(last),
            _ => Self::Mixed,
        })
    }
}
