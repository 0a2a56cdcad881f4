//! Finding our three programs on disk.

use std::path::{Path, PathBuf};
use std::{env, fs};

/// Where `install` ran from. A GUI client or a virtual environment may not have it on PATH.
pub(super) const PROGRAMS_KEY: &str = "jsonlt.programs";

const PROGRAMS: [&str; 3] = ["jsonlt", "jsonlt-merge", "jsonlt-diff"];

pub(super) fn not_found(also_in: Option<PathBuf>) -> Vec<&'static str> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders: Vec<_> = env::split_paths(&path).chain(also_in).collect();
    let is_missing = |program: &&str| !folders.iter().any(|folder| has_program(folder, program));
    PROGRAMS.into_iter().filter(is_missing).collect()
}

pub(super) fn has_programs(folder: &Path) -> bool {
    PROGRAMS.iter().all(|program| has_program(folder, program))
}

fn has_program(folder: &Path, program: &str) -> bool {
    is_executable(&folder.join(format!("{program}{}", env::consts::EXE_SUFFIX)))
}

pub(super) fn is_executable(path: &Path) -> bool {
    let is_executable = |file: fs::Metadata| {
        #[cfg(unix)]
        return file.is_file() && std::os::unix::fs::MetadataExt::mode(&file) & 0o111 != 0;
        #[cfg(not(unix))]
        return file.is_file();
    };
    fs::metadata(path).is_ok_and(is_executable)
}
