//! Merging a file of any kind.

use std::sync::Arc;

use super::{Declared, DialectName, Kind};
use crate::archive;
use crate::log::{Dialect, Format};
#[cfg(feature = "cli")]
use crate::merge::{ConflictKind, Markers, SameChange, split_off_blocks};
use crate::merge::{
    MergeError, Merged, NoSchemas, Options, Policy, Schemas, Versions, merge_logs, merge_rows,
};

/// Merges JSONLT, keyed JSON Lines, or JSON Lines as a sequence of values. For an archive, or settings
/// as `.gitattributes` has them, see [`Document::merge`](crate::Document::merge).
///
/// Fails if ours or theirs cannot be read, or if a last check finds a changed row unaccounted for.
/// A damaged base gives warnings.
pub fn merge<'a>(files: Versions<&'a [u8]>, options: &Options) -> Result<Merged<'a>, MergeError> {
    let dialect = match options.dialect {
        Dialect::Jsonlt => DialectName::Jsonlt,
        Dialect::Jsonl => DialectName::Jsonl,
    };
    let declared = Declared { dialect, key: options.key.clone(), pairs: options.pairs };
    let policy = Policy {
        strategy: options.strategy.clone(),
        compaction: options.compaction,
        append_only: options.append_only,
        ..Policy::default()
    };
    declared.kind(&[files.ours, files.theirs, files.base]).merge(files, &policy, &mut NoSchemas)
}

impl Kind {
    pub(crate) fn merge<'a>(
        &self,
        files: Versions<&'a [u8]>,
        policy: &Policy,
        schemas: &mut dyn Schemas,
    ) -> Result<Merged<'a>, MergeError> {
        let mut merged = match self {
            Self::Jsonlt(key) => merge_logs(files, &key.format(), policy, schemas),
            Self::KeyedLines(key) => merge_rows(files, &key.format(), policy, schemas),
            Self::Sequence => merge_rows(files, &Format::SEQUENCE, policy, schemas),
            Self::Archive => archive::merge(files, policy),
        }?;
        let format = self.format().ok().map(Arc::new);
        merged.conflicts_mut().for_each(|conflict| conflict.format = format.clone());
        Ok(merged)
    }

    /// Merges two merge bases into the base of a criss-cross merge. Nothing here is ever settled by
    /// force: what is in doubt ends up between markers, where the final merge treats it as unknown.
    #[cfg(feature = "cli")]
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
