//! What can go wrong. A [`Code`] names one cause and its remedy, and an [`Error`] is a code at a
//! [`Position`]. Messages may name keys and fields, never other values (spec §13).

mod code;
mod position;
mod unkeyed;

use std::{fmt, io};

pub(crate) use code::{Code, Severity};
pub(crate) use position::Locator;
pub use position::Position;
pub(crate) use unkeyed::UnkeyedRows;

/// The result of reading, writing or merging a table.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The error categories of spec §6. They display as the conformance suite spells them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// Malformed content.
    Parse,
    /// An invalid or inconsistent key or key specifier.
    Key,
    /// Content past a documented limit.
    Limit,
    /// A failed file operation.
    Io,
    /// The file lock was not acquired in time.
    Lock,
    /// Another writer changed a key that the transaction wrote.
    Conflict,
    /// A transaction was started inside another.
    Transaction,
}

impl fmt::Display for ErrorKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Parse => "PARSE_ERROR",
            Self::Key => "KEY_ERROR",
            Self::Limit => "LIMIT_ERROR",
            Self::Io => "IO_ERROR",
            Self::Lock => "LOCK_ERROR",
            Self::Conflict => "CONFLICT_ERROR",
            Self::Transaction => "TRANSACTION_ERROR",
        })
    }
}

/// A cause, where it was found, and what to do about it.
#[derive(Debug)]
pub struct Error {
    pub(crate) code: Code,
    message: String,
    position: Option<Position>,
    source: Option<io::Error>,
    pub(crate) unkeyed: Option<UnkeyedRows>,
}

impl Error {
    pub(crate) fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), position: None, source: None, unkeyed: None }
    }

    pub(crate) fn about(self, unkeyed: Option<UnkeyedRows>) -> Self {
        Self { unkeyed, ..self }
    }

    pub(crate) fn io(action: &str, source: io::Error) -> Self {
        let cause: &dyn fmt::Display = match source.kind() {
            io::ErrorKind::IsADirectory => &"it is a folder; name a file in it",
            _ => &source,
        };
        let error = Self::new(Code::Io, format!("cannot {action}: {cause}"));
        Self { source: Some(source), ..error }
    }

    /// Without its source, which cannot be cloned.
    #[cfg(feature = "cli")]
    pub(crate) fn copied(&self) -> Self {
        Self { position: self.position, ..Self::new(self.code, &self.message) }
            .about(self.unkeyed.clone())
    }

    pub(crate) fn at(self, position: Position) -> Self {
        Self { position: Some(position), ..self }
    }

    /// The category.
    pub fn kind(&self) -> ErrorKind {
        self.code.kind()
    }

    /// A stable name for the cause, such as `duplicate-field`.
    pub fn code(&self) -> &'static str {
        self.code.name()
    }

    /// The cause, in words.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// What to do about it.
    pub fn remedy(&self) -> &'static str {
        self.code.remedy()
    }

    /// Where in the input it was found.
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// The operating system's error behind an [`ErrorKind::Io`].
    pub fn io_error(&self) -> Option<&io::Error> {
        self.source.as_ref()
    }
}

impl From<Code> for Error {
    fn from(code: Code) -> Self {
        Self::new(code, code.summary())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(position) = self.position {
            write!(f, "{position}: ")?;
        }
        write!(f, "{}: {}", self.kind(), self.message)
    }
}

impl std::error::Error for Error {}

/// A setting's text has no meaning. The message lists what would.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct InvalidSetting(pub(crate) String);

impl fmt::Display for InvalidSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for InvalidSetting {}
