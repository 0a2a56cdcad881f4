//! Our hooks, and reading the scripts that stand in their places.

use std::fs;
use std::path::{Path, PathBuf};

/// In the second line of each of our scripts.
pub(super) const SIGNATURE: &str = "# jsonlt-git hook.";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]

pub(crate) enum Hook {
    PreCommit,
    PreMergeCommit,
    PrepareCommitMsg,
    PreReceive,
}

impl Hook {
    pub(crate) const ALL: [Self; 4] =
        [Self::PreCommit, Self::PreMergeCommit, Self::PrepareCommitMsg, Self::PreReceive];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::PreCommit => "pre-commit",
            Self::PreMergeCommit => "pre-merge-commit",
            Self::PrepareCommitMsg => "prepare-commit-msg",
            Self::PreReceive => "pre-receive",
        }
    }

    /// Otherwise it only adds a note, which is not worth a user's work on their hook manager.
    pub(super) fn is_a_check(self) -> bool {
        self != Self::PrepareCommitMsg
    }

    pub(crate) fn command(self) -> String {
        format!("jsonlt hook {}", self.name())
    }

    /// Whether a script, or a hook manager's config, runs our check.
    pub(super) fn is_run_by(self, text: &str) -> bool {
        let is_ours = |line: &&str| {
            [&*self.command(), "jsonlt check", "jsonlt-check"].iter().any(|it| line.contains(it))
        };
        let ends_script = |line: &&str| match line.split_whitespace().collect::<Vec<_>>()[..] {
            _ if line.starts_with([' ', '\t']) => false,
            ["exit", ..] => true,
            ["exec", program, ..] => !program.contains(['<', '>']),
            _ => false,
        };
        let mut lines = text.lines().filter(|line| !line.trim_start().starts_with('#'));
        lines.find(|line| is_ours(line) || ends_script(line)).as_ref().is_some_and(is_ours)
    }

    pub(super) fn script(self) -> &'static str {
        match self {
            Self::PreCommit => include_str!("../../../hooks/pre-commit"),
            Self::PreMergeCommit => include_str!("../../../hooks/pre-merge-commit"),
            Self::PrepareCommitMsg => include_str!("../../../hooks/prepare-commit-msg"),
            Self::PreReceive => include_str!("../../../hooks/pre-receive"),
        }
    }
}

pub(super) fn displaced(hook: &Path) -> PathBuf {
    hook.with_extension("before-jsonlt")
}

pub(super) fn read_script(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}
