//! Merging three versions of a file under its settings, its schema and its history.

use anyhow::Result;

use super::inputs::InputTree;
use super::schemas::MergeSchemas;
use super::{Sources, bytes, withdrawn};
use crate::document::Kind;
use crate::git::{Repo, Tree};
use crate::merge::{Markers, MergeError, Merged, Policy, Versions};
use crate::store::{DataFile, InFile, Input, Settings, Warning, Warnings, file_error, shown};

/// What merging one file takes, besides its versions.
#[derive(Clone)]
pub(crate) struct FileMerger<'m> {
    pub(crate) file: &'m DataFile,
    pub(crate) settings: Settings,
    /// Of the result or, until that is written, of our side.
    pub(super) tree: Option<&'m Tree<'m>>,
    pub(super) is_result_written: bool,
    /// Without them, the three versions are all there is to go by.
    pub(crate) sources: Option<&'m Sources>,
    /// See [`Policy::must_keep_theirs`].
    pub(crate) must_keep_theirs: bool,
}

impl<'m> FileMerger<'m> {
    pub(crate) fn new(
        file: &'m DataFile,
        result: Option<&'m Tree<'m>>,
        sources: Option<&'m Sources>,
    ) -> Result<Self> {
        let settings = file.settings().in_file(&file.path)?;
        Ok(Self {
            file,
            settings,
            tree: result,
            is_result_written: true,
            sources,
            must_keep_theirs: false,
        })
    }

    /// For the driver, which runs while the `current` tree is still our side.
    pub(crate) fn before_result(
        file: &'m DataFile,
        current: Option<&'m Tree<'m>>,
        sources: Option<&'m Sources>,
    ) -> Result<Self> {
        Ok(Self { is_result_written: false, ..Self::new(file, current, sources)? })
    }

    pub(crate) fn kind(&self, files: Versions<&[u8]>) -> Kind {
        self.settings.kind(&[files.ours, files.theirs, files.base])
    }

    pub(crate) fn merge<'a>(
        &self,
        kind: &Kind,
        files: Versions<&'a [u8]>,
        warnings: &mut Warnings,
    ) -> Result<Merged<'a>> {
        let policy = self.policy(kind, files, warnings);
        self.merge_under(&policy, kind, files, warnings)
            .map_err(|failure| self.in_version(&failure))
    }

    pub(super) fn in_version(&self, MergeError { version, error }: &MergeError) -> anyhow::Error {
        file_error(&format!("{} ({version})", shown(&self.file.path)), error)
    }

    /// With what the history of each side adds to the settings.
    pub(super) fn policy(
        &self,
        kind: &Kind,
        files: Versions<&[u8]>,
        warnings: &mut Warnings,
    ) -> Policy {
        let mut policy =
            Policy { must_keep_theirs: self.must_keep_theirs, ..self.settings.policy() };
        if let (Some(tree), Some(sources), Ok(format)) = (self.tree, self.sources, kind.format()) {
            match withdrawn::find(tree.repo, sources, self.file, &format, files, warnings) {
                Ok(withdrawn) => policy.withdrawn = withdrawn,
                Err(error) => warnings.push(Warning::MissingHistory(error)),
            }
        }
        policy
    }

    pub(super) fn merge_under<'a>(
        &self,
        policy: &Policy,
        kind: &Kind,
        files: Versions<&'a [u8]>,
        warnings: &mut Warnings,
    ) -> Result<Merged<'a>, MergeError> {
        kind.merge(files, policy, &mut MergeSchemas::new(self, warnings))
    }

    pub(crate) fn merge_bases(
        &self,
        files: Versions<&[u8]>,
        markers: &Markers,
        warnings: &mut Warnings,
    ) -> Vec<u8> {
        // The sides here are not those of the sources.
        let inner = Self { sources: None, ..self.clone() };
        let mut schemas = MergeSchemas::new(&inner, warnings);
        self.kind(files).merge_bases(files, &self.settings.policy(), &mut schemas, markers)
    }

    /// The base, which after a criss-cross is itself a merge by key.
    pub(crate) fn base(
        &self,
        repo: &Repo,
        sources: &Sources,
        warnings: &mut Warnings,
    ) -> Result<Input> {
        self.version(repo, sources, &sources.inputs.origins.base, warnings)
    }

    /// A missing file is empty.
    pub(super) fn version(
        &self,
        repo: &Repo,
        sources: &Sources,
        origin: &InputTree,
        warnings: &mut Warnings,
    ) -> Result<Input> {
        let blob = match origin {
            InputTree::Nothing => None,
            InputTree::Tree(tree) => sources.blob(repo, *tree)?,
            // Whatever is in doubt ends up between markers.
            InputTree::Merge(origins) => {
                let inputs = (**origins)
                    .as_ref()
                    .try_map(|inner| self.version(repo, sources, inner, warnings))?;
                return Ok(self.merge_bases(bytes(&inputs), &Markers::default(), warnings).into());
            }
        };
        self.file.read_blob(repo, blob)?.text().in_file(&self.file.path)
    }
}
