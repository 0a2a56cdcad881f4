//! Noticing a commit that undoes the ones before it, as an export from an outdated database does.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::rc::Rc;

use anyhow::Result;

use super::{Policies, Span};
use crate::check::Finding;
use crate::diff::{Filter, Part};
use crate::error::Code;
use crate::git::{Commit, FileChange, ObjectId, Repo, literal_pathspec, slashed};
use crate::json::Json;
use crate::merge::Subject;
use crate::ops::audit::Accepted;
use crate::store::{AttributesFrom, Content, DataFile, Settings, linked_diffs};

/// How many earlier versions of a file a commit is compared with.
const LOOK_BACK: usize = 25;
const SIGNS_OF_INTENT: &str = "revert,reverts,reverted,reverting,restore,restores,restored,restoring,undo,undoes,\
    undid,undoing,rollback,roll back,rolled back,rolling back,backout,back out";

/// For each part that changed, a hash of it before and after. 0 is its absence.
type Step = HashMap<Part, [u64; 2]>;

impl Policies<'_> {
    pub(super) fn warn_of_stale_exports(&mut self, span: &Span<'_>, tip: ObjectId) -> Result<()> {
        let repo = span.tip.repo;
        let (accepted, tip) = (Accepted::read(repo, Some(tip))?, repo.commit(tip)?.tree);
        let mut files = HashMap::new();
        for &id in span.commits.iter().rev() {
            let (commit, message) = (repo.commit(id)?, repo.message(id)?.to_lowercase());
            let words = format!(" {} ", message.replace(|it: char| !it.is_alphanumeric(), " "));
            let is_meant =
                SIGNS_OF_INTENT.split(',').any(|sign| words.contains(&format!(" {sign} ")));
            let ([parent], false) = (&commit.parents[..], is_meant) else { continue };
            for change in
                repo.differences(Some(repo.commit(*parent)?.tree), commit.tree, span.pathspecs)?
            {
                let Some((file, settings)) = self.file_in(span.tip, &change.path)? else {
                    continue;
                };
                let steps = files.entry(change.path.clone()).or_insert_with(|| Steps {
                    repo,
                    settings,
                    file,
                    hasher: RandomState::new(),
                    known: HashMap::new(),
                });
                let mut undone =
                    steps.undone_by(&commit, &change, repo.blob_id(tip, &change.path)?)?;
                if !undone.is_empty() {
                    let open = DataFile::opener(AttributesFrom::Tree(span.tip), self.flags);
                    let diffs =
                        linked_diffs(repo, [repo.commit(*parent)?.tree, commit.tree], 2, &open)?;
                    let own = diffs.iter().filter(|diff| diff.file.path == change.path);
                    let moved = own
                        .flat_map(|diff| &diff.changes.diff.changes)
                        .filter(|it| it.other_file.is_some());
                    for (part, _) in moved.flat_map(|change| change.parts()) {
                        undone.remove(&part);
                    }
                }
                let finding =
                    (!undone.is_empty()).then(|| finding(&change.path, &undone).in_commit(id));
                self.report.0.extend(finding.filter(|finding| !accepted.covers(finding)));
            }
        }
        Ok(())
    }
}

fn finding(path: &Path, undone: &HashSet<Part>) -> Finding {
    const MOST_NAMED: usize = 5;
    let key =
        |part: &Part| if let Part::Named(subject) = part { subject.key().cloned() } else { None };
    let mut keys: Vec<_> = undone.iter().filter_map(key).collect();
    keys.sort();
    let mut names: Vec<_> = keys.iter().take(MOST_NAMED).map(ToString::to_string).collect();
    names.extend((keys.len() > MOST_NAMED).then(|| "…".into()));
    let names = if names.is_empty() { String::new() } else { format!(" ({})", names.join(", ")) };
    let records =
        if undone.len() == 1 { "1 record".into() } else { format!("{} records", undone.len()) };
    let message =
        format!("it puts {records} back to an earlier state{names}, as a stale export would");
    Finding::new(&slashed(path), Code::StaleExport, message)
}

/// The changes of one file, each worked out once.
struct Steps<'r> {
    repo: &'r Repo,
    settings: Settings,
    file: DataFile,
    hasher: RandomState,
    known: HashMap<[ObjectId; 2], Rc<Step>>,
}

impl Steps<'_> {
    /// What the commit put back, and the tip has not changed again.
    fn undone_by(
        &mut self,
        commit: &Commit,
        change: &FileChange,
        tip: Option<ObjectId>,
    ) -> Result<HashSet<Part>> {
        let (Some(blobs), Some(tip)) = (blobs(change), tip) else { return Ok(HashSet::new()) };
        let (own, mut undone, mut is_unbroken) = (self.between(blobs)?, HashSet::new(), true);
        for blobs in self.edits_before(commit.parents[0], &change.path, LOOK_BACK)? {
            let step = self.between(blobs)?;
            let touched = step.keys().filter(|part| own.contains_key(part)).count();
            let reverted = step.iter().filter(|(part, [before, _])| {
                own.get(part).is_some_and(|[_, after]| after == before)
            });
            let reverted: Vec<_> = reverted.map(|(part, _)| part).collect();
            // An export undoes all that came after its data. Further back, only a whole edit counts:
            // old records are deleted for many reasons.
            is_unbroken &= touched * 2 >= step.len();
            let is_whole_edit = reverted.len() == step.len().max(2)
                && reverted.iter().any(|part| own[part][1] != 0);
            undone.extend(reverted.into_iter().filter(|_| is_unbroken || is_whole_edit).cloned());
        }
        // Adding or deleting one record, and doing nothing else, is what a person would do.
        let is_ordinary =
            |part: &Part| matches!(part, Part::Row(_)) || own.len() == 1 && own[part].contains(&0);
        if undone.len() == 1 && undone.iter().all(is_ordinary) {
            undone.clear();
        }
        if !undone.is_empty() {
            let since = self.between([blobs[1], tip])?;
            undone.retain(|part| !since.contains_key(part));
        }
        Ok(undone)
    }

    /// Newest first, and through renames.
    fn edits_before(
        &self,
        commit: ObjectId,
        path: &Path,
        most: usize,
    ) -> Result<Vec<[ObjectId; 2]>> {
        let (repo, count) = (self.repo, format!("--max-count={most}"));
        let (options, pathspec) =
            (["--first-parent", &count, &commit.to_string()], [literal_pathspec(path)]);
        let changes = repo.logged_changes(&options, &pathspec)?;
        let mut edits: Vec<_> = changes.iter().map_while(blobs).collect();
        let Some(start) = changes.get(edits.len()).and_then(|change| change.new.as_ref()?.id)
        else {
            return Ok(edits);
        };
        let commits = repo.git(["rev-list"]).args(options).arg("--").args(pathspec).text()?;
        let added_in =
            repo.commit(repo.commit_id(commits.lines().nth(edits.len()).unwrap_or_default())?)?;
        if let Some(&parent) = added_in.parents.first()
            && let Some(old) = repo.renamed_from(parent, added_in.id, path)?
        {
            edits.extend(old.id.map(|old| [old, start]));
            edits.extend(self.edits_before(parent, &old.path, most.saturating_sub(edits.len()))?);
        }
        Ok(edits)
    }

    /// Empty if a version cannot be read, which `check` reports where it matters.
    fn between(&mut self, blobs: [ObjectId; 2]) -> Result<Rc<Step>> {
        if let Some(step) = self.known.get(&blobs) {
            return Ok(step.clone());
        }
        let [old, new] =
            blobs.map(|blob| self.file.read_blob(self.repo, Some(blob)).map(Content::text));
        let versions = old?.ok().zip(new?.ok());
        let compared = versions
            .and_then(|(old, new)| self.settings.kind(&[&new, &old]).compare(&old, &new).ok());
        let filter = Filter { ignored: self.settings.ignored.clone(), ..Filter::default() };
        let mut step = Step::new();
        for change in compared.unwrap_or_default().diff.filtered(&filter).changes {
            for (part, texts) in change
                .parts()
                .into_iter()
                .filter(|(part, _)| *part != Part::Named(Subject::LatestState))
            {
                for (sum, text) in step.entry(part).or_default().iter_mut().zip(texts) {
                    *sum = sum.wrapping_add(
                        text.map_or(0, |text| self.hasher.hash_one(Json::from_scanned(text))),
                    );
                }
            }
        }
        // A row that only moved.
        step.retain(|_, [before, after]| before != after);
        Ok(self.known.entry(blobs).or_insert(Rc::new(step)).clone())
    }
}

fn blobs(change: &FileChange) -> Option<[ObjectId; 2]> {
    Some([change.old.as_ref()?.id?, change.new.as_ref()?.id?])
}
