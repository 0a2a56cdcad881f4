//! A file named on the command line: which path of which repository it is, and so its settings.

use std::fmt::Display;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result, bail};

use super::{AttributesFrom, DataFile, Flags, InFile, Input, Warnings, shown};
use crate::document::{PAIRS, Settings};
use crate::error::{Code, Error};
use crate::git::Repo;
use crate::json::printable;
use crate::log::{KeySpec, Log, Pairs};
use crate::table::{Access, LockedFile};

pub(crate) struct DiskFile {
    /// The repository that it is in, if any.
    pub(crate) repo: Option<Repo>,
    pub(crate) file: DataFile,
}

impl DiskFile {
    /// A link without settings has those of its target.
    pub(crate) fn locate(path: &Path, flags: &Flags) -> Result<Self> {
        let folder = path.ancestors().skip(1).find(|folder| folder.is_dir());
        let repo = (path != "-").then(|| Repo::find(folder.unwrap_or(Path::new("."))));
        let named = Self::in_repo(path, repo.transpose()?.flatten(), flags)?;
        let target =
            (path.is_symlink() && !named.has_settings()).then(|| dunce::canonicalize(path).ok());
        let target = target.flatten().map(|target| Self::locate(&target, flags)).transpose()?;
        Ok(target.filter(Self::has_settings).unwrap_or(named))
    }

    /// In the repository of the current folder, wherever the path leads.
    pub(crate) fn from_here(path: &Path, flags: &Flags) -> Result<Self> {
        Self::in_repo(path, Repo::find(Path::new("."))?, flags)
    }

    fn in_repo(path: &Path, repo: Option<Repo>, flags: &Flags) -> Result<Self> {
        match repo.and_then(|repo| Some((repo.path_in_tree(path)?, repo))) {
            Some((path, repo)) => Self::from_top(&path, repo, flags),
            None => Ok(Self { repo: None, file: DataFile::outside(path, flags) }),
        }
    }

    fn from_top(path: &Path, repo: Repo, flags: &Flags) -> Result<Self> {
        let file = DataFile::in_tree(&repo.current_tree()?, path, flags)?;
        Ok(Self { repo: Some(repo), file })
    }

    /// A path as a merge tool gives it. Users count from the current folder, but jj counts from the
    /// top level wherever it runs.
    pub(crate) fn named_by_tool(path: &Path, flags: &Flags) -> Result<Self> {
        let from_here = Self::from_here(path, flags)?;
        let may_be_from_top =
            path.is_relative() && !path.starts_with(".") && !path.starts_with("..");
        let Some(top) = from_here.repo.as_ref().and_then(|repo| repo.top.clone()) else {
            return Ok(from_here);
        };
        if !may_be_from_top || from_here.file.path == path {
            return Ok(from_here);
        }
        let from_top = Self::from_top(path, Repo::current()?, flags)?;
        let signs = |located: &Self| {
            let on_disk = top.join(&located.file.path);
            let exists = on_disk.exists();
            (exists, on_disk.parent().is_some_and(Path::exists), exists || located.has_settings())
        };
        match signs(&from_here).cmp(&signs(&from_top)) {
            std::cmp::Ordering::Less => Ok(from_top),
            std::cmp::Ordering::Equal if from_here.file.attributes != from_top.file.attributes => {
                bail!(
                    "{0} may be {0} or {1}, which have different settings\n  \
                 help: run this at the top level, or start the path with ./",
                    shown(path),
                    shown(&from_here.file.path)
                )
            }
            _ => Ok(from_here),
        }
    }

    fn has_settings(&self) -> bool {
        self.file.attributes.has_our_settings()
    }

    pub(crate) fn settings(&self) -> Result<Settings> {
        self.file.settings().in_file(&self.file.path)
    }

    /// What a commit has of it, under the name that it had there.
    pub(crate) fn committed(&self, revision: &str) -> Result<Input> {
        let (path, name) = (&self.file.path, shown(&self.file.path));
        let repo = self.repo.as_ref().with_context(|| format!("{name} is in no repository"))?;
        let commit = repo.commit_id(revision)?;
        let blob = repo.blob_under_any_name(commit, path)?;
        let blob = blob.with_context(|| {
            format!(
                "{name} is not a file in {}\n  help: check the path and the revision",
                printable(revision)
            )
        })?;
        self.file.read_blob(repo, Some(blob))?.text().in_file(path)
    }
}

/// A flag may override the attribute for reading, but to write by another key would drop records.
pub(crate) fn require_own_key(path: &Path, flags: &Flags) -> Result<()> {
    fn contradiction<T: FromStr + PartialEq + Display>(
        given: Option<&str>,
        own: Option<&str>,
    ) -> Option<[String; 2]> {
        let (given, own) = (given?.parse::<T>().ok()?, own?.parse::<T>().ok()?);
        (given != own).then(|| [given.to_string(), own.to_string()])
    }
    if flags.key.is_none() && flags.pairs.is_none() {
        return Ok(());
    }
    let attributes = DiskFile::locate(path, flags)?.file.attributes;
    let found = [
        ("key", contradiction::<KeySpec>(flags.key.as_deref(), attributes.value("jsonlt-key"))),
        ("pairs", contradiction::<Pairs>(flags.pairs.as_deref(), attributes.value(PAIRS))),
    ];
    let Some((name, Some([given, own]))) = found.into_iter().find(|(_, values)| values.is_some())
    else {
        return Ok(());
    };
    let message =
        format!("--{name} is {given}, but jsonlt-{name} is {own}, so nothing was written");
    Err(Error::new(Code::KeyMismatch, message)).in_file(path)
}

/// One version of a file, to look records up in.
pub(crate) struct Lookup<'p> {
    path: &'p Path,
    content: Input,
    settings: Settings,
}

impl<'p> Lookup<'p> {
    /// As it is on disk, or in a commit. That has its own key only if the file has none today.
    pub(crate) fn open(path: &'p Path, revision: Option<&str>, flags: &Flags) -> Result<Self> {
        let Some(revision) = revision else {
            let content = read_settled(path, flags)?;
            return Ok(Self {
                path,
                content,
                settings: DiskFile::locate(path, flags)?.settings()?,
            });
        };
        let mut located = DiskFile::locate(path, flags)?;
        if let Some(repo) = &located.repo {
            let from = AttributesFrom::OrElse(&repo.current_tree()?, &repo.tree_at(revision)?);
            located.file = DataFile::open(&located.file.path, from, flags)?;
        }
        Ok(Self { path, content: located.committed(revision)?, settings: located.settings()? })
    }

    pub(crate) fn records(&self, warnings: &mut Warnings) -> Result<Log<'_>> {
        let log = read_by_key(&self.content, &self.settings).in_file(self.path)?;
        warnings.omissions(&shown(self.path), &log);
        let keyless = first_absent_key(&log).filter(|_| !self.settings.key_optional);
        warnings.in_file(&shown(self.path), keyless);
        Ok(log)
    }
}

/// Fails if no row has the key, which is then more likely the wrong one.
pub(crate) fn read_by_key<'a>(content: &'a [u8], settings: &Settings) -> crate::Result<Log<'a>> {
    let log = Log::read(content, &settings.kind(&[content]).format()?)?;
    let is_wrong_key = !settings.key_optional && log.lacks_its_key();
    first_absent_key(&log).filter(|_| is_wrong_key).map_or(Ok(log), Err)
}

fn first_absent_key(log: &Log<'_>) -> Option<Error> {
    let problem = log.problems().iter().find(|problem| problem.code.is_about_absent_key())?;
    Some(problem.to_error(log.bytes()))
}

/// Reads under the shared lock, so that no write is seen half done.
pub(crate) fn read_settled(path: &Path, flags: &Flags) -> Result<Input> {
    let _lock = (path.is_file())
        .then(|| LockedFile::open(path, Access::Read, flags.lock_timeout))
        .transpose()
        .in_file(path)?;
    DiskFile::locate(path, flags)?.file.read_on_disk(path).in_file(path)
}
