//! What has happened to a file since a merge.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{AuditedFile, Auditor};
use crate::check::FindingStatus;
use crate::diff::Part;
use crate::document::parts_of;
use crate::git::{Commit, ObjectId, Repo, Source, Tree};
use crate::json::Json;
use crate::merge::{Mistake, MistakeKind};
use crate::store::{AttributesFrom, DataFile, InFile, Input, is_ours, linked_diffs};
use crate::tree_merge::JoinedFile;

impl Auditor<'_> {
    /// Its path and content. `None` if it has been deleted.
    pub(super) fn file_today(
        &self,
        current: &Tree<'_>,
        merge: &Commit,
        path: &Path,
        today: ObjectId,
    ) -> Result<Option<(PathBuf, Input)>> {
        let (repo, mut path) = (current.repo, path.to_owned());
        let trees = [merge.tree, repo.commit(today)?.tree];
        if repo.blob_id(trees[1], &path)?.is_none() {
            // Then it is the merge that dropped it.
            if repo.blob_id(trees[0], &path)?.is_none() {
                return Ok(Some((path, Vec::new().into())));
            }
            let changes = repo.differences(Some(trees[0]), trees[1], &[])?;
            let is_candidate = |new: &Path| Ok(is_ours(new, &current.attributes(new)?));
            let renames =
                repo.renames_among(trees, &changes, &|old| Ok(old == path), &is_candidate)?;
            let Some([_, new]) = renames.into_iter().find(|[old, _]| *old == path) else {
                return Ok(None);
            };
            path = new;
        }
        let tree = repo.tree(Source::Stored(trees[1]));
        let content =
            DataFile::in_tree(&tree, &path, &self.flags)?.read_in(&tree)?.text().in_file(&path)?;
        Ok(Some((path, content)))
    }

    /// A record that a merge dropped from a file is not lost if another file has it today. If it has
    /// changed there, only a person can tell.
    pub(super) fn note_moves(
        &self,
        current: &Tree<'_>,
        merge: &Commit,
        file: &JoinedFile,
        mistakes: &[Mistake],
        statuses: &mut [FindingStatus],
    ) -> Result<()> {
        let is_lost = |index: usize| {
            mistakes[index].kind == MistakeKind::Lost && statuses[index] == FindingStatus::Open
        };
        let lost: HashMap<_, _> = (0..mistakes.len())
            .filter(|&it| is_lost(it))
            .filter_map(|it| Some((mistakes[it].subject.key()?, it)))
            .collect();
        let (repo, open) =
            (current.repo, DataFile::opener(AttributesFrom::Tree(current), &self.flags));
        let today = repo.commit(self.merges.today(merge.id))?.tree;
        for &parent in merge.parents.iter().filter(|_| !lost.is_empty()) {
            let diffs = linked_diffs(repo, [repo.commit(parent)?.tree, today], 2, &open)?;
            let own = diffs.iter().filter(|diff| file.names().any(|name| *name == diff.old_path));
            for change in
                own.flat_map(|diff| &diff.changes.diff.changes).filter(|it| it.new.is_none())
            {
                if let (Some(&index), Some(other)) =
                    (change.subject.key().and_then(|key| lost.get(key)), &change.other_file)
                {
                    let is_same = change.values().0 == Some(Json::from_scanned(&other.text));
                    statuses[index] =
                        if is_same { FindingStatus::Mended } else { FindingStatus::Changed };
                }
            }
        }
        Ok(())
    }

    /// A record can be as the merge left it because somebody mended it, and then meant to undo that.
    pub(super) fn note_later_edits(&self, repo: &Repo, files: &mut [AuditedFile]) -> Result<()> {
        let mut by_file: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for file in files
            .iter_mut()
            .filter(|file| file.mistakes.iter().any(|(_, status)| *status == FindingStatus::Open))
        {
            if let Some(path) = file.path_today.clone() {
                by_file.entry((file.today, path)).or_default().push(file);
            }
        }
        for ((today, path), mut files) in by_file {
            let since = |file: &AuditedFile| {
                repo.rev_list([today.to_string(), format!("^{}", file.commit.id)])
            };
            let (mut later, mut seen) = (Vec::new(), HashSet::new());
            for file in &files {
                later.extend(since(file)?.into_iter().filter(|&commit| seen.insert(commit)));
            }
            let mistakes = files.iter().flat_map(|file| &file.mistakes);
            let parts = mistakes.flat_map(|(mistake, _)| parts_of(mistake));
            let mut editors = parts.map(|part| (part, Vec::new())).collect();
            // Where history cannot be read, a record that looks untouched is not known to be.
            let names = files.iter().flat_map(|file| file.file.names()).chain([&path]).collect();
            let is_known = self.find_editors(repo, &names, &later, &mut editors).is_ok();
            for file in &mut files {
                let later: HashSet<_> = since(file)?.into_iter().collect();
                for ((mistake, status), finding) in file.mistakes.iter_mut().zip(&mut file.findings)
                {
                    let was_edited = || {
                        parts_of(mistake)
                            .iter()
                            .flat_map(|part| &editors[part])
                            .any(|id| later.contains(id))
                    };
                    if *status == FindingStatus::Open && !is_known {
                        *status = FindingStatus::OpenAmongEdits;
                    } else if *status == FindingStatus::Open && was_edited() {
                        (*status, finding.status) =
                            (FindingStatus::Changed, Some(FindingStatus::Changed));
                    }
                }
            }
        }
        Ok(())
    }

    /// Notes which of the `commits` changed each part. All count, since a merge that takes the other side
    /// whole would hide them from the file's own history.
    fn find_editors(
        &self,
        repo: &Repo,
        names: &BTreeSet<&PathBuf>,
        commits: &[ObjectId],
        editors: &mut HashMap<Part, Vec<ObjectId>>,
    ) -> Result<()> {
        let changed_parts = |current: &Tree<'_>, &id: &ObjectId| {
            let (repo, commit) = (current.repo, current.repo.commit(id)?);
            let [parent] = commit.parents[..] else { return Ok((id, Vec::new())) };
            let find = |tree| repo.first_blob(tree, names.iter().copied());
            let (old, new) = (find(repo.commit(parent)?.tree)?, find(commit.tree)?);
            let Some((path, _)) = new.or(old).filter(|_| old != new) else {
                return Ok((id, Vec::new()));
            };
            let tree = repo.tree(Source::Stored(commit.tree));
            let file = DataFile::open(
                path,
                AttributesFrom::Past { tree: &tree, today: current },
                &self.flags,
            )?;
            let read = |found: Option<(_, ObjectId)>| {
                file.read_blob(repo, found.map(|(_, blob)| blob))?.text().in_file(path)
            };
            let (old, new) = (read(old)?, read(new)?);
            // A version that was broken on the way says nothing of single records.
            let diff = file
                .settings()
                .in_file(path)?
                .kind(&[&new, &old])
                .compare(&old, &new)
                .unwrap_or_default()
                .diff;
            anyhow::Ok((
                id,
                diff.changes
                    .iter()
                    .flat_map(|change| change.parts())
                    .map(|(part, _)| part)
                    .collect(),
            ))
        };
        let mut outcome = Ok(());
        repo.map_in_order(commits, changed_parts, |changed| {
            outcome = changed.map(|(commit, parts)| {
                parts
                    .into_iter()
                    .for_each(|part| drop(editors.entry(part).and_modify(|all| all.push(commit))))
            });
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome
    }
}
