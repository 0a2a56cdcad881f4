//! What a past merge did wrong across files.

use std::path::PathBuf;

use anyhow::Result;

use crate::check::{Finding, FindingStatus};
use crate::error::Code;
use crate::git::{Tree, slashed};
use crate::store::{DataFile, Tables};
use crate::tree_merge::{AcrossFiles, Cause, TreeConflict};

/// The files that have findings.
pub(super) type ByFile = Vec<(PathBuf, Vec<(Finding, FindingStatus)>)>;

/// They are open or mended by what `today` has.
pub(super) fn audit(across: &AcrossFiles, today: &Tree<'_>) -> Result<ByFile> {
    let findings = findings(across)?;
    if findings.is_empty() {
        return Ok(Vec::new());
    }
    let mut later = across.clone();
    later.result = Tables::read(&across.result.files, today)?;
    let standing = self::findings(&later)?;
    // Today's lines may be others, and with them the message.
    let is_same = |one: &Finding, other: &Finding| {
        one.code == other.code
            && one.key == other.key
            && (one.key.is_some() || one.path == other.path)
    };
    let with_status = |finding: &Finding| {
        let is_open = standing.iter().any(|other| is_same(finding, other));
        (finding.clone(), if is_open { FindingStatus::Open } else { FindingStatus::Mended })
    };
    let audited = |(file, _): &(DataFile, _)| {
        let own = findings.iter().filter(|it| it.path == slashed(&file.path));
        Some((file.path.clone(), Vec::from_iter(own.map(with_status))))
            .filter(|(_, it)| !it.is_empty())
    };
    Ok(across.result.files.0.iter().filter_map(audited).collect())
}

fn findings(across: &AcrossFiles) -> Result<Vec<Finding>> {
    // A guess may stop a merge, but only a strong one may accuse it.
    let is_sure = |conflict: &TreeConflict| match &conflict.cause {
        Cause::Violation(_) => true,
        Cause::Move(moved) => moved.is_same_table || moved.is_unchanged,
    };
    let conflicts: Vec<_> = across.conflicts()?.into_iter().filter(is_sure).collect();
    let lost =
        across.uncarried_edits().into_iter().map(|(moved, _)| moved.finding(Code::LostChange));
    Ok(across.findings(&conflicts).into_iter().chain(lost).collect())
}
