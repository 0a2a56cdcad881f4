//! How the lines of a file are to be understood.

use super::{Header, Key, KeySpec, Pairs};
use crate::error::{Code, Result};
use crate::json::{Json, Scanner, splice};

pub(crate) const MAX_LINE_BYTES: usize = 64 << 20;

/// The two line formats. A file that starts with a `$jsonlt` header is always JSONLT.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// A log of records and tombstones, with an optional header.
    #[default]
    Jsonlt,
    /// JSON Lines: rows with a key, which may repeat, or else a sequence of any values.
    Jsonl,
}

impl Dialect {
    pub(crate) fn max_depth(self) -> usize {
        match self {
            Self::Jsonlt => 64,
            Self::Jsonl => 512,
        }
    }

    /// The line for a record that was made from the lines `own` and `other`. JSONLT has one right
    /// spelling, and plain JSON Lines keeps that of `own`.
    pub(crate) fn spell(self, record: &Json<'_>, own: &[u8], other: &[u8]) -> Vec<u8> {
        match self {
            Self::Jsonlt => record.to_bytes(),
            Self::Jsonl => splice(record, own, other),
        }
    }

    pub(crate) fn scanner(self) -> Scanner {
        let scanner = Scanner::new(self.max_depth());
        if self == Self::Jsonl { scanner.with_non_finite() } else { scanner }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Format {
    pub(crate) dialect: Dialect,
    pub(crate) key: Option<KeySpec>,
    /// Only keyed JSON Lines has any.
    pub(crate) pairs: Pairs,
}

impl Format {
    pub(crate) const SEQUENCE: Self = Self::new(Dialect::Jsonl, None);

    pub(crate) const fn new(dialect: Dialect, key: Option<KeySpec>) -> Self {
        Self { dialect, key, pairs: Pairs::Undeclared }
    }

    pub(crate) fn jsonlt(key: Option<&KeySpec>) -> Self {
        Self::new(Dialect::Jsonlt, key.cloned())
    }

    pub(crate) fn is_sequence(&self) -> bool {
        self.dialect == Dialect::Jsonl && self.key.is_none()
    }

    /// Whether a record of this format could have the key.
    pub(crate) fn validate_key(&self, key: &Key) -> Result<()> {
        let width = self.key.as_ref().ok_or(Code::NoKey)?.fields().len();
        match self.dialect {
            Dialect::Jsonlt => key.validate(width),
            Dialect::Jsonl => key.validate_with_gaps(width),
        }
    }

    /// The format that versions of one file share: a header in any of them speaks for all.
    pub(crate) fn with_headers_of(&self, versions: &[&[u8]]) -> Self {
        let mut format = self.clone();
        for header in versions.iter().filter_map(|bytes| Header::of_file(bytes)) {
            (format.dialect, format.pairs) = (Dialect::Jsonlt, Pairs::default());
            format.key = format.key.or(header.ok().and_then(|header| header.key));
        }
        format
    }
}
