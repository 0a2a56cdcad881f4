//! `jsonlt-merge`. Git takes whatever is in OURS afterwards, so every way out of here either
//! writes a merge or marks the file.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::cli::flags::MergeArgs;
use crate::cli::message::{self, note, with_warnings};
use crate::cli::{Status, conflicts, output};
use crate::error::Code;
use crate::git::is_applying_a_stash;
use crate::merge::{Markers, Versions, marked_regions};
use crate::ops::driver::{Audience, Driver, Outcome, conflict_style};
use crate::store::shown;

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
        let paths = Versions { base: &*self.base, ours: &*self.ours, theirs: &*self.theirs };
        let labels =
            Versions { base: &self.base_label, ours: &self.ours_label, theirs: &self.theirs_label };
        let labels = labels.map(|label| label.as_deref().unwrap_or_default().to_string_lossy());
        let labels = labels.as_ref().map(|label| &**label);
        let files = Driver::open(paths, self.path.as_deref(), labels, &self.merge.flags())?;
        if self.virtual_base {
            let markers = Markers { size: self.marker_size.into(), ..Markers::default() };
            let merged = with_warnings(|warnings| files.merge_bases(&markers, warnings));
            self.write(&files, &|out| files.write_converted(out, |out| out.write_all(&merged)))?;
            return Ok(Status::findings_if(!marked_regions(&merged).is_empty()));
        }

        let is_unheard = message::may_be_hidden() && is_applying_a_stash(labels.theirs);
        let audience = if is_unheard { Audience::Absent } else { Audience::Present };
        let outcome =
            with_warnings(|warnings| files.merge(self.favor.as_deref(), audience, warnings));
        let markers = if outcome.merged().is_clean() { Markers::default() } else { self.markers() };
        self.write(&files, &|out| files.write(out, &outcome, &markers))?;
        if let Err(error) = files.leave_note(paths, &outcome, audience) {
            note(format_args!(
                "the hooks may take this file for a line merge, since no note could be left: {error:#}"
            ));
        }
        Ok(match outcome {
            Outcome::ByKey { merged, kind, settings, favored } => {
                conflicts::losses(&merged, &shown(files.path()));
                match favored {
                    Some(side) => {
                        conflicts::explain_favor(&merged, files.path(), &kind, &settings, side)
                    }
                    None => {
                        conflicts::explain(&merged, files.path(), &settings, files.is_compressed())
                    }
                }
                // Git then keeps the stash, which has the line that was left out.
                let has_cut_line =
                    || merged.warnings().iter().any(|it| it.error.code == Code::Truncated);
                Status::findings_if(!merged.is_clean() || is_unheard && has_cut_line())
            }
            Outcome::Replayed(merged) => Status::findings_if(!merged.is_clean()),
            Outcome::ByLine { cause, .. } => {
                message::error(format_args!("{cause:#}"));
                note(
                    "could not merge by key, so the file was merged by line: review it, or mend the cause and run `jsonlt resolve`",
                );
                // On status 2 without markers, the configured command merges the pointers by line.
                if files.is_filtered() { Status::Findings } else { Status::Trouble }
            }
        })
    }

    fn write(
        &self,
        files: &Driver,
        write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let target = self.output.as_ref().unwrap_or(&self.ours);
        if self.stdout || target == "-" {
            return Ok(output::print(write)?);
        }
        files.save(target, &self.ours, write).with_context(|| {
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
