//! What `jsonlt diff` and `jsonlt-diff` share.

use std::io::IsTerminal;

use anyhow::{Result, bail};

use super::Status;
use super::flags::{ReadArgs, key_argument};
use super::output::{self, Color};
use crate::diff::{FileDiff, Tally, html, json, markdown, text};
use crate::json::{Path, printable};
use crate::log::{Key, lines};
use crate::ops::diff::Differ;
use crate::patch::Patch;
use crate::store::Flags;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum DiffFormat {
    /// For people
    Text,
    /// One JSON object per changed key, with an RFC 6902 patch
    Json,
    /// For a pull-request comment or a job summary
    Markdown,
    /// One self-contained page
    Html,
    /// For `jsonlt apply`. Only `jsonlt diff` writes it
    Patch,
}

/// The options that `jsonlt diff` and `jsonlt-diff` share.
#[derive(Debug, clap::Args)]
pub(super) struct ViewArgs {
    /// How to write the changes
    #[arg(long, value_enum, default_value_t = DiffFormat::Text)]
    format: DiffFormat,
    /// Only count the changes
    #[arg(long, conflicts_with = "format")]
    stat: bool,
    /// Sum the changes up by field
    #[arg(long, conflicts_with = "stat")]
    by_field: bool,
    /// Only this field, as in `meta/owner`. May be repeated
    #[arg(long, value_name = "PATH")]
    field: Vec<Path>,
    /// Field paths to leave out, as in `updated_at,meta/etag` [attribute: jsonlt-ignore]
    #[arg(long, value_name = "PATHS")]
    ignore: Vec<String>,
    /// Only the record with this key, in every file. May be repeated
    #[arg(long, value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    only: Vec<Key>,
    /// Exit with 1 if there is a logical change
    #[arg(long)]
    exit_code: bool,
    /// The most Markdown to write. The rest is counted
    #[arg(long, value_name = "BYTES", default_value_t = 60_000)]
    max_bytes: usize,
    #[command(flatten)]
    read: ReadArgs,
}

impl ViewArgs {
    pub(super) fn differ(&self) -> Differ {
        let ignore = (!self.ignore.is_empty()).then(|| self.ignore.join(","));
        Differ {
            flags: Flags { ignore, ..self.read.flags() },
            only: self.only.clone(),
            fields: self.field.clone(),
        }
    }

    /// Fails if the patch would lack something that applying needs.
    pub(super) fn asks_for_patch(&self) -> Result<bool> {
        let lossy = [
            ("--field", !self.field.is_empty()),
            ("--ignore", !self.ignore.is_empty()),
            ("--by-field", self.by_field),
        ];
        match (self.format, lossy.iter().find(|(_, is_given)| *is_given)) {
            (DiffFormat::Patch, Some((option, _))) => {
                bail!(
                    "a patch holds whole records, so it cannot be made with {option}\n  help: narrow it with --only KEY, or with paths"
                )
            }
            (format, _) => Ok(matches!(format, DiffFormat::Patch)),
        }
    }

    pub(super) fn show_patch(&self, patch: &Patch) -> Result<Status> {
        // Rows keep their bytes, except where a terminal would obey some.
        match std::io::stdout().is_terminal() {
            true => output::print_lines(lines(&patch.to_vec()).map(|line| printable(line.text))),
            false => output::print(|out| patch.write_to(out)),
        }?;
        Ok(Status::findings_if(self.exit_code && !patch.files().is_empty()))
    }

    pub(super) fn show(&self, mut files: Vec<FileDiff>, color: Color) -> Result<Status> {
        if !matches!(self.format, DiffFormat::Json) {
            files.iter_mut().for_each(|file| file.diff.join_new_keys());
        }
        let files = &files[..];
        match self.format {
            DiffFormat::Text if self.stat => output::print(|out| text::write_stat(out, files)),
            DiffFormat::Text if self.by_field => {
                color.print_wrapped(|out| text::write_by_field(out, files))
            }
            DiffFormat::Text => color.print_wrapped(|out| text::write(out, files)),
            DiffFormat::Json if self.by_field => {
                output::print(|out| json::write_by_field(out, files))
            }
            DiffFormat::Json => output::print(|out| json::write(out, files)),
            DiffFormat::Markdown => {
                let render =
                    if self.by_field { markdown::render_by_field } else { markdown::render };
                output::print(|out| out.write_all(render(files, self.max_bytes).as_bytes()))
            }
            DiffFormat::Html => output::print(|out| html::write(out, files)),
            DiffFormat::Patch => bail!(
                "a patch names paths in a repository\n  help: run `jsonlt diff --format patch`"
            ),
        }?;
        Ok(Status::findings_if(self.exit_code && Tally::of(files).total() > 0))
    }
}
