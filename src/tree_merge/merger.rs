//! Merging three versions of a file under its settings, its schema and its history.

use std::collections::HashMap;

use anyhow::Result;

use super::inputs::InputTree;
use super::moves::SideChanges;
use super::schemas::MergeSchemas;
use super::{Sources, bytes, withdrawn};
use crate::document::{Kind, Settings};
use crate::error::Code;
use crate::git::{Repo, Tree};
use crate::merge::{
    ConflictKind, Markers, MergeError, Merged, MovedTo, Policy, Side, Version, Versions,
};
use crate::store::{
    AttributesFrom, DataFile, InFile, Input, Open, RuledFiles, Warning, Warnings, file_error, shown,
};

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
        let mut merged = self
            .merge_under(&policy, kind, files, warnings)
            .map_err(|failure| self.in_version(&failure))?;
        // Nobody can see a base that is itself a merge. Where its conflicts matter, they are conflicts again.
        if self.sources.is_some_and(Sources::has_several_bases) {
            merged
                .warnings
                .retain(|it| it.version != Version::Base || it.error.code != Code::ConflictMarker);
        }
        if merged.conflicts().any(|conflict| matches!(conflict.kind(), ConflictKind::DeletedBy(_)))
        {
            // It only adds to what is said of a conflict, so a failure is none of this merge's.
            let moves = self.with_side_changes(|_, changes| changes.moves()).unwrap_or_default();
            let moves: HashMap<_, _> = moves
                .iter()
                .filter(|it| it.from == self.file.path)
                .map(|it| (&it.key, it))
                .collect();
            for conflict in
                merged.conflicts_mut().filter(|it| matches!(it.kind(), ConflictKind::DeletedBy(_)))
            {
                let moved = conflict.subject().key().and_then(|key| moves.get(key));
                conflict.moved_to = moved.map(|it| MovedTo {
                    by: it.by,
                    file: shown(&it.to),
                    is_same_table: it.is_same_table,
                });
            }
        }
        Ok(merged)
    }

    /// `None` if the operation is not known, or the work fails.
    fn with_side_changes<T>(
        &self,
        work: impl FnOnce(Open<'_>, &SideChanges<'_>) -> Result<T>,
    ) -> Option<T> {
        let (tree, sources) = (self.tree?, self.sources?);
        let open = DataFile::opener(AttributesFrom::Tree(tree), &self.file.flags);
        work(&open, &SideChanges::new(tree.repo, &sources.inputs, &open)).ok()
    }

    /// Whether no other file, on either side, has the name of its table.
    fn is_whole_table(&self) -> Option<bool> {
        let (tree, table) = (self.tree?, &self.settings.constraints.table);
        self.with_side_changes(|open, changes| {
            let touched = Vec::from_iter(
                changes.paths()?.into_iter().flatten().chain([self.file.path.clone()]),
            );
            let files = RuledFiles::around(tree, &touched, open)?;
            Ok(files
                .0
                .iter()
                .all(|(file, it)| it.constraints.table != *table || file.path == self.file.path))
        })
    }

    /// The side that emptied or deleted the file by moving all its records to others of its table.
    pub(crate) fn moved_out_by(&self, files: Versions<&[u8]>) -> Option<Side> {
        let side = Side::BOTH.into_iter().find(|&side| files.side(side).trim_ascii().is_empty())?;
        self.settings.constraints.table.as_ref().filter(|_| !files.base.is_empty())?;
        let diffs = self.with_side_changes(|_, changes| changes.diffs(side, &|_| true))?;
        let own = diffs.iter().find(|diff| diff.file.path == self.file.path)?;
        own.changes.diff.changes.iter().all(|change| change.other_file.is_some()).then_some(side)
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
        let constraints = &self.settings.constraints;
        let refers_to_itself =
            constraints.references.iter().any(|it| constraints.is_to_own_table(it));
        if constraints.table.is_some() && refers_to_itself && self.is_whole_table() == Some(true) {
            policy.constraints = constraints.within_file(true);
        }
        policy.moved_out_by = self.moved_out_by(files);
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
