//! One thing to report about one file.

use crate::error::{Code, Error, Locator, Position};
use crate::log::{Key, Problems};

#[derive(Debug, Clone)]
pub(crate) struct Finding {
    pub(crate) path: String,
    pub(crate) commit: Option<String>,
    pub(crate) position: Option<Position>,
    pub(crate) key: Option<Key>,
    pub(crate) code: Code,
    pub(crate) message: String,
    /// If not zero, this finding stands for that many of its code that are not listed.
    pub(crate) omitted: usize,
}

impl Finding {
    pub(crate) fn new(path: &str, code: Code, message: impl Into<String>) -> Self {
        Self {
            path: path.to_owned(),
            commit: None,
            position: None,
            key: None,
            code,
            message: message.into(),
            omitted: 0,
        }
    }

    pub(crate) fn from_error(path: &str, error: &Error) -> Self {
        Self { position: error.position(), ..Self::new(path, error.code, error.message()) }
    }

    pub(crate) fn in_commit(self, commit: impl ToString) -> Self {
        Self { commit: Some(commit.to_string()), ..self }
    }

    /// In file order, with the counts of those left out at the end.
    pub(crate) fn list(path: &str, bytes: &[u8], problems: &Problems) -> Vec<Self> {
        let mut listed: Vec<_> = problems.iter().collect();
        listed.sort_by_key(|problem| problem.offset);
        let mut locator = Locator::new(bytes);
        let listed = listed.into_iter().map(|problem| Self {
            position: Some(locator.locate(problem.offset)),
            ..Self::new(path, problem.code, problem.message())
        });
        let rest = problems.omitted().map(|(code, omitted)| Self {
            omitted,
            ..Self::new(path, code, format!("and {omitted} more of this kind"))
        });
        listed.chain(rest).collect()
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
