//! The index during a stopped merge, and writing to it.

use std::collections::HashMap;
use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::repo::parse_id;
use super::{Entry, Git, ObjectId, Repo, literal_pathspec, path_bytes, path_from};
use crate::merge::Versions;

/// What `git ls-files --stage` lists: `MODE ID STAGE`, a tab, and the path.
pub(super) struct Listed<'l> {
    pub(super) mode: &'l [u8],
    pub(super) id: &'l [u8],
    pub(super) stage: &'l [u8],
    pub(super) path: &'l [u8],
}

impl<'l> Listed<'l> {
    pub(super) fn among(entries: &'l [Vec<u8>]) -> impl Iterator<Item = Self> {
        entries.iter().filter_map(|entry| {
            let mut parts = entry.splitn(4, |byte| b" \t".contains(byte));
            let mut next = || parts.next();
            Some(Self { mode: next()?, id: next()?, stage: next()?, path: next()? })
        })
    }

    pub(super) fn is_regular_file(&self) -> bool {
        self.mode.starts_with(b"100")
    }
}

/// A path with a conflict, and the blob of each stage that it has.
#[derive(Debug)]
pub(crate) struct Unmerged {
    pub(crate) path: PathBuf,
    pub(crate) stages: Versions<Option<ObjectId>>,
}

impl Repo {
    pub(crate) fn unmerged(&self, pathspecs: &[PathBuf]) -> Result<Vec<Unmerged>> {
        let listing = self
            .git(["ls-files", "-z", "--unmerged", "--full-name", "--"])
            .args(pathspecs)
            .args(pathspecs.is_empty().then_some(":/"));
        let mut files: Vec<Unmerged> = Vec::new();
        for Listed { id, stage, path, .. } in
            Listed::among(&listing.fields()?).filter(Listed::is_regular_file)
        {
            let path = path_from(path);
            let mut file = files
                .pop_if(|last| last.path == path)
                .unwrap_or(Unmerged { path, stages: Versions::default() });
            *match stage {
                b"1" => &mut file.stages.base,
                b"2" => &mut file.stages.ours,
                _ => &mut file.stages.theirs,
            } = Some(parse_id(id)?);
            files.push(file);
        }
        Ok(files)
    }

    /// What "ours" and "theirs" are in the operation that has stopped. A rebase swaps them.
    pub(crate) fn side_names(&self) -> Versions<String> {
        let state = |file: &str| {
            Some(self.state(file).lines().next()?.trim_start_matches("refs/heads/").to_owned())
        };
        let named = |id: String| {
            // A symbolic ref, such as origin/HEAD, is only another name for a branch.
            let format = "--format=%(if)%(symref)%(then)%(else)%(refname:short)%(end)";
            let refs =
                self.git(["for-each-ref", format, "--points-at", &id]).answer().unwrap_or_default();
            refs.lines().find(|name| !name.is_empty()).unwrap_or(&id[..id.len().min(10)]).to_owned()
        };
        // With reftable these are no files.
        let pseudo_ref = |name| Some(self.peel(name, "commit").ok()??.to_string());
        let described =
            |id: String| self.git(["log", "-1", "--format=%h (%s)", &id]).answer().unwrap_or(id);
        let rebase = ["rebase-merge", "rebase-apply"].into_iter().find_map(|folder| {
            state(&format!("{folder}/onto")).zip(state(&format!("{folder}/head-name")))
        });
        let (ours, theirs) = match rebase {
            Some((onto, branch)) => (named(onto), Some(branch)),
            None => (
                self.git(["symbolic-ref", "--short", "--quiet", "HEAD"])
                    .answer()
                    .unwrap_or("HEAD".into()),
                (state("MERGE_HEAD").map(named))
                    .or_else(|| pseudo_ref("CHERRY_PICK_HEAD").map(described))
                    .or_else(|| {
                        pseudo_ref("REVERT_HEAD").map(|id| format!("revert of {}", described(id)))
                    }),
            ),
        };
        // Of an octopus, theirs is the last branch and ours the merge of the others.
        let mut merged: Vec<_> = self.state("MERGE_HEAD").lines().map(String::from).collect();
        let (ours, theirs) = match merged.pop().filter(|_| !merged.is_empty()) {
            Some(last) => (
                Vec::from_iter([ours].into_iter().chain(merged.into_iter().map(named))).join(" + "),
                Some(named(last)),
            ),
            None => (ours, theirs),
        };
        Versions { base: "base".into(), ours, theirs: theirs.unwrap_or("incoming changes".into()) }
    }

    /// What git made of a file in the operation that is in progress.
    pub(crate) fn auto_merged(&self, path: &Path) -> Result<Option<ObjectId>> {
        let tree = match self.auto_merge.get() {
            Some(known) => *known,
            None => self
                .peel("AUTO_MERGE", "tree")
                .map(|found| *self.auto_merge.get_or_init(|| found))?,
        };
        tree.map_or(Ok(None), |tree| self.blob_id(tree, path))
    }

    /// A running `git cat-file` keeps the index as it first read it.
    fn forget_index(&self) {
        self.batch.take();
    }

    /// The index as a tree object.
    pub(crate) fn write_tree(&self) -> Result<ObjectId> {
        parse_id(self.git(["write-tree"]).text()?.as_bytes())
    }

    /// Stages the work tree's files, even outside a sparse cone. Gives the blob of each that is there.
    pub(crate) fn stage_files(&self, paths: &[&Path]) -> Result<HashMap<PathBuf, ObjectId>> {
        const MOST_ARGUMENTS: usize = 100;
        self.forget_index();
        let mut blobs = HashMap::new();
        for paths in paths.chunks(MOST_ARGUMENTS) {
            let git = |args: &[&str]| {
                self.git(args).arg("--").args(paths.iter().map(|path| literal_pathspec(path)))
            };
            git(&["add", "--sparse"]).bytes()?;
            let entries = git(&["ls-files", "-z", "--stage", "--full-name"]).fields()?;
            for Listed { id, path, .. } in Listed::among(&entries) {
                blobs.insert(path_from(path), parse_id(id)?);
            }
        }
        Ok(blobs)
    }

    /// Replaces what is staged for `entry`, without touching the work tree.
    pub(crate) fn stage_content(&self, entry: &Entry, content: &[u8]) -> Result<ObjectId> {
        let id =
            self.git(["hash-object", "-w", "--no-filters", "--stdin"]).input(content).text()?;
        self.in_each_index(|| {
            self.git_at_top(["update-index", "--cacheinfo", &entry.mode, &id]).arg(&entry.path)
        })?;
        parse_id(id.as_bytes())
    }

    /// A blob as a checkout would write it.
    pub(crate) fn work_tree_form(&self, path: &Path, id: ObjectId) -> Result<Vec<u8>> {
        self.git_at_top(["cat-file", "--filters"])
            .arg(path_option(path))
            .arg(id.to_string())
            .bytes()
    }

    /// Tells the index that the work tree's file matches it, if it does.
    pub(crate) fn refresh(&self, path: &Path) -> Result<()> {
        self.in_each_index(|| self.git(["add", "--refresh"]).only_path(path))
    }

    /// `git commit PATH` commits from a side index, while the real one waits in its lock file.
    /// Left alone, that would keep the old content staged.
    fn in_each_index(&self, update: impl Fn() -> Git<'static>) -> Result<()> {
        self.forget_index();
        update().bytes()?;
        let in_use = PathBuf::from(env::var_os("GIT_INDEX_FILE").unwrap_or_default());
        let real = self.git_dir.join("index.lock");
        if in_use
            .file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"next-index-"))
            && real.exists()
        {
            update().env("GIT_INDEX_FILE", real).bytes().context("cannot update the real index")?;
        }
        Ok(())
    }

    /// Whether a sparse checkout leaves this path out.
    pub(crate) fn is_outside_checkout(&self, path: &Path) -> Result<bool> {
        Ok(self.git(["ls-files", "-t"]).only_path(path).bytes()?.starts_with(b"S"))
    }
}

pub(super) fn path_option(path: &Path) -> OsString {
    path_from(&[b"--path=", &path_bytes(path)[..]].concat()).into()
}
