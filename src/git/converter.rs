//! Running git's own conversion of one path: its `filter`, or else its `working-tree-encoding`.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use tempfile::TempDir;

use super::index::path_option;
use super::{Git, Repo};
use crate::document::Attributes;

const FILTER: &str = "filter";
const ENCODING: &str = "working-tree-encoding";

#[derive(Debug, Clone)]
pub(crate) struct Converter {
    /// Where git runs, and `path` starts.
    folder: PathBuf,
    objects: PathBuf,
    path: PathBuf,
    attribute: &'static str,
    /// The name of the filter or the encoding.
    pub(crate) name: String,
    pub(crate) can_check_out: bool,
    pub(crate) can_check_in: bool,
    /// Git goes by the current attributes, so it cannot convert by ones that those contradict.
    is_overruled: bool,
}

impl Repo {
    /// `None` if the attributes call for no conversion but that of line endings.
    pub(crate) fn converter(
        &self,
        path: &Path,
        attributes: &Attributes,
    ) -> Result<Option<Converter>> {
        let named = |attribute| Some((attribute, attributes.value(attribute)?));
        // To git, UTF-8 is no conversion.
        let converts = |name: &str| !["", "utf-8", "utf8"].contains(&&*name.to_ascii_lowercase());
        let encoding = || named(ENCODING).filter(|(_, name)| converts(name));
        let Some((attribute, name)) = named(FILTER).or_else(encoding) else { return Ok(None) };
        // A server has no keys and no large files, whatever its config says.
        let has = |command: &str| {
            let is_set = |command| {
                self.config(&format!("filter.{name}.{command}")).is_some_and(|it| !it.is_empty())
            };
            attribute == ENCODING || self.top.is_some() && (is_set(command) || is_set("process"))
        };
        let current = self.current_tree()?.attributes(path)?;
        Ok(Some(Converter {
            folder: self.top.as_ref().unwrap_or(&self.git_dir).clone(),
            objects: self.common_dir.join("objects"),
            path: path.to_owned(),
            attribute,
            name: name.to_owned(),
            can_check_out: has("smudge"),
            can_check_in: has("clean"),
            is_overruled: current.0.contains_key(attribute)
                && current.value(attribute) != Some(name),
        }))
    }
}

impl Converter {
    pub(crate) fn is_filter(&self) -> bool {
        self.attribute == FILTER
    }

    /// From the form in git's objects to that in a work tree.
    pub(crate) fn check_out(&self, stored: &[u8]) -> Result<Vec<u8>> {
        let scratch = self.scratch()?;
        let id = self
            .git(&scratch, ["hash-object", "-w", "--stdin", "--no-filters"])
            .input(stored)
            .text()?;
        self.git(&scratch, ["cat-file", "--filters"]).arg(path_option(&self.path)).arg(id).bytes()
    }

    /// The other way.
    pub(crate) fn check_in(&self, checked_out: &[u8]) -> Result<Vec<u8>> {
        let scratch = self.scratch()?;
        let hash =
            self.git(&scratch, ["hash-object", "-w", "--stdin"]).arg(path_option(&self.path));
        let id = hash.input(checked_out).text()?;
        self.git(&scratch, ["cat-file", "blob", &id]).bytes()
    }

    /// Git converts only to and from objects. These go into a folder of their own, so that reading
    /// leaves nothing in the repository.
    fn scratch(&self) -> Result<TempDir> {
        ensure!(
            !self.is_overruled,
            "the current attributes give the path another {}",
            self.attribute
        );
        let scratch = tempfile::tempdir()?;
        fs::write(
            scratch.path().join("attributes"),
            format!("* {}={}\n", self.attribute, self.name),
        )?;
        fs::create_dir(scratch.path().join("info"))?;
        fs::write(
            scratch.path().join("info/alternates"),
            self.objects.as_os_str().as_encoded_bytes(),
        )?;
        Ok(scratch)
    }

    fn git<'i, const N: usize>(&self, scratch: &TempDir, args: [&str; N]) -> Git<'i> {
        // For a path that has the attribute only in another commit.
        let attributes = OsString::from_iter([
            "core.attributesFile=".as_ref(),
            scratch.path().join("attributes").as_os_str(),
        ]);
        // Otherwise git takes the unconverted bytes when a filter fails.
        let required =
            self.is_filter().then(|| ["-c".into(), format!("filter.{}.required=true", self.name)]);
        Git::new(["-c", "core.safecrlf=false", "-c"])
            .arg(attributes)
            .args(required.into_iter().flatten())
            .args(args)
            .env("GIT_OBJECT_DIRECTORY", scratch.path())
            .in_folder(&self.folder)
    }
}
