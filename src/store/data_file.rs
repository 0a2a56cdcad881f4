//! One file in one place. It knows its settings, and finds its content.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{AttributesFrom, Flags, Form, Input, is_data_file};
use crate::document::{Attributes, Settings};
use crate::error::Error;
use crate::git::{Converter, Entry, ObjectId, Repo, Source, Tree};

#[derive(Debug, Clone)]
pub(crate) struct DataFile {
    /// From the top level of its repository, or else as it was named.
    pub(crate) path: PathBuf,
    pub(crate) attributes: Attributes,
    pub(crate) flags: Flags,
    pub(super) converter: Option<Converter>,
}

/// What some place has of a file.
pub(crate) enum Content {
    Missing,
    /// Its stored form cannot be turned into text.
    Unreadable(Error),
    Text(Input),
}

impl Content {
    /// A missing file is empty.
    pub(crate) fn text(self) -> crate::Result<Input> {
        match self {
            Self::Missing => Ok(Vec::new().into()),
            Self::Unreadable(error) => Err(error),
            Self::Text(text) => Ok(text),
        }
    }
}

impl From<crate::Result<Input>> for Content {
    fn from(text: crate::Result<Input>) -> Self {
        text.map_or_else(Self::Unreadable, Self::Text)
    }
}

impl DataFile {
    pub(crate) fn open(path: &Path, from: AttributesFrom<'_>, flags: &Flags) -> Result<Self> {
        Self::with_attributes(path, from.repo(), from.attributes(path)?, flags)
    }

    pub(crate) fn in_tree(tree: &Tree<'_>, path: &Path, flags: &Flags) -> Result<Self> {
        Self::open(path, AttributesFrom::Tree(tree), flags)
    }

    /// `None` unless its name or its attributes make it a data file.
    pub(crate) fn if_data(
        path: &Path,
        from: AttributesFrom<'_>,
        flags: &Flags,
    ) -> Result<Option<Self>> {
        let attributes = from.attributes(path)?;
        is_data_file(path, &attributes)
            .then(|| Self::with_attributes(path, from.repo(), attributes, flags))
            .transpose()
    }

    /// For whatever takes an [`Open`](super::Open).
    pub(crate) fn opener<'a>(
        from: AttributesFrom<'a>,
        flags: &'a Flags,
    ) -> impl Fn(&Path) -> Result<Option<Self>> + 'a {
        move |path| Self::if_data(path, from, flags)
    }

    pub(crate) fn outside(path: &Path, flags: &Flags) -> Self {
        Self {
            path: path.to_owned(),
            attributes: Attributes::default(),
            flags: flags.clone(),
            converter: None,
        }
    }

    fn with_attributes(
        path: &Path,
        repo: &Repo,
        attributes: Attributes,
        flags: &Flags,
    ) -> Result<Self> {
        let converter = repo.converter(path, &attributes)?;
        Ok(Self { attributes, converter, ..Self::outside(path, flags) })
    }

    pub(crate) fn settings(&self) -> crate::Result<Settings> {
        self.flags.settings(&self.path, &self.attributes)
    }

    pub(crate) fn read_blob(&self, repo: &Repo, blob: Option<ObjectId>) -> Result<Content> {
        let Some(blob) = blob else { return Ok(Content::Missing) };
        Ok(self.read(Form::Stored, repo.object(blob)?).into())
    }

    /// A file that git's list of changes names, wherever its content is.
    pub(crate) fn read_entry(&self, repo: &Repo, entry: Option<&Entry>) -> Result<Content> {
        let Some(entry) = entry else { return Ok(Content::Missing) };
        let form = if entry.id.is_some() { Form::Stored } else { Form::CheckedOut };
        Ok(self.read(form, repo.content(entry)?).into())
    }

    /// One that a sparse checkout leaves out is read from the index.
    pub(crate) fn read_in(&self, tree: &Tree<'_>) -> Result<Content> {
        let (repo, path) = (tree.repo, &self.path);
        let stored = match tree.source {
            Source::WorkTree => {
                let on_disk = repo.work_tree()?.join(path);
                if on_disk.exists() {
                    return Ok(self.read_on_disk(&on_disk).into());
                }
                let is_left_out = repo.is_outside_checkout(path)?;
                is_left_out.then(|| repo.tree(Source::Index).read(path)).transpose()?.flatten()
            }
            Source::Index | Source::Stored(_) => tree.read(path)?,
        };
        Ok(stored.map_or(Content::Missing, |bytes| self.read(Form::Stored, bytes).into()))
    }

    /// `path` is from the current folder.
    pub(crate) fn read_on_disk(&self, path: &Path) -> crate::Result<Input> {
        self.read(Form::CheckedOut, Input::read_raw(path)?)
    }
}
