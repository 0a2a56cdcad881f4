//! One version of all files: the work tree, the index, or a commit.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::{fs, io};

use anyhow::{Result, bail};

use super::attributes::Matcher;
use super::{Attributes, Commit, Repo, path_bytes, path_from};

#[derive(Debug, Clone)]
pub(crate) enum Source {
    WorkTree,
    Index,
    Commit(Box<Commit>),
}

/// Paths are from the top level.
pub(crate) struct Tree<'r> {
    pub(crate) repo: &'r Repo,
    pub(crate) source: Source,
    matcher: RefCell<Option<Matcher>>,
}

impl Repo {
    pub(crate) fn tree(&self, source: Source) -> Tree<'_> {
        Tree { repo: self, source, matcher: RefCell::default() }
    }

    pub(crate) fn tree_at(&self, revision: &str) -> Result<Tree<'_>> {
        Ok(self.tree(Source::Commit(self.commit(self.commit_id(revision)?)?.into())))
    }

    /// The tree whose attributes git itself would use, or HEAD's where it would use none.
    pub(crate) fn current_tree(&self) -> Tree<'_> {
        let named = std::env::var("GIT_ATTR_SOURCE").ok().or_else(|| self.config("attr.tree"));
        let revision = named.or_else(|| self.top.is_none().then(|| "HEAD".into()));
        let default = if self.top.is_some() { Source::WorkTree } else { Source::Index };
        revision
            .and_then(|revision| self.tree_at(&revision).ok())
            .unwrap_or_else(|| self.tree(default))
    }
}

impl Repo {
    /// The files below the current folder that a pattern of its `.gitattributes` matches, tracked or
    /// not, unless they are ignored.
    pub(crate) fn files_matching(&self, pattern: &str) -> Result<Vec<PathBuf>> {
        let anywhere = if pattern.contains('/') { "" } else { "**/" };
        let pathspec = format!(":(glob){anywhere}{}", pattern.trim_start_matches('/'));
        let listing =
            ["ls-files", "-z", "--cached", "--others", "--exclude-standard", "--full-name"];
        Ok(self
            .git(listing)
            .args(["--", &pathspec])
            .fields()?
            .iter()
            .map(|path| path_from(path))
            .collect())
    }
}

impl Tree<'_> {
    /// `None` if there is no such file. A link in the work tree may not lead outside it.
    pub(crate) fn read(&self, path: &Path) -> Result<Option<Vec<u8>>> {
        match &self.source {
            Source::Index => self.repo.named_object(&[b":0:", &path_bytes(path)[..]].concat()),
            Source::Commit(commit) => {
                self.repo.blob_id(commit, path)?.map(|id| self.repo.object(id)).transpose()
            }
            Source::WorkTree => {
                let top = self.repo.work_tree()?;
                match fs::canonicalize(top.join(path)) {
                    Ok(real) if real.starts_with(top) => Ok(Some(fs::read(real)?)),
                    Ok(_) => bail!("it is a link that leads outside the repository"),
                    Err(error)
                        if matches!(
                            error.kind(),
                            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory
                        ) =>
                    {
                        Ok(None)
                    }
                    Err(error) => Err(error.into()),
                }
            }
        }
    }

    /// As git reads it: never through a link, and from the index if the work tree lacks it.
    pub(crate) fn read_attributes_file(&self, path: &Path) -> Result<Option<Vec<u8>>> {
        match (&self.source, &self.repo.top) {
            (Source::WorkTree, Some(top))
                if !fs::symlink_metadata(top.join(path)).is_ok_and(|file| file.is_file()) =>
            {
                // Reading a table must not fail just because git will not run in this repository.
                Ok(self.repo.tree(Source::Index).read(path).unwrap_or_default())
            }
            _ => self.read(path),
        }
    }

    /// The tracked regular files that match the user's pathspecs, or all of them.
    pub(crate) fn files(&self, pathspecs: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let everything = pathspecs.is_empty().then_some(":/");
        let entries = match &self.source {
            Source::Commit(commit) => {
                let changes = self.repo.changes_between(None, commit.id, pathspecs)?;
                return Ok(changes
                    .into_iter()
                    .filter_map(|change| Some(change.new?.path))
                    .collect());
            }
            _ => self
                .repo
                .git(["ls-files", "-z", "--stage", "--full-name", "--"])
                .args(pathspecs)
                .args(everything)
                .fields()?,
        };
        let regular = entries.iter().filter(|entry| entry.starts_with(b"100"));
        let mut paths: Vec<_> = regular
            .filter_map(|entry| entry.splitn(2, |&byte| byte == b'\t').nth(1))
            .map(path_from)
            .collect();
        paths.dedup();
        Ok(paths)
    }

    pub(crate) fn attributes(&self, path: &Path) -> Result<Attributes> {
        let mut matcher = self.matcher.borrow_mut();
        match &mut *matcher {
            Some(matcher) => matcher,
            None => matcher.insert(Matcher::new(self)?),
        }
        .attributes(self, path)
    }
}
