//! Our hooks, and reading the scripts that stand in their places.

use std::fs;
use std::path::{Path, PathBuf};

use crate::align::hunks_between;
use crate::git::{ObjectId, blob_id_of};

/// In the second line of each of our scripts.
pub(super) const SIGNATURE: &str = "# jsonlt-git hook.";

/// The blob ids of the scripts that earlier releases installed.
const RELEASED: [&str; 6] = [
    "2e13cd3e2e60de531705b8a94b8c2ed2b8b8ac13",
    "fde329598aa65cd85b1cfe9e10335bdc725d0dd9",
    "e7e1db7970e07d7ce526523f2a1cb5acfea7e23d",
    "b23f918b8740a53e24416f9bfa64dd815a181f02",
    "2338f3c8d9085b5497ff01c235eea4ea579e3f2b",
    "d86068593a49e2e4fad29d19ad800e3847637f0e",
];

/// What somebody has made of one of our scripts.
pub(super) enum Edits {
    None,
    /// These lines, as a script of their own.
    Added(String),
    /// Their lines cannot be told from ours.
    Mixed,
}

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
            let signs = [&*self.command(), "jsonlt check", "jsonlt-check", "jsonlt-prebuilt-check"];
            signs.iter().any(|it| line.contains(it))
        };
        commands(text).find(|line| is_ours(line) || ends_script(line)).as_ref().is_some_and(is_ours)
    }

    pub(super) fn edits_in(self, script: &str) -> Edits {
        let like = ObjectId::null(gix::hash::Kind::Sha1);
        let is_released = blob_id_of(script.as_bytes(), like)
            .is_ok_and(|id| RELEASED.contains(&&*id.to_string()));
        let [ours, present] = [self.script(), script].map(|text| Vec::from_iter(text.lines()));
        let hunks = hunks_between(&ours, &present);
        let added = hunks.iter().flat_map(|(_, news)| &present[news.clone()]);
        let added: String = added.map(|line| format!("{line}\n")).collect();
        match () {
            _ if is_released => Edits::None,
            _ if hunks.iter().any(|(olds, _)| !olds.is_empty()) => Edits::Mixed,
            _ if added.trim().is_empty() => Edits::None,
            _ => Edits::Added(format!("{}\n{added}", ours[0])),
        }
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

fn commands(script: &str) -> impl Iterator<Item = &str> {
    script.lines().filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with('#'))
}

fn ends_script(line: &str) -> bool {
    match line.split_whitespace().collect::<Vec<_>>()[..] {
        _ if line.starts_with([' ', '\t']) => false,
        ["exit", ..] => true,
        ["exec", program, ..] => !program.contains(['<', '>']),
        _ => false,
    }
}

/// As a script of an earlier release has, once somebody appends to it.
pub(super) fn has_lines_after_our_exec(script: &str) -> bool {
    commands(script).skip_while(|line| !line.starts_with("exec jsonlt hook")).nth(1).is_some()
}

pub(super) fn displaced(hook: &Path) -> PathBuf {
    hook.with_extension("before-jsonlt")
}

pub(super) fn read_script(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}
