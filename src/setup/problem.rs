//! What can be amiss with a set-up.

use std::path::PathBuf;

use crate::error::Error;
use crate::git::install::LapsedHook;
use crate::log::KeySpec;

pub(crate) enum SetupProblem {
    ProgramNotFound(&'static str),
    NoMergeDriver,
    /// The setting, and where it is.
    ForeignMergeDriver(String),
    WithoutSettings(Vec<PathBuf>),
    NoDiffDriver(String),
    Hook(LapsedHook),
    InLine {
        file: PathBuf,
        line: usize,
        problem: LineProblem,
    },
    InFile(PathBuf, FileProblem),
}

/// How git reads a line of attributes otherwise than it was meant.
pub(crate) enum LineProblem {
    TooLong,
    NotAnAttribute(String),
    CutAtSpace(String),
    Misspelt(String),
}

/// A key in a string is as it would be typed.
pub(crate) enum FileProblem {
    NoMergeAttribute {
        key: Option<String>,
    },
    Shed {
        old_name: PathBuf,
        tokens: Vec<String>,
    },
    Misfit(KeySpec),
    BadSetting(Error),
    Unreadable(Error),
    /// Its first error.
    Invalid(Error),
    NoKey {
        likely: Option<String>,
    },
    RulesWithoutKey {
        likely: Option<String>,
    },
    UnusedKey {
        key: KeySpec,
        likely: Option<String>,
    },
    OtherKeyInHeader {
        header: KeySpec,
        attribute: KeySpec,
    },
    DiffDriverLacksKey(KeySpec),
    DiffDriverLacksPairs(KeySpec),
    FilterWithForcedEndings,
    CrlfWithForcedEndings,
    AttributesUnreadWhenBare,
    AttributesOutsideCone,
    ReplacedByLfs,
}
