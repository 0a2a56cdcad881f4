use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::cli::Status;
use crate::cli::flags::{ReadArgs, ReportArgs};
use crate::cli::inspect::Inspector;
use crate::cli::message::{count, note, shown};
use crate::cli::output::Color;
use crate::cli::settings::{Flags, dialect_by_name};
use crate::error::Severity;
use crate::git::{Repo, Source, Tree};

/// Report everything that is wrong with the files
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt check\n  jsonlt check --strict --since origin/main --format github"
)]
pub(super) struct Args {
    /// Files, folders, or `-` for stdin [default: every tracked file that is ours]
    paths: Vec<PathBuf>,
    /// Read the index, not the work tree
    #[arg(long, alias = "cached")]
    staged: bool,
    /// Read this commit, not the work tree
    #[arg(long, conflicts_with = "staged")]
    rev: Option<String>,
    /// Also enforce jsonlt-append-only and jsonlt-compact on the commits after this one
    #[arg(long, value_name = "REV")]
    since: Option<String>,
    /// Fail on warnings too
    #[arg(long)]
    strict: bool,
    /// A JSON Schema for the records [attribute: jsonlt-schema]
    #[arg(long, value_name = "FILE")]
    schema: Option<PathBuf>,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    read: ReadArgs,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        let flags = Flags { schema: self.schema.clone(), ..self.read.flags() }.validated()?;
        let mut inspector = Inspector::new(flags, self.read.limit);
        if self.staged || self.rev.is_some() || self.paths.is_empty() {
            self.check_tree(&Repo::current()?, &mut inspector)?;
        } else {
            self.paths.iter().try_for_each(|path| check_on_disk(path, &mut inspector))?;
        }
        if let Some(since) = &self.since {
            let repo = Repo::current()?;
            let tip = self.rev.as_deref().unwrap_or("HEAD");
            let commits = repo.rev_list([
                repo.commit_id(tip)?.to_string(),
                format!("^{}", repo.commit_id(since)?),
            ])?;
            inspector.enforce_policies(&repo.tree_at(tip)?, &commits, &self.paths)?;
        }

        let report = &inspector.report;
        let status = self.report.conclude(
            report,
            color,
            if self.strict { Severity::Warning } else { Severity::Error },
        )?;
        if inspector.files == 0 {
            note(
                "found no file to check: only tracked files count, so `git add` new ones or name them",
            );
        } else if !report.0.is_empty() {
            let (errors, warnings) = (
                count(report.count(Severity::Error), "error"),
                count(report.count(Severity::Warning), "warning"),
            );
            note(format_args!("{errors} and {warnings} in {}", count(inspector.files, "file")));
        }
        Ok(status)
    }

    fn check_tree(&self, repo: &Repo, inspector: &mut Inspector) -> Result<()> {
        let tree: Tree<'_> = match &self.rev {
            Some(revision) => repo.tree_at(revision)?,
            None if repo.top.is_none() => repo.tree_at("HEAD")?,
            None => repo.tree(if self.staged { Source::Index } else { Source::WorkTree }),
        };
        for path in &self.paths {
            let place = self.rev.as_deref().unwrap_or("the index");
            ensure!(
                !tree.files(std::slice::from_ref(path))?.is_empty(),
                "{} matches no file in {place}",
                shown(path)
            );
        }
        let named: Vec<_> = self.paths.iter().filter_map(|path| repo.path_in_tree(path)).collect();
        inspector.tracked_files(&tree, &tree.files(&self.paths)?, &named)
    }
}

fn check_on_disk(path: &Path, inspector: &mut Inspector) -> Result<()> {
    if !path.is_dir() {
        return inspector.named_file(path);
    }
    if let Some(repo) = Repo::find(path).filter(|repo| repo.top.is_some()) {
        let tree = repo.tree(Source::WorkTree);
        return inspector.tracked_files(&tree, &tree.files(&[".".into()])?, &[]);
    }
    let entries = fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
    let mut paths: Vec<_> = entries
        .with_context(|| format!("cannot list {}", shown(path)))?
        .iter()
        .map(fs::DirEntry::path)
        .collect();
    paths.sort();
    paths.retain(|path| !path.is_symlink() && (path.is_dir() || dialect_by_name(path).is_some()));
    paths.iter().try_for_each(|path| check_on_disk(path, inspector))
}
