//! The base, ours and theirs of an operation, as trees.

use std::cell::OnceCell;

use anyhow::Result;

use super::subtree::Shift;
use crate::git::{Commit, GitOperation, ObjectId, Repo};
use crate::merge::{Side, Versions};

/// Where one input of a merge comes from.
#[derive(Default)]
pub(super) enum InputTree {
    #[default]
    Nothing,
    Tree(ObjectId),
    /// Several merge bases, or all parents of an octopus but the last.
    Merge(Box<Versions<InputTree>>),
}

pub(crate) struct Inputs {
    pub(super) operation: GitOperation,
    pub(super) origins: Versions<InputTree>,
    /// Of each side, ours first. An octopus has more than two.
    pub(super) trees: Vec<ObjectId>,
    pub(super) shift: Option<Shift>,
    own_commits: [OnceCell<Vec<Commit>>; 2],
}

impl Inputs {
    pub(super) fn of(repo: &Repo, operation: &GitOperation) -> Result<Self> {
        let trees = side_trees(repo, operation)?;
        let with_base =
            |base| Versions { base, ours: trees[0], theirs: trees[1] }.map(InputTree::Tree);
        let origins = match operation {
            GitOperation::Merge(parents) => origins_of(repo, parents)?,
            GitOperation::Pick { parent, .. } => with_base(repo.commit(*parent)?.tree),
            GitOperation::Trees(trees) => with_base(trees.base),
        };
        Ok(Self {
            operation: operation.clone(),
            origins,
            trees,
            shift: None,
            own_commits: Default::default(),
        })
    }

    /// With theirs and the base moved to where ours has that project.
    pub(super) fn shift(&mut self, repo: &Repo, shift: Shift) -> Result<()> {
        let ours = self.trees[0];
        self.origins.base.shift(&|tree| shift.applied(repo, ours, tree))?;
        self.origins.theirs.shift(&|tree| shift.applied(repo, ours, tree))?;
        self.trees.splice(1.., self.origins.theirs.tips());
        self.shift = Some(shift);
        Ok(())
    }

    /// The commits that only this side has. A pick's are those of its branch, up to itself.
    pub(super) fn own_commits(&self, repo: &Repo, side: Side) -> Result<&[Commit]> {
        let known = &self.own_commits[side as usize];
        if let Some(commits) = known.get() {
            return Ok(commits);
        }
        let (ours, theirs) = match &self.operation {
            GitOperation::Merge(parents) => parents.split_at(parents.len() - 1),
            GitOperation::Pick { onto, commit, .. } => (&[*onto][..], &[*commit][..]),
            GitOperation::Trees(_) => return Ok(&[]),
        };
        let (own, other) = if side == Side::Ours { (ours, theirs) } else { (theirs, ours) };
        let commits = repo.commits_between(other, own)?.into_iter().map(|id| repo.commit(id));
        let commits = commits.collect::<Result<_>>()?;
        Ok(known.get_or_init(|| commits))
    }
}

pub(super) fn side_trees(repo: &Repo, operation: &GitOperation) -> Result<Vec<ObjectId>> {
    let commits = match operation {
        GitOperation::Merge(parents) => &parents[..],
        GitOperation::Pick { onto, commit, .. } => &[*onto, *commit],
        GitOperation::Trees(trees) => return Ok(vec![trees.ours, trees.theirs]),
    };
    commits.iter().map(|&commit| Ok(repo.commit(commit)?.tree)).collect()
}

/// Of an octopus, theirs is the last parent and ours the merge of the others.
fn origins_of(repo: &Repo, commits: &[ObjectId]) -> Result<Versions<InputTree>> {
    let Some((&last, earlier)) = commits.split_last() else { return Ok(Versions::default()) };
    // Asked as git asks, since bases of one date come in an order that depends on it.
    let mut bases = match earlier {
        [only] => repo.merge_bases(*only, &[last])?,
        _ => repo.merge_bases(last, earlier)?,
    };
    if bases.is_empty() && !repo.shallow_commits().is_empty() {
        let what = format!("a merge base of commit {} is not here", last.to_hex_with_len(10));
        return Err(repo.missing_history(&what));
    }
    // Git merges several bases oldest first.
    bases.reverse();
    Versions { base: &bases[..], ours: earlier, theirs: &[last] }.try_map(|commits| {
        Ok(match commits {
            [] => InputTree::Nothing,
            [only] => InputTree::Tree(repo.commit(*only)?.tree),
            _ => InputTree::Merge(origins_of(repo, commits)?.into()),
        })
    })
}

impl InputTree {
    /// The trees that are merged to give it.
    pub(super) fn tips(&self) -> Vec<ObjectId> {
        match self {
            Self::Nothing => Vec::new(),
            Self::Tree(tree) => vec![*tree],
            Self::Merge(inputs) => [inputs.ours.tips(), inputs.theirs.tips()].concat(),
        }
    }

    /// Those, and their own bases.
    pub(super) fn trees(&self) -> Vec<ObjectId> {
        match self {
            Self::Merge(inputs) => (**inputs).as_ref().map(Self::trees).into_array().concat(),
            _ => self.tips(),
        }
    }

    fn shift(
        &mut self,
        shifted: &dyn Fn(Option<ObjectId>) -> Result<Option<ObjectId>>,
    ) -> Result<()> {
        if let Self::Merge(inputs) = self {
            return [&mut inputs.base, &mut inputs.ours, &mut inputs.theirs]
                .into_iter()
                .try_for_each(|it| it.shift(shifted));
        }
        *self = shifted(self.tips().pop())?.map_or(Self::Nothing, Self::Tree);
        Ok(())
    }
}
