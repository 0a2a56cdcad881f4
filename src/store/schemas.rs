//! Finding a table's schema in the tree that holds the table.

use std::collections::HashMap;
use std::fs;
use std::path::{Component, Path, PathBuf};

use super::settings::{SchemaPath, Settings};
use super::{Warning, Warnings, shown};
use crate::check::{Schema, Unread};
use crate::error::Code;
use crate::git::{Linked, Source, Tree, running_merge_heads, slashed};
use crate::log::{Header, Problem, Problems};
use crate::merge::{Schemas, Side};

/// Where a table stands. Outside a repository, the tree is the whole file system.
#[derive(Clone, Copy)]
pub(crate) struct Location<'l> {
    pub(crate) tree: Option<&'l Tree<'l>>,
    pub(crate) path: &'l Path,
}

impl Location<'_> {
    pub(crate) fn schema(
        &self,
        header: Option<&Header>,
        settings: &Settings,
    ) -> Result<Schema, Problem> {
        self.load(header, settings, &|path| self.read(path))
    }

    /// Everything that is wrong with this content in this place.
    pub(crate) fn check(&self, content: &[u8], settings: &Settings) -> Problems {
        let mut problems =
            settings.kind(&[content]).check(content, |header| self.schema(header, settings));
        problems.retain(|code| !(settings.key_optional && code.is_about_absent_key()));
        problems
    }

    fn load(
        &self,
        header: Option<&Header>,
        settings: &Settings,
        read: &dyn Fn(&str) -> Result<Vec<u8>, Unread>,
    ) -> Result<Schema, Problem> {
        let outside =
            || Problem::saying(0, Code::InvalidSchema, "the schema is outside the repository");
        let configured = match &settings.schema {
            Some(SchemaPath::FromTop(path)) => Some(path.clone()),
            Some(SchemaPath::FromHere(path)) => Some(self.in_tree(path).ok_or_else(outside)?),
            None => None,
        };
        let table =
            if self.tree.is_some() { Some(slashed(self.path)) } else { self.in_tree(self.path) };
        Schema::load(&table.unwrap_or_default(), header, configured.as_deref(), read)
    }

    fn in_tree(&self, path: &Path) -> Option<String> {
        let from_root = || {
            let absolute = std::path::absolute(path).ok()?;
            Some(PathBuf::from_iter(
                absolute.components().skip_while(|step| !matches!(step, Component::Normal(_))),
            ))
        };
        self.tree
            .map_or_else(from_root, |tree| tree.repo.path_in_tree(path))
            .map(|path| slashed(&path))
    }

    fn read(&self, path: &str) -> Result<Vec<u8>, Unread> {
        match self.tree {
            Some(tree) => read_in(tree, path),
            None => fs::read(Path::new("/").join(path))
                .map_err(|error| Unread::Because(error.to_string())),
        }
    }

    /// While `git merge` runs, a schema that the incoming branch adds is not in the work tree yet.
    fn read_incoming(&self, path: &str) -> Option<Vec<u8>> {
        let repo = self.tree?.repo;
        let in_head = |head| read_in(&repo.tree_of(head).ok()?, path).ok();
        running_merge_heads().into_iter().find_map(in_head)
    }
}

fn read_in(tree: &Tree<'_>, path: &str) -> Result<Vec<u8>, Unread> {
    let is_left_out = || tree.repo.config_flag("core.sparseCheckout");
    match tree
        .read_through_links(Path::new(path))
        .map_err(|error| Unread::Because(error.to_string()))?
    {
        Linked::File(bytes) => Ok(bytes),
        Linked::Missing if matches!(tree.source, Source::WorkTree) && is_left_out() => {
            read_in(&tree.repo.tree(Source::Index), path)
        }
        Linked::Missing => Err(Unread::Because("no such file in this tree".into())),
        Linked::OutOfReach => Err(Unread::OutOfReach),
    }
}

/// Compiles a schema when a merge first asks, which most never do.
pub(crate) struct MergeSchemas<'m> {
    location: Location<'m>,
    settings: &'m Settings,
    by_header: HashMap<Option<Vec<u8>>, Schema>,
    warnings: &'m mut Warnings,
}

impl<'m> MergeSchemas<'m> {
    pub(crate) fn new(
        location: Location<'m>,
        settings: &'m Settings,
        warnings: &'m mut Warnings,
    ) -> Self {
        Self { location, settings, by_header: HashMap::new(), warnings }
    }
}

impl Schemas for MergeSchemas<'_> {
    fn accepts(&mut self, header: Option<&Header>, record: &[u8]) -> bool {
        let location = self.location;
        let load = || {
            let read = |path: &str| {
                location.read(path).or_else(|why| location.read_incoming(path).ok_or(why))
            };
            location.load(header, self.settings, &read).unwrap_or_else(|problem| {
                let (name, why) = (shown(location.path), problem.message().into());
                self.warnings.push(Warning::MergedWithoutSchema { name, why });
                Schema::default()
            })
        };
        self.by_header
            .entry(header.map(|header| header.text.clone()))
            .or_insert_with(load)
            .accepts(record)
    }

    fn accepted_on(&mut self, _: Side, header: Option<&Header>, record: &[u8]) -> bool {
        self.accepts(header, record)
    }

    fn has_changed_for(&mut self, _: Side, _: Option<&Header>) -> bool {
        false
    }
}
