//! What changed between two trees by record, with moves between files linked.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{DataFile, Open};
use crate::diff::{FileDiff, link_moves};
use crate::git::{ObjectId, Repo, slashed};

pub(crate) struct LinkedDiff {
    /// Under its new name.
    pub(crate) file: DataFile,
    pub(crate) old_path: PathBuf,
    pub(crate) changes: FileDiff,
}

/// A renamed file is one file. One that cannot be read is left out. Nothing is read unless `least` files
/// have changed.
pub(crate) fn linked_diffs(
    repo: &Repo,
    trees: [ObjectId; 2],
    least: usize,
    open: Open<'_>,
) -> Result<Vec<LinkedDiff>> {
    let (changes, is_data) =
        (repo.differences(Some(trees[0]), trees[1], &[])?, |path: &Path| Ok(open(path)?.is_some()));
    let mut files = changes
        .iter()
        .filter_map(|change| open(&change.path).transpose())
        .collect::<Result<Vec<_>>>()?;
    if files.len() < least {
        return Ok(Vec::new());
    }
    let renames = repo.renames_among(trees, &changes, &is_data, &is_data)?;
    files.retain(|file| renames.iter().all(|[old, _]| *old != file.path));
    let mut diffs = Vec::new();
    for file in files {
        let old_path = renames
            .iter()
            .find(|[_, new]| *new == file.path)
            .map_or(&file.path, |[old, _]| old)
            .clone();
        let read = |tree, path| anyhow::Ok(file.read_blob(repo, repo.blob_id(tree, path)?)?.text());
        let (Ok(settings), Ok(old), Ok(new)) =
            (file.settings(), read(trees[0], &old_path)?, read(trees[1], &file.path)?)
        else {
            continue;
        };
        let Ok(compared) = settings.kind(&[&new, &old]).compare(&old, &new) else { continue };
        let changes = FileDiff {
            path: Some(slashed(&file.path)),
            renamed_from: None,
            table: settings.constraints.table,
            diff: compared.diff,
        };
        diffs.push(LinkedDiff { file, old_path, changes });
    }
    link_moves(&mut Vec::from_iter(diffs.iter_mut().map(|diff| &mut diff.changes)));
    Ok(diffs)
}
