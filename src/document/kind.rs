//! Telling which kind a file is.

use super::DialectName;
use crate::error::{Code, Result};
use crate::log::{Dialect, Format, KeySpec, Pairs};

/// What a file's name, attributes and flags say it is.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Declared {
    pub(crate) dialect: DialectName,
    pub(crate) key: Option<KeySpec>,
    pub(crate) pairs: Pairs,
}

/// It has no `==` on purpose: a comparison would not fail to compile for a new variant.
#[derive(Debug, Clone)]
pub(crate) enum Kind {
    /// A log of records and tombstones, in which the last line of a key wins.
    Jsonlt(LogKey),
    /// Plain JSON Lines, whose rows have a key.
    KeyedLines(RowKey),
    /// Plain JSON Lines without a key: any values, known only by their order.
    Sequence,
    /// A JSON Archive: the history of one document.
    Archive,
}

/// How the rows of plain JSON Lines get their key.
#[derive(Debug, Clone)]
pub(crate) struct RowKey {
    pub(crate) fields: KeySpec,
    pub(crate) pairs: Pairs,
}

impl RowKey {
    pub(crate) fn format(&self) -> Format {
        Format { dialect: Dialect::Jsonl, key: Some(self.fields.clone()), pairs: self.pairs }
    }
}

/// Where the key of a JSONLT file comes from.
#[derive(Debug, Clone)]
pub(crate) enum LogKey {
    /// From the settings. A header must agree with it.
    Declared(KeySpec),
    FromHeader(KeySpec),
    Missing,
}

impl Declared {
    /// The kind that some versions of one file share. A header in any of them speaks for all, and
    /// the first that names a key gives it.
    pub(crate) fn kind(&self, versions: &[&[u8]]) -> Kind {
        let dialect = match self.dialect {
            DialectName::Jsonlt => Dialect::Jsonlt,
            DialectName::Jsonl => Dialect::Jsonl,
            DialectName::Archive => return Kind::Archive,
        };
        let format = Format::new(dialect, self.key.clone()).with_headers_of(versions);
        match (format.dialect, format.key) {
            (Dialect::Jsonlt, Some(key)) if self.key.is_some() => {
                Kind::Jsonlt(LogKey::Declared(key))
            }
            (Dialect::Jsonlt, key) => Kind::Jsonlt(key.map_or(LogKey::Missing, LogKey::FromHeader)),
            (Dialect::Jsonl, Some(fields)) => {
                Kind::KeyedLines(RowKey { fields, pairs: self.pairs })
            }
            (Dialect::Jsonl, None) => Kind::Sequence,
        }
    }
}

impl Kind {
    /// How to read its lines as records. An archive has none.
    pub(crate) fn format(&self) -> Result<Format> {
        match self {
            Self::Jsonlt(key) => Ok(key.format()),
            Self::KeyedLines(key) => Ok(key.format()),
            Self::Sequence => Ok(Format::SEQUENCE),
            Self::Archive => Err(Code::NotATable.into()),
        }
    }
}

impl LogKey {
    fn get(&self) -> Option<&KeySpec> {
        match self {
            Self::Declared(key) | Self::FromHeader(key) => Some(key),
            Self::Missing => None,
        }
    }

    pub(super) fn declared(&self) -> Option<&KeySpec> {
        match self {
            Self::Declared(key) => Some(key),
            Self::FromHeader(_) | Self::Missing => None,
        }
    }

    pub(crate) fn format(&self) -> Format {
        Format::new(Dialect::Jsonlt, self.get().cloned())
    }

    /// The same, but a version whose own header names a key keeps it, so that a change of key can
    /// be shown.
    pub(crate) fn format_of(&self, version: &[u8]) -> Format {
        let own = Format::new(Dialect::Jsonlt, self.declared().cloned());
        let own = own.with_headers_of(&[version]);
        if own.key.is_some() { own } else { self.format() }
    }
}
