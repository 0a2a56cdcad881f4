//! The conflicted file in the work tree, and the record of choices that goes with it.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Conflicted, Unfinished};
use crate::git::{Repo, blob_id_of, slashed};
use crate::log::Log;
use crate::merge::{Choice, Conflict, Markers, Merged, Subject, has_same_sides, merge_lines};
use crate::store::{Compression, Form, InFile, shown};
use crate::table::{Access, Durability, LockedFile, replace_file};
use crate::tree_merge::{NoteKind, Notes, could_pass_for_unasked, trailer_for};

/// What the work tree holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Found {
    /// Only what git, the driver or this command wrote: replacing it loses nothing.
    Untouched,
    /// Somebody's edits, which make a valid file.
    Finished,
    Edited,
    /// An earlier choice, for which the merge no longer has a conflict.
    Outdated,
}

/// Kept in the git directory between runs.
#[derive(Default, Serialize, Deserialize)]
struct Progress {
    /// The blob id of the file as it was last written. The choices hold only while it is so.
    written: String,
    /// By conflict; `None` is a deletion.
    choices: BTreeMap<String, Option<String>>,
}

/// A name for each conflict that holds when other settings give other conflicts. Values without a
/// key can share a line of the base, so they are also named by their text.
fn names(merged: &Merged<'_>) -> Vec<String> {
    let mut seen: HashMap<String, usize> = HashMap::new();
    let name = |conflict: &Conflict| {
        let Subject::Line(_) = conflict.subject() else { return conflict.subject().to_string() };
        let texts = conflict.versions().map(|text| text.map(String::from_utf8_lossy));
        let name = format!("{} {:?}", conflict.subject(), texts.into_array());
        let copies = seen.entry(name.clone()).or_default();
        *copies += 1;
        format!("{name} {copies}")
    };
    merged.conflicts().map(name).collect()
}

pub(crate) struct WorkFile<'w> {
    repo: &'w Repo,
    file: &'w Unfinished,
    conflicted: &'w Conflicted<'w>,
    on_disk: PathBuf,
    /// As last read or written. Anything else there is somebody's new edit.
    raw: Vec<u8>,
    compression: Option<Compression>,
}

impl<'w> WorkFile<'w> {
    pub(crate) fn open(conflicted: &'w Conflicted<'w>) -> Result<Self> {
        let (repo, file) = (conflicted.tree.repo, conflicted.file);
        let compression = conflicted.compression;
        let on_disk = repo.work_tree()?.join(&file.path);
        let raw = on_disk
            .exists()
            .then(|| fs::read(&on_disk))
            .transpose()
            .with_context(|| format!("cannot read {}", shown(&file.path)))?;
        Ok(Self { repo, file, on_disk, raw: raw.unwrap_or_default(), conflicted, compression })
    }

    /// Named after the stages, so that it can never apply to another merge, and after the path, since
    /// two files may have the same stages.
    fn progress_path(&self) -> Result<PathBuf> {
        let path = self.id_of(slashed(&self.file.path).as_bytes())?;
        Ok(self.progress_path_without_name().with_extension(&path[..16]))
    }

    /// Where earlier releases kept it.
    fn progress_path_without_name(&self) -> PathBuf {
        let stages = self
            .file
            .ids
            .map(|id| id.map(|id| id.to_hex_with_len(16).to_string()).unwrap_or_default());
        self.repo.git_dir.join("jsonlt-resolve").join(stages.into_array().join("-"))
    }

    fn id_of(&self, bytes: &[u8]) -> Result<String> {
        let like =
            self.file.ids.ours.or(self.file.ids.theirs).context("neither side has the file")?;
        Ok(blob_id_of(bytes, like)?.to_string())
    }

    /// Lays the choices of earlier runs over a fresh merge, and tells what the work tree holds.
    pub(crate) fn restore_choices(&self, merged: &mut Merged<'_>) -> Result<Found> {
        let mut progress: Progress = fs::read(self.progress_path()?)
            .or_else(|_| fs::read(self.progress_path_without_name()))
            .ok()
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .unwrap_or_default();
        if progress.written == self.id_of(&self.raw)? {
            for (name, conflict) in names(merged).iter().zip(merged.conflicts_mut()) {
                if let Some(choice) = progress.choices.remove(name) {
                    conflict.settle_with(choice.map(String::into_bytes));
                }
            }
            return Ok(if progress.choices.is_empty() {
                Found::Untouched
            } else {
                Found::Outdated
            });
        }
        let recorded = self
            .repo
            .auto_merged(&self.file.path)?
            .map(|blob| self.repo.object(blob))
            .transpose()?;
        if !self.on_disk.exists() || recorded.as_ref() == Some(&self.raw) {
            return Ok(Found::Untouched);
        }
        let file = &self.conflicted.stored;
        let Ok(content) = file.read(Form::CheckedOut, self.raw.clone()) else {
            return Ok(Found::Edited);
        };
        let files = self.conflicted.files();
        let recorded = recorded.and_then(|stored| file.read(Form::Stored, stored).ok());
        let (by_line, by_key) = (
            merge_lines(files).to_vec(&Markers::default()),
            merged.to_vec(&self.conflicted.markers),
        );
        // One side alone is what a missing driver leaves, or `git checkout --ours`.
        let candidates = [
            recorded.as_deref(),
            Some(&by_line),
            Some(&by_key),
            Some(files.ours),
            Some(files.theirs),
        ];
        let is_by_machine =
            candidates.into_iter().flatten().any(|text| has_same_sides(text, &content));
        // If git took it for merged, the edits are the very ones that were found wrong.
        let may_be_finished = self.file.inputs.is_none();
        Ok(if is_by_machine {
            Found::Untouched
        } else if may_be_finished && self.conflicted.validate_text(&content).is_ok() {
            Found::Finished
        } else {
            Found::Edited
        })
    }

    pub(crate) fn save(&mut self, merged: &Merged<'_>) -> Result<()> {
        let (compression, text) =
            (self.compression.filter(|_| merged.is_clean()), self.conflicted.text_of(merged));
        self.replace(
            self.conflicted
                .stored
                .write(Form::CheckedOut, compression, text)
                .in_file(&self.file.path)?,
        )?;
        let choices =
            names(merged).into_iter().zip(merged.conflicts()).filter_map(|(name, conflict)| {
                let Some(Choice::Written(text)) = &conflict.choice else { return None };
                Some((name, text.as_ref().map(|text| String::from_utf8_lossy(text).into_owned())))
            });
        let progress = Progress { written: self.id_of(&self.raw)?, choices: choices.collect() };
        let path = self.progress_path()?;
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        Ok(replace_file(&path, Durability::Cached, |out| {
            Ok(serde_json::to_writer(out, &progress)?)
        })?)
    }

    fn replace(&mut self, raw: Vec<u8>) -> Result<()> {
        let path = &self.file.path;
        // A sparse checkout may lack the folder.
        self.on_disk.parent().map_or(Ok(()), fs::create_dir_all)?;
        let file = LockedFile::open(&self.on_disk, Access::Create, None).in_file(path)?;
        ensure!(
            file.read().in_file(path)? == self.raw,
            "{} changed meanwhile, so it was left as it is\n  help: run this again",
            shown(path)
        );
        file.replace(self.raw.len(), |out| out.write_all(&raw)).in_file(path)?;
        self.raw = raw;
        Ok(())
    }

    /// A compressed file that was settled as plain text is compressed again first.
    pub(crate) fn finish(&mut self, merged: &Merged<'_>) -> Result<Resolved> {
        if let Some(compression) = self.compression.filter(|_| Compression::of(&self.raw).is_none())
        {
            self.replace(compression.compress(&self.raw).in_file(&self.file.path)?)?;
        }
        // Whoever chose the side without the file does not want an empty one.
        let Conflicted { inputs, kind, .. } = self.conflicted;
        let is_empty =
            |format| Log::read(&self.raw, &format).is_ok_and(|log| log.state().is_empty());
        let is_new_on_one_side = inputs.base.is_empty() && self.file.inputs.is_some();
        if (inputs.ours.is_empty() || inputs.theirs.is_empty())
            && (is_new_on_one_side || self.file.missing_side().is_some())
            && kind.format().is_ok_and(is_empty)
        {
            fs::remove_file(&self.on_disk)?;
        }
        let path = self.file.path.clone();
        let settled =
            self.conflicted.stored.read(Form::CheckedOut, self.raw.clone()).in_file(&path)?;
        let needs_trailer = self.repo.merge_in_progress().is_some()
            && could_pass_for_unasked(kind, merged, self.conflicted.files(), &settled);
        Ok(Resolved { path, needs_trailer, progress: self.progress_path()? })
    }
}

/// A file that is as it should be in the work tree.
pub(crate) struct Resolved {
    pub(crate) path: PathBuf,
    /// A later audit could not tell otherwise that somebody was asked.
    needs_trailer: bool,
    progress: PathBuf,
}

impl Resolved {
    /// And notes for the hooks that a person settled them.
    pub(crate) fn stage(repo: &Repo, files: &[&Self]) -> Result<()> {
        let blobs = repo.stage_files(&Vec::from_iter(files.iter().map(|file| &*file.path)))?;
        let mut trailers = Vec::new();
        for Self { path, needs_trailer, progress } in files {
            blobs
                .get(path)
                .map_or(Ok(()), |&blob| Notes::add(repo, path, NoteKind::Resolved, blob))?;
            if *needs_trailer {
                trailers.push(trailer_for(path));
            } else if !Notes::has_driver_stopped(repo, path)? {
                // The file may be edited again. If the driver stopped at it, its own note covers that.
                repo.comment_in_draft(&trailer_for(path))?;
            }
            let _there_may_be_none = fs::remove_file(progress)
                .and_then(|()| progress.parent().map_or(Ok(()), fs::remove_dir));
        }
        if trailers.is_empty() { Ok(()) } else { repo.add_trailers(&repo.draft_path(), &trailers) }
    }
}
