//! Holding files to `jsonlt-unique`, `jsonlt-refs` and `jsonlt-table`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Inspector;
use crate::check::Finding;
use crate::error::{Code, Severity};
use crate::git::{FileChange, ObjectId, Source, Tree, slashed};
use crate::store::{AttributesFrom, DataFile, RuledFiles, Tables, has_constraints};

/// Which violations count.
#[derive(Clone)]
pub(crate) enum Violations {
    All,
    /// Those that none of these commits had, so that a file with old faults can take up a rule.
    NewSince(Vec<ObjectId>),
    /// Something else reports them.
    None,
}

impl Inspector {
    /// Judges the tables that these files take part in. Files that have been inspected are not read again.
    pub(crate) fn rules(
        &mut self,
        tree: &Tree<'_>,
        paths: &[PathBuf],
        which: &Violations,
    ) -> Result<()> {
        if matches!(which, Violations::None) {
            return Ok(());
        }
        let (flags, parsed) = (self.flags.clone(), std::mem::take(&mut self.parsed));
        let files =
            RuledFiles::around(tree, paths, &DataFile::opener(AttributesFrom::Tree(tree), &flags))?;
        let tables = Tables::read_by(&files, |file, settings| match parsed.get(&file.path) {
            Some(known) => Ok(known.clone()),
            None => Ok(Tables::parse(file.read_in(tree)?, settings)),
        })?;
        let violations = if let Violations::NewSince(commits) = which {
            tables.new_violations(|| {
                commits.iter().map(|&commit| self.earlier(&files, tree, commit)).collect()
            })?
        } else {
            let (mut found, paths) = (tables.violations(), HashSet::<&PathBuf>::from_iter(paths));
            found.retain(|it| {
                it.holders.iter().any(|holder| paths.contains(&files.0[holder.document].0.path))
            });
            found
        };
        self.add_once(tables.obstacles());
        self.add_once(tables.findings(&violations));
        Ok(())
    }

    /// By today's rules, and with the files that have gone or been renamed since.
    fn earlier(&self, files: &RuledFiles, today: &Tree<'_>, commit: ObjectId) -> Result<Tables> {
        let (repo, then, name) = (today.repo, today.repo.tree_of(commit)?, commit.to_string());
        let changes = match today.source {
            Source::Stored(tree) => {
                repo.changes_between(Some(repo.commit(commit)?.tree), tree, &[])?
            }
            Source::Index => repo.diff(["--cached", &name, "--"])?,
            Source::WorkTree => repo.diff([&name, "--"])?,
        };
        let ruled = |tree, path: &Path| {
            let file = DataFile::if_data(path, AttributesFrom::Tree(tree), &self.flags)?;
            anyhow::Ok(file.filter(|file| has_constraints(&file.attributes)))
        };
        let mut former = Vec::new();
        for FileChange { path, .. } in changes.iter().filter(|change| change.new.is_none()) {
            former.extend(
                ruled(today, path)?.map_or_else(|| ruled(&then, path), |file| Ok(Some(file)))?,
            );
        }
        Tables::read_by(&files.with(former), |file, settings| {
            let renamed = changes
                .iter()
                .find(|change| change.path == file.path)
                .and_then(|change| change.old.as_ref());
            let content = renamed
                .map_or_else(|| file.read_in(&then), |old| file.read_entry(repo, Some(old)))?;
            Ok(Tables::parse(content, settings))
        })
    }

    /// A table may be judged for each of its files. One that is known to be unreadable needs no warning.
    pub(super) fn add_once(&mut self, mut findings: Vec<Finding>) {
        let name = |it: &Finding| {
            (
                it.path_from_top.clone().unwrap_or(it.path.clone()),
                it.position.map(|at| at.line),
                it.message.clone(),
            )
        };
        let known: HashSet<_> =
            self.report.0.iter().filter(|_| !findings.is_empty()).map(name).collect();
        let is_explained = |finding: &Finding| {
            let mut own = self
                .report
                .0
                .iter()
                .filter(|other| name(other).0 == slashed(Path::new(&finding.path)));
            own.any(|other| other.severity() == Severity::Error || other.code == Code::Filtered)
        };
        findings.retain(|it| {
            !(known.contains(&name(it)) || it.code == Code::RulesUnchecked && is_explained(it))
        });
        self.report.0.extend(findings);
    }
}
