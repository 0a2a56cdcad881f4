//! How the lines of a file end.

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
