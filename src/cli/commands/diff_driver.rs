//! `jsonlt-diff`: textconv, a diff of two files, and git's external diff.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::diff::ViewArgs;
use crate::archive::Archive;
use crate::cli::Status;
use crate::cli::disk_file::DiskFile;
use crate::cli::input::Input;
use crate::cli::message::{InFile, shown, warn, warn_of_omissions};
use crate::cli::output::{self, Color};
use crate::cli::settings::{Kind, Settings};
use crate::diff::{FileDiff, text, without_fields};
use crate::git::{Attributes, Git, Repo};
use crate::json::Json;
use crate::log::Log;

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
        let mut content = Input::read_raw(path).in_file(path)?;
        let unpacked = content.decompress(self.view.read.limit.bytes);
        // Git cannot say which path a blob has, so attributes would apply to one side only.
        let settings = unpacked
            .and_then(|()| Settings::resolve(path, &Attributes::default(), &self.view.flags()));
        let name = Path::new(path.file_name().unwrap_or(path.as_os_str()));
        match settings.and_then(|settings| print_state(&content, &settings, name)).in_file(name) {
            Ok(printed) => Ok(printed?),
            Err(cause) => {
                output::print(|out| out.write_all(&content))?;
                Err(cause.context("showing the raw file"))
            }
        }
    }

    fn compare(&self, old: &Path, new: &Path) -> Result<Status> {
        let named = if new.is_file() || !old.is_file() { new } else { old };
        let settings = DiskFile::locate(named).settings(&self.view.flags())?;
        let [old_content, new_content] = [old, new].map(|path| {
            let mut content = Input::map_raw(path).in_file(path)?;
            content.decompress(self.view.read.limit.bytes).in_file(path).map(|()| content)
        });
        let (old_content, new_content) = (old_content?, new_content?);
        let diff = self
            .view
            .compare(&settings, [(&shown(old), &old_content), (&shown(new), &new_content)]);
        old_content.verify_unchanged().and(new_content.verify_unchanged())?;
        self.view.show(&[FileDiff { diff: diff?, ..FileDiff::default() }], self.color)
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
        let read = |file: &Path| {
            let mut content = Input::read_raw(file).in_file(file)?;
            let unpacked = content.decompress(self.view.read.limit.bytes).in_file(new_path);
            anyhow::Ok((content, unpacked))
        };
        let ((old, old_unpacked), (new, new_unpacked)) = (read(old)?, read(new)?);
        let (old_name, new_name) =
            (format!("a/{}", shown(old_path)), format!("b/{}", shown(new_path)));
        let diff = old_unpacked.and(new_unpacked).and_then(|()| {
            let settings = DiskFile::in_repo(old_path, Repo::find(Path::new(".")))
                .settings(&self.view.flags())?;
            self.view.compare(&settings, [(&old_name, &old), (&new_name, &new)])
        });
        let color = self.color_under_git();
        let diff = diff.or_else(|cause| {
            color.print(|out| text::write_line_diff(out, [&old_name, &new_name], &old, &new))?;
            Err(cause.context("showing a line diff"))
        })?;
        let [path, old_path] =
            [new_path, old_path].map(|path| Some(path.to_string_lossy().into_owned()));
        self.view
            .show(
                &[FileDiff {
                    renamed_from: old_path.filter(|old| Some(old) != path.as_ref()),
                    path,
                    diff,
                }],
                color,
            )
            .map(drop)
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

/// Prints nothing if the content cannot be read.
fn print_state(
    content: &[u8],
    settings: &Settings,
    name: &Path,
) -> crate::Result<std::io::Result<()>> {
    let format = match &settings.kind {
        _ if content.is_empty() => return Ok(Ok(())),
        Kind::Archive => {
            return Archive::read(content)
                .map(|archive| output::print(|out| archive.write_summary(out)));
        }
        Kind::Lines(format) => format,
    };
    let log = Log::read(content, format)?;
    warn_of_omissions(&shown(name), &log);
    if settings.ignored.is_empty() {
        return Ok(output::print(|out| log.compacted().write_to(out)));
    }
    let records = log.records().into_iter().map(|record| {
        without_fields(Json::from_scanned(record.text), &settings.ignored).to_bytes()
    });
    let mut lines = log.header().map(|header| header.canonical()).into_iter().chain(records);
    Ok(output::print(|out: &mut dyn Write| {
        lines.try_for_each(|line| out.write_all(&line).and_then(|()| out.write_all(b"\n")))
    }))
}
