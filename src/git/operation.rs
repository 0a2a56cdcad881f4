//! What git is merging, or has stopped at.

use std::{env, fs};

use super::caller::arguments_of_git;
use super::repo::parse_id;
use super::{Commit, ObjectId, Repo};
use crate::merge::Versions;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum GitOperation {
    /// Of these commits, ours first.
    Merge(Vec<ObjectId>),
    /// The change from `parent` to `commit` is laid onto another commit.
    Pick { onto: ObjectId, commit: ObjectId, parent: ObjectId },
    /// Three trees with no history between them, as in a revert or a patch.
    Trees(Versions<ObjectId>),
}

impl Repo {
    /// The merge commit that is being made. `git merge` tells its drivers and hooks, and leaves a
    /// file when it stops.
    pub(crate) fn merge_in_progress(&self) -> Option<GitOperation> {
        self.stopped_merge().or_else(|| self.running_merge())
    }

    fn stopped_merge(&self) -> Option<GitOperation> {
        let listed = self.state("MERGE_HEAD");
        self.merge_into_head(listed.lines().filter_map(|id| parse_id(id.as_bytes()).ok()).collect())
    }

    /// The variables outlive their merge, in its hooks and in whatever those run.
    fn running_merge(&self) -> Option<GitOperation> {
        let unmerged = |(name, _): (std::ffi::OsString, _)| {
            let id = self.find_commit(name.to_str()?.strip_prefix("GITHEAD_")?)?.id;
            (self.merge_bases(id, &[self.head()?]).ok()? != [id]).then_some(id)
        };
        self.merge_into_head(env::vars_os().filter_map(unmerged).collect())
    }

    fn stopped_squash(&self) -> Option<GitOperation> {
        let message = self.state("SQUASH_MSG");
        let tip = message.lines().find_map(|line| line.strip_prefix("commit "))?;
        self.merge_into_head(vec![self.find_commit(tip)?.id])
    }

    fn merge_into_head(&self, others: Vec<ObjectId>) -> Option<GitOperation> {
        let head = (!others.is_empty()).then(|| self.head())??;
        Some(GitOperation::Merge([vec![head], others].concat()))
    }

    /// The squash, pick or revert that the next commit finishes, if git's state leaves no doubt.
    pub(crate) fn stopped_without_merge_commit(&self) -> Option<GitOperation> {
        // The pseudo-refs can outlast their operation, but its message does not.
        let has = |name| self.git_dir.join(name).exists();
        let is_rebasing = has("rebase-merge") && !has("rebase-merge/amend");
        let only = |name, operations: fn(&Self, &Commit) -> Vec<GitOperation>| {
            let mut operations =
                operations(self, &has("MERGE_MSG").then(|| self.find_commit(name))??);
            operations.pop().filter(|_| operations.is_empty())
        };
        (only("CHERRY_PICK_HEAD", Self::picks_of))
            .or_else(|| only("REVERT_HEAD", Self::reverts_of))
            .or_else(|| is_rebasing.then(|| only("REBASE_HEAD", Self::picks_of))?)
            .or_else(|| self.stopped_squash().filter(|_| !has("rebase-merge")))
    }

    /// What git has told a driver that it runs for.
    pub(crate) fn announced_operation(&self) -> Option<GitOperation> {
        self.merge_tree_in(&arguments_of_git()).or_else(|| self.running_merge())
    }

    fn merge_tree_in(&self, arguments: &[String]) -> Option<GitOperation> {
        let own = &arguments[arguments.iter().position(|it| it == "merge-tree")? + 1..];
        let base = option_in(own, &["--merge-base"]);
        let is_side = |&(at, it): &(usize, &String)| {
            !it.starts_with('-')
                && (at == 0
                    || !["--merge-base", "-X", "--strategy-option"].contains(&&*own[at - 1]))
        };
        let sides = own
            .iter()
            .enumerate()
            .filter(is_side)
            .map(|(_, name)| Some(self.find_commit(name)?.id));
        let [onto, commit] = sides.collect::<Option<Vec<_>>>()?[..] else { return None };
        Some(match base {
            Some(base) => GitOperation::Pick { onto, commit, parent: self.find_commit(base)?.id },
            None => GitOperation::Merge(vec![onto, commit]),
        })
    }

    /// All else that a driver may be running for, or that git may have stopped at, the likeliest first.
    /// Git 2.47 names the commits in its `labels`; older ones only in their state and their arguments.
    pub(crate) fn possible_operations(
        &self,
        labels: Versions<&str>,
    ) -> impl Iterator<Item = GitOperation> {
        let word = |line: Option<&str>, index| Some(line?.split([' ', ':']).nth(index)?.to_owned());
        let is_pick = [labels.base, labels.theirs].iter().any(|it| it.starts_with("parent of "));
        let labelled_merge = move || {
            let sides = [labels.ours, labels.theirs].map(|name| Some(self.find_commit(name)?.id));
            Some(GitOperation::Merge(sides.into_iter().collect::<Option<_>>()?))
        };
        let mut names = Vec::from_iter(
            [labels.theirs, labels.base].into_iter().filter_map(|it| word(Some(it), 0)),
        );
        names.extend(word(self.state("rebase-merge/done").lines().last(), 1));
        names.extend(word(self.state("sequencer/todo").lines().next(), 1));
        names.extend(["CHERRY_PICK_HEAD", "REVERT_HEAD"].map(String::from));
        names.extend(arguments_of_git().into_iter().filter(|argument| !argument.starts_with('-')));
        let picks = names.into_iter().filter_map(|name| self.find_commit(&name));
        let picks =
            picks.flat_map(|commit| [self.picks_of(&commit), self.reverts_of(&commit)].concat());
        (self.stopped_merge().into_iter())
            .chain((!is_pick).then(labelled_merge).flatten())
            .chain(self.stopped_squash())
            .chain(
                std::iter::once_with(|| self.patch_trees().ok().map(GitOperation::Trees)).flatten(),
            )
            .chain(picks)
    }

    /// One for each parent, unless git's arguments or state name the mainline.
    fn picks_of(&self, commit: &Commit) -> Vec<GitOperation> {
        let pick =
            |&parent| Some(GitOperation::Pick { onto: self.head()?, commit: commit.id, parent });
        self.mainlines(commit).iter().filter_map(pick).collect()
    }

    fn reverts_of(&self, commit: &Commit) -> Vec<GitOperation> {
        let tree = |commit| Some(self.commit(commit).ok()?.tree);
        let revert = |&parent| {
            Some(GitOperation::Trees(Versions {
                base: commit.tree,
                ours: tree(self.head()?)?,
                theirs: tree(parent)?,
            }))
        };
        self.mainlines(commit).iter().filter_map(revert).collect()
    }

    fn mainlines<'c>(&self, commit: &'c Commit) -> &'c [ObjectId] {
        let named = || {
            let (arguments, options) = (arguments_of_git(), self.state("sequencer/opts"));
            let saved = options.lines().find_map(|line| line.trim().strip_prefix("mainline = "));
            let number: usize =
                saved.or(option_in(&arguments, &["--mainline", "-m"]))?.parse().ok()?;
            commit.parents.get(number.checked_sub(1)?..number)
        };
        (commit.parents.len() > 1).then(named).flatten().unwrap_or(&commit.parents)
    }

    pub(crate) fn head(&self) -> Option<ObjectId> {
        Some(self.find_commit("HEAD")?.id)
    }

    fn find_commit(&self, name: &str) -> Option<Commit> {
        let id = match &self.gix {
            _ if name.is_empty() => return None,
            Some(gix) => gix.rev_parse_single(format!("{name}^{{commit}}").as_str()).ok()?.detach(),
            None => self.peel(name, "commit").ok()??,
        };
        self.commit(id).ok()
    }

    /// Empty if there is no such file.
    pub(super) fn state(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.git_dir.join(name)).unwrap_or_default()).into_owned()
    }
}

/// The value in `--name=value`, `--name value`, `-nvalue` or `-n value`.
fn option_in<'a>(arguments: &'a [String], names: &[&str]) -> Option<&'a str> {
    arguments.iter().enumerate().find_map(|(at, argument)| {
        match names.iter().find_map(|name| argument.strip_prefix(name))? {
            "" => arguments.get(at + 1).map(String::as_str),
            value => Some(value.trim_start_matches('=')),
        }
    })
}
