//! Which files a merge joined, and under which names.

use std::collections::{BTreeSet, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::inputs::{Inputs, side_trees};
use super::subtree::Shift;
use crate::git::{FileChange, GitOperation, ObjectId, Repo};
use crate::merge::Strategy;
use crate::store::DataFile;

type IsWanted<'w> = &'w dyn Fn(&Path) -> Result<bool>;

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

/// `None` if history is missing, but no chosen file differs from a side's.
pub(super) fn of(
    repo: &Repo,
    operation: &GitOperation,
    result: ObjectId,
    choose: &dyn Fn(&Path) -> Result<Option<DataFile>>,
) -> Result<Option<(Inputs, Vec<JoinedFile>)>> {
    let is_wanted = |path: &Path| Ok(choose(path)?.is_some());
    let changes = |tree| repo.differences(Some(tree), result, &[]);
    let mut to_result =
        side_trees(repo, operation)?.into_iter().map(changes).collect::<Result<Vec<_>>>()?;
    let mut inputs = match Inputs::of(repo, operation) {
        Ok(inputs) => inputs,
        Err(_) if !to_result.iter().flatten().any(|it| is_wanted(&it.path).unwrap_or(true)) => {
            return Ok(None);
        }
        Err(error) => return Err(error),
    };
    let changed = to_result[0].iter().map(|change| &*change.path).collect();
    if let Some(shift) = Shift::find(repo, operation, result, &changed, &to_result[1])? {
        inputs.shift(repo, shift)?;
        to_result[1] = changes(inputs.trees[1])?;
    }

    let (mut present, mut absent) = (BTreeSet::new(), BTreeSet::new());
    for change in to_result.iter().flatten() {
        let paths = if change.new.is_some() { &mut present } else { &mut absent };
        paths.extend(is_wanted(&change.path)?.then(|| change.path.clone()));
    }
    let from_bases = inputs.origins.base.trees().into_iter().map(|base| Ok((base, changes(base)?)));
    let from_bases = from_bases.collect::<Result<Vec<_>>>()?;
    // Both sides may have made the same change, which git hands to no driver.
    let is_strict =
        |file: DataFile| file.settings().is_ok_and(|it| it.strategy == Strategy::Strict);
    let differing: HashSet<_> = to_result.iter().flatten().map(|change| &change.path).collect();
    for change in from_bases.iter().flat_map(|(_, changes)| changes) {
        if change.new.is_some()
            && !differing.contains(&change.path)
            && choose(&change.path)?.is_some_and(is_strict)
        {
            present.insert(change.path.clone());
        }
    }
    if present.is_empty() && absent.is_empty() {
        return Ok(Some((inputs, Vec::new())));
    }

    let mut renames = renames_by_merge(repo, &inputs.trees, result, &to_result, &is_wanted)?;
    for (base, changes) in &from_bases {
        renames.splice(..0, renames_by_sides(repo, *base, &inputs.trees, changes, &is_wanted)?);
    }
    for [_, new] in &renames {
        present.extend(repo.blob_id(result, new)?.and(is_wanted(new)?.then(|| new.clone())));
    }
    let mut files = Vec::new();
    for path in &present {
        let former_names = former_names(path, &renames, &present);
        absent.retain(|path| !former_names.contains(path));
        files.push(JoinedFile { path: path.clone(), former_names });
    }
    files.extend(absent.into_iter().map(|path| JoinedFile { path, former_names: Vec::new() }));
    Ok(Some((inputs, files)))
}

/// From a base to each side, as git finds them. `to_result` lists how the result differs from the base.
fn renames_by_sides(
    repo: &Repo,
    base: ObjectId,
    sides: &[ObjectId],
    to_result: &[FileChange],
    is_wanted: IsWanted<'_>,
) -> Result<Vec<[PathBuf; 2]>> {
    let gone: HashSet<_> =
        to_result.iter().filter(|it| it.new.is_none()).map(|it| &*it.path).collect();
    let changes = sides
        .iter()
        .filter(|_| !gone.is_empty())
        .map(|&side| repo.differences(Some(base), side, &[]));
    let changes = changes.collect::<Result<Vec<_>>>()?;
    // A file that was not ours may have become so by its new name.
    let edited: HashSet<_> =
        changes.iter().flatten().filter(|it| it.new.is_some()).map(|it| &*it.path).collect();
    let is_source =
        |path: &Path| Ok(gone.contains(path) && (edited.contains(path) || is_wanted(path)?));
    let mut renames = Vec::new();
    for (&side, changes) in sides.iter().zip(&changes) {
        renames.extend(repo.renames_among([base, side], changes, &is_source, is_wanted)?);
    }
    Ok(renames)
}

/// To a name that no side has.
fn renames_by_merge(
    repo: &Repo,
    sides: &[ObjectId],
    result: ObjectId,
    to_result: &[Vec<FileChange>],
    is_wanted: IsWanted<'_>,
) -> Result<Vec<[PathBuf; 2]>> {
    let is_new = |path: &Path| {
        let is_added = |changes: &Vec<FileChange>| {
            changes.iter().any(|it| it.path == path && it.old.is_none())
        };
        Ok(is_wanted(path)? && to_result.iter().all(is_added))
    };
    let mut renames = Vec::new();
    for (&side, changes) in sides.iter().zip(to_result) {
        renames.extend(repo.renames_among([side, result], changes, is_wanted, &is_new)?);
    }
    Ok(renames)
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
