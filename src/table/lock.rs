//! A file under its advisory lock: `flock` on the file itself, as other JSONLT implementations use.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use same_file::Handle;

use super::replace::{Durability, replace_file, sync_folder_of};
use super::stamp::Stamp;
use crate::error::{Code, Error, Result};
use crate::log::Newline;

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
            let held = file.try_clone().and_then(Handle::from_file).map_err(opening)?;
            if Handle::from_path(path).is_ok_and(|current| current == held) {
                return Ok(Self {
                    file,
                    path: dunce::canonicalize(path).map_err(opening)?,
                    created,
                });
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

    /// Adds `lines` at the end, on a line of their own, and syncs. On failure they are taken back.
    ///
    /// `read` is the length that the caller saw. A program that takes no lock, such as a shell's
    /// `>>`, may have added more since, and that stays.
    pub(crate) fn append(&self, read: usize, lines: &[u8]) -> Result<()> {
        let since = self.read_from((read as u64).saturating_sub(1)).map_err(reading)?;
        let newline = match since.last() {
            None | Some(b'\n') => &[][..],
            Some(_) if read > 0 && since.len() == 1 => Newline::after(lines).bytes(),
            Some(_) => return Err(changed_meanwhile()),
        };
        let (start, text) = (self.stamp()?.size, [newline, lines].concat());
        let written = self.write_at_end(&text);
        let written =
            written.and_then(|()| if start == 0 { sync_folder_of(&self.path) } else { Ok(()) });
        written.map_err(|error| {
            if self.read_from(start).is_ok_and(|tail| text.starts_with(&tail)) {
                let _the_first_error_is_the_one_to_report = self.file.set_len(start);
            }
            writing(error)
        })
    }

    /// The same, in the place of `torn`: the last bytes that the caller saw, a write that was never
    /// completed.
    pub(super) fn append_over(&self, read: usize, torn: &[u8], lines: &[u8]) -> Result<()> {
        if torn.is_empty() {
            return self.append(read, lines);
        }
        if self.stamp()?.size != read as u64 {
            return Err(changed_meanwhile());
        }
        self.file.set_len((read - torn.len()) as u64).map_err(writing)?;
        self.append(read - torn.len(), lines).inspect_err(|_| {
            let _the_first_error_is_the_one_to_report = self.write_at_end(torn);
        })
    }

    fn write_at_end(&self, text: &[u8]) -> io::Result<()> {
        // In append mode no other writer's bytes can be overwritten. Elsewhere the lock binds all.
        let appending =
            cfg!(unix).then(|| File::options().append(true).open(&self.path)).transpose()?;
        let mut file = appending.as_ref().unwrap_or(&self.file);
        file.seek(SeekFrom::End(0))?;
        file.write_all(text)?;
        file.sync_data()
    }

    /// Puts new content in the place of the `read` bytes that the caller saw, and carries over the
    /// lines that were appended since. The lock stays on the old file, so this must be the last write.
    pub(crate) fn replace(
        &self,
        read: usize,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let mut carried = read as u64;
        let replaced = replace_file(&self.path, Durability::Synced, |out| {
            write(out)?;
            let since = self.read_from(carried.saturating_sub(1))?;
            let appended = match since.split_first() {
                _ if read == 0 => &since[..],
                Some((b'\n', appended) | (_, appended @ [])) => appended,
                _ => return Err(io::Error::other(CHANGED_MEANWHILE)),
            };
            carried += appended.len() as u64;
            out.write_all(appended)
        });
        replaced.map_err(|error| Error::io("replace the file", error))?;
        // These came between that look and the rename.
        let late = self.read_from(carried).map_err(reading)?;
        if late.is_empty() { Ok(()) } else { self.write_at_end(&late).map_err(writing) }
    }
}

const CHANGED_MEANWHILE: &str = "another program is writing to it, so it was left as it is";

fn changed_meanwhile() -> Error {
    writing(io::Error::other(CHANGED_MEANWHILE))
}

fn writing(error: io::Error) -> Error {
    Error::io("write the file", error)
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
