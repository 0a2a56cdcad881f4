//! What the user should hear of, though the work went on.

use crate::check::Finding;
use crate::error::Error;
use crate::git::ObjectId;
use crate::log::{Log, Problem};
use crate::merge::Mistake;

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
    /// What is staged lacks changes that nobody contested. `theirs` is the incoming commit, if no merge
    /// commit will keep it.
    DroppedByHand {
        name: String,
        mistakes: Vec<Mistake>,
        theirs: Option<ObjectId>,
    },
    /// A moved record is staged without the other side's edit.
    EditNotCarried(Finding),
    /// A side has more versions of a file than a merge reads.
    HistoryUnread {
        name: String,
        versions: usize,
    },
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
