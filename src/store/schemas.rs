//! Finding a table's schema in the tree that holds the table.

use std::fs;
use std::path::{Component, Path, PathBuf};

use crate::check::{Schema, Unread, check};
use crate::document::{SchemaPath, Settings};
use crate::error::Code;
use crate::git::{Linked, Source, Tree, slashed};
use crate::log::{Header, Log, Problem, Problems};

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
        settings.check(content, |header| self.schema(header, settings))
    }

    /// Whether the key in the settings is all that keeps this content from being valid.
    pub(crate) fn misfits_key(&self, content: &[u8], settings: &Settings) -> bool {
        let is_about_schema = |problem: &Problem| {
            [Code::SchemaViolation, Code::InvalidSchema].contains(&problem.code)
        };
        settings.declared.key.is_some()
            && self.check(content, settings).errors().any(|it| !is_about_schema(it))
            && self.check(content, &settings.without_key()).errors().all(is_about_schema)
    }

    /// The same, of content that has been read.
    pub(crate) fn check_log(&self, log: &Log<'_>, settings: &Settings) -> Problems {
        settings.without_allowed(check(log, self.schema(log.header(), settings)))
    }

    /// With files from elsewhere.
    pub(crate) fn load(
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

    /// One file of a schema.
    pub(crate) fn read(&self, path: &str) -> Result<Vec<u8>, Unread> {
        match self.tree {
            Some(tree) => read_in(tree, path),
            None => fs::read(Path::new("/").join(path))
                .map_err(|error| Unread::Because(error.to_string())),
        }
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
