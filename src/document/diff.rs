//! Comparing two versions of a file of any kind. A missing version is an empty one.

use std::ops::Deref;
use std::sync::Arc;

use super::Kind;
use crate::archive::Archive;
use crate::diff::Diff;
#[cfg(feature = "cli")]
use crate::diff::Edits;
use crate::error::{Error, Result};
use crate::log::{Format, Index, Log};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum OldOrNew {
    Old = 0,
    New = 1,
}

/// What cannot be read, and why.
pub(crate) type Unreadable = (OldOrNew, Error);

#[derive(Debug, Default)]
pub(crate) struct Comparison {
    pub(crate) diff: Diff,
    /// The line of the old version, then of the new, that the diff does not see.
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) omissions: [Option<Error>; 2],
}

/// A valid version, kept with its index so that a walk through history scans it only once.
pub(crate) struct Indexed<Bytes> {
    bytes: Bytes,
    /// `None` for an archive.
    index: Option<Arc<Index>>,
}

impl<Bytes: Deref<Target = [u8]>> Indexed<Bytes> {
    pub(crate) fn log(&self) -> Option<Log<'_>> {
        Some(Log::from_index(&self.bytes, self.index.clone()?))
    }
}

impl Kind {
    pub(crate) fn compare(&self, old: &[u8], new: &[u8]) -> Result<Comparison, Unreadable> {
        if old.is_empty() && new.is_empty() {
            return Ok(Comparison::default());
        }
        let of_logs = |formats| {
            let logs = read_pair(formats, old, new)?;
            let omissions = logs.each_ref().map(truncation);
            Ok(Comparison { diff: Diff::between(&logs[0], &logs[1]), omissions })
        };
        match self {
            Self::Jsonlt(key) => of_logs([key.format_of(old), key.format_of(new)]),
            Self::KeyedLines(key) => of_logs([key.format(), key.format()]),
            Self::Sequence => of_logs([Format::SEQUENCE; 2]),
            Self::Archive => {
                Ok(Comparison { diff: diff_archives(old, new)?, omissions: Default::default() })
            }
        }
    }

    /// Whether both can be read, and are logically equal.
    pub(crate) fn has_same_content(&self, one: &[u8], other: &[u8]) -> bool {
        one == other || self.compare(one, other).is_ok_and(|it| it.diff.changes.is_empty())
    }

    /// The lines that a version shares with the one `near` it are not scanned again.
    pub(crate) fn index<Bytes: Deref<Target = [u8]>>(
        &self,
        bytes: Bytes,
        near: Option<&Indexed<Bytes>>,
    ) -> Result<Indexed<Bytes>> {
        let index = match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                let log = match near.and_then(Indexed::log) {
                    Some(near) => near.read_revision(&bytes, &self.format()?),
                    None => Log::read(&bytes, &self.format()?),
                };
                Some(log?.into_index())
            }
            Self::Archive => read_archive(&bytes).map(|_| None)?,
        };
        Ok(Indexed { bytes, index })
    }

    /// [`compare`](Self::compare), for versions that [`index`](Self::index) has read.
    #[cfg(feature = "cli")]
    pub(crate) fn diff<Bytes: Deref<Target = [u8]>>(
        &self,
        old: Option<&Indexed<Bytes>>,
        new: &Indexed<Bytes>,
    ) -> Result<Diff> {
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                let empty = Log::read_leniently(&[], &self.format()?);
                let [old, new] = [old, Some(new)].map(|version| version.and_then(Indexed::log));
                Ok(Diff::between(old.as_ref().unwrap_or(&empty), new.as_ref().unwrap_or(&empty)))
            }
            Self::Archive => diff_archives(old.map_or(&[], |old| &old.bytes), &new.bytes)
                .map_err(|(_, error)| error),
        }
    }
}

#[cfg(feature = "cli")]
impl Kind {
    /// Like [`diff`](Self::diff), but no rows are lined up.
    pub(crate) fn edits<Old: Deref<Target = [u8]>, New: Deref<Target = [u8]>>(
        &self,
        old: &Indexed<Old>,
        new: &Indexed<New>,
    ) -> Result<Edits> {
        match old.log().zip(new.log()) {
            Some((old, new)) => Ok(Edits::between(&old, &new)),
            None => diff_archives(&old.bytes, &new.bytes)
                .map(Edits::of_named)
                .map_err(|(_, error)| error),
        }
    }

    /// The same, for versions that are not read yet.
    pub(crate) fn edits_between(&self, old: &[u8], new: &[u8]) -> Result<Edits> {
        let old = self.index(old, None)?;
        self.edits(&old, &self.index(new, Some(&old))?)
    }
}

pub(super) fn truncation(log: &Log<'_>) -> Option<Error> {
    log.truncation().map(|line| line.to_error(log.bytes()))
}

pub(crate) fn read_pair<'a>(
    [old_format, new_format]: [Format; 2],
    old: &'a [u8],
    new: &'a [u8],
) -> Result<[Log<'a>; 2], Unreadable> {
    let old_log = Log::read(old, &old_format).map_err(|error| match old {
        // If the old file is missing, the new one's faults are the ones to name.
        [] => (OldOrNew::New, Log::read(new, &new_format).err().unwrap_or(error)),
        _ => (OldOrNew::Old, error),
    })?;
    let new_log =
        old_log.read_revision(new, &new_format).map_err(|error| (OldOrNew::New, error))?;
    Ok([old_log, new_log])
}

fn read_archive(bytes: &[u8]) -> Result<Option<Archive<'_>>> {
    (!bytes.is_empty()).then(|| Archive::read(bytes)).transpose()
}

pub(super) fn diff_archives(old: &[u8], new: &[u8]) -> Result<Diff, Unreadable> {
    let old = read_archive(old).map_err(|error| (OldOrNew::Old, error))?;
    let new = read_archive(new).map_err(|error| (OldOrNew::New, error))?;
    Ok(Archive::diff(old.as_ref(), new.as_ref()))
}
