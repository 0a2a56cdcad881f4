//! Errors that name their file.

use std::path::Path;

use crate::error::Error;
use crate::git::slashed;
use crate::json::printable;

pub(crate) fn shown(path: &Path) -> String {
    if path == "-" { "(stdin)".into() } else { printable(slashed(path)) }
}

/// The command line has the words for it.
#[derive(Debug)]
pub(crate) struct FileError {
    pub(crate) name: String,
    pub(crate) error: Error,
}

impl std::error::Error for FileError {}

pub(crate) fn file_error(name: &str, error: &Error) -> anyhow::Error {
    FileError { name: name.to_owned(), error: error.copied() }.into()
}

pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> anyhow::Result<T>;
}

impl<T> InFile<T> for Result<T, Error> {
    fn in_file(self, path: &Path) -> anyhow::Result<T> {
        self.map_err(|error| file_error(&shown(path), &error))
    }
}
