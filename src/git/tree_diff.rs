//! Which files differ between two trees, by their ids alone. No blob is read.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;
use gix::objs::TreeRefIter;
use gix::objs::tree::EntryKind;

use super::{Entry, FileChange, ObjectId, Repo, path_from};

impl Repo {
    /// A rename is a file that went and one that came. Without `old`, every file is new.
    pub(crate) fn differences(
        &self,
        old: Option<ObjectId>,
        new: ObjectId,
        pathspecs: &[PathBuf],
    ) -> Result<Vec<FileChange>> {
        if !pathspecs.is_empty() {
            return self.diff_tree(old, new, "--no-renames", pathspecs);
        }
        let (mut changes, mut pending) = (Vec::new(), vec![(PathBuf::new(), [old, Some(new)])]);
        while let Some((folder, trees)) = pending.pop() {
            for (path, pair) in self.differing_entries(&folder, trees)? {
                let subtrees = pair.map(|entry| {
                    entry.filter(|(kind, _)| *kind == EntryKind::Tree).map(|(_, id)| id)
                });
                let [old, new] = pair.map(|entry| regular_file(&path, entry?));
                pending.extend((subtrees != [None; 2]).then(|| (path.clone(), subtrees)));
                changes.extend((old.is_some() || new.is_some()).then_some(FileChange {
                    old,
                    new,
                    path,
                }));
            }
        }
        changes.sort_by(|one, other| one.path.cmp(&other.path));
        Ok(changes)
    }

    fn differing_entries(
        &self,
        folder: &Path,
        trees: [Option<ObjectId>; 2],
    ) -> Result<Vec<(PathBuf, [Option<TreeEntry>; 2])>> {
        let [old, new] = trees.map(|tree| tree.map(|id| self.object(id)).transpose());
        let objects = [old?, new?];
        let mut by_name: BTreeMap<&[u8], [Option<TreeEntry>; 2]> = BTreeMap::new();
        for side in 0..2 {
            let Some((bytes, id)) = objects[side].as_ref().zip(trees[side]) else { continue };
            for entry in TreeRefIter::from_bytes(bytes, id.kind()) {
                let entry = entry.map_err(|_| anyhow::anyhow!("tree {id} is malformed"))?;
                by_name.entry(entry.filename).or_default()[side] =
                    Some((entry.mode.kind(), entry.oid.to_owned()));
            }
        }
        let differing = by_name.into_iter().filter(|(_, [old, new])| old != new);
        Ok(differing.map(|(name, pair)| (folder.join(path_from(name)), pair)).collect())
    }
}

type TreeEntry = (EntryKind, ObjectId);

pub(super) fn regular_file(path: &Path, (kind, id): TreeEntry) -> Option<Entry> {
    let mode = match kind {
        EntryKind::Blob => "100644",
        EntryKind::BlobExecutable => "100755",
        EntryKind::Tree | EntryKind::Link | EntryKind::Commit => return None,
    };
    Some(Entry { path: path.to_owned(), mode: mode.into(), id: Some(id) })
}
