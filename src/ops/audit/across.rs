//! What a past merge did wrong across files.

use anyhow::Result;

use super::AuditedFile;
use crate::check::{Finding, FindingStatus};
use crate::error::Code;
use crate::git::{Commit, ObjectId, Repo, slashed};
use crate::store::{DataFile, Tables};
use crate::tree_merge::{AcrossFiles, Cause, JoinedFile, TreeConflict};

/// One for each file with findings. `today` is the commit by which they are open or mended.
pub(super) fn audit(
    repo: &Repo,
    across: &AcrossFiles,
    commit: &Commit,
    today: ObjectId,
) -> Result<Vec<AuditedFile>> {
    let mut findings = findings(across)?;
    if findings.is_empty() {
        return Ok(Vec::new());
    }
    let mut later = across.clone();
    later.result = Tables::read(&across.result.files, &repo.tree_of(today)?)?;
    let standing = self::findings(&later)?;
    // Today's lines may be others, and with them the message.
    let is_same = |one: &Finding, other: &Finding| {
        one.code == other.code
            && one.key == other.key
            && (one.key.is_some() || one.path == other.path)
    };
    for finding in &mut findings {
        let is_open = standing.iter().any(|other| is_same(finding, other));
        finding.status = Some(if is_open { FindingStatus::Open } else { FindingStatus::Mended });
        finding.commit = Some(commit.id.to_string());
    }
    let audited = |(file, _): &(DataFile, _)| {
        let findings: Vec<_> =
            findings.iter().filter(|it| it.path == slashed(&file.path)).cloned().collect();
        let file = JoinedFile { path: file.path.clone(), former_names: Vec::new() };
        (!findings.is_empty()).then(|| AuditedFile {
            commit: commit.clone(),
            findings,
            file,
            mistakes: Vec::new(),
            today,
            path_today: None,
        })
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
