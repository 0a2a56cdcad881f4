//! Noticing a commit that leaves a table without a row, as a failed export does.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;

use super::{Inspector, Staged};
use crate::check::Finding;
use crate::diff::Part;
use crate::error::Code;
use crate::git::{ObjectId, Repo, Source, slashed};
use crate::log::{Log, lines};
use crate::store::{AttributesFrom, Content, DataFile, Open, linked_diffs};

/// `old` is the version before the empty one. Deleting the only record is ordinary, and so is moving
/// most of them to other files.
pub(super) fn emptied_table(
    path: &Path,
    old: &Log<'_>,
    moved: impl FnOnce() -> Result<HashSet<Part>>,
) -> Result<Option<Finding>> {
    let records = old.state();
    if records.len() < 2 {
        return Ok(None);
    }
    let moved = moved()?;
    let gone = records.iter().filter(|row| !moved.contains(&Part::of_row(row))).count();
    let message = format!("the commit empties this table, which had {} records", records.len());
    Ok((gone * 2 > records.len())
        .then(|| Finding::new(&slashed(path), Code::EmptiedTable, message)))
}

/// What left this file for another between two trees, or came from one.
pub(super) fn moved_parts(
    repo: &Repo,
    trees: [ObjectId; 2],
    path: &Path,
    open: Open<'_>,
) -> Result<HashSet<Part>> {
    let diffs = linked_diffs(repo, trees, 2, open)?;
    let own = diffs
        .iter()
        .filter(|diff| diff.file.path == path)
        .flat_map(|diff| &diff.changes.diff.changes);
    Ok(own
        .filter(|it| it.other_file.is_some())
        .flat_map(|it| it.parts())
        .map(|(part, _)| part)
        .collect())
}

impl Inspector {
    /// A merge that does so has stopped and asked already.
    pub(super) fn warn_if_emptied(&mut self, repo: &Repo, staged: &Staged) -> Result<()> {
        let Staged { change, content, settings, file } = staged;
        let has_rows = lines(content).filter(|line| !line.is_blank()).nth(1).is_some();
        let (false, Some(old), Some(head)) = (has_rows, &change.old, repo.head()) else {
            return Ok(());
        };
        let Content::Text(old) = file.read_entry(repo, Some(old))? else { return Ok(()) };
        let Ok(format) = settings.kind(&[content, &old]).format() else { return Ok(()) };
        if Log::read_leniently(content, &format).operation_count() > 0
            || repo.merge_in_progress().is_some()
        {
            return Ok(());
        }
        let index = repo.tree(Source::Index);
        let open = DataFile::opener(AttributesFrom::Tree(&index), &self.flags);
        let moved =
            || moved_parts(repo, [repo.commit(head)?.tree, repo.write_tree()?], &file.path, &open);
        let finding = emptied_table(&file.path, &Log::read_leniently(&old, &format), moved)?;
        self.report.0.extend(finding);
        Ok(())
    }
}
