//! Checking files wherever they are stored. `check` and the hooks share this.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::compression::Compression;
use super::schemas::Location;
use super::settings::{dialect_by_name, is_ours};
use super::{DiskFile, Flags, Input, Settings, shown};
use crate::check::{Finding, Report};
use crate::error::Code;
use crate::git::{Attributes, FileChange, Repo, Source, Tree};

pub(crate) struct Inspector {
    pub(super) flags: Flags,
    pub(crate) report: Report,
    pub(crate) files: usize,
}

/// Which version of the tracked files to check.
#[derive(Clone, Copy)]
pub(crate) enum Version<'v> {
    /// In a bare repository, this and the index stand for HEAD.
    WorkTree,
    Index,
    Commit(&'v str),
}

/// A file of ours that the next commit changes.
pub(crate) struct Staged {
    pub(super) change: FileChange,
    pub(super) content: Input,
    pub(super) settings: Settings,
}

impl Inspector {
    pub(crate) fn new(flags: Flags) -> Self {
        Self { flags, report: Report::default(), files: 0 }
    }

    /// A file, or the files of ours in a folder.
    pub(crate) fn on_disk(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            return self.named_file(path);
        }
        if let Some(repo) = Repo::find(path).filter(|repo| repo.top.is_some()) {
            let tree = repo.tree(Source::WorkTree);
            return self.tracked_files(&tree, &tree.files(&[".".into()])?, &[]);
        }
        let entries = fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let entries = entries.with_context(|| format!("cannot list {}", shown(path)))?;
        let mut paths: Vec<_> = entries.iter().map(fs::DirEntry::path).collect();
        paths.sort();
        paths.retain(|path| {
            !path.is_symlink() && (path.is_dir() || dialect_by_name(path).is_some())
        });
        paths.iter().try_for_each(|path| self.on_disk(path))
    }

    /// The tracked files that match the pathspecs, or all of ours.
    pub(crate) fn in_repo(
        &mut self,
        repo: &Repo,
        version: Version<'_>,
        pathspecs: &[PathBuf],
    ) -> Result<()> {
        let (tree, place) = match version {
            Version::Commit(revision) => (repo.tree_at(revision)?, revision),
            _ if repo.top.is_none() => (repo.tree_at("HEAD")?, "the index"),
            Version::Index => (repo.tree(Source::Index), "the index"),
            Version::WorkTree => (repo.tree(Source::WorkTree), "the index"),
        };
        for path in pathspecs {
            let matches = tree.files(std::slice::from_ref(path))?;
            ensure!(!matches.is_empty(), "{} matches no file in {place}", shown(path));
        }
        let named: Vec<_> = pathspecs.iter().filter_map(|path| repo.path_in_tree(path)).collect();
        self.tracked_files(&tree, &tree.files(pathspecs)?, &named)
    }

    /// The files that the next commit changes. Hands back those that could be read.
    pub(crate) fn staged(&mut self, repo: &Repo) -> Result<Vec<Staged>> {
        let index = repo.tree(Source::Index);
        let mut staged = Vec::new();
        for change in repo.diff(["--cached", "--no-renames"])? {
            let Some(entry) = &change.new else { continue };
            let (path, attributes) = (&entry.path, index.attributes(&entry.path)?);
            if is_ours(path, &attributes) {
                let content = Input::unpack(repo.content(entry)?, self.flags.limit);
                let location = Location { tree: Some(&index), path };
                let inspected = self.inspect(path, location, &attributes, content);
                staged.extend(inspected.map(|(content, settings)| Staged {
                    change,
                    content,
                    settings,
                }));
            }
        }
        Ok(staged)
    }

    /// `update` is `OLD NEW REF`. Checks the files that a push changes, as they end up.
    pub(crate) fn pushed(&mut self, repo: &Repo, update: &str) -> Result<()> {
        let [old, new, _] = update.split(' ').collect::<Vec<_>>()[..] else { return Ok(()) };
        // A deletion, or a tag of a blob, has no files.
        let Ok(tip_id) = repo.commit_id(new) else { return Ok(()) };
        let (old, tip) = (repo.commit_id(old).ok(), repo.tree_at(new)?);
        let known = old.map_or("--all".into(), |old| old.to_string());
        let commits = repo.rev_list([tip_id.to_string(), "--not".into(), known])?;
        let first_finding = self.report.0.len();
        let mut paths: BTreeSet<_> = self.enforce_policies(&tip, &commits, &[])?;
        if old.is_some() {
            let changes = repo.changes_between(old, tip_id, &[])?;
            paths.extend(changes.into_iter().map(|change| change.path));
        }
        self.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
        for finding in &mut self.report.0[first_finding..] {
            finding.commit.get_or_insert_with(|| tip_id.to_string());
        }
        Ok(())
    }

    /// A file that the user named is checked whatever its name.
    fn named_file(&mut self, path: &Path) -> Result<()> {
        let file = DiskFile::locate(path);
        let name = if path == "-" { Path::new("(stdin)") } else { path };
        let tree = file.tree();
        let location = Location { tree: tree.as_ref(), path: &file.path_in_tree };
        self.inspect(name, location, &file.attributes()?, Input::read(path, self.flags.limit));
        Ok(())
    }

    /// Checks those of the files that are ours, or that the user named.
    fn tracked_files(
        &mut self,
        tree: &Tree<'_>,
        paths: &[PathBuf],
        named: &[PathBuf],
    ) -> Result<()> {
        for path in paths {
            let attributes = tree.attributes(path)?;
            if !is_ours(path, &attributes) && !named.contains(path) {
                continue;
            }
            let content = match &tree.source {
                Source::WorkTree => {
                    let on_disk = tree.repo.work_tree()?.join(path);
                    on_disk.exists().then(|| Input::read(&on_disk, self.flags.limit))
                }
                _ => tree.read(path)?.map(|bytes| Input::unpack(bytes, self.flags.limit)),
            };
            match content {
                Some(content) => drop(self.inspect(
                    path,
                    Location { tree: Some(tree), path },
                    &attributes,
                    content,
                )),
                None if matches!(tree.source, Source::Index) => {
                    self.report.0.push(Finding::new(
                        &path.to_string_lossy(),
                        Code::ConflictMarker,
                        "the file is unmerged in the index",
                    ));
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Hands the content and the settings back, if they could be had.
    fn inspect(
        &mut self,
        name: &Path,
        location: Location<'_>,
        attributes: &Attributes,
        content: crate::Result<Input>,
    ) -> Option<(Input, Settings)> {
        let name = name.to_string_lossy();
        self.files += 1;
        let prepared = content.and_then(|content| {
            Ok((content, Settings::resolve(location.path, attributes, &self.flags)?))
        });
        match &prepared {
            Ok((content, settings)) => {
                let kind = settings.kind(&[content]);
                let mut problems = kind.check(content, |header| location.schema(header, settings));
                problems.retain(|code| !(settings.key_optional && code.is_about_absent_key()));
                self.report.0.extend(Finding::list(&name, content, &problems));
            }
            Err(error) => self.report.0.push(Finding::from_error(&name, error)),
        }
        let is_plain =
            |(content, _): &(Input, _)| !content.is_empty() && content.compression.is_none();
        if Compression::split_name(&name).1.is_some() && prepared.as_ref().is_ok_and(is_plain) {
            self.report.0.push(Finding::new(
                &name,
                Code::NotCompressed,
                Code::NotCompressed.summary(),
            ));
        }
        prepared.ok()
    }
}
