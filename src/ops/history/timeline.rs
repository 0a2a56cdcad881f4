//! Walking a file's revisions. Each distinct blob is read once, as a revision of a neighbour, and
//! dropped when no commit still needs it.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::rc::Rc;

use anyhow::{Context, Result, bail};

use crate::diff::{Change, ChangeKind, Diff, Filter};
use crate::document::{Indexed, Kind};
use crate::error::Code;
use crate::git::{History, ObjectId, Repo, Revision};
use crate::json::Path as FieldPath;
use crate::log::Key;
use crate::store::{
    AttributesFrom, DataFile, Flags, InFile, Input, Warning, Warnings, linked_diffs, shown,
};

/// Whose history is wanted.
pub(crate) struct Query<'q> {
    pub(crate) file: &'q Path,
    /// `None` for the whole file.
    pub(crate) record: Option<&'q Key>,
    pub(crate) rev: &'q str,
    pub(crate) flags: Flags,
}

/// Called after each revision of a walk, with the warnings that it left.
pub(crate) type Watcher<'w> = &'w dyn Fn(&mut Warnings);

type Blob = Indexed<Input>;

/// The file in one commit, and in its nearest readable ancestors.
pub(super) struct Version {
    pub(super) revision: usize,
    pub(super) content: Rc<Blob>,
    pub(super) parents: Vec<(usize, Rc<Blob>)>,
}

/// What one commit did.
pub(super) struct Step {
    pub(super) revision: usize,
    content: Rc<Blob>,
    keys: Vec<Key>,
    /// The changes from each readable parent, or from nothing if there is none.
    pub(super) diffs: Vec<(Option<usize>, Diff)>,
}

/// A commit that changed something.
pub(crate) struct Changed {
    pub(crate) revision: usize,
    pub(crate) diff: Diff,
    pub(super) content: Rc<Blob>,
    /// The key that the record had then. Branches may have followed it to several.
    pub(super) keys: Vec<Key>,
}

pub(crate) struct Timeline<'r> {
    repo: &'r Repo,
    history: History,
    order: std::vec::IntoIter<usize>,
    kind: Kind,
    stored: DataFile,
    filter: Filter,
    /// By revision, the keys that the wanted record has there.
    keys: HashMap<usize, Vec<Key>>,
    /// `None` for one that cannot be read.
    blobs: HashMap<Option<ObjectId>, Option<Rc<Blob>>>,
    uses_left: HashMap<Option<ObjectId>, usize>,
    warnings: Warnings,
}

impl<'r> Timeline<'r> {
    /// `tick` is called for each commit on the way.
    pub(crate) fn open(
        repo: &'r Repo,
        query: &Query<'_>,
        tick: &dyn Fn(),
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let Query { file, record, rev, flags } = query;
        let path = &repo
            .path_in_tree(file)
            .with_context(|| format!("{} is outside the repository", shown(file)))?;
        let stored = DataFile::in_tree(&repo.current_tree()?, path, flags)?;
        let settings = stored.settings().in_file(path)?;
        let mut history = repo.history(repo.commit_id(rev)?, path, tick)?;
        if history.is_cut_short {
            let doubt = "the oldest commit shown may not be where its values began";
            warnings.push(Warning::MissingHistory(repo.missing_history(doubt)));
        }
        let Some(newest) = history.revisions.iter().find_map(|revision| revision.blob) else {
            bail!(
                "{} is not a file in the history of {rev}\n  help: check the path, or commit the file first",
                shown(file)
            );
        };

        history.credit(repo)?;

        // All versions are read under the newest one's key.
        let content = stored.read_blob(repo, Some(newest))?.text().in_file(path)?;
        let kind = settings.kind(&[&content]);
        let blob = kind.index(content, None).in_file(path)?;
        if let Some(record) = record {
            blob.log()
                .map_or(Err(Code::NoKey.into()), |log| log.rows_of(record).map(drop))
                .in_file(path)?;
        }
        let mut uses_left = HashMap::new();
        for revision in &history.revisions {
            *uses_left.entry(revision.blob).or_default() += 1;
        }
        Ok(Self {
            repo,
            order: history.order().into_iter(),
            history,
            kind,
            stored,
            filter: Filter { ignored: settings.ignored, ..Filter::default() },
            keys: HashMap::from([(0, Vec::from_iter(record.cloned()))]),
            blobs: HashMap::from([(Some(newest), Some(Rc::new(blob)))]),
            uses_left,
            warnings: Warnings::default(),
        })
    }

    pub(crate) fn revision_count(&self) -> usize {
        self.history.revisions.len()
    }

    pub(crate) fn revision(&self, index: usize) -> &Revision {
        &self.history.revisions[index]
    }

    pub(super) fn ignored(&self) -> &[FieldPath] {
        &self.filter.ignored
    }

    /// The file as the walk starts.
    pub(super) fn newest(&mut self) -> Result<Rc<Blob>> {
        self.load(0, None)?.context("the newest version cannot be read")
    }

    fn load(&mut self, index: usize, near: Option<&Blob>) -> Result<Option<Rc<Blob>>> {
        let revision = &self.history.revisions[index];
        if let Some(known) = self.blobs.get(&revision.blob) {
            return Ok(known.clone());
        }
        let blob = (self.stored.read_blob(self.repo, revision.blob)?.text())
            .and_then(|content| self.kind.index(content, near))
            .map_err(|error| {
                let name = format!("{}:{}", revision.commit.short_id(), shown(&revision.path));
                self.warnings.push(Warning::Skipped { name, error });
            });
        Ok(self.blobs.entry(revision.blob).or_insert(blob.ok().map(Rc::new)).clone())
    }

    /// The nearest ancestors that can be read, first parents first.
    fn readable_parents(&mut self, index: usize, near: &Blob) -> Result<Vec<(usize, Rc<Blob>)>> {
        let (mut found, mut seen) = (Vec::new(), HashSet::new());
        let mut pending: Vec<_> = self.revision(index).parents.iter().rev().copied().collect();
        while let Some(parent) = pending.pop() {
            match self.load(parent, Some(near))? {
                _ if !seen.insert(parent) => {}
                Some(blob) => found.push((parent, blob)),
                None => pending.extend(self.revision(parent).parents.iter().rev()),
            }
        }
        Ok(found)
    }

    fn expect_next_parents(&self) {
        let next = self.order.as_slice().first().map(|&next| self.revision(next));
        let blobs = next.iter().flat_map(|next| &next.parents).map(|&it| self.revision(it).blob);
        let unread = blobs.filter(|blob| !self.blobs.contains_key(blob));
        unread.flatten().for_each(|blob| self.repo.expect_object(blob));
    }

    fn diff(&self, old: Option<&Blob>, new: &Blob) -> Result<Diff> {
        Ok(self.kind.diff(old, new)?.filtered(&self.filter))
    }

    /// Says of the records that came or went which other file has them. That takes reading the commit's
    /// other files, so without a declared table it is done only for the history of one record.
    fn link_moves(&self, revision: usize, diff: &mut Diff) -> Result<()> {
        let Revision { commit, path, .. } = self.revision(revision);
        let is_wanted =
            self.stored.attributes.value("jsonlt-table").is_some() || !self.filter.only.is_empty();
        let has_ends = || diff.changes.iter().any(|change| change.kind() != ChangeKind::Changed);
        let ([parent], true) = (&commit.parents[..], is_wanted && has_ends()) else {
            return Ok(());
        };
        let Ok(parent) = self.repo.commit(*parent) else { return Ok(()) };
        let current = self.repo.current_tree()?;
        let open = DataFile::opener(AttributesFrom::Tree(&current), &self.stored.flags);
        let diffs = linked_diffs(self.repo, [parent.tree, commit.tree], 2, &open)?;
        let own =
            diffs.iter().filter(|it| it.file.path == *path).flat_map(|it| &it.changes.diff.changes);
        let links: HashMap<_, _> =
            own.map(|it| ((&it.subject, it.row, it.kind()), &it.other_file)).collect();
        for change in &mut diff.changes {
            change.other_file = links
                .get(&(&change.subject, change.row, change.kind()))
                .and_then(|&link| link.clone());
        }
        Ok(())
    }

    /// That of another file, up to the parent of one of these revisions.
    pub(super) fn of_other_file(
        &self,
        path: &str,
        revision: usize,
        record: Option<&Key>,
    ) -> Result<Self> {
        let file = self.repo.top.clone().unwrap_or_default().join(path);
        let rev = format!("{}^", self.revision(revision).commit.id);
        let query = Query { file: &file, record, rev: &rev, flags: self.stored.flags.clone() };
        Self::open(self.repo, &query, &|| {}, &mut Warnings::default())
    }

    /// Hands the record down to a parent, under the key that it had there.
    fn follow(&mut self, parent: usize, diff: &Diff) {
        for key in &self.filter.only {
            let own = diff.changes.iter().find(|change| change.subject.key() == Some(key));
            let key = own.and_then(Change::old_key).unwrap_or(key);
            let keys = self.keys.entry(parent).or_default();
            keys.extend((!keys.contains(key)).then(|| key.clone()));
        }
    }

    /// The next commit that changed something, and what. A merge is credited only with what
    /// differs from every parent.
    pub(crate) fn next_change(&mut self, watch: Watcher<'_>) -> Result<Option<Changed>> {
        while let Some(step) = self.next_step(watch)? {
            let mut diffs = step.diffs.into_iter().map(|(_, diff)| diff);
            let mut own = diffs.next().unwrap_or_default();
            for other in diffs {
                let changed: HashSet<_> =
                    other.changes.iter().map(|change| (&change.subject, change.row)).collect();
                own.changes.retain(|change| changed.contains(&(&change.subject, change.row)));
            }
            if !own.changes.is_empty() {
                return Ok(Some(Changed {
                    revision: step.revision,
                    diff: own,
                    content: step.content,
                    keys: step.keys,
                }));
            }
        }
        Ok(None)
    }

    /// Like [`next_version`](Self::next_version), with the changes.
    pub(super) fn next_step(&mut self, watch: Watcher<'_>) -> Result<Option<Step>> {
        let Some(Version { revision, content, parents }) = self.next_version(watch)? else {
            return Ok(None);
        };
        let mut diffs = Vec::new();
        for (parent, blob) in parents {
            let diff = self.diff(Some(&blob), &content)?;
            self.follow(parent, &diff);
            diffs.push((Some(parent), diff));
        }
        if diffs.is_empty() {
            diffs.push((None, self.diff(None, &content)?));
        }
        if let [(_, diff)] = &mut diffs[..] {
            self.link_moves(revision, diff)?;
        }
        Ok(Some(Step { revision, content, keys: self.filter.only.clone(), diffs }))
    }

    /// The next that can be read: newest first, and never a parent before its child.
    pub(super) fn next_version(&mut self, watch: Watcher<'_>) -> Result<Option<Version>> {
        while let Some(revision) = self.order.next() {
            self.expect_next_parents();
            let own = self.load(revision, None)?;
            self.filter.only =
                self.keys.remove(&revision).unwrap_or(std::mem::take(&mut self.filter.only));
            let parents =
                own.as_ref().map(|own| self.readable_parents(revision, own)).transpose()?;
            watch(&mut self.warnings);
            let id = self.revision(revision).blob;
            let uses_left = self.uses_left.entry(id).or_insert(1);
            *uses_left -= 1;
            if *uses_left == 0 {
                self.blobs.remove(&id);
            }
            if let Some((content, parents)) = own.zip(parents) {
                return Ok(Some(Version { revision, content, parents }));
            }
        }
        Ok(None)
    }
}
