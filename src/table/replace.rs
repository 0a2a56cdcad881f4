//! Replacing a file so that a reader, or a crash, sees all of the old content or all of the new.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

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
    let write_buffered = |file: &File| {
        let mut out = BufWriter::with_capacity(256 << 10, file);
        write(&mut out)?;
        out.flush()
    };
    let old = match fs::metadata(path) {
        Ok(old) if old.is_file() => old,
        // A device or a pipe cannot be renamed over, and a new file has nothing to protect.
        _ => return write_buffered(&File::create(path)?),
    };
    let target = fs::canonicalize(path)?;
    let folder = target.parent().unwrap_or(&target);
    let new = tempfile::Builder::new().prefix(".jsonlt-").suffix(".tmp").tempfile_in(folder)?;
    write_buffered(new.as_file())?;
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

/// Makes a new or renamed directory entry durable.
pub(super) fn sync_folder_of(file: &Path) -> io::Result<()> {
    match file.parent() {
        Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
        _ => Ok(()),
    }
}
