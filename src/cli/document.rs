//! Merging, comparing and checking a file of whichever kind its settings say.

use super::schemas::{Location, MergeSchemas};
use super::settings::{Kind, Settings};
use crate::archive::{self, Archive};
use crate::check::check;
use crate::diff::Diff;
use crate::error::{Code, Error, Result};
use crate::log::{Format, Log, Problems};
use crate::merge::{
    ConflictKind, Markers, MergeError, Merged, SameChange, Versions, merge_with_schemas,
    split_off_blocks,
};

pub(super) fn merge<'a>(
    files: Versions<&'a [u8]>,
    settings: &Settings,
    location: Location<'_>,
) -> Result<Merged<'a>, MergeError> {
    match &settings.kind {
        Kind::Lines(format) => merge_with_schemas(
            files,
            &settings.merge_options(format),
            &mut MergeSchemas::new(location, settings),
        ),
        Kind::Archive => archive::merge(files),
    }
}

/// Merges two merge bases into the base of a criss-cross merge. Nothing here is ever settled by
/// force: whatever is in doubt ends up between markers, where the final merge treats it as unknown.
pub(super) fn merge_bases(
    files: Versions<&[u8]>,
    settings: &Settings,
    location: Location<'_>,
    markers: &Markers,
) -> Vec<u8> {
    if let Some(side) = files.decide(SameChange::Accept).source() {
        return files.side(side).to_vec();
    }
    // With three bases, ours is itself the result of such a merge.
    let (ours, earlier_blocks) = split_off_blocks(files.ours);
    match merge(Versions { ours: &ours, ..files }, settings, location) {
        Ok(merged) => [merged.to_vec(markers), earlier_blocks].concat(),
        Err(_) => Merged::whole_file(files, ConflictKind::BothEdited).to_vec(markers),
    }
}

/// Which of two compared versions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Age {
    Old = 0,
    New = 1,
}

/// Two versions of a file of lines. Each may borrow the other's key.
pub(super) fn read_pair<'a>(
    format: &Format,
    old: &'a [u8],
    new: &'a [u8],
) -> Result<(Log<'a>, Log<'a>), (Age, Error)> {
    let old_log = Log::read(old, &format.across(&[old, new])).map_err(|error| match old {
        // If the old file is missing, the new one's faults are the ones to name.
        [] => (Age::New, Log::read(new, format).err().unwrap_or(error)),
        _ => (Age::Old, error),
    })?;
    let new_log = old_log
        .read_revision(new, &format.across(&[new, old]))
        .map_err(|error| (Age::New, error))?;
    Ok((old_log, new_log))
}

/// A missing file is empty. `inspect` sees each log that was read.
pub(super) fn compare(
    kind: &Kind,
    old: &[u8],
    new: &[u8],
    inspect: impl Fn(Age, &Log<'_>),
) -> Result<Diff, (Age, Error)> {
    match kind {
        _ if old.is_empty() && new.is_empty() => Ok(Diff::default()),
        Kind::Lines(format) => {
            let (old, new) = read_pair(format, old, new)?;
            inspect(Age::Old, &old);
            inspect(Age::New, &new);
            Ok(Diff::of_logs(&old, &new))
        }
        Kind::Archive => {
            let read = |age, bytes| {
                (!<[u8]>::is_empty(bytes))
                    .then(|| Archive::read(bytes).map_err(|error| (age, error)))
                    .transpose()
            };
            Ok(Archive::diff(read(Age::Old, old)?.as_ref(), read(Age::New, new)?.as_ref()))
        }
    }
}

pub(super) fn problems(bytes: &[u8], settings: &Settings, location: Location<'_>) -> Problems {
    match &settings.kind {
        Kind::Lines(format) => {
            let log = Log::survey(bytes, format);
            check(&log, location.schema(log.header(), settings))
        }
        Kind::Archive => Archive::check(bytes),
    }
}

/// Whether a reader would take the file, schemas apart.
pub(super) fn validate(bytes: &[u8], kind: &Kind) -> Result<()> {
    match kind {
        Kind::Lines(format) => match Log::read(bytes, format)?.problems().find(Code::Truncated) {
            Some(truncated) => Err(truncated.to_error(bytes)),
            None => Ok(()),
        },
        Kind::Archive => Archive::read(bytes).map(drop),
    }
}
