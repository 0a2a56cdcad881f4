//! `jsonlt-diff`: textconv, a diff of two files, and git's external diff.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::cli::diff_view::ViewArgs;
use crate::cli::message::{warn, with_warnings};
use crate::cli::output::{self, Color};
use crate::cli::{Status, pager};
use crate::diff::text;
use crate::document::Settings;
use crate::git::{Git, is_textconv_for_a_program};
use crate::ops::diff::GitVersion;
use crate::ops::textconv;
use crate::store::{DataFile, InFile, shown};

/// Show a JSONLT, JSON Lines or JSON Archive file's logical state, or the changes between two
#[derive(Debug, clap::Parser)]
#[command(name = "jsonlt-diff", version, max_term_width = 100)]
#[command(
    override_usage = "jsonlt-diff [OPTIONS] FILE\n       jsonlt-diff [OPTIONS] OLD NEW\n       jsonlt-diff --git ARGUMENTS..."
)]
#[command(
    after_help = "Example:\n  jsonlt-diff users.jsonlt\n  jsonlt-diff --key id old.jsonl new.jsonl"
)]
pub(in crate::cli) struct Args {
    /// One file to print as git's textconv, or two to compare. `-` is stdin
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// Take the arguments of git's external diff, and always exit with 0
    #[arg(long)]
    git: bool,
    #[command(flatten)]
    view: ViewArgs,
    /// When to use colour
    #[arg(long, value_enum, value_name = "WHEN", default_value_t)]
    color: Color,
    /// Write to the terminal directly, not through git's pager
    #[arg(long)]
    no_pager: bool,
}

impl Args {
    pub(in crate::cli) fn run(self) -> Result<Status> {
        // A failure under git kills the whole `git log -p`.
        let never_failing = |outcome: Result<()>| {
            outcome.unwrap_or_else(|error| warn(format_args!("{error:#}")));
            Ok(Status::Success)
        };
        match &self.files[..] {
            arguments if self.git => never_failing(self.external_diff(arguments)),
            [file] => never_failing(self.textconv(file)),
            [old, new] => self.compare(old, new),
            _ => bail!("give one file, or two to compare"),
        }
    }

    fn textconv(&self, path: &Path) -> Result<()> {
        if is_textconv_for_a_program() {
            let stored = textconv::as_stored(path)?;
            return Ok(output::print(|out| out.write_all(&stored))?);
        }
        let (flags, name) = (self.view.differ().flags, path.file_name().map_or(path, Path::new));
        let mut content = textconv::as_text(path)?;
        output::make_room(content.len());
        // Git cannot say which path a blob has, so attributes would apply to one side only.
        let settings = content
            .decompress(flags.limit)
            .and_then(|()| DataFile::outside(path, &flags).settings());
        let read = |settings: Settings| Ok((settings.kind(&[&content]).state(&content)?, settings));
        match settings.and_then(read).in_file(name) {
            Ok((state, settings)) => {
                with_warnings(|warnings| warnings.in_file(&shown(name), state.omission()));
                Ok(output::print(|out| state.write_to(out, &settings.ignored))?)
            }
            Err(cause) => {
                output::print(|out| out.write_all(&content))?;
                Err(cause.context("showing the raw file"))
            }
        }
    }

    fn compare(&self, old: &Path, new: &Path) -> Result<Status> {
        let diff = with_warnings(|warnings| self.view.differ().on_disk(old, new, warnings))?;
        if !self.no_pager {
            pager::enable();
        }
        self.view.show(vec![diff], self.color)
    }

    /// Seven arguments, nine after a rename, or one for an unmerged path.
    fn external_diff(&self, arguments: &[PathBuf]) -> Result<()> {
        let (old_path, old, new, new_path) = match arguments {
            [path] => {
                return Ok(output::print_lines([format!("* Unmerged path {}", shown(path))])?);
            }
            [path, old, _, _, new, _, _] => (path, old, new, path),
            [old_path, old, _, _, new, _, _, new_path, _] => (old_path, old, new, new_path),
            _ => bail!("--git takes the 1, 7 or 9 arguments that git passes to an external diff"),
        };
        let differ = self.view.differ();
        let old = GitVersion::read("a", old_path, old, &differ.flags)?;
        let new = GitVersion::read("b", new_path, new, &differ.flags)?;
        let color = self.color_under_git();
        match with_warnings(|warnings| differ.under_git(&old, &new, warnings)) {
            Ok(diff) => self.view.show(vec![diff], color).map(drop),
            Err(cause) => {
                let names = [&*old.name, &*new.name];
                color.print(|out| text::write_line_diff(out, names, &old.content, &new.content))?;
                Err(cause.context("showing a line diff"))
            }
        }
    }

    fn color_under_git(&self) -> Color {
        let configured = || {
            Git::new(["config", "--get", "color.diff"])
                .answer()
                .or_else(|| Git::new(["config", "--get", "color.ui"]).answer())
        };
        match (self.color == Color::Auto).then(configured).flatten().as_deref() {
            Some("always") => Color::Always,
            Some("never" | "false") => Color::Never,
            _ => self.color,
        }
    }
}
