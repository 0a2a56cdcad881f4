//! One version of all files: the work tree, the index, or a commit.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use anyhow::{Context, Result, bail};

use gix::glob::Pattern;

use super::attributes::Matcher;
use super::index::Listed;
use super::{ObjectId, Repo, path_bytes, path_from};
use crate::document::Attributes;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Source {
    WorkTree,
    Index,
    /// The id of a tree object.
    Stored(ObjectId),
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
        self.tree_of(self.commit_id(revision)?)
    }

    /// The work tree or, in a bare repository, HEAD.
    pub(crate) fn current_tree(&self) -> Result<Tree<'_>> {
        Ok(self.tree(match self.top {
            Some(_) => Source::WorkTree,
            None => self.peel("HEAD", "tree")?.map_or(Source::Index, Source::Stored),
        }))
    }

    /// The files that a pattern in the `.gitattributes` of `folder` matches, tracked or not, unless
    /// they are ignored.
    pub(crate) fn files_matching(&self, folder: &Path, pattern: &str) -> Result<Vec<PathBuf>> {
        let paths = self.list_matching(["--others", "--exclude-standard"], folder, pattern)?;
        Ok(paths.iter().map(|path| path_from(path)).collect())
    }

    pub(super) fn has_crlf_in_index(&self, folder: &Path, pattern: &str) -> Result<bool> {
        let entries = self.list_matching(["--eol"], folder, pattern)?;
        Ok(entries
            .iter()
            .any(|entry| entry.starts_with(b"i/crlf") || entry.starts_with(b"i/mixed")))
    }

    fn list_matching<const N: usize>(
        &self,
        options: [&str; N],
        folder: &Path,
        pattern: &str,
    ) -> Result<Vec<Vec<u8>>> {
        let anywhere = if pattern.contains('/') { "" } else { "**/" };
        let pathspec = format!(":(glob){anywhere}{}", pattern.trim_start_matches('/'));
        self.git(["ls-files", "-z", "--cached", "--full-name"])
            .args(options)
            .in_folder(&self.work_tree()?.join(folder))
            .args(["--", &pathspec])
            .fields()
    }
}

impl<'r> Tree<'r> {
    /// The tree that `GIT_ATTR_SOURCE` or `attr.tree` names, or else this one.
    pub(crate) fn attribute_source(&self) -> Result<Tree<'r>> {
        let repo = self.repo;
        // `HEAD` asks for committed attributes, and another commit has its own.
        let applies = |name: &String| name != "HEAD" || !matches!(self.source, Source::Stored(_));
        let named = match env::var("GIT_ATTR_SOURCE").ok().filter(applies) {
            Some(name) => Some(repo.peel(&name, "tree")?.context("GIT_ATTR_SOURCE names no tree")?),
            // Git passes over one that does not exist yet.
            None => match repo.config("attr.tree").filter(applies) {
                Some(name) => repo.peel(&name, "tree")?,
                None => None,
            },
        };
        Ok(repo.tree(named.map_or(self.source, Source::Stored)))
    }

    /// `None` if there is no such file. A link in the work tree may not lead outside it.
    pub(crate) fn read(&self, path: &Path) -> Result<Option<Vec<u8>>> {
        match &self.source {
            Source::Index => self.repo.named_object(&[b":0:", &path_bytes(path)[..]].concat()),
            Source::Stored(tree) => {
                self.repo.blob_id(*tree, path)?.map(|id| self.repo.object(id)).transpose()
            }
            Source::WorkTree => {
                let top = self.repo.work_tree()?;
                match dunce::canonicalize(top.join(path)) {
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
                match self.repo.tree(Source::Index).read(path) {
                    // Git may refuse to run here. Unless the work tree is sparse, it has all files.
                    Err(_) if !self.repo.config_flag("core.sparseCheckout") => Ok(None),
                    staged => staged,
                }
            }
            _ => self.read(path),
        }
    }

    /// The tracked regular files that match the user's pathspecs, or all of them.
    pub(crate) fn files(&self, pathspecs: &[PathBuf]) -> Result<Vec<PathBuf>> {
        let everything = pathspecs.is_empty().then_some(":/");
        let entries = match &self.source {
            Source::Stored(tree) => {
                let changes = self.repo.changes_between(None, *tree, pathspecs)?;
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
        let regular = Listed::among(&entries).filter(Listed::is_regular_file);
        let mut paths: Vec<_> = regular.map(|entry| path_from(entry.path)).collect();
        paths.dedup();
        Ok(paths)
    }

    pub(crate) fn attributes(&self, path: &Path) -> Result<Attributes> {
        self.attributes_by(path, |_| true)
    }

    /// The names of the attributes that the path has from a pattern for many files.
    pub(crate) fn set_by_wildcard(&self, path: &Path) -> Result<Vec<String>> {
        let has_wildcard =
            |pattern: &Pattern| pattern.text.contains(&b'*') || pattern.text.contains(&b'?');
        Ok(self.attributes_by(path, has_wildcard)?.0.into_keys().collect())
    }

    fn attributes_by(&self, path: &Path, is_wanted: fn(&Pattern) -> bool) -> Result<Attributes> {
        let mut matcher = self.matcher.borrow_mut();
        match &mut *matcher {
            Some(matcher) => matcher,
            None => matcher.insert(Matcher::new(&self.attribute_source()?)?),
        }
        .attributes(self.repo, path, is_wanted)
    }
}
