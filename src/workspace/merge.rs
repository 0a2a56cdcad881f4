//! Merging three versions of a file under its settings. For the merge driver, every way out of
//! here gives either a merge or a file that is marked as in need of one.

use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use anyhow::{Result, anyhow, bail};

use super::compression::Compression;
use super::schemas::{Location, MergeSchemas};
use super::{DiskFile, Flags, InFile, Input, Settings, Warnings, file_error, shown};
use crate::document::Kind;
use crate::git::{Git, Repo};
use crate::json::printable;
use crate::merge::{
    ConflictKind, ConflictStyle, Markers, MergeError, Merged, Side, Versions, marked_regions,
    merge_lines,
};

/// What merging one file takes, besides its versions.
#[derive(Clone, Copy)]
pub(super) struct Merger<'m> {
    pub(super) settings: &'m Settings,
    pub(super) location: Location<'m>,
}

impl Merger<'_> {
    pub(super) fn kind(&self, files: Versions<&[u8]>) -> Kind {
        self.settings.kind(&[files.ours, files.theirs, files.base])
    }

    pub(super) fn merge<'a>(
        &self,
        kind: &Kind,
        files: Versions<&'a [u8]>,
        warnings: &mut Warnings,
    ) -> Result<Merged<'a>, MergeError> {
        let mut schemas = MergeSchemas::new(self.location, self.settings, warnings);
        kind.merge(files, &self.settings.policy(), &mut schemas)
    }

    pub(super) fn merge_bases(
        &self,
        files: Versions<&[u8]>,
        markers: &Markers,
        warnings: &mut Warnings,
    ) -> Vec<u8> {
        let mut schemas = MergeSchemas::new(self.location, self.settings, warnings);
        self.kind(files).merge_bases(files, &self.settings.policy(), &mut schemas, markers)
    }

    pub(super) fn in_version(&self, MergeError { version, error }: &MergeError) -> anyhow::Error {
        file_error(&format!("{} ({version})", shown(self.location.path)), error)
    }
}

/// Three files on disk, as git or a user hands them to the driver.
pub(crate) struct FileMerge {
    inputs: Versions<Input>,
    /// Why an input could not be decompressed. Its raw bytes can still be marked.
    damage: Option<String>,
    file: DiskFile,
    flags: Flags,
}

pub(crate) enum Outcome<'a> {
    ByKey {
        merged: Merged<'a>,
        settings: Settings,
        favored: Option<Side>,
    },
    /// Git's rerere replayed a resolution, which gave a valid file.
    Replayed(Merged<'a>),
    /// A line merge with markers, since there could be none by key.
    ByLine {
        merged: Merged<'a>,
        cause: anyhow::Error,
    },
}

impl FileMerge {
    /// `own_path` is where the file stands in the repository, if ours is only a copy.
    pub(crate) fn open(
        paths: Versions<&Path>,
        own_path: Option<&Path>,
        flags: Flags,
    ) -> Result<Self> {
        let mut inputs = paths.try_map(|path| Input::map_raw(path).in_file(path))?;
        let unpacked = [&mut inputs.base, &mut inputs.ours, &mut inputs.theirs]
            .map(|input| input.decompress(flags.limit));
        let file = match own_path {
            Some(path) => DiskFile::in_repo(path, Repo::find(Path::new("."))),
            None => DiskFile::locate(paths.ours),
        };
        let unpacked = unpacked.into_iter().collect::<Result<(), _>>().in_file(&file.path_in_tree);
        Ok(Self { inputs, damage: unpacked.err().map(|error| error.to_string()), file, flags })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.file.path_in_tree
    }

    pub(crate) fn is_compressed(&self) -> bool {
        self.inputs.ours.compression.is_some()
    }

    fn files(&self) -> Versions<&[u8]> {
        self.inputs.as_ref().map(|input| &input[..])
    }

    fn settings(&self) -> Result<Settings> {
        match &self.damage {
            Some(damage) => bail!("{damage}"),
            None => without_panic(|| self.file.settings(&self.flags)),
        }
    }

    fn with_merger<T>(
        &self,
        settings: &Settings,
        work: impl FnOnce(Merger<'_>) -> Result<T>,
    ) -> Result<T> {
        let tree = self.file.tree();
        let location = Location { tree: tree.as_ref(), path: self.path() };
        without_panic(|| work(Merger { settings, location }))
    }

    /// `favor` is as typed, so that a wrong one still leaves markers.
    pub(crate) fn merge(&self, favor: Option<&str>, warnings: &mut Warnings) -> Outcome<'_> {
        let (files, settings) = match self.settings() {
            Ok(settings) => (self.files(), settings),
            Err(cause) => return self.merge_by_line(cause, None),
        };
        let by_key = self.with_merger(&settings, |merger| {
            let favored = favored_side(favor)?;
            let merged = merger.merge(&merger.kind(files), files, warnings);
            let mut merged = merged.map_err(|failure| merger.in_version(&failure))?;
            if let Some(side) = favored {
                merged.conflicts_mut().for_each(|conflict| conflict.settle(side));
            }
            Ok((merged, favored))
        });
        match by_key {
            Ok((merged, favored)) => Outcome::ByKey { merged, settings, favored },
            Err(cause) => self.merge_by_line(cause, Some(&settings)),
        }
    }

    /// For the inner merges of a criss-cross merge.
    pub(crate) fn merge_bases(&self, markers: &Markers, warnings: &mut Warnings) -> Vec<u8> {
        let files = self.files();
        let merged = self.settings().and_then(|settings| {
            self.with_merger(&settings, |merger| Ok(merger.merge_bases(files, markers, warnings)))
        });
        merged
            .unwrap_or_else(|_| Merged::whole_file(files, ConflictKind::BothEdited).to_vec(markers))
    }

    fn merge_by_line(&self, cause: anyhow::Error, settings: Option<&Settings>) -> Outcome<'_> {
        let files = self.files();
        let mut merged = merge_lines(files);
        if merged.is_clean() {
            let text = merged.to_vec(&Markers::default());
            // Git's rerere replays a resolution by merging it into a file with markers.
            let is_replay =
                [files.base, files.ours].iter().all(|file| !marked_regions(file).is_empty());
            let is_valid = |settings: &Settings| settings.kind(&[&text]).validate(&text).is_ok();
            if is_replay && settings.is_some_and(is_valid) {
                return Outcome::Replayed(merged);
            }
            // Unmarked, it would pass for a merge by key, though it may hold the wrong winners.
            merged = Merged::marked_against_ours(files, &text);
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
        Compression::write(compression, out, |out| outcome.merged().write_to(out, markers))?;
        self.verify_unchanged()
    }

    pub(crate) fn verify_unchanged(&self) -> io::Result<()> {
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
