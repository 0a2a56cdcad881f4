//! Rewriting a file as a whole: compacting it, and repairing it.

use std::path::Path;

use anyhow::{Result, anyhow};

use crate::check::{Repairs, TruncatedLine};
use crate::document::{self, Kind};
use crate::error::{Code, Error, Locator};
use crate::log::{Dialect, Key, Log, Pairs};
use crate::store;
use crate::store::{
    DiskFile, Editing, Flags, InFile, Warnings, file_error, read_by_key, read_settled,
    require_own_key, shown,
};
use crate::table::Access;

pub(crate) struct Compacted {
    pub(crate) records: usize,
    pub(crate) dropped_lines: usize,
    /// Those of plain JSON Lines, each with the line that it stood on.
    pub(crate) dropped_rows: Vec<(Key, usize)>,
}

/// `None` if the file was compacted already.
pub(crate) fn compact(
    path: &Path,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Option<Compacted>> {
    require_own_key(path, flags)?;
    let file = Editing::open(path, Access::Write, flags)?;
    with_compacted(path, &file.content, flags, warnings, |log, compacted| {
        if log.dialect() == Dialect::Jsonl {
            file.require_no_other_writer()?;
        }
        file.replace(|out| compacted.text.write_to(out))?;
        let mut locator = Locator::new(&file.content);
        let dropped = compacted.dropped_rows.iter();
        Ok(Compacted {
            records: compacted.kept,
            dropped_lines: log.units().count() - compacted.kept,
            dropped_rows: dropped
                .map(|row| (row.key.to_key(), locator.locate(row.start).line))
                .collect(),
        })
    })
}

pub(crate) fn is_compacted(path: &Path, flags: &Flags, warnings: &mut Warnings) -> Result<bool> {
    let content = read_settled(path, flags)?;
    Ok(with_compacted(path, &content, flags, warnings, |_, _| Ok(()))?.is_none())
}

/// Does the work unless compacting would change nothing.
fn with_compacted<T>(
    path: &Path,
    content: &[u8],
    flags: &Flags,
    warnings: &mut Warnings,
    work: impl FnOnce(&Log<'_>, document::Compacted<'_, '_>) -> Result<T>,
) -> Result<Option<T>> {
    let settings = DiskFile::locate(path, flags)?.settings()?;
    let log = read_by_key(content, &settings).in_file(path)?;
    log.key().in_file(path)?;
    warnings.in_file(&shown(path), log.truncation().map(|line| line.to_error(content)));
    let compacted = document::compact(&log, &settings.policy());
    if !compacted.dropped_rows.is_empty() && !Pairs::apparent_in(&[&log]).is_empty() {
        let message = "not compacted, since the rows look like pairs and jsonlt-pairs is not set";
        return Err(Error::new(Code::PartedPair, message)).in_file(path);
    }
    (!compacted.text.equals(content)).then(|| work(&log, compacted)).transpose()
}

/// Whether a file's attributes say that it is no data file.
pub(crate) fn is_opted_out(path: &Path, flags: &Flags) -> Result<bool> {
    Ok(store::is_opted_out(&DiskFile::locate(path, flags)?.file.attributes))
}

pub(crate) fn repair(path: &Path, flags: &Flags, truncated: TruncatedLine) -> Result<Repairs> {
    let file = Editing::open(path, Access::Write, flags)?;
    let kind = kind_of(path, &file.content, flags)?;
    let (repaired, repairs) = repaired(path, &kind, &file.content, truncated)?;
    if repaired != *file.content {
        if kind.format().is_ok_and(|format| format.dialect == Dialect::Jsonl) {
            file.require_no_other_writer()?;
        }
        file.replace(|out| out.write_all(&repaired))?;
    }
    Ok(repairs)
}

/// What [`repair`] would do.
pub(crate) fn due_repairs(path: &Path, flags: &Flags, truncated: TruncatedLine) -> Result<Repairs> {
    let content = read_settled(path, flags)?;
    Ok(repaired(path, &kind_of(path, &content, flags)?, &content, truncated)?.1)
}

fn kind_of(path: &Path, content: &[u8], flags: &Flags) -> Result<Kind> {
    Ok(DiskFile::locate(path, flags)?.settings()?.kind(&[content]))
}

fn repaired(
    path: &Path,
    kind: &Kind,
    content: &[u8],
    truncated: TruncatedLine,
) -> Result<(Vec<u8>, Repairs)> {
    kind.repair(content, truncated).map_err(|mut error| {
        if error.code.is_repairable() {
            // Its remedy would be to run this very repair.
            error.code = Code::InvalidJson;
        }
        anyhow!("{}\n  the file was not changed", file_error(&shown(path), &error))
    })
}
