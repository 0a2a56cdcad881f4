//! A file's history as logical changes, for `log` and `blame`. Each distinct blob is read once, as
//! a revision of a neighbour, and dropped when no commit still needs it.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::document::{compare, validate};
use super::flags::{ReadArgs, key_argument};
use super::input::Input;
use super::message::{InFile, Progress, shown, warn, warn_of_skipped};
use super::settings::{Flags, Kind, Settings};
use crate::diff::{Diff, Filter};
use crate::error::Code;
use crate::git::{History, ObjectId, Repo, Revision};
use crate::json::{Json, Path as FieldPath};
use crate::log::{Format, Index, Key, Log};

#[derive(Debug, clap::Args)]
pub(super) struct HistoryArgs {
    pub(super) file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    pub(super) record: Option<Key>,
    /// Start from this commit
    #[arg(long, default_value = "HEAD")]
    rev: String,
    /// Field paths to leave out, as in `updated_at,meta/etag` [attribute: jsonlt-ignore]
    #[arg(long, value_name = "PATHS")]
    ignore: Option<String>,
    #[command(flatten)]
    read: ReadArgs,
}

pub(super) struct Blob {
    content: Input,
    /// `None` for an archive.
    index: Option<Arc<Index>>,
}

impl Blob {
    pub(super) fn log(&self) -> Option<Log<'_>> {
        Some(Log::from_index(&self.content, self.index.clone()?))
    }
}

/// What one commit did.
pub(super) struct Step {
    pub(super) revision: usize,
    /// The changes from each readable parent, or from nothing if there is none.
    pub(super) diffs: Vec<(Option<usize>, Diff)>,
}

pub(super) struct Timeline<'r> {
    repo: &'r Repo,
    history: History,
    order: std::vec::IntoIter<usize>,
    kind: Kind,
    limit: u64,
    filter: Filter,
    /// `None` for one that cannot be read.
    blobs: HashMap<Option<ObjectId>, Option<Rc<Blob>>>,
    uses_left: HashMap<Option<ObjectId>, usize>,
    pub(super) progress: Progress,
}

impl<'r> Timeline<'r> {
    pub(super) fn open(repo: &'r Repo, args: &HistoryArgs) -> Result<Self> {
        let path = repo
            .path_in_tree(&args.file)
            .with_context(|| format!("{} is outside the repository", shown(&args.file)))?;
        let flags = Flags { ignore: args.ignore.clone(), ..args.read.flags() };
        let settings = Settings::resolve(&path, &repo.current_tree().attributes(&path)?, &flags)
            .in_file(&path)?;
        let walking = Progress::new("walking commits", None);
        let history = repo.history(repo.commit_id(&args.rev)?, &path, &|| walking.tick())?;
        drop(walking);
        if history.is_cut_short {
            warn(repo.missing_history("the oldest commit shown may not be where its values began"));
        }
        let mut uses_left = HashMap::new();
        history
            .revisions
            .iter()
            .for_each(|revision| *uses_left.entry(revision.blob).or_default() += 1);
        let mut timeline = Self {
            repo,
            order: history.order().into_iter(),
            progress: Progress::new("reading versions", Some(history.revisions.len())),
            history,
            kind: settings.kind,
            limit: args.read.limit.bytes,
            filter: Filter {
                ignored: settings.ignored,
                only: args.record.iter().cloned().collect(),
            },
            blobs: HashMap::new(),
            uses_left,
        };
        timeline.adopt_newest_format(&path, args)?;
        Ok(timeline)
    }

    /// All versions are read under the newest one's key.
    fn adopt_newest_format(&mut self, path: &Path, args: &HistoryArgs) -> Result<()> {
        let Some(newest) = self.history.revisions.iter().find_map(|revision| revision.blob) else {
            bail!(
                "{} is not a file in the history of {}\n  help: check the path, or commit the file first",
                shown(&args.file),
                args.rev
            );
        };
        let content = Input::unpack(self.repo.object(newest)?, self.limit).in_file(path)?;
        if let Kind::Lines(format) = &mut self.kind {
            *format = format.across(&[&content]);
        }
        match (&args.record, &self.kind) {
            (None, _) => {}
            (Some(key), Kind::Lines(Format { key: Some(spec), .. })) => {
                key.validate(spec.fields().len()).in_file(path)?
            }
            (Some(_), _) => return Err(Code::NoKey.into()).in_file(path),
        }
        let blob = self.parse(content, None).in_file(path)?;
        self.blobs.insert(Some(newest), Some(Rc::new(blob)));
        Ok(())
    }

    pub(super) fn revision(&self, index: usize) -> &Revision {
        &self.history.revisions[index]
    }

    pub(super) fn ignored(&self) -> &[FieldPath] {
        &self.filter.ignored
    }

    /// The file as the walk starts.
    pub(super) fn newest(&mut self) -> Result<Rc<Blob>> {
        self.load(0, None)?.context("the newest version cannot be read")
    }

    fn parse(&self, content: Input, near: Option<&Blob>) -> crate::Result<Blob> {
        let index = match (&self.kind, near.and_then(Blob::log)) {
            (Kind::Archive, _) if content.is_empty() => None,
            (Kind::Archive, _) => validate(&content, &self.kind).map(|()| None)?,
            (Kind::Lines(format), Some(near)) => {
                Some(near.read_revision(&content, format)?.into_index())
            }
            (Kind::Lines(format), None) => Some(Log::read(&content, format)?.into_index()),
        };
        Ok(Blob { content, index })
    }

    fn load(&mut self, index: usize, near: Option<&Blob>) -> Result<Option<Rc<Blob>>> {
        let revision = &self.history.revisions[index];
        if let Some(known) = self.blobs.get(&revision.blob) {
            return Ok(known.clone());
        }
        let bytes = revision.blob.map(|id| self.repo.object(id)).transpose()?.unwrap_or_default();
        let blob = Input::unpack(bytes, self.limit)
            .and_then(|content| self.parse(content, near))
            .inspect_err(|error| {
                let name = format!("{}:{}", revision.commit.short_id(), shown(&revision.path));
                self.progress.suspend(|| warn_of_skipped(&name, error));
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

    fn diff(&self, old: Option<&Blob>, new: &Blob) -> Result<Diff> {
        let diff = match (old.and_then(Blob::log), new.log()) {
            (Some(old), Some(new)) => Diff::of_logs(&old, &new),
            (None, Some(new)) => Diff::of_logs(&Log::survey(&[], new.format()), &new),
            (_, None) => {
                compare(&self.kind, old.map_or(&[], |old| &old.content), &new.content, |_, _| {})
                    .map_err(|(_, error)| error)?
            }
        };
        Ok(diff.filtered(&self.filter))
    }

    /// Newest first, and never a parent before its child.
    pub(super) fn next_step(&mut self) -> Result<Option<Step>> {
        while let Some(revision) = self.order.next() {
            self.progress.tick();
            let own = self.load(revision, None)?;
            let mut diffs = Vec::new();
            if let Some(own) = &own {
                for (parent, blob) in self.readable_parents(revision, own)? {
                    diffs.push((Some(parent), self.diff(Some(&blob), own)?));
                }
                if diffs.is_empty() {
                    diffs.push((None, self.diff(None, own)?));
                }
            }
            let id = self.revision(revision).blob;
            let uses_left = self.uses_left.entry(id).or_insert(1);
            *uses_left -= 1;
            if *uses_left == 0 {
                self.blobs.remove(&id);
            }
            if own.is_some() {
                return Ok(Some(Step { revision, diffs }));
            }
        }
        Ok(None)
    }
}

/// The members that say which commit a line of JSON output is about.
pub(super) fn commit_members(revision: &Revision) -> [(&'static str, Json<'_>); 6] {
    let commit = &revision.commit;
    [
        ("commit", Json::String(commit.id.to_string().into_bytes().into())),
        ("author", Json::string(&commit.author)),
        ("email", Json::string(&commit.email)),
        ("date", Json::string(&commit.authored)),
        ("subject", Json::string(&commit.subject)),
        ("path", Json::String(revision.path.to_string_lossy().into_owned().into_bytes().into())),
    ]
}
