//! The merges to audit.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::git::{ObjectId, Repo, is_null_id};

/// The merge commits of a range, newest first.
pub(crate) struct Merges {
    pub(crate) ids: Vec<ObjectId>,
    /// At the edge of a shallow clone a merge shows no parents, and those beyond do not show.
    pub(crate) is_cut_short: bool,
    pub(super) head: Option<ObjectId>,
    /// The merges that HEAD lacks, and the newest commit of the range.
    elsewhere: Option<(HashSet<ObjectId>, ObjectId)>,
}

impl Merges {
    pub(crate) fn in_range(repo: &Repo, range: &str) -> Result<Self> {
        // In CI, a branch's first push has git's null id before it.
        let range = range
            .split_once("..")
            .filter(|(start, _)| is_null_id(start))
            .map_or(range, |(_, end)| end);
        let list = |options: &[&str], but: Option<ObjectId>| {
            let but = but.map(|id| format!("^{id}"));
            repo.rev_list(
                options.iter().copied().chain(["--end-of-options", range]).chain(but.as_deref()),
            )
        };
        let ids = list(&["--merges", "--date-order"], None);
        ensure!(
            ids.is_ok() || !Path::new(range).exists(),
            "a path is not a range\n  help: put `--` before it"
        );
        let (ids, shallow, head) = (ids?, repo.shallow_commits(), repo.peel("HEAD", "commit")?);
        let is_cut_short =
            !shallow.is_empty() && list(&[], None)?.iter().any(|id| shallow.contains(id));
        let not_in_head = list(&["--date-order"], head)?;
        let elsewhere =
            not_in_head.first().map(|&tip| (not_in_head.iter().copied().collect(), tip));
        Ok(Self { ids, is_cut_short, head, elsewhere })
    }

    /// The end of the range, if HEAD lacks it.
    pub(super) fn other_tip(&self) -> Option<ObjectId> {
        self.elsewhere.as_ref().map(|(_, tip)| *tip)
    }

    /// The commit that stands for today, from where this merge is.
    pub(super) fn today(&self, merge: ObjectId) -> ObjectId {
        let tip = self.elsewhere.as_ref().filter(|(commits, _)| commits.contains(&merge));
        tip.map(|(_, tip)| *tip).or(self.head).unwrap_or(merge)
    }
}
