//! Replacing a file so that a reader, or a crash, sees all of the old content or all of the new.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Durability {
    /// On disk before the call returns.
    Synced,
    /// For results that git can make again.
    Cached,
}

/// Keeps the file's mode, and follows a symbolic link instead of replacing it.
pub(crate) fn replace_file(
    path: &Path,
    durability: Durability,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let old = match fs::metadata(path) {
        Ok(old) if old.is_file() => old,
        // A device or a pipe cannot be renamed over, and a new file has nothing to protect.
        _ => return write_buffered(&File::create(path)?, write),
    };
    let target = fs::canonicalize(path)?;
    let folder = target.parent().unwrap_or(&target);
    let new = tempfile::Builder::new().prefix(".jsonlt-").suffix(".tmp").tempfile_in(folder)?;
    match durability {
        Durability::Synced => write_while_syncing(new.as_file(), write)?,
        Durability::Cached => write_buffered(new.as_file(), write)?,
    }
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root may give a file away, so keeping the group alone is the next best.
        let _best_effort = fchown(&new, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(&new, None, Some(old.gid())));
    }
    new.as_file().set_permissions(old.permissions())?;
    if durability == Durability::Synced {
        new.as_file().sync_all()?;
    }
    new.persist(&target)?;
    if durability == Durability::Synced { sync_folder_of(&target) } else { Ok(()) }
}

fn write_buffered(
    file: &File,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(256 << 10, file);
    write(&mut out)?;
    out.flush()
}

/// Keeps the disk busy during a long write, so that the final sync has little left to do.
fn write_while_syncing(
    file: &File,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let (writing, finished) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let syncer = scope.spawn(move || {
            while finished.recv_timeout(Duration::from_millis(5)) == Err(RecvTimeoutError::Timeout)
            {
                // The kernel reports a failed write once, so this error must not be dropped.
                file.sync_data()?;
            }
            Ok(())
        });
        let written = write_buffered(file, write);
        drop(writing);
        written.and(syncer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}

/// Makes a new or renamed directory entry durable.
pub(super) fn sync_folder_of(file: &Path) -> io::Result<()> {
    match file.parent() {
        Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
