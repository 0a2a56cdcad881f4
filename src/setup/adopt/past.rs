//! The edits and renames of the data files, from one pass over the log.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::document::Attributes;
use crate::git::{ObjectId, Repo, Tree, escape_glob};
use crate::store::shed_settings;

/// Enough to see how records change, however long the history.
const MOST_COMMITS: &str = "--max-count=3000";

#[derive(Default)]
pub(in crate::setup) struct Past {
    /// By today's path, the old and new blob of each edit, newest first.
    edits: HashMap<PathBuf, Vec<[ObjectId; 2]>>,
    /// From a former name to today's.
    renames: HashMap<PathBuf, PathBuf>,
    /// From today's name to the one before.
    last_names: HashMap<PathBuf, PathBuf>,
}

impl Past {
    /// What is staged counts as the newest commit.
    pub(in crate::setup) fn of(repo: &Repo, paths: &[PathBuf]) -> Result<Self> {
        let mut past = Self::default();
        if paths.is_empty() || repo.peel("HEAD", "commit")?.is_none() {
            return Ok(past);
        }
        let endings: BTreeSet<_> = paths.iter().map(|path| super::patterns::ending(path)).collect();
        let pathspecs =
            endings.iter().map(|ending| format!(":(top,glob)**/*{}", escape_glob(ending)).into());
        let present: BTreeSet<_> = paths.iter().collect();
        let pathspecs: Vec<PathBuf> = pathspecs.collect();
        let staged =
            repo.top.as_ref().map(|_| repo.diff(["--cached", "--diff-filter=R"])).transpose()?;
        let logged =
            repo.logged_changes(&["--diff-filter=MR", MOST_COMMITS, "HEAD"], &pathspecs)?;
        for change in staged.into_iter().flatten().chain(logged) {
            let (Some(old), Some(new)) = (change.old, change.new) else { continue };
            let today = past.path_today(&new.path).to_owned();
            if old.path != new.path && !present.contains(&old.path) {
                past.last_names.entry(today.clone()).or_insert_with(|| old.path.clone());
                past.renames.insert(old.path, today.clone());
            }
            let blobs = old.id.zip(new.id).filter(|(old, new)| old != new);
            past.edits.entry(today).or_default().extend(blobs.map(<[ObjectId; 2]>::from));
        }
        Ok(past)
    }

    pub(super) fn path_today<'p>(&'p self, path: &'p Path) -> &'p Path {
        self.renames.get(path).map_or(path, PathBuf::as_path)
    }

    /// A former name whose settings the file has lost, and those settings.
    pub(in crate::setup) fn shed_by(
        &self,
        tree: &Tree<'_>,
        path: &Path,
    ) -> Result<Option<(PathBuf, Attributes)>> {
        let Some(last) = self.last_names.get(path) else { return Ok(None) };
        for old in [&**last].into_iter().chain(BTreeSet::from_iter(self.names_of(path).skip(1))) {
            let shed = shed_settings(tree, tree, [old, path])?;
            if !shed.0.is_empty() {
                return Ok(Some((old.to_owned(), shed)));
            }
        }
        Ok(None)
    }

    /// Today's first.
    pub(super) fn names_of<'p>(&'p self, path: &'p Path) -> impl Iterator<Item = &'p Path> {
        [path].into_iter().chain(
            self.renames.iter().filter(move |(_, today)| *today == path).map(|(old, _)| &**old),
        )
    }

    /// Some edits from all through the history of a file of this size.
    pub(super) fn sample(&self, path: &Path, bytes: usize) -> Vec<[ObjectId; 2]> {
        const BYTES_PER_FILE: usize = 8 << 20;
        const LARGEST_SAMPLED: usize = 64 << 20;
        let edits = self
            .edits
            .get(path)
            .filter(|_| bytes <= LARGEST_SAMPLED)
            .map_or(&[][..], Vec::as_slice);
        let most = (BYTES_PER_FILE / (2 * bytes.max(1))).clamp(1, 16);
        edits.iter().copied().step_by(edits.len().div_ceil(most).max(1)).collect()
    }
}
