//! Letting installs run side by side, as they do when each of several work trees sets itself up.

use std::fs::File;
use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::git::Git;

const PATIENCE: Duration = Duration::from_secs(10);

/// Waits for any other install in this git directory, and keeps the next one waiting until it is dropped.
/// `None` where files cannot be locked.
pub(super) fn lock_out_others(git_dir: &Path) -> Option<File> {
    // Locking the folder leaves nothing behind, but only Unix can.
    let file =
        if cfg!(unix) { File::open(git_dir) } else { File::create(git_dir.join("jsonlt-install")) };
    file.ok().filter(|file| file.lock().is_ok())
}

/// Runs a `git config` that writes. Git itself gives up at once if the file is locked.
pub(super) fn write_config<'i>(command: impl Fn() -> Git<'i>) -> Result<()> {
    let start = Instant::now();
    let is_locked = |error: &anyhow::Error| {
        let text = error.to_string();
        text.contains("could not lock config file") && text.contains("File exists")
    };
    loop {
        match command().env("LC_ALL", "C").bytes() {
            Err(error) if is_locked(&error) && start.elapsed() < PATIENCE => {
                sleep(Duration::from_millis(20))
            }
            outcome => return outcome.map(drop),
        }
    }
}
