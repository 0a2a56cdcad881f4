//! Finishing a merge that has stopped. The index's stages are the truth: a [`Conflicted`] file is
//! merged again from them, and its [`WorkFile`] lays the choices made so far over that.

mod choices;
mod draft;
mod work_file;

use std::path::PathBuf;

use anyhow::{Result, anyhow};

use super::merge::Merger;
use super::schemas::Location;
use super::settings::is_ours;
use super::{Flags, InFile, Input, Settings, Warnings};
use crate::document::Kind;
use crate::git::{Tree, Unmerged};
use crate::merge::{Markers, Merged, Versions};
pub(crate) use choices::{OtherFields, both_sides, values};
pub(crate) use draft::Draft;
pub(crate) use work_file::{Found, WorkFile};

/// The unmerged files that are ours, or that the pathspecs name.
pub(crate) fn unmerged_files(tree: &Tree<'_>, pathspecs: &[PathBuf]) -> Result<Vec<Unmerged>> {
    let named: Vec<_> = pathspecs.iter().filter_map(|path| tree.repo.path_in_tree(path)).collect();
    let mut files = Vec::new();
    for file in tree.repo.unmerged(pathspecs)? {
        if named.contains(&file.path) || is_ours(&file.path, &tree.attributes(&file.path)?) {
            files.push(file);
        }
    }
    Ok(files)
}

pub(crate) struct Conflicted<'c> {
    tree: &'c Tree<'c>,
    pub(crate) file: &'c Unmerged,
    settings: Settings,
    pub(crate) kind: Kind,
    inputs: Versions<Input>,
    markers: Markers,
    limit: u64,
}

impl<'c> Conflicted<'c> {
    /// The file's own `conflict-marker-size` overrides that of `markers`.
    pub(crate) fn open(
        tree: &'c Tree<'c>,
        file: &'c Unmerged,
        markers: &Markers,
        flags: &Flags,
    ) -> Result<Self> {
        let (path, limit) = (&file.path, flags.limit);
        let attributes = tree.attributes(path)?;
        let settings = Settings::resolve(path, &attributes, flags).in_file(path)?;
        let inputs = file.stages.try_map(|id| {
            let bytes = id.map(|id| tree.repo.object(id)).transpose()?;
            Input::unpack(bytes.unwrap_or_default(), limit).in_file(path)
        })?;
        let kind = settings.kind(&[&inputs.ours, &inputs.theirs, &inputs.base]);
        let size =
            attributes.value("conflict-marker-size").and_then(|size| size.parse::<u16>().ok());
        let markers = Markers { size: size.map_or(markers.size, usize::from), ..markers.clone() };
        Ok(Self { tree, file, settings, kind, inputs, markers, limit })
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

    /// Whether a reader would take the merge as it is settled.
    pub(crate) fn validate(&self, merged: &Merged<'_>) -> Result<()> {
        self.validate_text(&merged.to_vec(&self.markers)).in_file(&self.file.path)
    }

    /// By its own header, which may be another than a side's.
    fn validate_text(&self, text: &[u8]) -> crate::Result<()> {
        self.settings.kind(&[text]).validate(text)
    }
}
