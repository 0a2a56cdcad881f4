//! What the user should hear of, though the work went on.

use std::fmt;

use super::cause_in;
use crate::error::Error;
use crate::log::{Log, Problem};

#[derive(Debug)]
pub(crate) enum Warning {
    InFile {
        name: String,
        error: Error,
    },
    /// An old version, which nobody can mend any more, could not be read.
    Skipped {
        name: String,
        error: Error,
    },
    MergedWithoutSchema {
        name: String,
        why: String,
    },
    MissingHistory(anyhow::Error),
    /// A merge could not be checked by key.
    NotRedone(anyhow::Error),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InFile { name, error } => f.write_str(&cause_in(name, error)),
            Self::Skipped { name, error } => write!(f, "skipped {}", cause_in(name, error)),
            Self::MergedWithoutSchema { name, why } => {
                write!(f, "{name}: merged without a schema: {why}")
            }
            Self::NotRedone(cause) => write!(f, "the merge of this file was not checked: {cause}"),
            Self::MissingHistory(error) => error.fmt(f),
        }
    }
}

/// In the order in which they arose.
#[derive(Debug, Default)]
pub(crate) struct Warnings(pub(crate) Vec<Warning>);

impl Warnings {
    pub(crate) fn push(&mut self, warning: Warning) {
        self.0.push(warning);
    }

    pub(crate) fn in_file(&mut self, name: &str, errors: impl IntoIterator<Item = Error>) {
        self.0.extend(errors.into_iter().map(|error| Warning::InFile { name: name.into(), error }));
    }

    /// The lines of a file that a lookup by key does not see.
    pub(crate) fn omissions(&mut self, name: &str, log: &Log<'_>) {
        self.in_file(name, Problem::to_errors(&log.omissions(), log.bytes()));
    }
}
