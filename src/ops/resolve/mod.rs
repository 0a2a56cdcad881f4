//! Finishing a merge that has stopped. The index's stages are the truth: a [`Conflicted`] file is
//! merged again from them, and its [`WorkFile`] lays the choices made so far over that.

mod choices;
mod draft;
mod work_file;

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};

use crate::document::Kind;
use crate::error::Code;
use crate::git::{ObjectId, Tree, Unmerged};
use crate::log::{Key, Log};
use crate::merge::{Conflict, Markers, Merged, Side, Versions, joined};
use crate::store::{
    Compression, Flags, Form, InFile, Input, Location, Merger, Settings, Storage, Warnings, is_ours,
};
use crate::tree_merge::{MergedByLine, PendingMerge};
pub(crate) use choices::{BothSides, OtherFields, values};
pub(crate) use draft::Draft;
pub(crate) use work_file::{Found, WorkFile};

/// A file that a merge has not finished.
pub(crate) struct Unfinished {
    pub(crate) path: PathBuf,
    /// The index's stages or, for a file that git took for merged, its blob and the two commits.
    pub(crate) ids: Versions<Option<ObjectId>>,
    /// The text of each version, where the index no longer has them.
    inputs: Option<Versions<Vec<u8>>>,
}

/// The unmerged files that are ours, or that the pathspecs name. If git has none left, those that it
/// merged by line, and wrongly.
pub(crate) fn unfinished_files(
    tree: &Tree<'_>,
    pathspecs: &[PathBuf],
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Vec<Unfinished>> {
    let named: Vec<_> = pathspecs.iter().filter_map(|path| tree.repo.path_in_tree(path)).collect();
    let mut files = Vec::new();
    for Unmerged { path, stages } in tree.repo.unmerged(pathspecs)? {
        if named.contains(&path) || is_ours(&path, &tree.attributes(&path)?) {
            files.push(Unfinished { path, ids: stages, inputs: None });
        }
    }
    if let Some(merge) = PendingMerge::find(tree.repo)? {
        let wanted = tree.files(pathspecs)?;
        for MergedByLine { path, staged, inputs, .. } in merge.merged_by_line(flags, warnings)? {
            let ids = [staged, merge.parents[0], merge.parents[1]].map(Some).into();
            files.extend(wanted.contains(&path).then_some(Unfinished {
                path,
                ids,
                inputs: Some(inputs),
            }));
        }
    }
    Ok(files)
}

pub(crate) struct Conflicted<'c> {
    tree: &'c Tree<'c>,
    pub(crate) file: &'c Unfinished,
    settings: Settings,
    pub(crate) kind: Kind,
    inputs: Versions<Input>,
    compression: Option<Compression>,
    markers: Markers,
    storage: Storage,
}

impl<'c> Conflicted<'c> {
    /// The file's own `conflict-marker-size` overrides that of `markers`.
    pub(crate) fn open(
        tree: &'c Tree<'c>,
        file: &'c Unfinished,
        markers: &Markers,
        flags: &Flags,
    ) -> Result<Self> {
        let (path, limit) = (&file.path, flags.limit);
        let attributes = tree.attributes(path)?;
        let settings = Settings::resolve(path, &attributes, flags).in_file(path)?;
        let storage = Storage::of(tree.repo, path, &attributes, limit)?;
        let read = |id: Option<ObjectId>| {
            let bytes = id.map(|id| tree.repo.object(id)).transpose()?;
            storage.read(Form::Stored, bytes.unwrap_or_default()).in_file(path)
        };
        let (inputs, compression) = match file.inputs.clone() {
            Some(texts) => (texts.map(Input::from), read(file.ids.base)?.compression),
            None => {
                let inputs = file.ids.try_map(read)?;
                let compression = inputs.ours.compression;
                (inputs, compression)
            }
        };
        let kind = settings.kind(&[&inputs.ours, &inputs.theirs, &inputs.base]);
        let size =
            attributes.value("conflict-marker-size").and_then(|size| size.parse::<u16>().ok());
        let markers = Markers { size: size.map_or(markers.size, usize::from), ..markers.clone() };
        Ok(Self { tree, file, settings, kind, inputs, compression, markers, storage })
    }

    fn files(&self) -> Versions<&[u8]> {
        self.inputs.as_ref().map(|input| &input[..])
    }

    pub(crate) fn merge(&self, warnings: &mut Warnings) -> Result<Merged<'_>> {
        let location = Location { tree: Some(self.tree), path: &self.file.path };
        let merger = Merger { settings: &self.settings, location };
        merger.merge(&self.kind, self.files(), warnings).map_err(|failure| {
            anyhow!(
                "{}\n  or settle the file by hand, and `git add` it",
                merger.in_version(&failure)
            )
        })
    }

    /// The text that keeps both records of a collision, and the key that one of them got. That of
    /// `keeper` stays as it is. The other gets `new_key`, in the type of its old key. `merged` is the whole merge as it stands, markers and all.
    pub(crate) fn both_records(
        &self,
        conflict: &Conflict,
        keeper: Side,
        new_key: &Key,
        merged: &[u8],
    ) -> Result<(Vec<u8>, Key)> {
        let (path, texts) = (&self.file.path, conflict.versions().map(Option::unwrap_or_default));
        let format = self.kind.format().in_file(path)?;
        let old_key = conflict.subject().key().filter(|_| self.is_collision(conflict));
        let old_key = old_key.with_context(|| {
            format!("{} was not added on both sides, so it is one record", conflict.subject())
        })?;
        format.validate_key(new_key).in_file(path)?;
        let new_key = &new_key.with_types_of(old_key).in_file(path)?;
        // A key that a side has deleted is taken too: the record would seem to have come back.
        let mut files = self.files().into_array().into_iter().chain([merged]);
        let has_key = |file: &[u8]| {
            Log::read_leniently(file, &format).operations().any(|row| row.key == new_key.as_ref())
        };
        ensure!(!files.any(has_key), "the key {new_key} is in use\n  help: choose another");
        let spec = format.key.as_ref().ok_or(Code::NoKey.into()).in_file(path)?;
        let unit = Log::read_leniently(texts.side(keeper.other()), &format);
        let moved = unit.operations().map(|row| match row.is_partner() {
            true => row.text.to_vec(),
            false => spec.rekeyed(row.text, new_key.as_ref(), format.dialect),
        });
        let moved = Vec::from_iter(moved).join(&b'\n');
        ensure!(has_key(&moved), "the record cannot be given the key {new_key}");
        Ok((joined([*texts.side(keeper), &moved]).unwrap_or_default(), new_key.clone()))
    }

    /// Whether each side added one record, or one pair, under this key.
    pub(crate) fn is_collision(&self, conflict: &Conflict) -> bool {
        self.kind.format().is_ok_and(|format| conflict.is_collision(&format))
    }

    /// Whether the merge, as it is settled, lacks a line that a side appended to an append-only file.
    pub(crate) fn breaks_append_only(&self, merged: &Merged<'_>) -> bool {
        let files = self.files();
        let keeps =
            |side| self.kind.keeps_additions(files.base, files.side(side), &self.text_of(merged));
        self.settings.append_only && !Side::BOTH.into_iter().all(keeps)
    }

    pub(crate) fn text_of(&self, merged: &Merged<'_>) -> Vec<u8> {
        merged.to_vec(&self.markers)
    }

    /// Whether a reader would take the merge as it is settled.
    pub(crate) fn validate(&self, merged: &Merged<'_>) -> Result<()> {
        self.validate_text(&self.text_of(merged)).in_file(&self.file.path)
    }

    /// By its own header, which may be another than a side's.
    fn validate_text(&self, text: &[u8]) -> crate::Result<()> {
        self.settings.kind(&[text]).validate(text)
    }
}
