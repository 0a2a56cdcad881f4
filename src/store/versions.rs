//! Reading the versions of one file one after another, so that the lines they share are scanned once.

use std::collections::VecDeque;
use std::rc::Rc;

use anyhow::Result;

use super::{DataFile, Input};
use crate::diff::Edits;
use crate::document::{Indexed, Kind};
use crate::git::{ObjectId, Repo};

/// Enough for a commit and two parents.
const KEPT: usize = 3;

/// `None` stands for a missing file, which is empty.
pub(crate) type Blob = Option<ObjectId>;

type Version = Option<Rc<Indexed<Input>>>;

pub(crate) struct VersionReader<'r> {
    repo: &'r Repo,
    file: DataFile,
    kind: Kind,
    recent: VecDeque<(Blob, Version)>,
}

impl<'r> VersionReader<'r> {
    pub(crate) fn new(repo: &'r Repo, file: DataFile, kind: Kind) -> Self {
        Self { repo, file, kind, recent: VecDeque::new() }
    }

    /// `None` if it is broken.
    pub(crate) fn read(&mut self, blob: Blob) -> Result<Version> {
        if let Some((_, version)) = self.recent.iter().find(|(known, _)| *known == blob) {
            return Ok(version.clone());
        }
        let near = self.recent.iter().find_map(|(_, version)| version.as_deref());
        let text = self.file.read_blob(self.repo, blob)?.text();
        let version = text.and_then(|text| self.kind.index(text, near)).ok().map(Rc::new);
        self.recent.truncate(KEPT - 1);
        self.recent.push_front((blob, version.clone()));
        Ok(version)
    }

    /// For a reader that is kept beside those of many other files.
    pub(crate) fn keep_only(&mut self, blob: Blob) {
        self.recent.retain(|(known, _)| *known == blob);
    }

    /// `None` if either is broken.
    pub(crate) fn edits(&mut self, [old, new]: [Blob; 2]) -> Result<Option<Edits>> {
        let versions = self.read(old)?.zip(self.read(new)?);
        Ok(versions.and_then(|(old, new)| self.kind.edits(&old, &new).ok()))
    }
}
