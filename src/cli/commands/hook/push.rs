//! Checking a push, on a server.

use std::collections::BTreeSet;

use anyhow::Result;

use crate::cli::inspect::Inspector;
use crate::git::Repo;

/// `update` is `OLD NEW REF`. Checks the files that the push changes, as they end up.
pub(super) fn inspect(repo: &Repo, update: &str, inspector: &mut Inspector) -> Result<()> {
    let [old, new, _] = update.split(' ').collect::<Vec<_>>()[..] else { return Ok(()) };
    // A deletion, or a tag of a blob, has no files.
    let Ok(tip_id) = repo.commit_id(new) else { return Ok(()) };
    let (old, tip) = (repo.commit_id(old).ok(), repo.tree_at(new)?);
    let commits = repo.rev_list([
        tip_id.to_string(),
        "--not".into(),
        old.map_or("--all".into(), |old| old.to_string()),
    ])?;
    let first_finding = inspector.report.0.len();
    let mut paths: BTreeSet<_> = inspector.enforce_policies(&tip, &commits, &[])?;
    if old.is_some() {
        paths.extend(repo.changes_between(old, tip_id, &[])?.into_iter().map(|change| change.path));
    }
    inspector.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
    for finding in &mut inspector.report.0[first_finding..] {
        finding.commit.get_or_insert_with(|| tip_id.to_string());
    }
    Ok(())
}
