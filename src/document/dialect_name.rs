//! The formats as settings and file names spell them.

use std::fmt;

/// A value of `jsonlt-dialect`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum DialectName {
    Jsonlt,
    Jsonl,
    Archive,
}

impl DialectName {
    pub(crate) const ALL: [Self; 3] = [Self::Jsonlt, Self::Jsonl, Self::Archive];

    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Jsonlt => "jsonlt",
            Self::Jsonl => "jsonl",
            Self::Archive => "archive",
        }
    }

    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Jsonlt => &[".jsonlt"],
            Self::Jsonl => &[".jsonl", ".ndjson"],
            Self::Archive => &[".json.archive", ".jarch"],
        }
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|dialect| dialect.as_str() == text)
    }

    /// `name` is in lower case, and has no compression suffix.
    pub(crate) fn by_extension(name: &str) -> Option<Self> {
        let fits = |dialect: &Self| dialect.extensions().iter().any(|end| name.ends_with(end));
        Self::ALL.into_iter().find(fits)
    }
}

impl fmt::Display for DialectName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
