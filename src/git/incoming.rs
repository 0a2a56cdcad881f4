//! Which commits a merge in progress brings in.

use std::{env, fs};

use anyhow::Result;

use super::caller::{Caller, caller};
use super::repo::parse_id;
use super::{Commit, ObjectId, Repo};

impl Repo {
    /// The other parents of the merge commit that is being made. `git merge` tells its drivers and
    /// hooks, and leaves a file when it stops.
    pub(crate) fn merge_heads(&self) -> Result<Vec<ObjectId>> {
        let running = running_merge_heads();
        let listed = fs::read_to_string(self.git_dir.join("MERGE_HEAD")).unwrap_or_default();
        if listed.is_empty() {
            Ok(running)
        } else {
            listed.lines().map(|id| parse_id(id.as_bytes())).collect()
        }
    }

    /// The commits that a driver may be running for, in a cherry-pick, revert or rebase. Git 2.47
    /// names one in its `labels`; older ones only in their state and their arguments.
    pub(crate) fn possible_picks(&self, labels: &[String]) -> Vec<Commit> {
        let word = |line: Option<&str>, index| Some(line?.split([' ', ':']).nth(index)?.to_owned());
        let state = |name| fs::read_to_string(self.git_dir.join(name)).unwrap_or_default();
        let mut names: Vec<_> = labels.iter().filter_map(|label| word(Some(label), 0)).collect();
        names.extend(word(state("rebase-merge/done").lines().last(), 1));
        names.extend(word(state("sequencer/todo").lines().next(), 1));
        if let Caller::Git(arguments) = caller() {
            names.extend(arguments.into_iter().filter(|argument| !argument.starts_with('-')));
        }
        let commit = |name: &String| {
            let id = match &self.gix {
                Some(gix) => {
                    gix.rev_parse_single(format!("{name}^{{commit}}").as_str()).ok()?.detach()
                }
                None => self.peel(name, "commit").ok()??,
            };
            self.commit(id).ok()
        };
        names.iter().filter_map(commit).collect()
    }
}

/// Those of a `git merge` that this program runs under.
pub(crate) fn running_merge_heads() -> Vec<ObjectId> {
    let id = |name: std::ffi::OsString| {
        parse_id(name.to_str()?.strip_prefix("GITHEAD_")?.as_bytes()).ok()
    };
    env::vars_os().filter_map(|(name, _)| id(name)).collect()
}
