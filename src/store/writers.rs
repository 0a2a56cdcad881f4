//! Noticing a program that keeps a file open to write to it, as a logger or `( … ) >> file` does.
//! If the file were replaced, all that it writes from then on would go to the old one.

use std::fs;
use std::path::Path;
use std::time::Duration;

/// The id of such a process. Only Linux tells, and only of the processes that we may look at.
pub(crate) fn lasting_writer(path: &Path) -> Option<String> {
    const LOOKS: usize = 10;
    let path = dunce::canonicalize(path).ok()?;
    for _ in 1..LOOKS {
        writer(&path)?;
        std::thread::sleep(Duration::from_millis(3));
    }
    writer(&path)
}

fn writer(path: &Path) -> Option<String> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let writes = |process: &fs::DirEntry| {
        entries(&process.path().join("fd")).any(|handle| {
            fs::read_link(handle.path()).is_ok_and(|target| target == path)
                && writes_blindly(&process.path().join("fdinfo").join(handle.file_name()))
        })
    };
    let process = entries(Path::new("/proc")).find(writes)?;
    Some(process.file_name().to_string_lossy().into_owned())
}

/// A handle that can also read, and does not append, is one of ours that waits for the lock.
fn writes_blindly(handle_info: &Path) -> bool {
    const WRITE_ONLY: u32 = 0o1;
    const APPEND: u32 = 0o2000;
    let info = fs::read_to_string(handle_info).unwrap_or_default();
    let flags = info.lines().find_map(|line| line.strip_prefix("flags:"));
    let flags = flags.and_then(|flags| u32::from_str_radix(flags.trim(), 8).ok());
    flags.is_some_and(|flags| flags & (WRITE_ONLY | APPEND) != 0)
}
