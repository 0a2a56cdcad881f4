//! Comparing versions of a file, wherever they are stored.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::diff::{Diff, FileDiff, Filter};
use crate::git::{Attributes, Entry, FileChange, Repo, Tree};
use crate::json;
use crate::log::Key;
use crate::store::{
    DiskFile, Flags, Form, InFile, Input, Settings, Storage, Warnings, file_error, is_ours, shown,
};

pub(crate) struct Differ {
    pub(crate) flags: Flags,
    /// If not empty, only these records.
    pub(crate) only: Vec<Key>,
    /// If not empty, only these fields.
    pub(crate) fields: Vec<json::Path>,
}

/// The files that `git diff` would show.
pub(crate) struct ChangedFiles<'c> {
    pub(crate) changes: Vec<FileChange>,
    current: Tree<'c>,
    /// A table may be new in a revision that is not checked out, and its attributes with it.
    newest: Option<Tree<'c>>,
    /// Compared whatever their names.
    named: Vec<PathBuf>,
}

impl<'c> ChangedFiles<'c> {
    pub(crate) fn find(
        repo: &'c Repo,
        revisions: &[String],
        staged: bool,
        paths: &[PathBuf],
    ) -> Result<Self> {
        let mut arguments = Vec::from_iter(staged.then(|| OsString::from("--cached")));
        arguments.extend(revisions.iter().map(OsString::from));
        // Without it, git takes a path among the revisions as a path.
        arguments.extend((!paths.is_empty()).then(|| "--".into()));
        arguments.extend(paths.iter().map(OsString::from));
        let changes = repo.diff(arguments).map_err(|error| {
            repo.missing_history(error.to_string().lines().next().unwrap_or_default())
        })?;
        let newest = revisions.last().and_then(|range| {
            repo.tree_at(range.rsplit("..").next()?.trim_start_matches('.')).ok()
        });
        let named = paths.iter().filter_map(|path| repo.path_in_tree(path)).collect();
        Ok(Self { changes, current: repo.current_tree()?, newest, named })
    }

    fn attributes(&self, path: &Path) -> Result<Attributes> {
        let has_key = |attributes: &Attributes| attributes.0.contains_key("jsonlt-key");
        let current = self.current.attributes(path)?;
        let newest = self.newest.as_ref().filter(|_| !has_key(&current));
        let newest = newest.map(|tree| tree.attributes(path)).transpose()?;
        Ok(newest.filter(has_key).unwrap_or(current))
    }
}

/// One side of git's external diff.
pub(crate) struct GitVersion<'g> {
    /// In the repository.
    pub(crate) path: &'g Path,
    /// As in `a/PATH`.
    pub(crate) name: String,
    /// As text, or else as git gave it.
    pub(crate) content: Input,
    damage: Option<crate::Error>,
}

impl<'g> GitVersion<'g> {
    pub(crate) fn read(prefix: &str, path: &'g Path, copy: &Path, limit: u64) -> Result<Self> {
        // Git names a missing side so, on Windows too.
        let is_missing = copy == "/dev/null" || copy == "nul";
        let raw =
            if is_missing { Vec::new().into() } else { Input::read_raw(copy).in_file(copy)? };
        let storage = DiskFile::in_repo(path, Repo::find(Path::new("."))?)?.storage(limit)?;
        let (content, damage) = match storage.read(Form::CheckedOut, raw.to_vec()) {
            Ok(content) => (content, None),
            Err(damage) => (raw, Some(damage)),
        };
        Ok(Self { path, name: format!("{prefix}/{}", shown(path)), content, damage })
    }
}

impl Differ {
    /// `None` if the file is not ours, or has not changed.
    pub(crate) fn in_repo(
        &self,
        files: &ChangedFiles<'_>,
        change: &FileChange,
        warnings: &mut Warnings,
    ) -> Result<Option<FileDiff>> {
        let (repo, path) = (files.current.repo, &change.path);
        let attributes = files.attributes(path)?;
        if !is_ours(path, &attributes) && !files.named.contains(path) {
            return Ok(None);
        }
        let settings = Settings::resolve(path, &attributes, &self.flags).in_file(path)?;
        let storage = Storage::of(repo, path, &attributes, self.flags.limit)?;
        let read = |entry: &Option<Entry>| match entry {
            Some(entry) => storage.read_entry(repo, entry)?.in_file(path),
            None => Ok(Vec::new().into()),
        };
        change.new.iter().filter_map(|new| new.id).for_each(|id| repo.expect_object(id));
        let (old, new) = (read(&change.old)?, read(&change.new)?);
        let old_path = change.old.as_ref().map_or(path, |old| &old.path);
        if *old == *new && old_path == path {
            return Ok(None);
        }
        let old_name = format!("{} (old)", shown(old_path));
        let diff = self.compare(&settings, [(&old_name, &old), (&shown(path), &new)], warnings)?;
        Ok(Some(titled(old_path, path, diff)))
    }

    pub(crate) fn on_disk(
        &self,
        old: &Path,
        new: &Path,
        warnings: &mut Warnings,
    ) -> Result<FileDiff> {
        let named = if new.is_file() || !old.is_file() { new } else { old };
        let settings = DiskFile::locate(named)?.settings(&self.flags)?;
        let [old_content, new_content] = [old, new].map(|path| {
            let storage = DiskFile::locate(path)?.storage(self.flags.limit)?;
            Input::map_raw(path).and_then(|raw| storage.unpack(Form::CheckedOut, raw)).in_file(path)
        });
        let (old_content, new_content) = (old_content?, new_content?);
        let versions = [(&*shown(old), &*old_content), (&*shown(new), &*new_content)];
        let diff = self.compare(&settings, versions, warnings);
        old_content.verify_unchanged().and(new_content.verify_unchanged())?;
        Ok(FileDiff { diff: diff?, ..FileDiff::default() })
    }

    pub(crate) fn under_git(
        &self,
        old: &GitVersion<'_>,
        new: &GitVersion<'_>,
        warnings: &mut Warnings,
    ) -> Result<FileDiff> {
        if let Some(damage) = old.damage.as_ref().or(new.damage.as_ref()) {
            return Err(file_error(&shown(new.path), damage));
        }
        let file = DiskFile::in_repo(old.path, Repo::find(Path::new("."))?)?;
        let versions = [old, new].map(|version| (&*version.name, &*version.content));
        let diff = self.compare(&file.settings(&self.flags)?, versions, warnings)?;
        Ok(titled(old.path, new.path, diff))
    }

    /// `versions` are the name and content of the old file, then of the new.
    fn compare(
        &self,
        settings: &Settings,
        versions: [(&str, &[u8]); 2],
        warnings: &mut Warnings,
    ) -> Result<Diff> {
        let [(_, old), (_, new)] = versions;
        let compared = settings.kind(&[new, old]).compare(old, new);
        let compared =
            compared.map_err(|(which, error)| file_error(versions[which as usize].0, &error))?;
        for ((name, _), omissions) in versions.into_iter().zip(compared.omissions) {
            warnings.in_file(name, omissions);
        }
        let filter = Filter {
            ignored: settings.ignored.clone(),
            only: self.only.clone(),
            fields: self.fields.clone(),
        };
        Ok(compared.diff.filtered(&filter))
    }
}

fn titled(old_path: &Path, path: &Path, diff: Diff) -> FileDiff {
    let text = |path: &Path| path.to_string_lossy().into_owned();
    FileDiff {
        path: Some(text(path)),
        renamed_from: (old_path != path).then(|| text(old_path)),
        diff,
    }
}
