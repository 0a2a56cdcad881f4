//! Redoing a merge by key, whether it is committed or about to be. An [`Outline`] finds its files, a
//! [`PastMerge`] recovers the three versions of one, and a [`Redone`] says what went wrong.

mod merged_attributes;
mod outline;
mod pending;
mod redo;

use anyhow::Result;

use crate::git::{ObjectId, Repo, Tree};
use crate::merge::{Markers, SameChange, Versions};
use crate::store::{Form, InFile, Input, Location, Merger, Settings, Storage, Warnings};
pub(crate) use merged_attributes::IncomingFile;
use outline::Origin;
pub(crate) use outline::{JoinedFile, Outline};
pub(crate) use pending::{MergedByLine, PendingMerge};
pub(crate) use redo::{RESOLVED_TRAILER, Redone, finding};

/// One file in one merge.
pub(crate) struct PastMerge<'m> {
    repo: &'m Repo,
    outline: &'m Outline,
    file: &'m JoinedFile,
    pub(crate) merger: Merger<'m>,
    pub(crate) storage: Storage,
}

impl<'m> PastMerge<'m> {
    /// `tree` is the outline's result.
    pub(crate) fn new(
        tree: &'m Tree<'m>,
        outline: &'m Outline,
        file: &'m JoinedFile,
        settings: &'m Settings,
        limit: u64,
    ) -> Result<Self> {
        let (repo, path) = (tree.repo, &file.path);
        let storage = Storage::in_tree(tree, path, limit)?;
        let merger = Merger { settings, location: Location { tree: Some(tree), path } };
        Ok(Self { repo, outline, file, merger, storage })
    }

    /// Under whatever name.
    fn blob(&self, tree: ObjectId) -> Result<Option<ObjectId>> {
        Ok(self.repo.first_blob(tree, self.file.names())?.map(|(_, blob)| blob))
    }

    /// What the file was, if at most one side changed it. Git then calls no driver.
    pub(crate) fn taken_blob(&self) -> Result<Option<Option<ObjectId>>> {
        let mut blobs = Vec::new();
        for origin in self.outline.inputs.as_ref().into_array() {
            blobs.push(match origin {
                Origin::Nothing => None,
                Origin::Tree(tree) => self.blob(*tree)?,
                Origin::Merge(_) => return Ok(None),
            });
        }
        let blobs = Versions::from([blobs[0], blobs[1], blobs[2]]);
        Ok(blobs.decide(SameChange::Accept).source().map(|side| *blobs.side(side)))
    }

    /// A missing file is empty.
    fn version(&self, tree: ObjectId) -> Result<Input> {
        let stored = self.blob(tree)?.map(|blob| self.repo.object(blob)).transpose()?;
        self.text(stored.unwrap_or_default())
    }

    pub(crate) fn result(&self) -> Result<Input> {
        self.version(self.outline.result)
    }

    fn text(&self, stored: Vec<u8>) -> Result<Input> {
        self.storage.read(Form::Stored, stored).in_file(&self.file.path)
    }

    pub(crate) fn inputs(&self, warnings: &mut Warnings) -> Result<Versions<Input>> {
        self.versions(&self.outline.inputs, warnings)
    }

    fn versions(
        &self,
        origins: &Versions<Origin>,
        warnings: &mut Warnings,
    ) -> Result<Versions<Input>> {
        origins.as_ref().try_map(|origin| match origin {
            Origin::Nothing => Ok(Vec::new().into()),
            Origin::Tree(tree) => self.version(*tree),
            // Whatever is in doubt ends up between markers.
            Origin::Merge(origins) => {
                let inputs = self.versions(origins, warnings)?;
                Ok(self.merger.merge_bases(bytes(&inputs), &Markers::default(), warnings).into())
            }
        })
    }

    /// The `merge` attribute on the side that git merged into.
    fn driver(&self) -> Result<Option<String>> {
        let before = self.repo.tree_of(self.outline.parents[0])?;
        Ok(before.attributes(&self.file.path)?.value("merge").map(String::from))
    }
}

pub(crate) fn bytes(inputs: &Versions<Input>) -> Versions<&[u8]> {
    inputs.as_ref().map(|input| &input[..])
}
