//! Warnings about single commits. A squash or a rebase leaves no merge to audit, so its losses show
//! only here.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;

use super::earlier_edits::FirstParents;
use super::stale_export::Steps;
use super::{Policies, Span};
use crate::check::Finding;
use crate::diff::Part;
use crate::document::{Indexed, Settings};
use crate::error::{Code, Locator};
use crate::git::{ObjectId, Repo, Source, slashed};
use crate::log::dead_on_arrival;
use crate::ops::audit::Accepted;
use crate::ops::check::emptied::{emptied_table, moved_parts};
use crate::ops::check::renamed::{may_be_text, shed_finding};
use crate::store::{
    AttributesFrom, Blob, Content, DataFile, Input, Open, VersionReader, is_data_file,
};

const SIGNS_OF_UNDOING: &str = "revert,reverts,reverted,reverting,restore,restores,restored,restoring,undo,undoes,\
    undid,undoing,rollback,roll back,rolled back,rolling back,backout,back out";
const SIGNS_OF_EMPTYING: &str =
    "empty,empties,emptied,clear,clears,cleared,truncate,truncated,reset";

/// What is known of one file, from the commits so far.
pub(super) struct FileState<'r> {
    pub(super) settings: Settings,
    pub(super) reader: VersionReader<'r>,
    pub(super) steps: Steps,
    /// From its name in the commit at hand to that in the tip.
    names: Vec<PathBuf>,
}

/// One commit's change to one file.
pub(super) struct Suspect<'s, 'r> {
    pub(super) repo: &'r Repo,
    pub(super) commit: ObjectId,
    pub(super) parent: ObjectId,
    pub(super) old_path: &'s Path,
    path: &'s Path,
    pub(super) blobs: [Blob; 2],
    pub(super) state: &'s mut FileState<'r>,
    tip: ObjectId,
    trees: [ObjectId; 2],
    open: Open<'s>,
}

impl Policies<'_> {
    pub(super) fn warn_of_suspects(&mut self, span: &Span<'_>, tip: ObjectId) -> Result<()> {
        let (repo, open) =
            (span.tip.repo, DataFile::opener(AttributesFrom::Tree(span.tip), self.flags));
        let mut accepted = Accepted::read(repo, Some(tip))?;
        let (mut history, mut states) = (FirstParents::new(repo), HashMap::<PathBuf, _>::new());
        for &id in span.commits.iter().rev() {
            let (commit, message) = (repo.commit(id)?, repo.message(id)?);
            let [parent] = commit.parents[..] else { continue };
            let trees = [repo.commit(parent)?.tree, commit.tree];
            let before = repo.tree(Source::Stored(trees[0]));
            let changes = repo.differences(Some(trees[0]), trees[1], span.pathspecs)?;
            let was_data = |path: &Path| Ok(is_data_file(path, &before.attributes(path)?));
            let renames = repo.renames_among(trees, &changes, &was_data, &may_be_text)?;
            for change in changes {
                let path = &change.path;
                let old_path =
                    renames.iter().find(|[_, new]| new == path).map_or(path, |[old, _]| old);
                let blobs = [repo.blob_id(trees[0], old_path)?, change.new.and_then(|it| it.id)];
                if blobs.contains(&None) || !was_data(old_path)? && open(path)?.is_none() {
                    continue;
                }
                if old_path != path && repo.blob_id(repo.commit(tip)?.tree, path)?.is_some() {
                    self.report.0.extend(shed_finding(span.tip, &before, [old_path, path])?);
                }
                let state = match states.entry(path.clone()) {
                    Entry::Occupied(known) => known.into_mut(),
                    Entry::Vacant(unknown) => {
                        unknown.insert(self.file_state(span, tip, path, blobs)?)
                    }
                };
                let Some(state) = state else { continue };
                let mut suspect = Suspect {
                    repo,
                    commit: id,
                    parent,
                    old_path,
                    path,
                    blobs,
                    tip,
                    state,
                    trees,
                    open: &open,
                };
                for finding in suspect.findings(&message, &mut history)? {
                    self.report.0.extend((!accepted.covers(&finding)?).then_some(finding));
                }
                suspect.state.reader.keep_only(blobs[1]);
            }
        }
        Ok(())
    }

    fn file_state<'r>(
        &self,
        span: &Span<'r>,
        tip: ObjectId,
        path: &Path,
        blobs: [Blob; 2],
    ) -> Result<Option<FileState<'r>>> {
        let (repo, is_data) =
            (span.tip.repo, |path: &Path| Ok(is_data_file(path, &span.tip.attributes(path)?)));
        let names = repo.later_names(path, tip, &is_data)?;
        let Some((file, settings)) =
            names.last().map(|name| self.file_in(span.tip, name)).transpose()?.flatten()
        else {
            return Ok(None);
        };
        let text = |content| {
            if let Content::Text(text) = content { text } else { Input::from(Vec::new()) }
        };
        let kind = settings
            .kind(&[&text(file.read_in(span.tip)?), &text(file.read_blob(repo, blobs[0])?)]);
        Ok(Some(FileState {
            settings,
            reader: VersionReader::new(repo, file, kind),
            steps: Steps::default(),
            names,
        }))
    }
}

fn says(message: &str, signs: &str) -> bool {
    let words =
        format!(" {} ", message.to_lowercase().replace(|it: char| !it.is_alphanumeric(), " "));
    signs.split(',').any(|sign| words.contains(&format!(" {sign} ")))
}

impl Suspect<'_, '_> {
    /// What a later commit has changed again counts as dealt with.
    fn findings(&mut self, message: &str, history: &mut FirstParents<'_>) -> Result<Vec<Finding>> {
        let (versions, is_undoing) = (self.versions()?, says(message, SIGNS_OF_UNDOING));
        let mut findings = Vec::new();
        if let Some((old, new)) = versions.as_ref().and_then(|[old, new]| old.log().zip(new.log()))
        {
            if new.operation_count() == 0 {
                let is_suspect = !is_undoing
                    && !says(message, SIGNS_OF_EMPTYING)
                    && self.changed_since()?.is_empty();
                let found = is_suspect
                    .then(|| emptied_table(self.path, &old, || self.moved()))
                    .transpose()?;
                return Ok(Vec::from_iter(found.flatten().map(|it| it.in_commit(self.commit))));
            }
            let (dead, mut locator) = (dead_on_arrival(&old, &new), Locator::new(new.bytes()));
            let since =
                (!dead.is_empty()).then(|| self.changed_since()).transpose()?.unwrap_or_default();
            for (key, line) in dead.iter().map(|line| (line.key.to_key(), line)) {
                let message = format!(
                    "{key}: this new line has no effect, since an older one stands below it"
                );
                findings.extend((!since.contains(&Part::of_key(key.clone()))).then(|| Finding {
                    key: Some(key),
                    position: Some(locator.locate(line.start)),
                    ..self.about(Code::DeadOnArrival, message)
                }));
            }
        }
        findings.extend((!is_undoing).then(|| self.stale_export(history)).transpose()?.flatten());
        Ok(findings)
    }

    /// The parts that any commit after this one has changed.
    pub(super) fn changed_since(&mut self) -> Result<HashSet<Part>> {
        let (repo, FileState { names, reader, .. }) = (self.repo, &mut *self.state);
        let later = repo.rev_list([
            "--ancestry-path".into(),
            self.tip.to_string(),
            format!("^{}", self.commit),
        ])?;
        let (mut parts, mut seen) = (HashSet::new(), HashSet::from([self.blobs[1]]));
        for commit in later.into_iter().rev() {
            let blob = repo
                .first_blob(repo.commit(commit)?.tree, names.iter().rev())?
                .map(|(_, blob)| blob);
            if seen.insert(blob) {
                parts
                    .extend(reader.edits([self.blobs[1], blob])?.unwrap_or_default().0.into_keys());
            }
        }
        Ok(parts)
    }

    pub(super) fn path_at_tip(&self) -> &Path {
        self.state.names.last().map_or(self.path, PathBuf::as_path)
    }

    pub(super) fn about(&self, code: Code, message: String) -> Finding {
        Finding::new(&slashed(self.path), code, message).in_commit(self.commit)
    }

    /// `None` if either is broken.
    pub(super) fn versions(&mut self) -> Result<Option<[Rc<Indexed<Input>>; 2]>> {
        let [old, new] = self.blobs.map(|blob| self.state.reader.read(blob));
        Ok(old?.zip(new?).map(Into::into))
    }

    pub(super) fn moved(&self) -> Result<HashSet<Part>> {
        moved_parts(self.repo, self.trees, self.path, self.open)
    }
}
