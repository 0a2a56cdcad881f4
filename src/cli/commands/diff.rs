use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::Result;

use crate::cli::Status;
use crate::cli::document;
use crate::cli::flags::{ReadArgs, key_argument};
use crate::cli::input::Input;
use crate::cli::message::{InFile, file_error, shown, warn_of_omissions};
use crate::cli::output::{self, Color};
use crate::cli::settings::{Flags, Settings, is_ours};
use crate::diff::{Diff, FileDiff, Filter, Tally, json, markdown, text};
use crate::git::{Entry, FileChange, Repo, Tree};
use crate::log::Key;

/// Show which fields of which records changed. Revisions mean what they do to `git diff`
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt diff\n  jsonlt diff main...topic --format markdown -- data/"
)]
pub(super) struct Args {
    /// REV, REV REV, A..B or A...B [default: the index against the work tree]
    #[arg(value_name = "REV", num_args = 0..=2)]
    revisions: Vec<String>,
    /// Only these paths
    #[arg(last = true)]
    paths: Vec<PathBuf>,
    /// Compare the index with HEAD, or with REV
    #[arg(long, alias = "cached")]
    staged: bool,
    #[command(flatten)]
    view: ViewArgs,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum DiffFormat {
    /// For people
    Text,
    /// One JSON object per changed key, with an RFC 6902 patch
    Json,
    /// For a pull-request comment or a job summary
    Markdown,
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
    /// Field paths to leave out, as in `updated_at,meta/etag` [attribute: jsonlt-ignore]
    #[arg(long, value_name = "PATHS")]
    ignore: Vec<String>,
    /// Only this record. May be repeated
    #[arg(long, value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    only: Vec<Key>,
    /// Exit with 1 if there is a logical change
    #[arg(long)]
    exit_code: bool,
    /// The most Markdown to write. The rest is counted
    #[arg(long, value_name = "BYTES", default_value_t = 60_000)]
    max_bytes: usize,
    #[command(flatten)]
    pub(super) read: ReadArgs,
}

impl ViewArgs {
    pub(super) fn flags(&self) -> Flags {
        Flags {
            ignore: (!self.ignore.is_empty()).then(|| self.ignore.join(",")),
            ..self.read.flags()
        }
    }

    /// `versions` are the name and content of the old file, then of the new.
    pub(super) fn compare(
        &self,
        settings: &Settings,
        versions: [(&str, &[u8]); 2],
    ) -> Result<Diff> {
        let name = |age| versions[age as usize].0;
        let diff = document::compare(&settings.kind, versions[0].1, versions[1].1, |age, log| {
            warn_of_omissions(name(age), log)
        });
        let filter = Filter { ignored: settings.ignored.clone(), only: self.only.clone() };
        Ok(diff.map_err(|(age, error)| file_error(name(age), &error))?.filtered(&filter))
    }

    pub(super) fn show(&self, files: &[FileDiff], color: Color) -> Result<Status> {
        match self.format {
            DiffFormat::Text if self.stat => output::print(|out| text::write_stat(out, files)),
            DiffFormat::Text => color.print(|out| text::write(out, files)),
            DiffFormat::Json => output::print(|out| json::write(out, files)),
            DiffFormat::Markdown => output::print(|out| {
                out.write_all(markdown::render(files, self.max_bytes).as_bytes())
            }),
        }?;
        Ok(Status::findings_if(self.exit_code && Tally::of(files).total() > 0))
    }
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let (repo, flags) = (Repo::current()?, self.view.flags().validated()?);
        let mut arguments: Vec<OsString> =
            self.staged.then(|| "--cached".into()).into_iter().collect();
        arguments.extend(self.revisions.iter().map(OsString::from));
        // Without it, git takes a path among the revisions as a path.
        arguments.extend((!self.paths.is_empty()).then(|| "--".into()));
        arguments.extend(self.paths.iter().map(OsString::from));
        let changes = repo.diff(arguments).map_err(|error| {
            repo.missing_history(error.to_string().lines().next().unwrap_or_default())
        })?;

        // A table may be new in a revision that is not checked out, and its attributes with it.
        let newest = self.revisions.last().and_then(|range| {
            repo.tree_at(range.rsplit("..").next()?.trim_start_matches('.')).ok()
        });
        let trees: Vec<_> = [repo.current_tree()].into_iter().chain(newest).collect();
        let mut files = Vec::new();
        let reading = Status::of_each(&changes, |change| {
            files.extend(self.file_diff(&trees, change, &flags)?);
            Ok(Status::Success)
        });
        // "No logical change" must not be said of files that could not be read.
        if files.is_empty() && reading == Status::Trouble {
            Ok(reading)
        } else {
            Ok(self.view.show(&files, color)?.max(reading))
        }
    }

    fn file_diff(
        &self,
        trees: &[Tree<'_>],
        change: &FileChange,
        flags: &Flags,
    ) -> Result<Option<FileDiff>> {
        let (repo, path) = (trees[0].repo, &change.path);
        let mut attributes = trees[0].attributes(path)?;
        for tree in &trees[1..] {
            if attributes.0.contains_key("jsonlt-key") {
                break;
            }
            let other = tree.attributes(path)?;
            if other.0.contains_key("jsonlt-key") {
                attributes = other;
            }
        }
        if !is_ours(path, &attributes)
            && !self.paths.iter().any(|named| repo.path_in_tree(named).as_ref() == Some(path))
        {
            return Ok(None);
        }
        let settings = Settings::resolve(path, &attributes, flags).in_file(path)?;
        let read = |entry: &Option<Entry>| {
            let bytes = entry.as_ref().map(|entry| repo.content(entry)).transpose()?;
            Input::unpack(bytes.unwrap_or_default(), self.view.read.limit.bytes).in_file(path)
        };
        let (old, new) = (read(&change.old)?, read(&change.new)?);
        let renamed_from = change.old.as_ref().map(|old| &old.path).filter(|old| *old != path);
        if *old == *new && renamed_from.is_none() {
            return Ok(None);
        }
        let old_name = format!("{} (old)", shown(renamed_from.unwrap_or(path)));
        let diff = self.view.compare(&settings, [(&old_name, &old), (&shown(path), &new)])?;
        let [path, renamed_from] =
            [Some(path), renamed_from].map(|path| Some(path?.to_string_lossy().into_owned()));
        Ok(Some(FileDiff { path, renamed_from, diff }))
    }
}
