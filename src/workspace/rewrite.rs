//! Rewriting a file as a whole: compacting it, and repairing it.

use std::path::Path;

use anyhow::{Result, anyhow};

use super::disk_file::{Editing, require_own_key};
use super::{DiskFile, Flags, InFile, Warnings, file_error, read_records, read_settled, shown};
use crate::check::{Repairs, TruncatedLine};
use crate::error::Code;
use crate::log::{Compaction, Log};
use crate::table::Access;

pub(crate) struct Compacted {
    pub(crate) records: usize,
    pub(crate) dropped_lines: usize,
}

/// `None` if the file was compacted already.
pub(crate) fn compact(
    path: &Path,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Option<Compacted>> {
    require_own_key(path, flags)?;
    let file = Editing::open(path, Access::Write, flags)?;
    let log = keyed_records(path, &file.content, flags, warnings)?;
    let live = log.live();
    let compacted = log.compacted_from(&live);
    if compacted.equals(&file.content) {
        return Ok(None);
    }
    file.replace(|out| compacted.write_to(out))?;
    Ok(Some(Compacted { records: live.len(), dropped_lines: log.operation_count() - live.len() }))
}

pub(crate) fn is_compacted(path: &Path, flags: &Flags, warnings: &mut Warnings) -> Result<bool> {
    let content = read_settled(path, flags)?;
    let log = keyed_records(path, &content, flags, warnings)?;
    Ok(log.compacted_if_due(Compaction::Always).is_none())
}

fn keyed_records<'a>(
    path: &Path,
    content: &'a [u8],
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Log<'a>> {
    let log = read_records(path, content, flags, warnings)?;
    log.key().in_file(path)?;
    Ok(log)
}

pub(crate) fn repair(path: &Path, flags: &Flags, truncated: TruncatedLine) -> Result<Repairs> {
    let file = Editing::open(path, Access::Write, flags)?;
    let (repaired, repairs) = repaired(path, &file.content, flags, truncated)?;
    if repaired != *file.content {
        file.replace(|out| out.write_all(&repaired))?;
    }
    Ok(repairs)
}

/// What [`repair`] would do.
pub(crate) fn due_repairs(path: &Path, flags: &Flags, truncated: TruncatedLine) -> Result<Repairs> {
    Ok(repaired(path, &read_settled(path, flags)?, flags, truncated)?.1)
}

fn repaired(
    path: &Path,
    content: &[u8],
    flags: &Flags,
    truncated: TruncatedLine,
) -> Result<(Vec<u8>, Repairs)> {
    let kind = DiskFile::locate(path).settings(flags)?.kind(&[content]);
    kind.repair(content, truncated).map_err(|mut error| {
        if error.code.is_repairable() {
            // Its remedy would be to run this very repair.
            error.code = Code::InvalidJson;
        }
        anyhow!("{}\n  the file was not changed", file_error(&shown(path), &error))
    })
}
