//! `jsonlt-merge`. Git takes whatever is in OURS afterwards, so every way out of here either
//! writes a merge or marks the file.

pub(super) mod explain;

use std::ffi::OsString;
use std::io::{self, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail};

use crate::cli::compression::Compression;
use crate::cli::disk_file::DiskFile;
use crate::cli::flags::MergeArgs;
use crate::cli::input::Input;
use crate::cli::message::{InFile, file_error, note, shown};
use crate::cli::schemas::Location;
use crate::cli::settings::Settings;
use crate::cli::{Status, document, message, output};
use crate::git::{Git, Repo};
use crate::json::printable;
use crate::merge::{
    ConflictKind, ConflictStyle, Markers, Merged, Side, Versions, marked_regions, merge_lines,
};
use crate::table::{Durability, replace_file};

/// Merge three versions of a JSONLT, JSON Lines or JSON Archive file by key
#[derive(Debug, clap::Parser)]
#[command(name = "jsonlt-merge", version, max_term_width = 100)]
#[command(
    after_help = "Example:\n  jsonlt-merge --key id --stdout base.jsonl ours.jsonl theirs.jsonl\n\n\
    Exit status: 0 merged; 1 conflicts; 2 unreadable input, which is then merged by line."
)]
pub(in crate::cli) struct Args {
    /// The common ancestor. It may be empty
    base: PathBuf,
    /// The current version, which the result replaces
    ours: PathBuf,
    /// The incoming version
    theirs: PathBuf,
    /// Write the result here instead
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the result instead
    #[arg(short = 'p', long, conflicts_with = "output")]
    stdout: bool,
    /// The file's own path (git's %P), for its extension and attributes [default: OURS]
    #[arg(long, allow_hyphen_values = true)]
    path: Option<PathBuf>,
    /// Settle what would conflict for `ours` or `theirs`
    #[arg(long, value_name = "SIDE", env = "JSONLT_FAVOR")]
    favor: Option<String>,
    #[command(flatten)]
    merge: MergeArgs,
    /// The length of conflict markers (git's %L)
    #[arg(long, value_name = "N", default_value_t = 7)]
    marker_size: u16,
    /// Whether conflict blocks show the base [default: git's merge.conflictStyle]
    #[arg(long, value_name = "STYLE", value_parser = ["merge", "diff3", "zdiff3"])]
    conflict_style: Option<String>,
    /// The name of the base in conflict markers (git's %S)
    #[arg(long, value_name = "LABEL")]
    base_label: Option<OsString>,
    /// The name of our side (git's %X)
    #[arg(long, value_name = "LABEL")]
    ours_label: Option<OsString>,
    /// The name of their side (git's %Y)
    #[arg(long, value_name = "LABEL")]
    theirs_label: Option<OsString>,
    /// The sides are two merge bases of a criss-cross merge: be quiet, and favor neither
    #[arg(long)]
    virtual_base: bool,
}

impl Args {
    pub(in crate::cli) fn run(self) -> Result<Status> {
        let paths = Versions { base: &self.base, ours: &self.ours, theirs: &self.theirs };
        let mut inputs = paths.try_map(|path| Input::map_raw(path).in_file(path))?;
        let unpacked = [&mut inputs.base, &mut inputs.ours, &mut inputs.theirs]
            .map(|input| input.decompress(self.merge.read.limit.bytes));
        let (inputs, files) = (&inputs, contents(&inputs));

        let file = match &self.path {
            Some(path) => DiskFile::in_repo(path, Repo::find(Path::new("."))),
            None => DiskFile::locate(&self.ours),
        };
        let tree = file.tree();
        let location = Location { tree: tree.as_ref(), path: &file.path_in_tree };
        let settings = without_panic(|| {
            unpacked.into_iter().collect::<Result<(), _>>().in_file(location.path)?;
            file.settings(&self.merge.flags())
        });
        if self.virtual_base {
            return self.merge_bases(inputs, settings, location);
        }
        let settings = match settings {
            Ok(settings) => settings,
            Err(cause) => return self.merge_by_line(inputs, cause, None),
        };
        let (merged, favored) =
            match without_panic(|| self.merge_by_key(files, &settings, location)) {
                Ok(outcome) => outcome,
                Err(cause) => return self.merge_by_line(inputs, cause, Some(&settings)),
            };

        // Markers are for an editor, so a conflict is written as plain text.
        let compression = inputs.ours.compression;
        self.write(inputs, &merged, compression.filter(|_| merged.is_clean()))?;
        explain::merge(&merged, location.path, &settings, favored, compression.is_some());
        Ok(Status::findings_if(!merged.is_clean()))
    }

    fn merge_by_key<'a>(
        &self,
        files: Versions<&'a [u8]>,
        settings: &Settings,
        location: Location<'_>,
    ) -> Result<(Merged<'a>, Option<Side>)> {
        let favored = match self.favor.as_deref() {
            None | Some("") => None,
            Some("ours") => Some(Side::Ours),
            Some("theirs") => Some(Side::Theirs),
            Some(other) => {
                bail!("--favor or JSONLT_FAVOR: `{}` is not ours or theirs", printable(other))
            }
        };
        let mut merged = document::merge(files, settings, location).map_err(|failure| {
            file_error(&format!("{} ({})", shown(location.path), failure.version), &failure.error)
        })?;
        if let Some(side) = favored {
            merged.conflicts_mut().for_each(|conflict| conflict.settle(side));
        }
        Ok((merged, favored))
    }

    fn merge_bases(
        &self,
        inputs: &Versions<Input>,
        settings: Result<Settings>,
        location: Location<'_>,
    ) -> Result<Status> {
        let files = contents(inputs);
        let markers = Markers { size: self.marker_size.into(), ..Markers::default() };
        let merged =
            without_panic(|| Ok(document::merge_bases(files, &settings?, location, &markers)))
                .unwrap_or_else(|_| {
                    Merged::whole_file(files, ConflictKind::BothEdited).to_vec(&markers)
                });
        self.write_with(inputs, |out| out.write_all(&merged))?;
        Ok(Status::findings_if(!marked_regions(&merged).is_empty()))
    }

    fn merge_by_line(
        &self,
        inputs: &Versions<Input>,
        cause: anyhow::Error,
        settings: Option<&Settings>,
    ) -> Result<Status> {
        let files = contents(inputs);
        let mut merged = merge_lines(files);
        if merged.is_clean() {
            let text = merged.to_vec(&Markers::default());
            // Git's rerere replays a resolution by merging it into a file with markers.
            let is_replay =
                [files.base, files.ours].iter().all(|file| !marked_regions(file).is_empty());
            if is_replay
                && settings
                    .is_some_and(|settings| document::validate(&text, &settings.kind).is_ok())
            {
                return self.write(inputs, &merged, None).map(|()| Status::Success);
            }
            // Unmarked, it would pass for a merge by key, though it may hold the wrong winners.
            merged = Merged::marked_against_ours(files, &text);
        }
        self.write(inputs, &merged, None)?;
        message::error(format_args!("{cause:#}"));
        note(
            "could not merge by key, so the file was merged by line: review it, or mend the cause and run `jsonlt resolve`",
        );
        Ok(Status::Trouble)
    }

    fn write(
        &self,
        inputs: &Versions<Input>,
        merged: &Merged<'_>,
        compression: Option<Compression>,
    ) -> Result<()> {
        let markers = if merged.is_clean() { Markers::default() } else { self.markers() };
        self.write_with(inputs, |out| {
            Compression::write(compression, out, |out| merged.write_to(out, &markers))
        })
    }

    fn write_with(
        &self,
        inputs: &Versions<Input>,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        // After the last byte has been taken from them, and before the result replaces anything.
        let write = |out: &mut dyn Write| {
            write(out)?;
            inputs.as_ref().into_array().into_iter().try_for_each(Input::verify_unchanged)
        };
        let target = self.output.as_ref().unwrap_or(&self.ours);
        if self.stdout || target == "-" {
            return Ok(output::print(write)?);
        }
        replace_file(target, Durability::Cached, write).with_context(|| {
            format!(
                "cannot write {}, so it does NOT hold the incoming changes",
                shown(self.path.as_ref().unwrap_or(target))
            )
        })
    }

    fn markers(&self) -> Markers {
        // Git 2.39 passes the placeholder as it stands.
        let label = |given: &Option<OsString>, default: &str| {
            let given = given.as_ref().map(|label| label.to_string_lossy());
            given
                .filter(|label| !["", "%S", "%X", "%Y"].contains(&&**label))
                .map_or(default.into(), String::from)
        };
        Markers {
            size: self.marker_size.max(1).into(),
            style: conflict_style(self.conflict_style.clone()),
            labels: Versions {
                base: label(&self.base_label, "base"),
                ours: label(&self.ours_label, "ours"),
                theirs: label(&self.theirs_label, "theirs"),
            },
        }
    }
}

fn contents(inputs: &Versions<Input>) -> Versions<&[u8]> {
    inputs.as_ref().map(|input| &input[..])
}

/// The given style, or else git's.
pub(super) fn conflict_style(given: Option<String>) -> ConflictStyle {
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
