//! Bringing records back from another commit.

use std::path::Path;

use anyhow::{Context, Result};

use super::disk_file::require_own_key;
use super::editing::Editing;
use super::{DiskFile, Flags, Form, InFile, Input, shown};
use crate::git::{ObjectId, Repo};
use crate::json::printable;
use crate::log::{Key, Log};
use crate::table::Access;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Restored {
    Record,
    Absence,
    /// It was as the source has it.
    Nothing,
}

/// One outcome for each key. The inner error is a key that no version at hand has, which is more likely
/// mistyped than meant; then nothing is written.
pub(crate) fn restore<'k>(
    path: &Path,
    revision: &str,
    keys: &'k [Key],
    flags: &Flags,
) -> Result<Result<Vec<Restored>, &'k Key>> {
    require_own_key(path, flags)?;
    let located = DiskFile::locate(path)?;
    let repo =
        located.repo.as_ref().with_context(|| format!("{} is in no repository", shown(path)))?;
    let (settings, storage) = (located.settings(flags)?, located.storage(flags.limit)?);
    let read = |commit: ObjectId| -> Result<Option<Input>> {
        let blob = version_in(repo, commit, &located.path_in_tree)?;
        blob.map(|blob| storage.read(Form::Stored, repo.object(blob)?).in_file(path)).transpose()
    };
    let source = read(repo.commit_id(revision)?)?.with_context(|| {
        format!(
            "{} is not a file in {}\n  help: check the path and the revision",
            shown(path),
            printable(revision)
        )
    })?;
    let head = repo.peel("HEAD", "commit")?.and_then(|head| read(head).ok().flatten());
    let source_name = format!("{revision}:{}", located.path_in_tree.display());

    let open = |access| Editing::open(path, access, flags);
    let file = path.exists().then(|| open(Access::Write)).transpose()?;
    let present = file.as_ref().map_or(&[][..], |file| &file.content);
    let kind = settings.kind(&[present, &source]);
    let format = kind.format().in_file(path)?;
    let old = Log::read(&source, &format).in_file(Path::new(&source_name))?;
    let text = kind.put_back(present, &source, keys, settings.append_only).in_file(path)?;

    let [before, after, head] = [present, &text, head.as_deref().unwrap_or_default()]
        .map(|text| Log::read_leniently(text, &format));
    let mut outcomes = Vec::new();
    for key in keys {
        if ![&old, &before, &head]
            .iter()
            .any(|log| log.operations().any(|row| row.key == key.as_ref()))
        {
            return Ok(Err(key));
        }
        let [before, after] = [&before, &after].map(|log| log.rows_of(key).unwrap_or_default());
        outcomes.push(match () {
            _ if before.iter().map(|row| row.text).eq(after.iter().map(|row| row.text)) => {
                Restored::Nothing
            }
            _ if after.is_empty() => Restored::Absence,
            _ => Restored::Record,
        });
    }
    match &file {
        Some(file) => file.save(&text)?,
        None => open(Access::Create)?.append(&text)?,
    }
    Ok(Ok(outcomes))
}

/// Under the name that it had there.
fn version_in(repo: &Repo, commit: ObjectId, path: &Path) -> Result<Option<ObjectId>> {
    match (repo.blob_id(repo.commit(commit)?.tree, path)?, repo.peel("HEAD", "commit")?) {
        (None, Some(head)) => Ok(repo.renamed_from(commit, head, path)?.and_then(|old| old.id)),
        (blob, _) => Ok(blob),
    }
}
