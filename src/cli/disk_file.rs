//! A file named on the command line: its settings, and changing it safely.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::compression::Compression;
use super::flags::{LockArgs, ReadArgs, SizeLimit};
use super::input::Input;
use super::message::{InFile, shown, warn_of_omissions};
use super::settings::{Flags, Settings};
use crate::error::{Code, Error};
use crate::git::{Attributes, Repo, Tree};
use crate::log::{Format, KeySpec, Log};
use crate::table::{Access, LockedFile};

pub(super) struct DiskFile {
    /// The repository that it is in, if any.
    repo: Option<Repo>,
    /// From the top level of that repository, or else as it was named.
    pub(super) path_in_tree: PathBuf,
}

impl DiskFile {
    pub(super) fn locate(path: &Path) -> Self {
        let folder =
            path.ancestors().skip(1).find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        Self::in_repo(path, (path != "-").then(|| Repo::find(folder)).flatten())
    }

    pub(super) fn in_repo(path: &Path, repo: Option<Repo>) -> Self {
        match repo.and_then(|repo| Some((repo.path_in_tree(path)?, repo))) {
            Some((path_in_tree, repo)) => Self { repo: Some(repo), path_in_tree },
            None => Self { repo: None, path_in_tree: path.to_owned() },
        }
    }

    pub(super) fn tree(&self) -> Option<Tree<'_>> {
        self.repo.as_ref().map(Repo::current_tree)
    }

    pub(super) fn attributes(&self) -> Result<Attributes> {
        self.tree().map_or(Ok(Attributes::default()), |tree| tree.attributes(&self.path_in_tree))
    }

    pub(super) fn settings(&self, flags: &Flags) -> Result<Settings> {
        Settings::resolve(&self.path_in_tree, &self.attributes()?, flags)
            .in_file(&self.path_in_tree)
    }
}

/// The options of the commands that work on a file's records.
#[derive(Debug, clap::Args)]
pub(super) struct TableArgs {
    #[command(flatten)]
    pub(super) read: ReadArgs,
    #[command(flatten)]
    pub(super) lock: LockArgs,
}

impl TableArgs {
    pub(super) fn settings(&self, path: &Path) -> Result<Settings> {
        DiskFile::locate(path).settings(&self.read.flags())
    }

    pub(super) fn format(&self, path: &Path) -> Result<Format> {
        self.settings(path)?.format().cloned().in_file(path)
    }

    /// A flag may override the attribute for reading, but to write by another key would drop records.
    pub(super) fn require_own_key(&self, path: &Path) -> Result<()> {
        let Some(Ok(given)) = self.read.key.as_deref().map(str::parse::<KeySpec>) else {
            return Ok(());
        };
        match DiskFile::locate(path).attributes()?.value("jsonlt-key").map(str::parse::<KeySpec>) {
            Some(Ok(own)) if own != given => {
                let message =
                    format!("--key is {given}, but jsonlt-key is {own}, so nothing was written");
                Err(Error::new(Code::KeyMismatch, message)).in_file(path)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn content(&self, path: &Path) -> Result<Input> {
        read_settled(path, self.read.limit, self.lock)
    }

    pub(super) fn edit<'p>(&self, path: &'p Path, access: Access) -> Result<Editing<'p>> {
        Editing::open(path, access, self.read.limit, self.lock)
    }

    /// Warns of the lines that the state leaves out.
    pub(super) fn log<'a>(&self, path: &Path, content: &'a [u8]) -> Result<Log<'a>> {
        Log::read(content, &self.format(path)?)
            .inspect(|log| warn_of_omissions(&shown(path), log))
            .in_file(path)
    }
}

/// Reads under the shared lock, so that no write is seen half done.
pub(super) fn read_settled(path: &Path, limit: SizeLimit, lock: LockArgs) -> Result<Input> {
    let _lock = (path.is_file())
        .then(|| LockedFile::open(path, Access::Read, lock.timeout()))
        .transpose()
        .in_file(path)?;
    Input::read(path, limit.bytes).in_file(path)
}

/// A file's content, held under the exclusive lock until it is replaced or dropped.
pub(super) struct Editing<'p> {
    path: &'p Path,
    file: LockedFile,
    pub(super) content: Input,
}

impl<'p> Editing<'p> {
    pub(super) fn open(
        path: &'p Path,
        access: Access,
        limit: SizeLimit,
        lock: LockArgs,
    ) -> Result<Self> {
        anyhow::ensure!(path != "-", "stdin cannot be changed in place\n  help: name a file");
        let file = LockedFile::open(path, access, lock.timeout()).in_file(path)?;
        let mut content = Input::read(path, limit.bytes).in_file(path)?;
        if content.is_empty() {
            content.compression =
                content.compression.or(Compression::split_name(&path.to_string_lossy()).1);
        }
        Ok(Self { path, file, content })
    }

    /// Atomically, and in the compression that the file had.
    pub(super) fn replace(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.file
            .replace(|out| Compression::write(self.content.compression, out, write))
            .in_file(self.path)
    }

    pub(super) fn append(&self, lines: &[u8]) -> Result<()> {
        if self.content.compression.is_none() {
            return self.file.append(self.content.len(), lines).in_file(self.path);
        }
        self.replace(|out| out.write_all(&self.with_lines(lines)))
    }

    /// The content, with more lines after it.
    pub(super) fn with_lines(&self, lines: &[u8]) -> Vec<u8> {
        let is_unterminated = self.content.last().is_some_and(|&last| last != b'\n');
        [&self.content, &b"\n"[..is_unterminated.into()], lines].concat()
    }
}
