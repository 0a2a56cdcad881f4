//! Errors that name their file.

use std::path::Path;

use crate::error::{Code, Error};
use crate::json::printable;

pub(crate) fn shown(path: &Path) -> String {
    if path == "-" { "(stdin)".into() } else { printable(path.as_os_str().as_encoded_bytes()) }
}

fn place(name: &str, error: &Error) -> String {
    error.position().map_or_else(|| name.to_owned(), |at| format!("{name}:{at}"))
}

/// The place and the cause, for a warning.
pub(crate) fn cause_in(name: &str, error: &Error) -> String {
    format!("{}: {} [{}]", place(name, error), error.message(), error.code())
}

/// The place, category, cause and remedy.
pub(crate) fn file_error(name: &str, error: &Error) -> anyhow::Error {
    // The specification has no category for our settings, or our mistakes.
    let category = if matches!(error.code, Code::InvalidSetting | Code::Unaccounted) {
        String::new()
    } else {
        format!("{}: ", error.kind())
    };
    let (place, message, code) = (place(name, error), error.message(), error.code());
    anyhow::anyhow!("{place}: {category}{message} [{code}]\n  help: {}", error.remedy())
}

pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> anyhow::Result<T>;
}

impl<T> InFile<T> for Result<T, Error> {
    fn in_file(self, path: &Path) -> anyhow::Result<T> {
        self.map_err(|error| file_error(&shown(path), &error))
    }
}
