//! Finding a repository, and asking it about config, paths and revisions.

use std::cell::{OnceCell, RefCell};
use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result, anyhow};
use tempfile::TempDir;

use super::commit::Grafts;
use super::objects::Batch;
use super::packs::Packs;
use super::read_ahead::ReadAhead;
use super::splice::Spliced;
use super::{Git, ObjectId, path_bytes, path_from};
use crate::json::printable;

pub(crate) struct Repo {
    /// `None` for a format that gix does not know.
    pub(super) gix: Option<gix::Repository>,
    pub(super) packs: RefCell<Option<Packs>>,
    pub(super) read_ahead: RefCell<ReadAhead>,
    pub(super) batch: RefCell<Option<Batch>>,
    pub(super) spliced: RefCell<HashMap<ObjectId, Spliced>>,
    pub(super) object_folders: OnceCell<Vec<PathBuf>>,
    pub(super) auto_merge: OnceCell<Option<ObjectId>>,
    pub(super) has_identity: OnceCell<bool>,
    pub(super) grafts: OnceCell<Grafts>,
    pub(super) replaced: OnceCell<HashSet<ObjectId>>,
    pub(super) global_attribute_files: OnceCell<Vec<PathBuf>>,
    /// Where the search began. Git runs here, so that pathspecs mean what the user meant.
    pub(super) start: PathBuf,
    pub(super) ignores_replacements: bool,
    /// Takes the objects that git writes.
    pub(super) quarantine: Option<Arc<TempDir>>,
    pub(crate) git_dir: PathBuf,
    pub(crate) common_dir: PathBuf,
    /// `None` in a bare repository.
    pub(crate) top: Option<PathBuf>,
}

impl Repo {
    /// The repository of the current directory.
    pub(crate) fn current() -> Result<Self> {
        Self::find(Path::new("."))?
            .context("not in a git repository\n  help: change to one, or make one with `git init`")
    }

    /// `None` outside any repository. One that cannot be opened is an error, since its files would
    /// seem to have no settings.
    pub(crate) fn find(folder: &Path) -> Result<Option<Self>> {
        let real = |path: &Path| {
            dunce::canonicalize(path).with_context(|| format!("cannot find {}", path.display()))
        };
        let start = real(folder)?;
        let gix = gix::discover_with_environment_overrides(&start).ok();
        let (git_dir, common_dir, top) = match &gix {
            Some(gix) => (
                real(gix.git_dir())?,
                real(gix.common_dir())?,
                gix.workdir().map(real).transpose()?,
            ),
            None => {
                let ask = |question| {
                    let answer = Git::new(["rev-parse", question]).in_folder(&start).bytes()?;
                    real(&start.join(path_from(answer.strip_suffix(b"\n").unwrap_or(&answer))))
                };
                let has_signs = || start.ancestors().any(|folder| folder.join(".git").exists());
                match ask("--git-dir") {
                    Ok(git_dir) => (git_dir, ask("--git-common-dir")?, ask("--show-toplevel").ok()),
                    Err(error) if has_signs() && !is_outside(&start) => return Err(error),
                    Err(_) => return Ok(None),
                }
            }
        };
        let (packs, read_ahead, batch, spliced, grafts, replaced, global_attribute_files) =
            Default::default();
        Ok(Some(Self {
            gix,
            packs,
            read_ahead,
            batch,
            spliced,
            grafts,
            replaced,
            global_attribute_files,
            start,
            ignores_replacements: false,
            quarantine: None,
            auto_merge: OnceCell::new(),
            has_identity: OnceCell::new(),
            object_folders: OnceCell::new(),
            git_dir,
            common_dir,
            top,
        }))
    }

    /// For judging history. A replace ref changes what this repository sees, but not what clones get.
    pub(crate) fn without_replacements(mut self) -> Self {
        self.gix.iter_mut().for_each(|gix| gix.objects.ignore_replacements = true);
        Self { ignores_replacements: true, replaced: OnceCell::new(), ..self }
    }

    /// From here on, new objects go to a folder that is removed with this value.
    pub(crate) fn in_quarantine(self) -> Result<Self> {
        let (folder, own) = (tempfile::tempdir()?, self.object_folder());
        fs::create_dir(folder.path().join("info"))?;
        fs::write(folder.path().join("info/alternates"), [&path_bytes(&own)[..], b"\n"].concat())?;
        Ok(Self { quarantine: Some(folder.into()), batch: RefCell::default(), ..self })
    }

    /// Where git is to write objects.
    pub(super) fn object_folder(&self) -> PathBuf {
        match (&self.quarantine, env::var_os("GIT_OBJECT_DIRECTORY")) {
            (Some(folder), _) => folder.path().into(),
            (None, Some(folder)) => self.start.join(folder),
            (None, None) => self.common_dir.join("objects"),
        }
    }

    pub(crate) fn git<'i>(&self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Git<'i> {
        let mut git = Git::new(args).in_folder(&self.start);
        if self.quarantine.is_some() {
            git = git.env("GIT_OBJECT_DIRECTORY", self.object_folder());
        }
        if self.ignores_replacements { git.env("GIT_NO_REPLACE_OBJECTS", "1") } else { git }
    }

    /// For commands that take paths from the top level.
    pub(super) fn git_at_top<'i>(
        &self,
        args: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Git<'i> {
        self.git(args).in_folder(self.top.as_ref().unwrap_or(&self.start))
    }

    pub(crate) fn work_tree(&self) -> Result<&Path> {
        self.top.as_deref().context("this needs a work tree, and the repository is bare")
    }

    pub(crate) fn config(&self, key: &str) -> Option<String> {
        match self.gix_config() {
            Some(config) => config.string(key).map(|value| value.to_string()),
            None => self.git(["config", "--get", key]).answer(),
        }
    }

    pub(crate) fn config_flag(&self, key: &str) -> bool {
        match self.gix_config() {
            Some(config) => config.boolean(key) == Some(true),
            None => {
                self.git(["config", "--type=bool", "--get", key]).answer().as_deref()
                    == Some("true")
            }
        }
    }

    /// Only git itself sees what `git -c` passes down.
    pub(super) fn gix_config(&self) -> Option<gix::config::Snapshot<'_>> {
        self.gix
            .as_ref()
            .filter(|_| env::var_os("GIT_CONFIG_PARAMETERS").is_none())
            .map(gix::Repository::config_snapshot)
    }

    /// A path from the current directory, as a path from the top level. `None` if it is outside.
    /// Git knows a file in a linked folder only by its real path.
    pub(crate) fn path_in_tree(&self, path: &Path) -> Option<PathBuf> {
        let Some(top) = &self.top else { return path.is_relative().then(|| path.to_owned()) };
        let here = dunce::canonicalize(".").ok()?;
        let absolute = gix::path::normalize(here.join(path).into(), &here)?;
        let through_links =
            || Some(dunce::canonicalize(here.join(path).parent()?).ok()?.join(path.file_name()?));
        let inside = |path: &Path| path.strip_prefix(top).ok().map(Path::to_owned);
        let path = through_links().and_then(|real| inside(&real)).or_else(|| inside(&absolute))?;
        // On macOS both spellings of an accent lead to one file, and git knows it by the composed one.
        let composed = gix::utils::str::precompose_path(path.as_path().into());
        let is_same_file = || {
            !top.join(&path).exists()
                || same_file::is_same_file(top.join(&path), top.join(&composed)).unwrap_or(false)
        };
        let is_composed =
            composed != path && self.config_flag("core.precomposeUnicode") && is_same_file();
        Some(if is_composed { composed.into_owned() } else { path })
    }

    /// The other way round.
    pub(crate) fn path_from_here(&self, path: &Path) -> PathBuf {
        let here = self.top.as_ref().and_then(|top| self.start.strip_prefix(top).ok());
        let here = here.unwrap_or(Path::new(""));
        let shared = here.iter().zip(path).take_while(|(one, other)| one == other).count();
        let up = here.iter().skip(shared).map(|_| OsStr::new(".."));
        up.chain(path.iter().skip(shared)).collect()
    }

    pub(crate) fn commit_id(&self, revision: &str) -> Result<ObjectId> {
        self.peel(revision, "commit")?.ok_or_else(|| {
            self.missing_history(&format!("`{}` names no commit", printable(revision)))
        })
    }

    /// The object of this type that a revision stands for, if there is one.
    pub(crate) fn peel(&self, revision: &str, kind: &str) -> Result<Option<ObjectId>> {
        let verify = ["rev-parse", "--verify", "--quiet", "--end-of-options"];
        // In `REV:path`, a suffix would be part of the path.
        let named = match revision.contains(':') {
            true => self.git(verify).arg(revision).if_any()?,
            false => Some(revision.to_owned()),
        };
        let Some(named) = named else { return Ok(None) };
        let id = self.git(verify).arg(format!("{named}^{{{kind}}}")).if_any()?;
        id.map(|id| parse_id(id.as_bytes())).transpose()
    }

    /// Newest first.
    pub(crate) fn rev_list(
        &self,
        args: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Result<Vec<ObjectId>> {
        let ids = self.git(["rev-list"]).args(args).arg("--").text();
        let ids = ids.map_err(|error| self.missing_history(&error.to_string()))?;
        ids.lines().map(|id| parse_id(id.as_bytes())).collect()
    }

    /// Empty for unrelated histories. With several `others`, the bases of `one` and their merge.
    pub(crate) fn merge_bases(&self, one: ObjectId, others: &[ObjectId]) -> Result<Vec<ObjectId>> {
        // Several bases need git's order.
        if let Some([only]) =
            self.gix_for_history().and_then(|gix| gix.merge_bases_many(one, others).ok()).as_deref()
        {
            return Ok(vec![only.detach()]);
        }
        let ids = self
            .git(["merge-base", "--all"])
            .args([one].iter().chain(others).map(ObjectId::to_string))
            .if_any()?;
        ids.unwrap_or_default().lines().map(|id| parse_id(id.as_bytes())).collect()
    }

    /// The commits that lead to a tip and to none of `known`, in no order.
    pub(crate) fn commits_between(
        &self,
        known: &[ObjectId],
        tips: &[ObjectId],
    ) -> Result<Vec<ObjectId>> {
        let walk = |gix: &gix::Repository| {
            let commits =
                gix.rev_walk(tips.iter().copied()).with_hidden(known.iter().copied()).all().ok()?;
            commits.map(|commit| Some(commit.ok()?.id)).collect()
        };
        let hidden = known.iter().map(|id| format!("^{id}"));
        (self.gix_for_history().and_then(walk))
            .map_or_else(|| self.rev_list(tips.iter().map(ObjectId::to_string).chain(hidden)), Ok)
    }

    /// `None` where gix may lack commits, or see other parents than git does.
    fn gix_for_history(&self) -> Option<&gix::Repository> {
        let sees_all = env::var_os("GIT_QUARANTINE_PATH").is_none()
            && self.shallow_commits().is_empty()
            && self.grafts().is_empty()
            && self.replaced().is_empty();
        self.gix.as_ref().filter(|_| sees_all)
    }

    /// The commits of a shallow clone whose parents were not fetched.
    pub(crate) fn shallow_commits(&self) -> Vec<ObjectId> {
        let ids = fs::read_to_string(self.common_dir.join("shallow")).unwrap_or_default();
        ids.lines().filter_map(|id| parse_id(id.as_bytes()).ok()).collect()
    }

    /// An error about a commit or object that is not here. It blames a shallow clone, if this is one.
    pub(crate) fn missing_history(&self, what: &str) -> anyhow::Error {
        if self.shallow_commits().is_empty() {
            return anyhow!(
                "{what}\n  help: name a commit that exists here; `git log --all` lists them"
            );
        }
        anyhow!(
            "{what}; this is a shallow clone, so history is missing\n  \
             help: run `git fetch --unshallow`, or check out with `fetch-depth: 0`"
        )
    }
}

/// Whether git itself finds no repository, as below a ceiling. It says so in the user's language.
fn is_outside(folder: &Path) -> bool {
    let answer = Git::new(["rev-parse"]).env("LC_ALL", "C").in_folder(folder).bytes();
    answer.is_err_and(|error| error.to_string().contains("not a git repository ("))
}

/// What git gives for the old tip of a new branch.
pub(crate) fn is_null_id(text: &str) -> bool {
    text.len() >= 40 && text.bytes().all(|digit| digit == b'0')
}

pub(super) fn parse_id(hex: &[u8]) -> Result<ObjectId> {
    ObjectId::from_hex(hex)
        .ok()
        .with_context(|| format!("git gave `{}` for an object id", printable(hex)))
}
