//! Comparing versions of a file, wherever they are stored.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::diff::{Diff, FileDiff, Filter};
use crate::document::Settings;
use crate::git::{Entry, FileChange, ObjectId, Repo, Source, Tree, slashed};
use crate::json;
use crate::log::{Key, Log, Pairs};
use crate::patch::FilePatch;
use crate::store::{
    AttributesFrom, DataFile, DiskFile, Flags, Form, InFile, Input, Warnings, file_error, shown,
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

    /// Under the settings of the new tree.
    pub(crate) fn between(repo: &'c Repo, old: ObjectId, new: ObjectId) -> Result<Self> {
        let changes = repo.diff([old, new].map(|tree| OsString::from(tree.to_string())))?;
        Ok(Self {
            changes,
            current: repo.tree(Source::Stored(new)),
            newest: None,
            named: Vec::new(),
        })
    }

    /// `None` if it is not one to compare.
    fn open(&self, path: &Path, flags: &Flags) -> Result<Option<DataFile>> {
        let from = match &self.newest {
            Some(newest) => AttributesFrom::OrElse(&self.current, newest),
            None => AttributesFrom::Tree(&self.current),
        };
        match self.named.iter().any(|named| named == path) {
            true => DataFile::open(path, from, flags).map(Some),
            false => DataFile::if_data(path, from, flags),
        }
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
    pub(crate) fn read(prefix: &str, path: &'g Path, copy: &Path, flags: &Flags) -> Result<Self> {
        // Git names a missing side so, on Windows too.
        let is_missing = copy == "/dev/null" || copy == "nul";
        let raw =
            if is_missing { Vec::new().into() } else { Input::read_raw(copy).in_file(copy)? };
        let (content, damage) =
            match DiskFile::from_here(path, flags)?.file.read(Form::CheckedOut, raw.to_vec()) {
                Ok(content) => (content, None),
                Err(damage) => (raw, Some(damage)),
            };
        Ok(Self { path, name: format!("{prefix}/{}", shown(path)), content, damage })
    }
}

impl Differ {
    /// `None` if the file is no data file, or has not changed.
    pub(crate) fn in_repo(
        &self,
        files: &ChangedFiles<'_>,
        change: &FileChange,
        warnings: &mut Warnings,
    ) -> Result<Option<FileDiff>> {
        let path = &change.path;
        let Some((settings, [old, new])) = self.read(files, change)? else { return Ok(None) };
        let old_path = change.old.as_ref().map_or(path, |old| &old.path);
        if *old == *new && old_path == path {
            return Ok(None);
        }
        let old_name = format!("{} (old)", shown(old_path));
        let diff = self.compare(&settings, [(&old_name, &old), (&shown(path), &new)], warnings)?;
        Ok(Some(FileDiff { table: settings.constraints.table, ..titled(old_path, path, diff) }))
    }

    /// `None` if the file is no data file. `jsonlt-ignore` does not count here.
    pub(crate) fn patch(
        &self,
        files: &ChangedFiles<'_>,
        change: &FileChange,
        warnings: &mut Warnings,
    ) -> Result<Option<FilePatch>> {
        let Some((settings, [old, new])) = self.read(files, change)? else { return Ok(None) };
        let old_path = change.old.as_ref().map_or(&change.path, |old| &old.path);
        let names = [format!("{} (old)", shown(old_path)), shown(&change.path)];
        ensure!(
            [old_path, &change.path].iter().all(|path| path.to_str().is_some()),
            "{}: a patch cannot hold a path that is not UTF-8",
            names[1]
        );
        let versions = [change.old.as_ref().map(|_| &*old), change.new.as_ref().map(|_| &*new)];
        let patch = FilePatch::between(&slashed(&change.path), &settings, versions);
        let patch = patch
            .map_err(|(which, error)| file_error(&names[which as usize], &error))?
            .renamed_from(&slashed(old_path));
        let kind = settings.kind(&[&new, &old]);
        if self.only.is_empty() && new.ends_with(b"\n") {
            return Ok(Some(patch));
        }
        let compared = kind.compare(&old, &new).unwrap_or_default();
        warnings.in_file(&names[1], compared.omissions.into_iter().last().flatten());
        if self.only.is_empty() {
            return Ok(Some(patch));
        }
        // A record that got a new key is chosen by either.
        let only = compared.diff.keys_meant_by(&self.only);
        let chosen = compared.diff.filtered(&Filter { only, ..Filter::default() }).changes;
        let log = kind.format().map(|format| Log::read_leniently(&new, &format));
        ensure!(
            chosen.is_empty() || !log.is_ok_and(|log| !Pairs::apparent_in(&[&log]).is_empty()),
            "{}: its rows look like pairs, which --only would part\n  help: set jsonlt-pairs to after, before or none",
            names[1]
        );
        let narrowed =
            patch.narrowed(&chosen.iter().filter_map(|change| change.subject.key()).collect());
        narrowed.map(Some).with_context(|| {
            format!("{}: its key has changed, so --only cannot pick records", names[1])
        })
    }

    /// The old and the new text. A missing file is empty.
    fn read(
        &self,
        files: &ChangedFiles<'_>,
        change: &FileChange,
    ) -> Result<Option<(Settings, [Input; 2])>> {
        let (repo, path) = (files.current.repo, &change.path);
        let Some(file) = files.open(path, &self.flags)? else { return Ok(None) };
        let settings = file.settings().in_file(path)?;
        let read =
            |entry: &Option<Entry>| file.read_entry(repo, entry.as_ref())?.text().in_file(path);
        change.new.iter().filter_map(|new| new.id).for_each(|id| repo.expect_object(id));
        Ok(Some((settings, [read(&change.old)?, read(&change.new)?])))
    }

    pub(crate) fn on_disk(
        &self,
        old: &Path,
        new: &Path,
        warnings: &mut Warnings,
    ) -> Result<FileDiff> {
        let named = if new.is_file() || !old.is_file() { new } else { old };
        let settings = DiskFile::locate(named, &self.flags)?.settings()?;
        let [old_content, new_content] = [old, new].map(|path| {
            let file = DiskFile::locate(path, &self.flags)?.file;
            Input::map_raw(path).and_then(|raw| file.read(Form::CheckedOut, raw)).in_file(path)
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
        let file = DiskFile::from_here(old.path, &self.flags)?;
        let versions = [old, new].map(|version| (&*version.name, &*version.content));
        let diff = self.compare(&file.settings()?, versions, warnings)?;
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
            only: compared.diff.keys_meant_by(&self.only),
            fields: self.fields.clone(),
        };
        Ok(compared.diff.filtered(&filter))
    }
}

fn titled(old_path: &Path, path: &Path, diff: Diff) -> FileDiff {
    FileDiff {
        path: Some(slashed(path)),
        renamed_from: (old_path != path).then(|| slashed(old_path)),
        table: None,
        diff,
    }
}
