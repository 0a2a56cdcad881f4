//! One version of a file of any kind.

use std::borrow::Cow;
use std::fmt;

use serde::de::DeserializeOwned;

use super::{Change, text};
use crate::archive::Archive;
use crate::diff::Filter;
use crate::document::{Indexed, Kind, Settings};
use crate::error::Result;
use crate::log::{Key, Operation};
use crate::merge::{MergeError, Merged, NoSchemas, Versions};
use crate::patch::FilePatch;

/// What a file's settings and its header make it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileKind {
    /// A log of records and tombstones, in which the last line of a key wins.
    Jsonlt,
    /// Plain JSON Lines whose rows have a key. A key may repeat, and a row may lack it.
    KeyedLines,
    /// Plain JSON Lines without a key: any values, known by their order.
    Sequence,
    /// A JSON Archive: the history of one document.
    Archive,
}

/// One valid version of a file. It borrows the bytes, and holds an index of them.
pub struct Document<'a> {
    bytes: &'a [u8],
    settings: &'a Settings,
    kind: Kind,
    /// `None` for an empty file, which need not have a key yet.
    indexed: Option<Indexed<&'a [u8]>>,
}

/// A live record of JSONLT, a row of plain JSON Lines, or an observation of an archive.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Record<'a> {
    key: Option<Key>,
    text: Cow<'a, str>,
}

impl<'a> Document<'a> {
    /// Fails at the first line that cannot be read, a cut-off last line included. [`Check`](crate::Check)
    /// finds all that is wrong. `bytes` are not compressed, and are empty for a missing file.
    pub fn parse(bytes: &'a [u8], settings: &'a Settings) -> Result<Self> {
        let kind = settings.kind(&[bytes]);
        let indexed = (!bytes.is_empty()).then(|| kind.index(bytes, None)).transpose()?;
        let is_cut_off =
            indexed.as_ref().and_then(Indexed::log).is_some_and(|log| log.truncation().is_some());
        is_cut_off.then(|| kind.validate(bytes)).transpose()?;
        Ok(Self { bytes, settings, kind, indexed })
    }

    /// Which of the four kinds it is.
    pub fn kind(&self) -> FileKind {
        match self.kind {
            Kind::Jsonlt(_) => FileKind::Jsonlt,
            Kind::KeyedLines(_) => FileKind::KeyedLines,
            Kind::Sequence => FileKind::Sequence,
            Kind::Archive => FileKind::Archive,
        }
    }

    /// The live records of JSONLT in key order, or else every row or observation in file order. An
    /// observation has its id as its key, and the fields `timestamp` and `state`.
    pub fn records(&self) -> Vec<Record<'a>> {
        let Some(log) = self.indexed.as_ref().and_then(Indexed::log) else {
            let observations = Archive::read(self.bytes)
                .into_iter()
                .flat_map(|it| it.whole_observations(|_| true));
            let record = |(id, whole): (String, Vec<u8>)| Record {
                key: Some(id.into()),
                text: text(&whole).to_owned().into(),
            };
            return observations.map(record).collect();
        };
        let rows = if self.kind() == FileKind::Jsonlt { log.live() } else { log.all_operations() };
        let record = |row: &Operation<'_>| Record {
            key: (!row.key.is_absent()).then(|| row.key.to_key()),
            text: text(&self.bytes[row.span()]).into(),
        };
        rows.iter().map(record).collect()
    }

    /// What differs in `new`: the header first, then records by key, then rows without one. Fields
    /// in `jsonlt-ignore` are left out.
    pub fn diff(&self, new: &Document<'_>) -> Result<Vec<Change>> {
        let compared = new.settings.kind(&[new.bytes, self.bytes]).compare(self.bytes, new.bytes);
        let filter = Filter { ignored: new.settings.ignored.clone(), ..Filter::default() };
        let changes = compared.map_err(|(_, error)| error)?.diff.filtered(&filter).changes;
        Ok(changes.into_iter().map(Change).collect())
    }

    /// Merges three versions under the settings of ours. Whether the result meets its schema, and the
    /// constraints between files, is for a [`Check`](crate::Check) to say.
    pub fn merge(versions: Versions<&Self>) -> Result<Merged<'a>, MergeError> {
        let (settings, files) = (versions.ours.settings, versions.map(|version| version.bytes));
        settings.kind(&[files.ours, files.theirs, files.base]).merge(
            files,
            &settings.policy(),
            &mut NoSchemas,
        )
    }

    /// The patch from this version to `new`, for the file at `path`. Collect one or more into a
    /// [`Patch`](crate::Patch) to write them.
    pub fn patch_to(&self, new: &Document<'_>, path: &str) -> Result<FilePatch> {
        FilePatch::between(path, new.settings, [Some(self.bytes), Some(new.bytes)])
            .map_err(|(_, error)| error)
    }

    /// Merges a patch into this version, which is ours. A file that the patch removes comes out empty.
    ///
    /// Fails if the patch is for a file with another key, or takes rows out of an append-only file.
    pub fn apply(&self, patch: &FilePatch) -> Result<Merged<'static>> {
        patch.apply(self.bytes, self.settings)
    }
}

impl fmt::Debug for Document<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Document")
            .field("kind", &self.kind())
            .field("bytes", &self.bytes.len())
            .finish()
    }
}

impl Record<'_> {
    /// `None` for a row without one. A partner has the key of its row.
    pub fn key(&self) -> Option<&Key> {
        self.key.as_ref()
    }

    /// Its JSON text, as the file spells it.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// As a type of your own, or as a `serde_json::Value`.
    pub fn parse<T: DeserializeOwned>(&self) -> serde_json::Result<T> {
        serde_json::from_str(&self.text)
    }
}
