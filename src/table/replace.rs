//! Replacing a file so that a reader, or a crash, sees all of the old content or all of the new.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use tempfile::{NamedTempFile, TempPath};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Durability {
    /// On disk before the call returns.
    Synced,
    /// For results that can be made again.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    Cached,
    /// For a file that git reads and deletes at once, which need never reach the disk.
    Fleeting,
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
    let target = dunce::canonicalize(path)?;
    let folder = target.parent().unwrap_or(&target);
    let new = tempfile::Builder::new().prefix(".jsonlt-").suffix(".tmp").tempfile_in(folder)?;
    match durability {
        Durability::Synced => write_while_syncing(new.as_file(), write)?,
        Durability::Cached | Durability::Fleeting => write_buffered(new.as_file(), write)?,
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
    // Ext4 takes a rename over a file as a sign to write it out, but not an exchange.
    #[cfg(target_os = "linux")]
    if durability == Durability::Fleeting {
        use rustix::fs::{CWD, RenameFlags, renameat_with};
        if renameat_with(CWD, new.path(), CWD, &target, RenameFlags::EXCHANGE).is_ok() {
            return new.close();
        }
    }
    rename_over(new, &target)?;
    if durability == Durability::Synced { sync_folder_of(&target) } else { Ok(()) }
}

/// The standard library's rename, unlike `persist`, can replace a file that is open on Windows.
fn rename_over(new: NamedTempFile, target: &Path) -> io::Result<()> {
    let new = new.into_temp_path().keep()?;
    let renamed = match fs::rename(&new, target) {
        Err(_) if cfg!(windows) => swap_in(&new, target),
        renamed => renamed,
    };
    renamed.inspect_err(|_| drop(fs::remove_file(&new)))
}

/// FAT and some network drives cannot replace an open file, as a locked one is, but can move it aside.
fn swap_in(new: &Path, target: &Path) -> io::Result<()> {
    let aside = new.with_extension("old");
    fs::rename(target, &aside)?;
    // A writer may have started the file anew meanwhile, and is not to be overwritten.
    let move_in = |from: &Path| {
        TempPath::try_from_path(from)?.persist_noclobber(target).map_err(|mut failed| {
            failed.path.disable_cleanup(true);
            failed.error
        })
    };
    match move_in(new) {
        Ok(()) => fs::remove_file(&aside).or(Ok(())),
        Err(error) if move_in(&aside).is_ok() => Err(error),
        Err(error) => {
            Err(io::Error::other(format!("{error}; the old content is in {}", aside.display())))
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_can_be_swapped_while_it_is_open() {
        let folder = tempfile::tempdir().unwrap();
        let [new, target] = ["new", "target"].map(|name| folder.path().join(name));
        fs::write(&target, "old").unwrap();
        let held = File::open(&target).unwrap();
        assert!(swap_in(&new, &target).is_err());
        assert_eq!(fs::read(&target).unwrap(), b"old");
        fs::write(&new, "new").unwrap();
        swap_in(&new, &target).unwrap();
        drop(held);
        assert_eq!(fs::read(&target).unwrap(), b"new");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
