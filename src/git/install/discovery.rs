//! What git will find when it runs: the declared drivers, and our programs.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::location::from_shell;
use super::programs::{PROGRAMS_KEY, not_found};
use super::{DiffDriver, MERGE_DRIVER_KEY};
use crate::git::{AttributeLine, Repo, Source};

/// Those that are neither on PATH nor, if the drivers look there, where `install` ran from.
pub(crate) fn missing_programs(repo: &Repo) -> Vec<&'static str> {
    let looks = repo.config(MERGE_DRIVER_KEY).is_some_and(|command| command.contains(PROGRAMS_KEY));
    not_found(repo.config(PROGRAMS_KEY).filter(|_| looks).map(|folder| from_shell(&folder)))
}

/// Where git's config gives our driver's name to another command, if it does.
pub(crate) fn foreign_merge_driver(repo: &Repo) -> Option<String> {
    [MERGE_DRIVER_KEY, "merge.jsonlt-base.driver"].into_iter().find_map(|key| {
        let setting = repo.git(["config", "--show-origin", "--get", key]).answer()?;
        let (origin, command) = setting.split_once('\t')?;
        (!command.contains("jsonlt-merge"))
            .then(|| format!("{key} in {}", origin.trim_start_matches("file:")))
    })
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
