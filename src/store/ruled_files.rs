//! The files that have to be judged together, since rules join them.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;

use super::{DataFile, has_constraints};
use crate::document::Settings;
use crate::git::{Repo, Tree};

/// Gives the file at a path, if it is a data file.
pub(crate) type Open<'o> = &'o dyn Fn(&Path) -> Result<Option<DataFile>>;

/// In the order of their paths. A file with bad settings is left to the check of its content.
#[derive(Clone, Default)]
pub(crate) struct RuledFiles(pub(crate) Rc<[(DataFile, Settings)]>);

impl RuledFiles {
    /// The `touched` files that have rules, and all in the tree that share a table with them or refer
    /// to one. The tree is listed only if one of them names a table, or is a file of attributes that does or did.
    pub(crate) fn around(tree: &Tree<'_>, touched: &[PathBuf], open: Open<'_>) -> Result<Self> {
        let names_tables = |tree: &Tree<'_>, path: &Path| {
            let text = tree.read(path).ok().flatten().unwrap_or_default();
            [&b"jsonlt-table"[..], b"jsonlt-refs"]
                .iter()
                .any(|name| memchr::memmem::find(&text, name).is_some())
        };
        let head = || tree.repo.tree_of(tree.repo.head()?).ok();
        let mut attribute_files = touched.iter().filter(|path| path.ends_with(".gitattributes"));
        if attribute_files.any(|path| {
            names_tables(tree, path) || head().is_some_and(|head| names_tables(&head, path))
        }) {
            return Self::among(&|| Ok(Vec::new()), &[touched, &tree.files(&[])?].concat(), open);
        }
        Self::among(&|| tree.files(&[]), touched, open)
    }

    /// The same in the work tree, with its untracked files: a table is filled before it is first added.
    pub(crate) fn on_disk(repo: &Repo, touched: &[PathBuf], open: Open<'_>) -> Result<Self> {
        Self::among(&|| repo.files_matching(Path::new(""), "*"), touched, open)
    }

    /// The same, with another list of all files.
    pub(crate) fn among(
        all: &dyn Fn() -> Result<Vec<PathBuf>>,
        touched: &[PathBuf],
        open: Open<'_>,
    ) -> Result<Self> {
        let ruled = |paths: &[PathBuf]| {
            let mut files = BTreeMap::new();
            for path in paths {
                let file = open(path)?.filter(|file| has_constraints(&file.attributes));
                files.extend(
                    file.and_then(|file| Some((path.clone(), (file.settings().ok()?, file)))),
                );
            }
            anyhow::Ok(files)
        };
        let mut files = ruled(touched)?;
        if files.values().any(|(settings, _)| settings.constraints.tables().next().is_some()) {
            let mut others = ruled(&all()?)?;
            loop {
                let names: BTreeSet<_> =
                    files.values().flat_map(|(it, _)| it.constraints.tables().cloned()).collect();
                let joined = others.extract_if(.., |_, (it, _)| {
                    it.constraints.tables().any(|name| names.contains(name))
                });
                let joined: Vec<_> = joined.collect();
                if joined.is_empty() {
                    break;
                }
                files.extend(joined);
            }
        }
        Ok(Self(files.into_values().map(|(settings, file)| (file, settings)).collect()))
    }

    /// With more files, whatever their rules.
    pub(crate) fn with(&self, more: impl IntoIterator<Item = DataFile>) -> Self {
        let more = more
            .into_iter()
            .filter_map(|file| file.settings().ok().map(|settings| (file, settings)));
        let by_path: BTreeMap<_, _> =
            more.chain(self.0.iter().cloned()).map(|it| (it.0.path.clone(), it)).collect();
        Self(by_path.into_values().collect())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn path(&self, index: usize) -> &Path {
        &self.0[index].0.path
    }

    pub(crate) fn index_of(&self, path: &Path) -> Option<usize> {
        self.0.binary_search_by(|(file, _)| (*file.path).cmp(path)).ok()
    }

    /// The files of the table with this name, or else of the table of the file `own`.
    pub(crate) fn table(&self, own: usize, name: Option<&String>) -> Vec<usize> {
        let name_of = |index: usize| self.0[index].1.constraints.table.as_ref();
        match name.or(name_of(own)) {
            Some(name) => (0..self.0.len()).filter(|&index| name_of(index) == Some(name)).collect(),
            None => vec![own],
        }
    }
}
