//! The merge driver's work. Every way out of here gives either a merge or a file that is marked as
//! in need of one.

mod output;

use std::cell::OnceCell;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use anyhow::{Result, anyhow, bail, ensure};

use crate::document::{Kind, Settings};
use crate::git::{Git, ObjectId, Repo, blob_id_of};
use crate::json::printable;
use crate::merge::{
    ConflictKind, ConflictStyle, Markers, Merged, Side, Version, Versions, has_bare_markers,
    marked_regions, merge_lines,
};
use crate::ops::driver::output::{hand_back, is_gits_copy};
use crate::store::{Compression, DataFile, DiskFile, Flags, Form, InFile, Input, Warnings, shown};
use crate::table::{Durability, replace_file};
use crate::tree_merge::{FileMerger, NoteKind, Notes, Sources};

/// Three files on disk, as git or a user hands them to the driver.
pub(crate) struct Driver {
    inputs: Versions<Input>,
    /// Why the settings or the text of an input could not be had. Its bytes can still be marked.
    damage: Option<String>,
    repo: Option<Repo>,
    file: DataFile,
    sources: Option<Sources>,
    /// The form that the result is to be converted to, since the inputs had it.
    conversion: Option<Form>,
}

/// Whether anybody will read what the driver says.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Audience {
    Present,
    /// Git is applying a stash with the driver's messages hidden, and drops it if all goes well. So
    /// nothing of theirs may be discarded: it is in no commit.
    Absent,
}

pub(crate) enum Outcome<'a> {
    ByKey {
        merged: Merged<'a>,
        kind: Kind,
        settings: Box<Settings>,
        favored: Option<Side>,
    },
    /// Git's rerere replayed a resolution. If that left conflicts, git does not use it.
    Replayed(Merged<'a>),
    /// A line merge with markers, since there could be none by key.
    ByLine {
        merged: Merged<'a>,
        cause: anyhow::Error,
    },
}

impl Driver {
    /// `own_path` is where the file stands in the repository, if ours is only a copy. `labels` are
    /// git's names for the versions.
    pub(crate) fn open(
        paths: Versions<&Path>,
        own_path: Option<&Path>,
        labels: Versions<&str>,
        flags: &Flags,
    ) -> Result<Self> {
        let inputs = paths.try_map(|path| Input::map_raw(path).in_file(path))?;
        let file = DataFile::outside(own_path.unwrap_or(paths.ours), flags);
        let mut driver =
            Self { inputs, damage: None, repo: None, file, sources: None, conversion: None };
        let prepared = without_panic(|| driver.prepare(paths.ours, own_path, labels, flags));
        driver.damage = prepared.err().map(|error| format!("{error:#}"));
        Ok(driver)
    }

    fn prepare(
        &mut self,
        ours: &Path,
        own_path: Option<&Path>,
        labels: Versions<&str>,
        flags: &Flags,
    ) -> Result<()> {
        DiskFile { repo: self.repo, file: self.file } = own_path.map_or_else(
            || DiskFile::locate(ours, flags),
            |path| DiskFile::named_by_tool(path, flags),
        )?;
        // Git's own copies hold blobs. A merge tool's hold what a checkout would.
        let is_driver = is_gits_copy(ours);
        match &self.repo {
            Some(repo) if is_driver => {
                self.sources = self.identify(repo, labels);
                if let Some(sources) = &self.sources {
                    self.file = sources.file_in_result(&repo.current_tree()?, flags)?;
                }
            }
            None if flags.key.is_none() && flags.dialect.is_none() => {
                own_path.map_or(Ok(()), require_no_unread_attributes)?
            }
            _ => {}
        }

        let form = if is_driver { Form::Stored } else { Form::CheckedOut };
        if self.file.converts(form) && !is_replay(self.files()) {
            let texts =
                self.files().try_map(|raw| self.file.convert(form, raw)).in_file(self.path())?;
            let inputs = [&mut self.inputs.base, &mut self.inputs.ours, &mut self.inputs.theirs];
            for (input, text) in inputs.into_iter().zip(texts.into_array()) {
                text.into_iter().for_each(|text| *input = text.into());
            }
            self.conversion = Some(form);
        }
        let unpacked = [&mut self.inputs.base, &mut self.inputs.ours, &mut self.inputs.theirs]
            .map(|input| input.decompress(flags.limit));
        unpacked.into_iter().collect::<Result<(), _>>().in_file(self.path())
    }

    fn identify(&self, repo: &Repo, labels: Versions<&str>) -> Option<Sources> {
        let (head, ids) = (repo.head(), Versions::<OnceCell<_>>::default());
        Sources::identify(repo, self.path(), labels, &|version: Version| {
            let content = *self.files().get(version);
            // Git hands over an empty base for a file that both sides added.
            let is_absent = version == Version::Base && content.is_empty();
            *ids.get(version).get_or_init(|| blob_id_of(content, head.filter(|_| !is_absent)?).ok())
        })
    }

    /// Whether git cannot see markers in what is written.
    pub(crate) fn is_filtered(&self) -> bool {
        self.conversion == Some(Form::Stored)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.file.path
    }

    pub(crate) fn is_compressed(&self) -> bool {
        self.inputs.ours.compression.is_some()
    }

    fn files(&self) -> Versions<&[u8]> {
        self.inputs.as_ref().map(|input| &input[..])
    }

    fn with_merger<T>(&self, work: impl FnOnce(FileMerger<'_>) -> Result<T>) -> Result<T> {
        if let Some(damage) = &self.damage {
            bail!("{damage}");
        }
        let tree = self.repo.as_ref().map(Repo::current_tree).transpose()?;
        without_panic(|| {
            work(FileMerger::before_result(&self.file, tree.as_ref(), self.sources.as_ref())?)
        })
    }

    /// `favor` is as typed, so that a wrong one still leaves markers.
    pub(crate) fn merge(
        &self,
        favor: Option<&str>,
        audience: Audience,
        warnings: &mut Warnings,
    ) -> Outcome<'_> {
        let (files, must_keep_theirs) = (self.files(), audience == Audience::Absent);
        let by_key = self.with_merger(|mut merger| {
            merger.must_keep_theirs = must_keep_theirs;
            let favored =
                favored_side(favor)?.filter(|&side| side == Side::Theirs || !must_keep_theirs);
            let kind = merger.kind(files);
            let mut merged = merger.merge(&kind, files, warnings)?;
            // A guess stopped that merge, and must not cost the other side its rows.
            let favored = favored
                .filter(|_| merged.conflicts().all(|it| it.kind() != ConflictKind::PartsPair));
            if let Some(side) = favored {
                merged.conflicts_mut().for_each(|conflict| conflict.settle(side));
            }
            Ok(Outcome::ByKey { merged, kind, settings: Box::new(merger.settings), favored })
        });
        by_key.unwrap_or_else(|cause| self.merge_by_line(cause))
    }

    /// For the inner merges of a criss-cross merge.
    pub(crate) fn merge_bases(&self, markers: &Markers, warnings: &mut Warnings) -> Vec<u8> {
        let files = self.files();
        self.with_merger(|merger| Ok(merger.merge_bases(files, markers, warnings)))
            .unwrap_or_else(|_| Merged::whole_file(files, ConflictKind::BothEdited).to_vec(markers))
    }

    fn merge_by_line(&self, cause: anyhow::Error) -> Outcome<'_> {
        let files = self.files();
        let mut merged = merge_lines(files);
        if merged.is_clean() {
            let text = merged.to_vec(&Markers::default());
            let validate =
                |merger: FileMerger<'_>| Ok(merger.settings.kind(&[&text]).validate(&text)?);
            if is_replay(files) && self.with_merger(validate).is_ok() {
                return Outcome::Replayed(merged);
            }
            // Unmarked, it would pass for a merge by key, though it may hold the wrong winners.
            merged = Merged::marked_against_ours(files, &text);
        }
        // Rerere only tried. The conflict that stays is the one that the merge by key left.
        if has_bare_markers(files.base) && has_bare_markers(files.ours) {
            return Outcome::Replayed(merged);
        }
        Outcome::ByLine { merged, cause }
    }

    /// Fails if an input has changed, so that such a result never replaces anything.
    pub(crate) fn write(
        &self,
        out: &mut dyn Write,
        outcome: &Outcome<'_>,
        markers: &Markers,
    ) -> io::Result<()> {
        // Markers are for an editor, so a conflict is written as plain text.
        let compression = match outcome {
            Outcome::ByKey { merged, .. } if merged.is_clean() => self.inputs.ours.compression,
            _ => None,
        };
        self.write_converted(out, |out| {
            Compression::write(compression, out, |out| outcome.merged().write_to(out, markers))
        })
    }

    /// Atomically, unless `target` is git's own copy of `ours`.
    pub(crate) fn save(
        &self,
        target: &Path,
        ours: &Path,
        write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        if target != ours || !is_gits_copy(ours) {
            return replace_file(target, Durability::Cached, write);
        }
        let is_as_stored =
            self.conversion.is_none() && self.damage.is_none() && !self.is_compressed();
        hand_back(target, is_as_stored.then_some(&self.inputs.ours), write)
    }

    /// Notes that a person has a say in the file, for the hooks and `resolve`. `paths` are git's copies,
    /// with the result in ours.
    pub(crate) fn leave_note(
        &self,
        paths: Versions<&Path>,
        outcome: &Outcome<'_>,
        audience: Audience,
    ) -> Result<()> {
        let (merged, repo) =
            (outcome.merged(), self.repo.as_ref().filter(|_| is_gits_copy(paths.ours)));
        let Some(repo) = repo.filter(|_| merged.conflicts().next().is_some()) else {
            return Ok(());
        };
        let Some(head) = repo.head() else { return Ok(()) };
        let blob = |path| -> Result<ObjectId> { blob_id_of(&Input::map_private(path)?, head) };
        let kind = if merged.is_clean() { NoteKind::Favored } else { NoteKind::Stopped };
        Notes::add(repo, self.path(), kind, blob(paths.ours)?)?;
        match audience {
            Audience::Absent => {
                Notes::add(repo, self.path(), NoteKind::KeptStash, blob(paths.theirs)?)
            }
            Audience::Present => Ok(()),
        }
    }

    /// In the form that the inputs came in, so that git never stores a filtered file's plain text.
    pub(crate) fn write_converted(
        &self,
        out: &mut dyn Write,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        match self.conversion {
            None => write(out)?,
            Some(form) => {
                let mut text = Vec::new();
                write(&mut text)?;
                out.write_all(
                    &self
                        .file
                        .write(form, None, text)
                        .map_err(|error| io::Error::other(error.message()))?,
                )?;
            }
        }
        self.inputs.as_ref().into_array().into_iter().try_for_each(Input::verify_unchanged)
    }
}

impl<'a> Outcome<'a> {
    pub(crate) fn merged(&self) -> &Merged<'a> {
        let (Self::ByKey { merged, .. } | Self::Replayed(merged) | Self::ByLine { merged, .. }) =
            self;
        merged
    }
}

/// Git's rerere replays a resolution by merging it into a file with markers.
fn is_replay(files: Versions<&[u8]>) -> bool {
    [files.base, files.ours].iter().all(|file| !marked_regions(file).is_empty())
}

/// A jj repository that is not colocated has attributes, but no git that would apply them.
fn require_no_unread_attributes(path: &Path) -> Result<()> {
    let here = std::env::current_dir()?;
    let root = here.ancestors().find(|folder| folder.join(".jj").is_dir());
    let has_attributes = |root: &Path| {
        path.ancestors().any(|folder| root.join(folder).join(".gitattributes").is_file())
    };
    ensure!(
        !root.is_some_and(has_attributes),
        "{}: its attributes cannot be read, since this jj repository is not colocated with git\n  \
         help: add --key or --dialect to the tool's arguments, or colocate it",
        shown(path)
    );
    Ok(())
}

fn favored_side(favor: Option<&str>) -> Result<Option<Side>> {
    match favor {
        None | Some("") => Ok(None),
        Some("ours") => Ok(Some(Side::Ours)),
        Some("theirs") => Ok(Some(Side::Theirs)),
        Some(other) => {
            bail!("--favor or JSONLT_FAVOR: `{}` is not ours or theirs", printable(other))
        }
    }
}

/// The given style, or else git's.
pub(crate) fn conflict_style(given: Option<String>) -> ConflictStyle {
    match given.or_else(|| Git::new(["config", "--get", "merge.conflictStyle"]).answer()).as_deref()
    {
        Some("diff3" | "zdiff3") => ConflictStyle::Diff3,
        _ => ConflictStyle::Merge,
    }
}

fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(anyhow!("an internal error stopped the merge; please report it")))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_panic_becomes_a_cause_for_the_line_merge() {
        let outcome = super::without_panic::<()>(|| panic!("a bug"));
        assert!(outcome.unwrap_err().to_string().contains("internal error"));
    }
}
