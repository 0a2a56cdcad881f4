//! One tree laid into a folder of another, as a subtree merge does. Such trees are kept in memory,
//! so that reading a repository never writes to it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use gix::objs::tree::{Entry, EntryKind};
use gix::objs::{Kind, TreeRef, WriteTo};

use super::{ObjectId, Repo};

pub(super) struct Spliced {
    pub(super) bytes: Arc<Vec<u8>>,
    /// Where the other tree was laid.
    pub(super) folder: PathBuf,
}

impl Repo {
    /// `outer`, with `inner` or else nothing at `folder`.
    pub(crate) fn splice(
        &self,
        outer: Option<ObjectId>,
        folder: &Path,
        inner: Option<ObjectId>,
    ) -> Result<Option<ObjectId>> {
        let (Some(name), Some(like)) = (folder.iter().next(), outer.or(inner)) else {
            return Ok(inner);
        };
        let below = outer.map_or(Ok(None), |outer| self.folder_id(outer, Path::new(name)))?;
        let below = self.splice(below, folder.strip_prefix(name)?, inner)?;
        let mut tree = outer.map_or(Ok(gix::objs::Tree::empty()), |id| self.parsed_tree(id))?;
        let filename = name.as_encoded_bytes();
        tree.entries.retain(|entry| entry.filename != filename);
        tree.entries.extend(below.map(|oid| Entry {
            mode: EntryKind::Tree.into(),
            filename: filename.into(),
            oid,
        }));
        tree.entries.sort();
        let mut bytes = Vec::new();
        tree.write_to(&mut bytes)?;
        let id = super::objects::id_of(Kind::Tree, &bytes, like)?;
        if !self.gix.as_ref().map_or_else(|| self.object(id).is_ok(), |gix| gix.has_object(id)) {
            self.spliced
                .borrow_mut()
                .insert(id, Spliced { bytes: bytes.into(), folder: folder.to_owned() });
        }
        Ok(Some(id))
    }

    /// `None` unless the tree has a folder at this path.
    pub(crate) fn folder_id(&self, tree: ObjectId, path: &Path) -> Result<Option<ObjectId>> {
        Ok(self.entry(tree, path)?.filter(|(kind, _)| *kind == EntryKind::Tree).map(|(_, id)| id))
    }

    /// How alike the top levels of two trees are, with the weights by which git shifts a subtree.
    pub(crate) fn likeness(&self, one: ObjectId, other: ObjectId) -> Result<i64> {
        let mut by_name = std::collections::BTreeMap::<_, Vec<_>>::new();
        for entry in
            [self.parsed_tree(one)?, self.parsed_tree(other)?].into_iter().flat_map(|it| it.entries)
        {
            by_name.entry(entry.filename).or_default().push((entry.mode.is_tree(), entry.oid));
        }
        let score = |entries: &Vec<_>| match entries[..] {
            [(true, _)] => -1000,
            [(false, _)] => -50,
            [(is_folder, _), same] if same == entries[0] => {
                if is_folder {
                    1000
                } else {
                    250
                }
            }
            _ => -5,
        };
        Ok(by_name.values().map(score).sum())
    }

    fn parsed_tree(&self, id: ObjectId) -> Result<gix::objs::Tree> {
        let bytes = self.object(id)?;
        let tree = TreeRef::from_bytes(&bytes, id.kind())
            .map_err(|_| anyhow::anyhow!("tree {id} is malformed"))?;
        Ok(tree.into_owned())
    }
}
