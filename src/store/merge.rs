//! Merging three versions of a file under its settings.

use super::schemas::{Location, MergeSchemas};
use super::{Settings, Warnings, file_error, shown};
use crate::document::Kind;
use crate::merge::{Markers, MergeError, Merged, Versions};

/// What merging one file takes, besides its versions.
#[derive(Clone, Copy)]
pub(crate) struct Merger<'m> {
    pub(crate) settings: &'m Settings,
    pub(crate) location: Location<'m>,
}

impl Merger<'_> {
    pub(crate) fn kind(&self, files: Versions<&[u8]>) -> Kind {
        self.settings.kind(&[files.ours, files.theirs, files.base])
    }

    pub(crate) fn merge<'a>(
        &self,
        kind: &Kind,
        files: Versions<&'a [u8]>,
        warnings: &mut Warnings,
    ) -> Result<Merged<'a>, MergeError> {
        let mut schemas = MergeSchemas::new(self.location, self.settings, warnings);
        kind.merge(files, &self.settings.policy(), &mut schemas)
    }

    pub(crate) fn merge_bases(
        &self,
        files: Versions<&[u8]>,
        markers: &Markers,
        warnings: &mut Warnings,
    ) -> Vec<u8> {
        let mut schemas = MergeSchemas::new(self.location, self.settings, warnings);
        self.kind(files).merge_bases(files, &self.settings.policy(), &mut schemas, markers)
    }

    pub(crate) fn in_version(&self, MergeError { version, error }: &MergeError) -> anyhow::Error {
        file_error(&format!("{} ({version})", shown(self.location.path)), error)
    }
}
