//! Which files differ between two trees, with renames followed.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::repo::parse_id;
use super::{Git, ObjectId, Repo, path_from};

const RAW: [&str; 4] = ["--raw", "-z", "--no-abbrev", "--find-renames"];

/// A regular file.
#[derive(Debug, Clone)]
pub(crate) struct Entry {
    pub(crate) path: PathBuf,
    pub(crate) mode: String,
    /// `None` if the content is only in the work tree.
    pub(crate) id: Option<ObjectId>,
}

/// At least one side is present.
#[derive(Debug, Clone)]
pub(crate) struct FileChange {
    pub(crate) old: Option<Entry>,
    pub(crate) new: Option<Entry>,
    /// The new path, or the old one of a deleted file.
    pub(crate) path: PathBuf,
}

impl Repo {
    /// `args` mean what they do to `git diff`.
    pub(crate) fn diff(
        &self,
        args: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Vec<FileChange>> {
        parse(
            self.git(["diff", "--no-relative", "--no-ext-diff", "--ignore-submodules"])
                .args(RAW)
                .args(args),
        )
    }

    /// Without `old`, every file is new.
    pub(crate) fn changes_between(
        &self,
        old: Option<ObjectId>,
        new: ObjectId,
        pathspecs: &[PathBuf],
    ) -> Result<Vec<FileChange>> {
        let old = old.unwrap_or(ObjectId::empty_tree(new.kind()));
        parse(
            self.git(["diff-tree", "-r"])
                .args(RAW)
                .args([old.to_string(), new.to_string()])
                .arg("--")
                .args(pathspecs),
        )
    }

    /// The file in `old` that became `path` in `new`.
    pub(crate) fn renamed_from(
        &self,
        old: ObjectId,
        new: ObjectId,
        path: &Path,
    ) -> Result<Option<Entry>> {
        let changes = self.changes_between(Some(old), new, &[])?;
        Ok(changes.into_iter().find(|change| change.path == path).and_then(|change| change.old))
    }

    pub(crate) fn content(&self, entry: &Entry) -> Result<Vec<u8>> {
        match entry.id {
            Some(id) => self.object(id),
            None => std::fs::read(self.work_tree()?.join(&entry.path))
                .with_context(|| format!("cannot read {}", entry.path.display())),
        }
    }
}

/// Each change is `:MODE MODE ID ID STATUS`, a path, and a second path after a rename.
fn parse(git: Git<'_>) -> Result<Vec<FileChange>> {
    let mut fields = git.fields()?.into_iter();
    let mut changes = Vec::new();
    while let Some(heading) = fields.next() {
        let heading = String::from_utf8_lossy(&heading);
        let mut next_path = || {
            fields.next().map(|path| path_from(&path)).context("git's list of changes is cut short")
        };
        let old_path = next_path()?;
        // Any other shape is the combined form of an unmerged path, which has no two sides.
        let [old_mode, new_mode, old_id, new_id, status] =
            heading.trim_start_matches(':').split(' ').collect::<Vec<_>>()[..]
        else {
            continue;
        };
        let path = if status.starts_with(['R', 'C']) { next_path()? } else { old_path.clone() };
        let entry = |path: &PathBuf, mode: &str, id: &str| -> Result<_> {
            let id = Some(parse_id(id.as_bytes())?).filter(|id| !id.is_null());
            Ok(mode.starts_with("100").then(|| Entry { path: path.clone(), mode: mode.into(), id }))
        };
        let (old, new) = (entry(&old_path, old_mode, old_id)?, entry(&path, new_mode, new_id)?);
        if status != "U" && (old.is_some() || new.is_some()) {
            changes.push(FileChange { old, new, path });
        }
    }
    Ok(changes)
}
