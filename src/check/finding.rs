//! One thing to report about one file.

use std::fmt;

use serde_json::Value;

use crate::error::{Code, Error, Locator, Position, Severity, UnkeyedRows};
use crate::json::printable;
use crate::log::{Key, Problems};

/// What has become of a past merge's mistake.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) enum FindingStatus {
    /// The record is just as the merge left it.
    Open,
    /// The mistake is still there, though the record has had other edits.
    OpenAmongEdits,
    /// The record has been edited since, so only a person can tell.
    Changed,
    Mended,
    /// Mended in the work tree, by this run.
    Repaired,
    Accepted,
}

impl FindingStatus {
    #[cfg(feature = "cli")]
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Open | Self::OpenAmongEdits => "open",
            Self::Changed => "changed",
            Self::Mended => "mended",
            Self::Repaired => "repaired",
            Self::Accepted => "accepted",
        }
    }
}

/// One thing that is wrong with a file.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub struct Finding {
    pub(crate) path: String,
    /// If `path` is as the user typed it.
    pub(crate) path_from_top: Option<String>,
    pub(crate) status: Option<FindingStatus>,
    pub(crate) commit: Option<String>,
    pub(crate) position: Option<Position>,
    pub(crate) key: Option<Key>,
    pub(crate) code: Code,
    pub(crate) message: String,
    /// If not zero, this finding stands for that many of its code that are not listed.
    pub(crate) omitted: usize,
    pub(crate) unkeyed: Option<UnkeyedRows>,
    /// In place of its code's remedy.
    pub(crate) advice: Option<String>,
    /// Further members of its JSON form.
    pub(crate) details: Vec<(&'static str, Value)>,
}

impl Finding {
    pub(crate) fn new(path: &str, code: Code, message: impl Into<String>) -> Self {
        Self {
            path: path.to_owned(),
            path_from_top: None,
            status: None,
            commit: None,
            position: None,
            key: None,
            code,
            message: message.into(),
            omitted: 0,
            unkeyed: None,
            advice: None,
            details: Vec::new(),
        }
    }

    pub(crate) fn from_error(path: &str, error: &Error) -> Self {
        Self {
            position: error.position(),
            unkeyed: error.unkeyed.clone(),
            ..Self::new(path, error.code, error.message())
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn in_commit(self, commit: impl ToString) -> Self {
        Self { commit: Some(commit.to_string()), ..self }
    }

    pub(crate) fn severity(&self) -> Severity {
        if self.stands() { self.code.severity() } else { Severity::Warning }
    }

    /// Whether it may still be wrong today.
    pub(crate) fn stands(&self) -> bool {
        matches!(
            self.status,
            None | Some(
                FindingStatus::Open | FindingStatus::OpenAmongEdits | FindingStatus::Changed
            )
        )
    }

    /// Then it never fails a run.
    #[cfg(feature = "cli")]
    pub(crate) fn is_dealt_with(&self) -> bool {
        matches!(self.status, Some(FindingStatus::Repaired | FindingStatus::Accepted))
    }

    /// The message, and what has become of it.
    #[cfg(feature = "cli")]
    pub(super) fn text(&self) -> String {
        let since = match self.status {
            None | Some(FindingStatus::Open | FindingStatus::OpenAmongEdits) => "",
            Some(FindingStatus::Changed) => " (it has changed since)",
            Some(FindingStatus::Mended) => " (mended since)",
            Some(FindingStatus::Repaired) => " (now repaired)",
            Some(FindingStatus::Accepted) => " (accepted)",
        };
        format!("{}{since}", printable(&self.message))
    }

    /// `None` if nothing is left to do.
    #[cfg(feature = "cli")]
    pub(super) fn remedy(&self) -> Option<&str> {
        self.stands().then(|| self.advice.as_deref().unwrap_or(self.code.remedy()))
    }

    #[cfg(feature = "cli")]
    pub(super) fn text_and_remedy(&self) -> String {
        self.remedy()
            .map_or(self.text(), |remedy| format!("{}; {}", self.text(), printable(remedy)))
    }

    /// Where a hosting site looks for the file.
    #[cfg(feature = "cli")]
    pub(super) fn hosted_path(&self) -> &str {
        self.path_from_top.as_ref().unwrap_or(&self.path)
    }

    /// In file order, with the counts of those left out at the end.
    pub(crate) fn list(path: &str, bytes: &[u8], problems: &Problems) -> Vec<Self> {
        let mut listed: Vec<_> = problems.iter().collect();
        listed.sort_by_key(|problem| problem.offset);
        let mut locator = Locator::new(bytes);
        let listed = listed
            .into_iter()
            .map(|problem| Self::from_error(path, &problem.at(locator.locate(problem.offset))));
        let rest = problems.omitted().map(|(code, omitted)| Self {
            omitted,
            ..Self::new(path, code, format!("and {omitted} more of this kind"))
        });
        listed.chain(rest).collect()
    }

    /// The file, as it was named.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// Where in the file.
    pub fn position(&self) -> Option<Position> {
        self.position
    }

    /// A stable name for the cause, such as `not-unique`.
    pub fn code(&self) -> &'static str {
        self.code.name()
    }

    /// The cause, in words. It may name keys and fields, but no other value.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Otherwise it is a warning.
    pub fn is_error(&self) -> bool {
        self.severity() == Severity::Error
    }

    /// `path:line:column`, after the commit if there is one.
    pub(crate) fn place(&self) -> String {
        let commit = self.commit.iter().map(|commit| commit.chars().take(10).collect());
        let parts: Vec<String> = commit
            .chain([self.path.clone()])
            .chain(self.position.map(|at| at.to_string()))
            .collect();
        parts.join(":")
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(format!(
            "{}: {} [{}]",
            self.place(),
            self.message,
            self.code.name()
        )))
    }
}
