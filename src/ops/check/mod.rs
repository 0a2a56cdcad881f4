//! Checking files wherever they are stored. `check` and the hooks share this.

pub(crate) mod hook_compaction;
pub(crate) mod policy;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::check::{Finding, Report};
use crate::error::Code;
use crate::git::{FileChange, ObjectId, Repo, Source, Tree, slashed};
use crate::json::printable;
use crate::ops::check::policy::{Policies, Span};
use crate::ops::merge_message;
use crate::store::{
    AttributesFrom, Compression, Content, DataFile, DiskFile, Flags, Input, Location, Settings,
    Warning, Warnings, dialect_by_name, shown,
};
use crate::tree_merge::{StagedState, TreeMerge, finding};

pub(crate) struct Inspector {
    pub(crate) flags: Flags,
    pub(crate) report: Report,
    pub(crate) files: usize,
}

/// Which version of the tracked files to check.
#[derive(Clone, Copy)]
pub(crate) enum Version<'v> {
    /// In a bare repository, this and the index stand for HEAD.
    WorkTree,
    Index,
    Commit(&'v str),
}

/// A file of ours that the next commit changes.
pub(crate) struct Staged {
    pub(crate) change: FileChange,
    pub(crate) content: Input,
    pub(crate) settings: Settings,
    pub(crate) file: DataFile,
}

impl Inspector {
    pub(crate) fn new(flags: Flags) -> Self {
        Self { flags, report: Report::default(), files: 0 }
    }

    pub(crate) fn policies(&mut self) -> Policies<'_> {
        Policies::new(&self.flags, &mut self.report)
    }

    /// A file, or the files of ours in a folder.
    pub(crate) fn on_disk(&mut self, path: &Path) -> Result<()> {
        if !path.is_dir() {
            return self.named_file(path);
        }
        if let Some(repo) = Repo::find(path)?.filter(|repo| repo.top.is_some()) {
            let tree = repo.tree(Source::WorkTree);
            return self.tracked_files(&tree, &tree.files(&[".".into()])?, &[]);
        }
        let entries = fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let entries = entries.with_context(|| format!("cannot list {}", shown(path)))?;
        let mut paths: Vec<_> = entries.iter().map(fs::DirEntry::path).collect();
        paths.sort();
        paths.retain(|path| {
            !path.is_symlink() && (path.is_dir() || dialect_by_name(path).is_some())
        });
        paths.iter().try_for_each(|path| self.on_disk(path))
    }

    /// The tracked files that match the pathspecs, or all of ours.
    pub(crate) fn in_repo(
        &mut self,
        repo: &Repo,
        version: Version<'_>,
        pathspecs: &[PathBuf],
    ) -> Result<()> {
        let (tree, place) = match version {
            Version::Commit(revision) => (repo.tree_at(revision)?, revision),
            _ if repo.top.is_none() => (repo.tree_at("HEAD")?, "the index"),
            Version::Index => (repo.tree(Source::Index), "the index"),
            Version::WorkTree => (repo.tree(Source::WorkTree), "the index"),
        };
        for path in pathspecs {
            let matches = tree.files(std::slice::from_ref(path))?;
            ensure!(!matches.is_empty(), "{} matches no file in {place}", shown(path));
        }
        let named: Vec<_> = pathspecs.iter().filter_map(|path| repo.path_in_tree(path)).collect();
        self.tracked_files(&tree, &tree.files(pathspecs)?, &named)
    }

    /// The files that the next commit changes. Hands back those that could be read.
    pub(crate) fn staged(&mut self, repo: &Repo) -> Result<Vec<Staged>> {
        let index = repo.tree(Source::Index);
        let mut staged = Vec::new();
        for change in repo.diff(["--cached", "--no-renames"])? {
            let Some(entry) = &change.new else { continue };
            if let Some(file) =
                DataFile::if_ours(&entry.path, AttributesFrom::Tree(&index), &self.flags)?
            {
                let content = file.read_entry(repo, Some(entry))?.text();
                let inspected = self.inspect(&file.path, Some(&index), &file, content);
                staged.extend(inspected.map(|(content, settings)| Staged {
                    change,
                    content,
                    settings,
                    file,
                }));
            }
        }
        Ok(staged)
    }

    /// Judges the merge, squash or pick that is being committed. Says whether git merged some file by
    /// line, and wrongly.
    pub(crate) fn pending_merge(&mut self, repo: &Repo, warnings: &mut Warnings) -> Result<bool> {
        let (files, first_finding) =
            (TreeMerge::review_staged(repo, &self.flags, warnings)?, self.report.0.len());
        merge_message::prepare(repo, &files)?;
        for file in files {
            match file.state {
                StagedState::Right => {}
                StagedState::WrongByLine(mistakes) => {
                    self.report.0.extend(
                        mistakes.iter().map(|mistake| finding(&slashed(&file.path), mistake)),
                    );
                }
                StagedState::DroppedByHand(mistakes) => {
                    let theirs =
                        repo.merge_in_progress().is_none().then(|| file.sources.sides()[1]);
                    warnings.push(Warning::DroppedByHand {
                        name: shown(&file.path),
                        mistakes,
                        theirs,
                    });
                }
            }
        }
        Ok(self.report.0.len() > first_finding)
    }

    /// `update` is `OLD NEW REF`. Checks the files that a push changes, as they end up.
    pub(crate) fn pushed(&mut self, repo: &Repo, update: &str) -> Result<()> {
        let [old, new, _] = update.split(' ').collect::<Vec<_>>()[..] else {
            ensure!(update.is_empty(), "`{}` is not of the form OLD NEW REF", printable(update));
            return Ok(());
        };
        // A deletion, or a tag of a blob, has no files.
        let (Some(tip_id), old) = (pushed_commit(repo, new)?, pushed_commit(repo, old)?) else {
            return Ok(());
        };
        self.update(repo, old, tip_id)
    }

    /// Judges moving a ref from `old`, or making one.
    pub(crate) fn update(
        &mut self,
        repo: &Repo,
        old: Option<ObjectId>,
        tip_id: ObjectId,
    ) -> Result<()> {
        let tip = repo.tree_of(tip_id)?;
        let start = old.or(repo.peel("HEAD", "commit")?).map(|id| repo.tree_of(id)).transpose()?;
        let known = old.map_or("--all".into(), |old| old.to_string());
        let commits = repo.rev_list([tip_id.to_string(), "--not".into(), known])?;
        let first_finding = self.report.0.len();
        let span = Span { commits: &commits, tip: &tip, start: start.as_ref(), pathspecs: &[] };
        let mut policies = self.policies();
        let mut paths = policies.enforce(&span)?;
        if let Some(old) = old {
            policies.require_kept_by_push(&span, old, tip_id)?;
            let changes =
                repo.differences(Some(repo.commit(old)?.tree), repo.commit(tip_id)?.tree, &[])?;
            paths.extend(changes.into_iter().map(|change| change.path));
        }
        self.tracked_files(&tip, &Vec::from_iter(paths), &[])?;
        for finding in &mut self.report.0[first_finding..] {
            finding.commit.get_or_insert_with(|| tip_id.to_string());
        }
        Ok(())
    }

    /// A file that the user named is checked whatever its name.
    fn named_file(&mut self, path: &Path) -> Result<()> {
        let DiskFile { repo, file } = DiskFile::locate(path, &self.flags)?;
        let name = if path == "-" { Path::new("(stdin)") } else { path };
        let tree = repo.as_ref().map(Repo::current_tree).transpose()?;
        let first_finding = self.report.0.len();
        self.inspect(name, tree.as_ref(), &file, file.read_on_disk(path));
        for finding in self.report.0[first_finding..].iter_mut().filter(|_| tree.is_some()) {
            finding.path_from_top = Some(slashed(&file.path));
        }
        Ok(())
    }

    /// Checks those of the files that are ours, or that the user named.
    pub(crate) fn tracked_files(
        &mut self,
        tree: &Tree<'_>,
        paths: &[PathBuf],
        named: &[PathBuf],
    ) -> Result<()> {
        for path in paths {
            let file = match named.contains(path) {
                true => Some(DataFile::in_tree(tree, path, &self.flags)?),
                false => DataFile::if_ours(path, AttributesFrom::Tree(tree), &self.flags)?,
            };
            let Some(file) = file else { continue };
            match file.read_in(tree)? {
                Content::Missing if matches!(tree.source, Source::Index) => {
                    self.report.0.push(Finding::new(
                        &path.to_string_lossy(),
                        Code::ConflictMarker,
                        "the file is unmerged in the index",
                    ));
                }
                Content::Missing => {}
                content => drop(self.inspect(path, Some(tree), &file, content.text())),
            }
        }
        Ok(())
    }

    /// Hands the content and the settings back, if they could be had.
    fn inspect(
        &mut self,
        name: &Path,
        tree: Option<&Tree<'_>>,
        file: &DataFile,
        content: crate::Result<Input>,
    ) -> Option<(Input, Settings)> {
        let name = name.to_string_lossy();
        self.files += 1;
        let prepared = content.and_then(|content| Ok((content, file.settings()?)));
        match &prepared {
            Ok((content, settings)) => {
                let problems = Location { tree, path: &file.path }.check(content, settings);
                self.report.0.extend(Finding::list(&name, content, &problems));
            }
            Err(error) => self.report.0.push(Finding::from_error(&name, error)),
        }
        let is_plain =
            |(content, _): &(Input, _)| !content.is_empty() && content.compression.is_none();
        if Compression::split_name(&name).1.is_some() && prepared.as_ref().is_ok_and(is_plain) {
            self.report.0.push(Finding::new(
                &name,
                Code::NotCompressed,
                Code::NotCompressed.summary(),
            ));
        }
        prepared.ok()
    }
}

/// `None` for the null id, and for an object that leads to no commit. A missing one is an error.
fn pushed_commit(repo: &Repo, id: &str) -> Result<Option<ObjectId>> {
    if id.bytes().all(|digit| digit == b'0') {
        return Ok(None);
    }
    repo.peel(id, "object")?.with_context(|| format!("object {} is missing", printable(id)))?;
    repo.peel(id, "commit")
}
