//! What has happened to a file since a merge.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{AuditedFile, Auditor};
use crate::check::Standing;
use crate::diff::Part;
use crate::document::{Fate, parts_of};
use crate::git::{Commit, ObjectId, Repo, Source, Tree};
use crate::workspace::history::{Query, Timeline};
use crate::workspace::settings::is_ours;
use crate::workspace::{InFile, Input, Storage, Warnings};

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
        let content = Storage::of(repo, &path, &tree.attributes(&path)?, self.flags.limit)?
            .read_in(&tree, &path)?;
        content.map(|content| Ok((path.clone(), content.in_file(&path)?))).transpose()
    }

    /// A record can be as the merge left it because somebody mended it, and then meant to undo that.
    pub(super) fn note_later_edits(&self, repo: &Repo, files: &mut [AuditedFile]) -> Result<()> {
        let mut by_file: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for file in files
            .iter_mut()
            .filter(|file| file.missteps.iter().any(|(_, fate)| *fate == Fate::Untouched))
        {
            if let Some(path) = file.path_today.clone() {
                by_file.entry((file.today, path)).or_default().push(file);
            }
        }
        for ((today, path), mut files) in by_file {
            let since = |file: &AuditedFile| {
                repo.rev_list([today.to_string(), format!("^{}", file.commit.id)])
            };
            let mut later = HashSet::new();
            files.iter().try_for_each(|file| since(file).map(|commits| later.extend(commits)))?;
            let missteps = files.iter().flat_map(|file| &file.missteps);
            let parts = missteps.flat_map(|(misstep, _)| parts_of(misstep));
            let mut editors = parts.map(|part| (part, Vec::new())).collect();
            // Where history cannot be read, a record that looks untouched is not known to be.
            let is_known = later.is_empty()
                || self.find_editors(repo, today, &path, &later, &mut editors).is_ok();
            for file in &mut files {
                let later: HashSet<_> = since(file)?.into_iter().collect();
                for ((misstep, fate), finding) in file.missteps.iter_mut().zip(&mut file.findings) {
                    let was_edited = || {
                        parts_of(misstep)
                            .iter()
                            .flat_map(|part| &editors[part])
                            .any(|id| later.contains(id))
                    };
                    if *fate == Fate::Untouched && !is_known {
                        *fate = Fate::StillWrong;
                    } else if *fate == Fate::Untouched && was_edited() {
                        (*fate, finding.standing) = (Fate::Changed, Some(Standing::Changed));
                    }
                }
            }
        }
        Ok(())
    }

    /// Notes which of the `commits` changed each part.
    fn find_editors(
        &self,
        repo: &Repo,
        today: ObjectId,
        path: &Path,
        commits: &HashSet<ObjectId>,
        editors: &mut HashMap<Part, Vec<ObjectId>>,
    ) -> Result<()> {
        let file = repo.top.as_ref().map_or(path.to_owned(), |top| top.join(path));
        let query =
            Query { file: &file, record: None, rev: &today.to_string(), flags: self.flags.clone() };
        let mut timeline = Timeline::open(repo, &query, &|| {}, &mut Warnings::default())?;
        timeline.keep_commits(|commit| commits.contains(&commit));
        while let Some(changed) = timeline.next_change(&|warnings| warnings.0.clear())? {
            let commit = timeline.revision(changed.revision).commit.id;
            for (part, _) in changed.diff.changes.iter().flat_map(|change| change.parts()) {
                editors.entry(part).and_modify(|commits| commits.push(commit));
            }
        }
        Ok(())
    }
}
