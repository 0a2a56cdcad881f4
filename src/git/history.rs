//! The commits that changed one file, through renames and merges.
//!
//! As in `git log`, a commit that has the same blob as a parent is passed over for that parent.

use std::collections::{BinaryHeap, HashMap};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::repo::parse_id;
use super::{Commit, Credit, ObjectId, Repo, literal_pathspec};

/// The file in a commit where it differs from every parent's.
#[derive(Debug, Clone)]
pub(crate) struct Revision {
    pub(crate) commit: Commit,
    /// Empty until [`History::credit`] is called.
    pub(crate) credit: Credit,
    pub(crate) path: PathBuf,
    /// `None` if the commit deleted the file.
    pub(crate) blob: Option<ObjectId>,
    /// The revisions that its parents have.
    pub(crate) parents: Vec<usize>,
}

#[derive(Debug, Default)]
pub(crate) struct History {
    /// The first is the newest.
    pub(crate) revisions: Vec<Revision>,
    /// A shallow clone lacks the commits before it.
    pub(crate) is_cut_short: bool,
}

struct Walk<'w> {
    repo: &'w Repo,
    shallow: Vec<ObjectId>,
    visited: HashMap<(ObjectId, PathBuf), Option<usize>>,
    /// Revisions whose parents are yet to be followed.
    pending: Vec<(usize, Vec<Revision>)>,
    history: History,
    tick: &'w dyn Fn(),
}

impl Repo {
    /// The file that HEAD has at `path`, in another commit.
    pub(crate) fn blob_under_any_name(
        &self,
        commit: ObjectId,
        path: &Path,
    ) -> Result<Option<ObjectId>> {
        let tree = self.commit(commit)?.tree;
        let blob = self.blob_id(tree, path)?;
        let (None, Some(head)) = (blob, self.peel("HEAD", "commit")?) else { return Ok(blob) };
        let mut names: Vec<_> =
            self.history(head, path, &|| {})?.revisions.into_iter().map(|it| it.path).collect();
        names.dedup();
        Ok(self.first_blob(tree, &names)?.map(|(_, blob)| blob))
    }

    /// The names that a file has had from `path` on, up to its name in `tip`. Empty if it was deleted. Only
    /// files that `is_data` are read to find its renames. These are followed one by one, since a file may
    /// have changed beyond recognition by the end.
    pub(crate) fn later_names(
        &self,
        path: &Path,
        tip: ObjectId,
        is_data: &dyn Fn(&Path) -> Result<bool>,
    ) -> Result<Vec<PathBuf>> {
        let (today, mut names) = (self.commit(tip)?.tree, vec![path.to_owned()]);
        while let Some(name) = names.last() {
            if self.blob_id(today, name)?.is_some() {
                return Ok(names);
            }
            let last_change = self.git(["rev-list", "-1", &tip.to_string(), "--"]);
            let last_change = last_change.arg(literal_pathspec(name)).text()?;
            let Ok(removal) = parse_id(last_change.as_bytes()) else { break };
            let (removal, mut next) = (self.commit(removal)?, None);
            for &parent in &removal.parents {
                let trees = [self.commit(parent)?.tree, removal.tree];
                let changes = self.differences(Some(trees[0]), trees[1], &[])?;
                let may_have_gone = |old: &Path| Ok(old == name || is_data(old)?);
                let renames = self.renames_among(trees, &changes, &may_have_gone, is_data)?;
                next = next.or(renames.into_iter().find(|[old, _]| old == name));
            }
            match next {
                Some([_, new]) if !names.contains(&new) => names.push(new),
                _ => break,
            }
        }
        Ok(Vec::new())
    }

    /// Newest first.
    pub(crate) fn commits_changing(
        &self,
        tip: ObjectId,
        pathspecs: &[PathBuf],
    ) -> Result<Vec<ObjectId>> {
        let ids = self.git(["rev-list", &tip.to_string(), "--"]).args(pathspecs).text()?;
        ids.lines().map(|id| parse_id(id.as_bytes())).collect()
    }

    /// `tick` is called for each commit on the way.
    pub(crate) fn history(&self, tip: ObjectId, path: &Path, tick: &dyn Fn()) -> Result<History> {
        let mut walk = Walk {
            repo: self,
            shallow: self.shallow_commits(),
            visited: HashMap::new(),
            pending: Vec::new(),
            history: History::default(),
            tick,
        };
        walk.follow(walk.file_in(tip, path)?)?;
        while let Some((index, parents)) = walk.pending.pop() {
            for parent in parents {
                let found = walk.follow(parent)?;
                let known = &mut walk.history.revisions[index].parents;
                known.extend(found.filter(|found| !known.contains(found)));
            }
        }
        Ok(walk.history)
    }
}

impl Walk<'_> {
    fn file_in(&self, commit: ObjectId, path: &Path) -> Result<Revision> {
        let commit = self.repo.commit(commit)?;
        Ok(Revision {
            blob: self.repo.blob_id(commit.tree, path)?,
            commit,
            credit: Credit::default(),
            path: path.to_owned(),
            parents: Vec::new(),
        })
    }

    fn file_in_parent(&self, child: &Revision, parent: ObjectId) -> Result<Revision> {
        let file = self.file_in(parent, &child.path)?;
        if file.blob.is_some() || child.blob.is_none() {
            return Ok(file);
        }
        let renamed_from = self.repo.renamed_from(parent, child.commit.id, &child.path)?;
        renamed_from.map_or(Ok(file), |old| self.file_in(parent, &old.path))
    }

    /// The revision that a commit has. `None` if the file has not yet existed by then.
    fn follow(&mut self, mut file: Revision) -> Result<Option<usize>> {
        let mut passed = Vec::new();
        let found = loop {
            let place = (file.commit.id, file.path.clone());
            if let Some(&found) = self.visited.get(&place) {
                break found;
            }
            passed.push(place);
            (self.tick)();
            let is_boundary = self.shallow.contains(&file.commit.id);
            self.history.is_cut_short |= is_boundary && file.blob.is_some();
            let parents = file.commit.parents.iter().filter(|_| !is_boundary);
            let mut parents = parents
                .map(|&parent| self.file_in_parent(&file, parent))
                .collect::<Result<Vec<_>>>()?;
            if let Some(same) = parents.iter().position(|parent| parent.blob == file.blob) {
                file = parents.swap_remove(same);
            } else if file.blob.is_none() && parents.is_empty() {
                break None;
            } else {
                let index = self.history.revisions.len();
                self.history.revisions.push(file);
                self.pending.push((index, parents));
                break Some(index);
            }
        };
        self.visited.extend(passed.into_iter().map(|place| (place, found)));
        Ok(found)
    }
}

impl History {
    pub(crate) fn credit(&mut self, repo: &Repo) -> Result<()> {
        let credits = repo.credits(self.revisions.iter().map(|revision| revision.commit.id))?;
        for revision in &mut self.revisions {
            revision.credit = credits.get(&revision.commit.id).cloned().unwrap_or_default();
        }
        Ok(())
    }

    /// Indices, newest first, and never a parent before its child.
    pub(crate) fn order(&self) -> Vec<usize> {
        let mut children = vec![0; self.revisions.len()];
        self.revisions
            .iter()
            .flat_map(|revision| &revision.parents)
            .for_each(|&parent| children[parent] += 1);
        let dated = |index: usize| (self.revisions[index].commit.committed, index);
        let mut ready: BinaryHeap<_> = (0..self.revisions.len().min(1)).map(dated).collect();
        let mut order = Vec::new();
        while let Some((_, index)) = ready.pop() {
            order.push(index);
            for &parent in &self.revisions[index].parents {
                children[parent] -= 1;
                ready.extend((children[parent] == 0).then(|| dated(parent)));
            }
        }
        order
    }
}
