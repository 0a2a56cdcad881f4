//! Checking files wherever they are stored. `check` and the hooks share this.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::compression::Compression;
use super::disk_file::DiskFile;
use super::document;
use super::flags::SizeLimit;
use super::input::Input;
use super::schemas::Location;
use super::settings::{Flags, Settings, is_ours};
use crate::check::{Finding, Report};
use crate::error::Code;
use crate::git::{Attributes, Source, Tree};

pub(super) struct Inspector {
    pub(super) flags: Flags,
    pub(super) limit: SizeLimit,
    pub(super) report: Report,
    pub(super) files: usize,
}

impl Inspector {
    pub(super) fn new(flags: Flags, limit: SizeLimit) -> Self {
        Self { flags, limit, report: Report::default(), files: 0 }
    }

    /// A file that the user named is checked whatever its name.
    pub(super) fn named_file(&mut self, path: &Path) -> Result<()> {
        let file = DiskFile::locate(path);
        let name = if path == "-" { Path::new("(stdin)") } else { path };
        let tree = file.tree();
        let location = Location { tree: tree.as_ref(), path: &file.path_in_tree };
        self.inspect(name, location, &file.attributes()?, Input::read(path, self.limit.bytes));
        Ok(())
    }

    /// Checks those of the files that are ours, or that the user named.
    pub(super) fn tracked_files(
        &mut self,
        tree: &Tree<'_>,
        paths: &[PathBuf],
        named: &[PathBuf],
    ) -> Result<()> {
        for path in paths {
            let attributes = tree.attributes(path)?;
            if !is_ours(path, &attributes) && !named.contains(path) {
                continue;
            }
            let content = match &tree.source {
                Source::WorkTree => {
                    let on_disk = tree.repo.work_tree()?.join(path);
                    on_disk.exists().then(|| Input::read(&on_disk, self.limit.bytes))
                }
                _ => tree.read(path)?.map(|bytes| Input::unpack(bytes, self.limit.bytes)),
            };
            match content {
                Some(content) => drop(self.inspect(
                    path,
                    Location { tree: Some(tree), path },
                    &attributes,
                    content,
                )),
                None if matches!(tree.source, Source::Index) => {
                    self.report.0.push(Finding::new(
                        &path.to_string_lossy(),
                        Code::ConflictMarker,
                        "the file is unmerged in the index",
                    ));
                }
                None => {}
            }
        }
        Ok(())
    }

    /// Hands the content and the settings back, if they could be had.
    pub(super) fn inspect(
        &mut self,
        name: &Path,
        location: Location<'_>,
        attributes: &Attributes,
        content: crate::Result<Input>,
    ) -> Option<(Input, Settings)> {
        let name = name.to_string_lossy();
        self.files += 1;
        let prepared = content.and_then(|content| {
            Ok((content, Settings::resolve(location.path, attributes, &self.flags)?))
        });
        match &prepared {
            Ok((content, settings)) => self.report.0.extend(Finding::list(
                &name,
                content,
                &document::problems(content, settings, location),
            )),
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
