//! Which files a merge joined, under which names, and from which trees.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::git::{FileChange, ObjectId, Repo};
use crate::merge::Versions;

pub(crate) type IsWanted<'w> = &'w dyn Fn(&Path) -> Result<bool>;

/// Where one input of a merge comes from.
#[derive(Default)]
pub(super) enum Origin {
    #[default]
    Nothing,
    Tree(ObjectId),
    /// Several merge bases, or all parents of an octopus but the last.
    Merge(Box<Versions<Origin>>),
}

#[derive(Clone)]
pub(crate) struct JoinedFile {
    /// In the result, unless that lacks the file.
    pub(crate) path: PathBuf,
    pub(crate) former_names: Vec<PathBuf>,
}

impl JoinedFile {
    pub(crate) fn names(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.path].into_iter().chain(&self.former_names)
    }
}

pub(crate) struct Outline {
    pub(crate) parents: Vec<ObjectId>,
    /// The tree that the merge made.
    pub(crate) result: ObjectId,
    /// Those that are wanted, and differ from some parent's.
    pub(crate) files: Vec<JoinedFile>,
    pub(super) inputs: Versions<Origin>,
}

impl Outline {
    /// Reads no blob, except to tell whether a wanted file was renamed.
    pub(crate) fn of(
        repo: &Repo,
        parents: &[ObjectId],
        result: ObjectId,
        is_wanted: IsWanted<'_>,
    ) -> Result<Self> {
        let trees = parents
            .iter()
            .map(|&parent| Ok(repo.commit(parent)?.tree))
            .collect::<Result<Vec<_>>>()?;
        let to_result = trees
            .iter()
            .map(|&tree| repo.differences(Some(tree), result, &[]))
            .collect::<Result<Vec<_>>>()?;
        let (mut present, mut absent) = (BTreeSet::new(), BTreeSet::new());
        for change in to_result.iter().flatten() {
            let paths = if change.new.is_some() { &mut present } else { &mut absent };
            paths.extend(is_wanted(&change.path)?.then(|| change.path.clone()));
        }
        let mut outline = Self {
            parents: parents.into(),
            result,
            files: Vec::new(),
            inputs: Versions::default(),
        };
        if present.is_empty() && absent.is_empty() {
            return Ok(outline);
        }
        outline.inputs = inputs_of(repo, parents)?;
        let renames = outline.renames(repo, &trees, &to_result, is_wanted)?;
        for [_, new] in &renames {
            present.extend(repo.blob_id(result, new)?.and(is_wanted(new)?.then(|| new.clone())));
        }
        for path in &present {
            let former_names = former_names(path, &renames, &present);
            absent.retain(|path| !former_names.contains(path));
            outline.files.push(JoinedFile { path: path.clone(), former_names });
        }
        outline
            .files
            .extend(absent.into_iter().map(|path| JoinedFile { path, former_names: Vec::new() }));
        Ok(outline)
    }

    /// From the base to each side, as git finds them. Then those that the merge itself made.
    fn renames(
        &self,
        repo: &Repo,
        trees: &[ObjectId],
        to_result: &[Vec<FileChange>],
        is_wanted: IsWanted<'_>,
    ) -> Result<Vec<[PathBuf; 2]>> {
        let mut renames = Vec::new();
        for base in self.inputs.base.trees() {
            let gone = repo
                .differences(Some(base), self.result, &[])?
                .into_iter()
                .filter(|it| it.new.is_none());
            let gone: HashSet<_> = gone.map(|change| change.path).collect();
            let sides = trees
                .iter()
                .filter(|_| !gone.is_empty())
                .map(|&tree| repo.differences(Some(base), tree, &[]));
            let sides = sides.collect::<Result<Vec<_>>>()?;
            // A file that was not ours may have become so by its new name.
            let edited: HashSet<_> =
                sides.iter().flatten().filter(|it| it.new.is_some()).map(|it| &*it.path).collect();
            let is_source = |path: &Path| {
                Ok(gone.contains(path) && (edited.contains(path) || is_wanted(path)?))
            };
            for (&tree, changes) in trees.iter().zip(&sides) {
                renames.extend(repo.renames_among([base, tree], changes, &is_source, is_wanted)?);
            }
        }
        let is_new = |path: &Path| {
            let is_added = |changes: &Vec<FileChange>| {
                changes.iter().any(|it| it.path == path && it.old.is_none())
            };
            Ok(is_wanted(path)? && to_result.iter().all(is_added))
        };
        for (&tree, changes) in trees.iter().zip(to_result) {
            renames.extend(repo.renames_among([tree, self.result], changes, is_wanted, &is_new)?);
        }
        Ok(renames)
    }
}

/// All names that renames join with this one, but for those of other files.
fn former_names(path: &Path, renames: &[[PathBuf; 2]], taken: &BTreeSet<PathBuf>) -> Vec<PathBuf> {
    let (mut names, mut followed) = (vec![path.to_owned()], 0);
    while let Some(name) = names.get(followed).cloned() {
        for other in renames.iter().filter(|pair| pair.contains(&name)).flatten() {
            names.extend((!names.contains(other) && !taken.contains(other)).then(|| other.clone()));
        }
        followed += 1;
    }
    names.split_off(1)
}

/// Of an octopus, theirs is the last parent and ours the merge of the others.
fn inputs_of(repo: &Repo, commits: &[ObjectId]) -> Result<Versions<Origin>> {
    let Some((&last, earlier)) = commits.split_last() else { return Ok(Versions::default()) };
    let mut bases = repo.merge_bases(last, earlier)?;
    if bases.is_empty() && !repo.shallow_commits().is_empty() {
        let what = format!("a merge base of commit {} is not here", last.to_hex_with_len(10));
        return Err(repo.missing_history(&what));
    }
    // Git merges several bases oldest first.
    bases.reverse();
    Versions { base: &bases[..], ours: earlier, theirs: &[last] }.try_map(|commits| {
        Ok(match commits {
            [] => Origin::Nothing,
            [only] => Origin::Tree(repo.commit(*only)?.tree),
            _ => Origin::Merge(inputs_of(repo, commits)?.into()),
        })
    })
}

impl Origin {
    fn trees(&self) -> Vec<ObjectId> {
        match self {
            Self::Nothing => Vec::new(),
            Self::Tree(tree) => vec![*tree],
            Self::Merge(inputs) => (**inputs).as_ref().map(Self::trees).into_array().concat(),
        }
    }
}
