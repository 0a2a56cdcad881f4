//! A file under its advisory lock: `flock` on the file itself, as other JSONLT implementations use.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::replace::{Durability, replace_file, sync_folder_of};
use super::stamp::Stamp;
use crate::error::{Code, Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    /// A shared lock on an existing file.
    Read,
    /// An exclusive lock on an existing file.
    Write,
    /// An exclusive lock on a file that is created if need be.
    Create,
}

/// Dropping it releases the lock.
#[derive(Debug)]
pub(crate) struct LockedFile {
    file: File,
    /// With symbolic links resolved.
    path: PathBuf,
    created: bool,
}

impl LockedFile {
    pub(crate) fn open(path: &Path, access: Access, timeout: Option<Duration>) -> Result<Self> {
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let opening = |error| {
            Error::io(
                if access == Access::Read { "open the file" } else { "open the file for writing" },
                error,
            )
        };
        loop {
            let mut options = OpenOptions::new();
            options.read(true).write(access != Access::Read);
            let (file, created) = match options.open(path) {
                Err(error)
                    if access == Access::Create && error.kind() == io::ErrorKind::NotFound =>
                {
                    (options.create(true).open(path).map_err(opening)?, true)
                }
                opened => (opened.map_err(opening)?, false),
            };
            acquire(&file, access, deadline)?;
            // While we waited, a compaction may have renamed another file into place. Writes to
            // the one that we hold would then be lost.
            let held = Stamp::of(&file.metadata().map_err(opening)?);
            if fs::metadata(path).is_ok_and(|current| Stamp::of(&current).identity == held.identity)
            {
                return Ok(Self { file, path: fs::canonicalize(path).map_err(opening)?, created });
            }
        }
    }

    pub(super) fn stamp(&self) -> Result<Stamp> {
        self.file.metadata().map(|metadata| Stamp::of(&metadata)).map_err(reading)
    }

    pub(crate) fn read(&self) -> Result<Vec<u8>> {
        self.read_from(0).map_err(reading)
    }

    fn read_from(&self, offset: u64) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        (&self.file).seek(SeekFrom::Start(offset))?;
        (&self.file).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    /// Writes `lines` after the first `keep` bytes, on a line of their own, and syncs. On failure
    /// the file is put back as it was.
    pub(crate) fn append(&self, keep: usize, lines: &[u8]) -> Result<()> {
        let keep = keep as u64;
        let mut tail = self.read_from(keep.saturating_sub(1)).map_err(reading)?;
        let needs_newline = keep > 0 && tail.drain(..tail.len().min(1)).next() != Some(b'\n');
        let written = self.set_tail(keep, &[&b"\n"[..needs_newline.into()], lines].concat());
        let written =
            written.and_then(|()| if keep == 0 { sync_folder_of(&self.path) } else { Ok(()) });
        written.map_err(|error| {
            let _the_first_error_is_the_one_to_report = self.set_tail(keep, &tail);
            Error::io("write the file", error)
        })
    }

    fn set_tail(&self, offset: u64, tail: &[u8]) -> io::Result<()> {
        self.file.set_len(offset)?;
        (&self.file).seek(SeekFrom::Start(offset))?;
        (&self.file).write_all(tail)?;
        self.file.sync_data()
    }

    /// The lock stays on the old file, so this must be the last write.
    pub(crate) fn replace(
        &self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        replace_file(&self.path, Durability::Synced, write)
            .map_err(|error| Error::io("replace the file", error))
    }
}

impl Drop for LockedFile {
    /// A write that failed leaves no empty file behind where there was none.
    fn drop(&mut self) {
        let is_unused = |held: Stamp| {
            held.size == 0 && fs::metadata(&self.path).is_ok_and(|now| Stamp::of(&now) == held)
        };
        if self.created && self.stamp().is_ok_and(is_unused) {
            let _an_empty_file_is_harmless = fs::remove_file(&self.path);
        }
    }
}

fn reading(error: io::Error) -> Error {
    Error::io("read the file", error)
}

fn acquire(file: &File, access: Access, deadline: Option<Instant>) -> Result<()> {
    let locking = |error| Error::io("lock the file", error);
    let Some(deadline) = deadline else {
        return if access == Access::Read { file.lock_shared() } else { file.lock() }
            .map_err(locking);
    };
    loop {
        match if access == Access::Read { file.try_lock_shared() } else { file.try_lock() } {
            Ok(()) => return Ok(()),
            Err(TryLockError::Error(error)) => return Err(locking(error)),
            Err(TryLockError::WouldBlock) if Instant::now() >= deadline => {
                return Err(Code::LockTimeout.into());
            }
            Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(1)),
        }
    }
}
