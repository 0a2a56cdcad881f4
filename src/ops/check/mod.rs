//! Checking files wherever they are stored. `check` and the hooks share this.

mod emptied;
pub(crate) mod hook_compaction;
mod misfit;
mod next_commit;
pub(crate) mod policy;
mod renamed;
mod rules;

use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::{Context, Result, ensure};

use crate::check::{Finding, Report};
use crate::document::Settings;
use crate::error::Code;
use crate::git::{FileChange, ObjectId, Repo, Source, Tree, is_null_id, slashed};
use crate::json::printable;
use crate::ops::check::policy::{Policies, Span};

use crate::store::{
    AttributesFrom, Compression, Content, DataFile, DiskFile, Flags, Input, Location, Parsed,
    dialect_by_name, has_constraints, shown,
};
pub(crate) use next_commit::Unmerged;
pub(crate) use rules::Violations;

pub(crate) struct Inspector {
    pub(crate) flags: Flags,
    pub(crate) report: Report,
    pub(crate) files: usize,
    /// The commit that the files are a change to, if they are.
    pub(crate) earlier: Option<ObjectId>,
    /// The inspected files that have rules, until those are judged. `None` if one could not be read.
    parsed: HashMap<PathBuf, Option<Rc<Parsed>>>,
}

/// Which version of the tracked files to check.
#[derive(Clone, Copy)]
pub(crate) enum Version<'v> {
    /// In a bare repository, this and the index stand for HEAD.
    WorkTree,
    Index,
    Commit(&'v str),
}

/// A data file that the next commit changes.
pub(crate) struct Staged {
    pub(crate) change: FileChange,
    pub(crate) content: Rc<Input>,
    pub(crate) settings: Settings,
    pub(crate) file: DataFile,
}

impl Inspector {
    pub(crate) fn new(flags: Flags) -> Self {
        Self { flags, report: Report::default(), files: 0, earlier: None, parsed: HashMap::new() }
    }

    pub(crate) fn policies(&mut self) -> Policies<'_> {
        Policies::new(&self.flags, &mut self.report)
    }

    /// A file, or the data files in a folder.
    pub(crate) fn on_disk(&mut self, path: &Path, which: &Violations) -> Result<()> {
        if !path.is_dir() {
            return self.named_file(path, which);
        }
        if let Some(repo) = Repo::find(path)?.filter(|repo| repo.top.is_some()) {
            let tree = repo.tree(Source::WorkTree);
            let paths = tree.files(&[".".into()])?;
            self.tracked_files(&tree, &paths, &[])?;
            return self.rules(&tree, &self.ruled_paths(), which);
        }
        let entries = fs::read_dir(path).and_then(Iterator::collect::<std::io::Result<Vec<_>>>);
        let entries = entries.with_context(|| format!("cannot list {}", shown(path)))?;
        let mut paths: Vec<_> = entries.iter().map(fs::DirEntry::path).collect();
        paths.sort();
        paths.retain(|path| {
            !path.is_symlink() && (path.is_dir() || dialect_by_name(path).is_some())
        });
        paths.iter().try_for_each(|path| self.on_disk(path, which))
    }

    /// The tracked files that match the pathspecs, or all data files. Returns those that have rules.
    pub(crate) fn in_repo(
        &mut self,
        repo: &Repo,
        version: Version<'_>,
        pathspecs: &[PathBuf],
        which: &Violations,
    ) -> Result<Vec<PathBuf>> {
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
        self.tracked_files(&tree, &tree.files(pathspecs)?, &named)?;
        let paths = self.ruled_paths();
        self.rules(&tree, &paths, which).map(|()| paths)
    }

    fn ruled_paths(&self) -> Vec<PathBuf> {
        self.parsed.keys().cloned().collect()
    }

    /// Hands back the files that could be read.
    pub(crate) fn staged(&mut self, repo: &Repo, changes: Vec<FileChange>) -> Result<Vec<Staged>> {
        self.warn_of_staged_renames(repo, &changes)?;
        self.earlier = repo.head();
        let index = repo.tree(Source::Index);
        let mut staged = Vec::new();
        for change in changes {
            let Some(entry) = &change.new else { continue };
            if let Some(file) =
                DataFile::if_data(&entry.path, AttributesFrom::Tree(&index), &self.flags)?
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
        staged.iter().try_for_each(|file| self.warn_if_emptied(repo, file))?;
        Ok(staged)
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
        self.earlier = old.or(repo.peel("HEAD", "commit")?);
        let start = self.earlier.map(|id| repo.tree_of(id)).transpose()?;
        let known = old.map_or("--all".into(), |old| old.to_string());
        let commits = repo.rev_list([tip_id.to_string(), "--not".into(), known])?;
        let (first_finding, pushed) = (self.report.0.len(), BTreeSet::from_iter(&commits));
        let span = Span { commits: &commits, tip: &tip, start: start.as_ref(), pathspecs: &[] };
        let mut policies = self.policies();
        let mut paths = policies.enforce(&span)?;
        if let Some(old) = old {
            policies.require_kept_by_push(&span, old, tip_id)?;
            let changes =
                repo.differences(Some(repo.commit(old)?.tree), repo.commit(tip_id)?.tree, &[])?;
            paths.extend(changes.into_iter().map(|change| change.path));
        }
        let paths = Vec::from_iter(paths);
        self.tracked_files(&tip, &paths, &[])?;
        // The commits that this builds on. A first push has none, and only its last commit counts.
        let mut earlier = Vec::from_iter(old);
        for &id in &commits {
            earlier.extend(
                repo.commit(id)?.parents.into_iter().filter(|parent| !pushed.contains(parent)),
            );
        }
        earlier.extend(if earlier.is_empty() { repo.commit(tip_id)?.parents } else { Vec::new() });
        self.rules(
            &tip,
            &paths,
            &Violations::NewSince(Vec::from_iter(BTreeSet::from_iter(earlier))),
        )?;
        for finding in &mut self.report.0[first_finding..] {
            finding.commit.get_or_insert_with(|| tip_id.to_string());
        }
        Ok(())
    }

    /// A file that the user named is checked whatever its name.
    fn named_file(&mut self, path: &Path, which: &Violations) -> Result<()> {
        let DiskFile { repo, file } = DiskFile::locate(path, &self.flags)?;
        let name = if path == "-" { Path::new("(stdin)") } else { path };
        let tree = repo.as_ref().map(Repo::current_tree).transpose()?;
        let first_finding = self.report.0.len();
        self.inspect(name, tree.as_ref(), &file, file.read_on_disk(path));
        for finding in self.report.0[first_finding..].iter_mut().filter(|_| tree.is_some()) {
            finding.path_from_top = Some(slashed(&file.path));
        }
        match tree.filter(|_| has_constraints(&file.attributes)) {
            Some(tree) => self.rules(&tree, &[file.path], which),
            None => Ok(()),
        }
    }

    /// Checks those that are data files, or that the user named.
    pub(crate) fn tracked_files(
        &mut self,
        tree: &Tree<'_>,
        paths: &[PathBuf],
        named: &[PathBuf],
    ) -> Result<()> {
        for path in paths {
            let file = match named.contains(path) {
                true => Some(DataFile::in_tree(tree, path, &self.flags)?),
                false => DataFile::if_data(path, AttributesFrom::Tree(tree), &self.flags)?,
            };
            let Some(file) = file else { continue };
            match file.read_in(tree)? {
                Content::Missing if matches!(tree.source, Source::Index) => {
                    self.report.0.push(Finding::new(
                        &slashed(path),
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
    ) -> Option<(Rc<Input>, Settings)> {
        let name = slashed(name);
        self.files += 1;
        self.parsed.extend(has_constraints(&file.attributes).then(|| (file.path.clone(), None)));
        let prepared = content.and_then(|content| Ok((Rc::new(content), file.settings()?)));
        match &prepared {
            Ok((content, settings)) => {
                let location = Location { tree, path: &file.path };
                let parsed = (!settings.constraints.is_empty())
                    .then(|| Parsed::new(content.clone(), settings))
                    .flatten();
                let mut problems = match &parsed {
                    Some(parsed) => location.check_log(&parsed.log(), settings),
                    None => location.check(content, settings),
                };
                let has_errors = problems.errors().next().is_some();
                let misfit = tree
                    .filter(|_| has_errors)
                    .and_then(|tree| self.misfit(tree, file, content, settings).ok()?);
                if let Some(finding) = misfit {
                    problems = location.check(content, &settings.without_key());
                    self.report.0.push(Finding { path: name.clone(), ..finding });
                }
                self.parsed.extend(parsed.map(|parsed| (file.path.clone(), Some(parsed))));
                self.report.0.extend(Finding::list(&name, content, &problems));
            }
            Err(error) => self.report.0.push(Finding::from_error(&name, error)),
        }
        let is_plain =
            |(content, _): &(Rc<Input>, _)| !content.is_empty() && content.compression.is_none();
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
    if is_null_id(id) {
        return Ok(None);
    }
    repo.peel(id, "object")?.with_context(|| format!("object {} is missing", printable(id)))?;
    repo.peel(id, "commit")
}
