//! What git will find when it runs: the declared drivers, and our programs.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};

use super::drivers::PROGRAMS_KEY;
use super::location::from_shell;
use super::{DiffDriver, MERGE_DRIVER_KEY};
use crate::git::{AttributeLine, Repo, Source};

/// Those that are neither on PATH nor, if the drivers look there, where `install` ran from.
pub(crate) fn missing_programs(repo: &Repo) -> Vec<&'static str> {
    let looks = repo.config(MERGE_DRIVER_KEY).is_some_and(|command| command.contains(PROGRAMS_KEY));
    not_found(repo.config(PROGRAMS_KEY).filter(|_| looks).map(|folder| from_shell(&folder)))
}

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

/// Every attribute file that applies in a repository, by name, with its text.
pub(crate) fn attribute_files(repo: &Repo) -> Result<Vec<(PathBuf, String)>> {
    let tree = repo.current_tree()?.attribute_source()?;
    let mut in_tree = tree.files(&[":(top,glob)**/.gitattributes".into()])?;
    if matches!(tree.source, Source::WorkTree) {
        let untracked = [
            "ls-files",
            "-z",
            "--others",
            "--exclude-standard",
            "--full-name",
            "--",
            ":(top,glob)**/.gitattributes",
        ];
        in_tree.extend(repo.git(untracked).text()?.split_terminator('\0').map(PathBuf::from));
    }
    let mut files = Vec::new();
    for path in in_tree {
        let bytes = tree
            .read_attributes_file(&path)
            .with_context(|| format!("cannot read {}", path.display()))?;
        files.extend(bytes.map(|bytes| (path, bytes)));
    }
    let outside = repo.global_attribute_files().into_iter().chain([repo.info_attributes()]);
    files.extend(outside.filter_map(|path| fs::read(&path).ok().map(|bytes| (path, bytes))));
    Ok(files
        .into_iter()
        .map(|(path, bytes)| (path, String::from_utf8_lossy(&bytes).into_owned()))
        .collect())
}

pub(crate) fn declared_diff_drivers(repo: &Repo) -> Result<BTreeMap<String, DiffDriver>> {
    let files = attribute_files(repo)?;
    let lines = files.iter().flat_map(|(_, text)| text.lines()).filter_map(AttributeLine::parse);
    Ok(lines
        .filter_map(|line| DiffDriver::declared_by(&line))
        .map(|driver| (driver.name.clone(), driver))
        .collect())
}
