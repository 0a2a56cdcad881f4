//! Merging a file of any kind.

use super::Kind;
use crate::archive;
use crate::log::Format;
use crate::merge::{
    ConflictKind, Markers, MergeError, Merged, Policy, SameChange, Schemas, Versions, merge_logs,
    merge_rows, split_off_blocks,
};

impl Kind {
    pub(crate) fn merge<'a>(
        &self,
        files: Versions<&'a [u8]>,
        policy: &Policy,
        schemas: &mut dyn Schemas,
    ) -> Result<Merged<'a>, MergeError> {
        match self {
            Self::Jsonlt(key) => merge_logs(files, &key.format(), policy, schemas),
            Self::KeyedLines(key) => merge_rows(files, &key.format(), policy, schemas),
            Self::Sequence => merge_rows(files, &Format::SEQUENCE, policy, schemas),
            Self::Archive => archive::merge(files, policy),
        }
    }

    /// Merges two merge bases into the base of a criss-cross merge. Nothing here is ever settled by
    /// force: what is in doubt ends up between markers, where the final merge treats it as unknown.
    pub(crate) fn merge_bases(
        &self,
        files: Versions<&[u8]>,
        policy: &Policy,
        schemas: &mut dyn Schemas,
        markers: &Markers,
    ) -> Vec<u8> {
        if let Some(side) = files.decide(SameChange::Accept).source() {
            return files.side(side).to_vec();
        }
        // With three bases, ours is itself the result of such a merge.
        let (ours, earlier_blocks) = split_off_blocks(files.ours);
        match self.merge(Versions { ours: &ours, ..files }, policy, schemas) {
            Ok(merged) => [merged.to_vec(markers), earlier_blocks].concat(),
            Err(_) => Merged::whole_file(files, ConflictKind::BothEdited).to_vec(markers),
        }
    }
}
