//! A file named on the command line: its settings, and changing it safely.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::compression::Compression;
use super::writers::lasting_writer;
use super::{Flags, InFile, Input, Settings, Warnings, shown};
use crate::error::{Code, Error};
use crate::git::{Attributes, Repo, Tree};
use crate::log::{KeySpec, Log, Newline};
use crate::table::{Access, LockedFile};

pub(crate) struct DiskFile {
    /// The repository that it is in, if any.
    repo: Option<Repo>,
    /// From the top level of that repository, or else as it was named.
    pub(crate) path_in_tree: PathBuf,
}

impl DiskFile {
    pub(crate) fn locate(path: &Path) -> Self {
        let folder =
            path.ancestors().skip(1).find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        Self::in_repo(path, (path != "-").then(|| Repo::find(folder)).flatten())
    }

    pub(crate) fn in_repo(path: &Path, repo: Option<Repo>) -> Self {
        match repo.and_then(|repo| Some((repo.path_in_tree(path)?, repo))) {
            Some((path_in_tree, repo)) => Self { repo: Some(repo), path_in_tree },
            None => Self { repo: None, path_in_tree: path.to_owned() },
        }
    }

    pub(crate) fn tree(&self) -> Option<Tree<'_>> {
        self.repo.as_ref().map(Repo::current_tree)
    }

    pub(crate) fn attributes(&self) -> Result<Attributes> {
        self.tree().map_or(Ok(Attributes::default()), |tree| tree.attributes(&self.path_in_tree))
    }

    pub(crate) fn settings(&self, flags: &Flags) -> Result<Settings> {
        Settings::resolve(&self.path_in_tree, &self.attributes()?, flags)
            .in_file(&self.path_in_tree)
    }
}

/// A flag may override the attribute for reading, but to write by another key would drop records.
pub(super) fn require_own_key(path: &Path, flags: &Flags) -> Result<()> {
    let Some(Ok(given)) = flags.key.as_deref().map(str::parse::<KeySpec>) else { return Ok(()) };
    match DiskFile::locate(path).attributes()?.value("jsonlt-key").map(str::parse::<KeySpec>) {
        Some(Ok(own)) if own != given => {
            let message =
                format!("--key is {given}, but jsonlt-key is {own}, so nothing was written");
            Err(Error::new(Code::KeyMismatch, message)).in_file(path)
        }
        _ => Ok(()),
    }
}

/// The `content` of the file at `path`, to look records up in.
pub(crate) fn read_records<'a>(
    path: &Path,
    content: &'a [u8],
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Log<'a>> {
    let settings = DiskFile::locate(path).settings(flags)?;
    let log = read_by_key(content, &settings).in_file(path)?;
    warnings.omissions(&shown(path), &log);
    let keyless = first_absent_key(&log).filter(|_| !settings.key_optional);
    warnings.in_file(&shown(path), keyless);
    Ok(log)
}

/// Fails if no row has the key, which is then more likely the wrong one.
pub(super) fn read_by_key<'a>(content: &'a [u8], settings: &Settings) -> crate::Result<Log<'a>> {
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
    Input::read(path, flags.limit).in_file(path)
}

/// A file's content, held under the exclusive lock until it is replaced or dropped.
pub(crate) struct Editing<'p> {
    path: &'p Path,
    file: LockedFile,
    /// Of the content as it is stored.
    length: usize,
    pub(crate) content: Input,
}

impl<'p> Editing<'p> {
    pub(crate) fn open(path: &'p Path, access: Access, flags: &Flags) -> Result<Self> {
        anyhow::ensure!(path != "-", "stdin cannot be changed in place\n  help: name a file");
        let file = LockedFile::open(path, access, flags.lock_timeout).in_file(path)?;
        let mut content = Input::read_raw(path).in_file(path)?;
        let length = content.len();
        content.decompress(flags.limit).in_file(path)?;
        if content.is_empty() {
            content.compression =
                content.compression.or(Compression::split_name(&path.to_string_lossy()).1);
        }
        Ok(Self { path, file, length, content })
    }

    /// Atomically, and in the compression that the file had.
    pub(crate) fn replace(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.file
            .replace(self.length, |out| Compression::write(self.content.compression, out, write))
            .in_file(self.path)
    }

    /// For plain JSON Lines, whose writers know of no lock.
    pub(crate) fn require_no_other_writer(&self) -> Result<()> {
        let Some(process) = lasting_writer(self.path) else { return Ok(()) };
        anyhow::bail!(
            "{}: process {process} has the file open for writing, so it was left as it is\n  \
             help: what that process writes after a rewrite would be lost; run this again when it is done",
            shown(self.path)
        )
    }

    pub(crate) fn append(&self, lines: &[u8]) -> Result<()> {
        if self.content.compression.is_none() {
            return self.file.append(self.length, lines).in_file(self.path);
        }
        self.replace(|out| out.write_all(&self.with_lines(lines)))
    }

    /// The content, with more lines after it.
    pub(crate) fn with_lines(&self, lines: &[u8]) -> Vec<u8> {
        let is_unterminated = self.content.last().is_some_and(|&last| last != b'\n');
        let newline = if is_unterminated { Newline::after(lines).bytes() } else { b"" };
        [&self.content, newline, lines].concat()
    }
}
