//! Which files differ between two trees, with renames followed.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};

use super::repo::parse_id;
use super::{Git, ObjectId, Repo, literal_pathspec, path_from};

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
        self.diff_tree(old, new, "--find-renames", pathspecs)
    }

    pub(super) fn diff_tree(
        &self,
        old: Option<ObjectId>,
        new: ObjectId,
        renames: &str,
        pathspecs: &[PathBuf],
    ) -> Result<Vec<FileChange>> {
        let old = old.unwrap_or(ObjectId::empty_tree(new.kind()));
        parse(
            self.git(["diff-tree", "-r"])
                .args(RAW)
                .arg(renames)
                .args([old.to_string(), new.to_string()])
                .arg("--")
                .args(pathspecs),
        )
    }

    /// The old and new path of each rename among these changes between two trees. Git pairs them, and
    /// reads no file but those that pass the two tests.
    pub(crate) fn renames_among(
        &self,
        [old, new]: [ObjectId; 2],
        changes: &[FileChange],
        may_have_gone: &dyn Fn(&Path) -> Result<bool>,
        may_have_come: &dyn Fn(&Path) -> Result<bool>,
    ) -> Result<Vec<[PathBuf; 2]>> {
        const MOST_ARGUMENTS: usize = 200;
        let (mut pathspecs, mut has_come) = (Vec::new(), false);
        for change in changes.iter().filter(|change| change.new.is_none()) {
            pathspecs.extend(may_have_gone(&change.path)?.then(|| literal_pathspec(&change.path)));
        }
        let has_gone = !pathspecs.is_empty();
        for change in changes.iter().filter(|change| has_gone && change.old.is_none()) {
            if may_have_come(&change.path)? {
                pathspecs.push(literal_pathspec(&change.path));
                has_come = true;
            }
        }
        if !has_come {
            return Ok(Vec::new());
        }
        let pathspecs = if pathspecs.len() > MOST_ARGUMENTS { &[][..] } else { &pathspecs };
        // Git does not know a spliced tree, but it knows what was laid into it.
        let folder =
            [old, new].iter().find_map(|id| Some(self.spliced.borrow().get(id)?.folder.clone()));
        let (pathspecs, folder) =
            folder.map_or((pathspecs, PathBuf::new()), |folder| (&[], folder));
        let (old, Some(new)) = (self.folder_id(old, &folder)?, self.folder_id(new, &folder)?)
        else {
            return Ok(Vec::new());
        };
        let paired = self.changes_between(old, new, pathspecs)?.into_iter();
        let paired = paired
            .filter_map(|change| Some([change.old?, change.new?].map(|it| folder.join(it.path))));
        Ok(paired.filter(|[old, new]| old != new).collect())
    }

    /// The changes that `git log` lists with these options, newest first.
    pub(crate) fn logged_changes(
        &self,
        options: &[&str],
        pathspecs: &[PathBuf],
    ) -> Result<Vec<FileChange>> {
        let plain = ["log", "--format=", "--no-show-signature", "--no-follow", "--no-relative"];
        parse(self.git(plain).args(RAW).args(options).arg("--").args(pathspecs))
    }

    /// The file in the commit `old` that became `path` in `new`. A file whose name has nothing to do with
    /// it is not read, and counts only if its content is the same.
    pub(crate) fn renamed_from(
        &self,
        old: ObjectId,
        new: ObjectId,
        path: &Path,
    ) -> Result<Option<Entry>> {
        let trees = [self.commit(old)?.tree, self.commit(new)?.tree];
        let (changes, blob) =
            (self.differences(Some(trees[0]), trees[1], &[])?, self.blob_id(trees[1], path)?);
        let gone = || changes.iter().filter(|it| it.new.is_none()).filter_map(|it| it.old.as_ref());
        let is_related = |other: &Path| {
            let is_data = other.to_string_lossy().to_lowercase().contains("json");
            is_data
                || other.extension() == path.extension()
                || other.file_stem() == path.file_stem()
        };
        let may_have_gone = |other: &Path| {
            Ok(is_related(other) || gone().any(|it| it.id == blob && it.path == other))
        };
        let renames =
            self.renames_among(trees, &changes, &may_have_gone, &|other| Ok(other == path))?;
        let source = renames.into_iter().find(|[_, new]| new == path);
        Ok(source.and_then(|[old, _]| gone().find(|entry| entry.path == old).cloned()))
    }

    pub(crate) fn content(&self, entry: &Entry) -> Result<Arc<Vec<u8>>> {
        match entry.id {
            Some(id) => self.shared_object(id),
            None => std::fs::read(self.work_tree()?.join(&entry.path))
                .map(Arc::new)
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
            heading.trim_start_matches(['\n', ':']).split(' ').collect::<Vec<_>>()[..]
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
