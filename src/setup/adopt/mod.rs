//! Setting an existing repository up from its own data.
//!
//! Each data file is studied (`study`), in the light of its history (`past`) and of the files of the same
//! shape (`siblings`). The verdicts become
//! lines of attributes (`patterns`). Past merges are replayed under them (`replay`), and the conflicts
//! that remain suggest rules (`proposals`). Unique fields and references are found across all files
//! (`data_rules`). Only [`Adoption::apply`] writes anything.

mod data_rules;
mod past;
mod patterns;
mod proposals;
mod replay;
mod siblings;
mod study;

use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::git::install::{Advice, Installer, Scope};
use crate::git::{AttributeFile, Repo};
use crate::setup::Installation;
use crate::store::{dialect_by_name, is_data_file, shown};
pub(crate) use data_rules::{DataRule, DataRules};
pub(super) use past::Past;
pub(crate) use patterns::Line;
pub(crate) use proposals::Proposals;
pub(crate) use replay::{Depth, Replayed};
use study::{Kin, Study};
pub(crate) use study::{Studied, Verdict};

pub(crate) struct Adoption {
    pub(crate) files: Vec<Studied>,
    /// In the order in which they are to be written.
    pub(crate) lines: Vec<Line>,
    pub(crate) data_rules: DataRules,
    past: Past,
    limit: u64,
}

impl Adoption {
    /// Those that are data files by name or attribute, and any other that a path names itself.
    pub(crate) fn data_files(repo: &Repo, pathspecs: &[PathBuf]) -> Result<Vec<PathBuf>> {
        repo.work_tree()?;
        ensure!(
            repo.unmerged(&[])?.is_empty(),
            "a merge is in progress\n  help: finish it first, as with `jsonlt resolve`"
        );
        let tree = repo.current_tree()?;
        for path in pathspecs {
            let is_match = !tree.files(std::slice::from_ref(path))?.is_empty();
            ensure!(
                is_match,
                "{} matches no tracked file\n  help: `git add` it first",
                shown(path)
            );
        }
        let named: Vec<_> = pathspecs.iter().filter_map(|path| repo.path_in_tree(path)).collect();
        let mut files = Vec::new();
        for path in tree.files(pathspecs)? {
            let is_data = named.contains(&path)
                || dialect_by_name(&path).is_some()
                || is_data_file(&path, &tree.attributes(&path)?);
            files.extend(is_data.then_some(path));
        }
        Ok(files)
    }

    /// `tick` is called for each file.
    pub(crate) fn plan(
        repo: &Repo,
        paths: &[PathBuf],
        limit: u64,
        tick: &dyn Fn(),
    ) -> Result<Self> {
        let past = Past::of(repo, paths)?;
        let study = Study { past: &past, limit };
        let each = |wanted: &[(&PathBuf, Kin)], tick: &dyn Fn()| {
            let mut files = Vec::new();
            repo.map_in_order(
                wanted,
                |tree, (path, kin)| study.file(tree, path, kin),
                |file| {
                    tick();
                    files.push(file);
                    ControlFlow::Continue(())
                },
            )?;
            files.into_iter().collect::<Result<Vec<_>>>()
        };
        let mut files = each(&Vec::from_iter(paths.iter().map(|path| (path, Kin::None))), tick)?;
        let tree = repo.current_tree()?;
        for mut family in siblings::families(&files) {
            let members = Vec::from_iter(family.iter().map(|&index| &files[index]));
            if !members.iter().any(|file| file.is_open()) {
                continue;
            }
            let key = siblings::key_of(&tree, &members, &past, limit)?;
            family.retain(|&index| files[index].is_open());
            let wanted =
                |&index: &usize| (&paths[index], key.clone().map_or(Kin::Keyless, Kin::Keyed));
            for (&index, file) in
                family.iter().zip(each(&Vec::from_iter(family.iter().map(wanted)), &|| {})?)
            {
                files[index] = file;
            }
            // So that they can share a line.
            if family.iter().any(|&index| files[index].has_optional(key.as_ref())) {
                family.iter().for_each(|&index| files[index].make_optional(key.as_ref()));
            }
        }
        let lines = patterns::lines(&files, &repo.files_matching(Path::new(""), "*")?);
        let mut adoption = Self { files, lines, data_rules: DataRules::default(), past, limit };
        adoption.data_rules = adoption.find_data_rules(repo)?;
        adoption.lines.extend(adoption.lines_for_data_rules());
        Ok(adoption)
    }

    /// Writes the lines, and installs.
    pub(crate) fn apply(
        &self,
        repo: &Repo,
        installation: &Installation,
        installer: &mut Installer<'_>,
    ) -> Result<()> {
        for path in BTreeSet::from_iter(self.lines.iter().map(|line| &line.file)) {
            let mut file = AttributeFile::open(repo.work_tree()?.join(path))?;
            for line in self.lines.iter().filter(|line| line.file == *path) {
                file.insert(file.lines.len(), &line.to_string());
            }
            file.save()?;
        }
        installation.apply(installer, Scope::Local(repo), Some(repo))?;
        let tree = repo.current_tree()?;
        for file in self.files.iter().filter(|file| file.is_adopted()) {
            if !tree.attributes(&file.path)?.has_our_driver() {
                installer.advice.push(Advice::DriverOverridden(file.path.clone()));
            }
        }
        Ok(())
    }
}
