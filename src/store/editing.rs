//! Changing a file on disk safely.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;

use super::compression::Compression;
use super::writers::lasting_writer;
use super::{DataFile, DiskFile, Flags, Form, InFile, Input, shown};
use crate::document::with_lines;
use crate::log::is_unterminated;
use crate::table::{Access, LockedFile};

/// A file's content, held under the exclusive lock until it is replaced or dropped.
pub(crate) struct Editing<'p> {
    path: &'p Path,
    locked: LockedFile,
    file: DataFile,
    /// Of the bytes on disk.
    length: usize,
    pub(crate) content: Input,
}

impl<'p> Editing<'p> {
    pub(crate) fn open(path: &'p Path, access: Access, flags: &Flags) -> Result<Self> {
        anyhow::ensure!(path != "-", "stdin cannot be changed in place\n  help: name a file");
        let locked = LockedFile::open(path, access, flags.lock_timeout).in_file(path)?;
        // On Windows the lock keeps out every other handle, ours too.
        let raw = if cfg!(unix) { Input::read_raw(path) } else { locked.read().map(Input::from) };
        let (file, raw) = (DiskFile::locate(path, flags)?.file, raw.in_file(path)?);
        let length = raw.len();
        let mut content = file.read(Form::CheckedOut, raw).in_file(path)?;
        if content.is_empty() {
            content.compression =
                content.compression.or(Compression::split_name(&path.to_string_lossy()).1);
        }
        Ok(Self { path, locked, file, length, content })
    }

    /// Atomically, and in the compression and the encoding that the file had.
    pub(crate) fn replace(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        if self.file.converts(Form::CheckedOut) {
            let mut text = Vec::new();
            write(&mut text)?;
            let encoded = self.file.write(Form::CheckedOut, None, text).in_file(self.path)?;
            return self
                .locked
                .replace(self.length, |out| out.write_all(&encoded))
                .in_file(self.path);
        }
        self.locked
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
        if self.content.compression.is_none() && !self.file.converts(Form::CheckedOut) {
            return self.locked.append(self.length, lines).in_file(self.path);
        }
        self.replace(|out| out.write_all(&self.with_lines(lines)))
    }

    /// Makes this the content, by appending if that will do.
    pub(crate) fn save(&self, content: &[u8]) -> Result<()> {
        match content.strip_prefix(&self.content[..]) {
            Some([]) => Ok(()),
            Some(lines) if !is_unterminated(&self.content) => self.append(lines),
            _ => self
                .require_no_other_writer()
                .and_then(|()| self.replace(|out| out.write_all(content))),
        }
    }

    /// The content, with more lines after it.
    pub(crate) fn with_lines(&self, lines: &[u8]) -> Vec<u8> {
        with_lines(&self.content, lines)
    }
}
