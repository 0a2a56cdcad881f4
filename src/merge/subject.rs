//! Naming one part of a file.

use std::fmt;

use crate::json::quoted;
use crate::log::Key;

/// What a conflict or a change is about.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Subject {
    /// One record.
    Key(Key),
    /// The header line.
    Header,
    /// The file as a whole.
    File,
    /// A value without a key, by its line: for a conflict in the base, and for a change in the new
    /// file or, if it was removed, in the old.
    Line(usize),
    /// An observation of a JSON Archive, by id.
    Observation(String),
    /// The state that a JSON Archive ends in. No conflict is about it.
    LatestState,
}

impl Subject {
    pub(crate) fn key(&self) -> Option<&Key> {
        if let Self::Key(key) = self { Some(key) } else { None }
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Key(key) => key.fmt(f),
            Self::Header => f.write_str("header"),
            Self::File => f.write_str("whole file"),
            Self::Line(line) => write!(f, "line {line}"),
            Self::Observation(id) => write!(f, "observation {}", quoted(id)),
            Self::LatestState => f.write_str("latest state"),
        }
    }
}
