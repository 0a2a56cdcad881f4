//! Merging as a hosting site does. An empty bare repository shares the real one's objects, and has no
//! attributes, config or hooks, so no driver or other program runs in it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use super::repo::parse_id;
use super::tree_diff::regular_file;
use super::{Git, ObjectId, Repo, path_bytes, path_from};

pub(crate) struct Scratch<'r> {
    repo: &'r Repo,
    folder: TempDir,
    promisor: Option<String>,
}

/// Git's merge of two commits, all by line.
pub(crate) struct LineMerge {
    /// With markers in its conflicted files.
    pub(crate) tree: ObjectId,
    /// The files whose content both sides changed.
    pub(crate) merged: BTreeSet<PathBuf>,
    /// Those of them that conflict.
    pub(crate) in_conflict: BTreeSet<PathBuf>,
    /// The paths with any other conflict, such as a deletion against an edit.
    pub(crate) in_tree_conflict: BTreeSet<PathBuf>,
}

impl<'r> Scratch<'r> {
    /// `like` is any id of the repository.
    pub(crate) fn new(repo: &'r Repo, like: ObjectId) -> Result<Self> {
        let scratch = Self { repo, folder: tempfile::tempdir()?, promisor: repo.promisor() };
        let format = if like.as_bytes().len() == 32 { "sha256" } else { "sha1" };
        scratch
            .isolated(&["init", "--quiet", "--bare", "--template=", "--object-format", format])
            .bytes()?;
        Ok(scratch)
    }

    fn isolated<'i>(&self, args: &[&str]) -> Git<'i> {
        let git = Git::new(["-c", "core.attributesFile=/dev/null"]).args(args);
        let inherited = ["GIT_ATTR_SOURCE", "GIT_CONFIG_PARAMETERS", "GIT_CONFIG_COUNT"];
        (inherited.into_iter().fold(git, Git::without_env))
            .in_git_dir(self.folder.path())
            .in_folder(self.folder.path())
            .env("GIT_CONFIG_GLOBAL", "/dev/null")
            .env("GIT_CONFIG_NOSYSTEM", "1")
            .env("GIT_ATTR_NOSYSTEM", "1")
    }

    fn git<'i>(&self, args: &[&str]) -> Git<'i> {
        self.isolated(args).env("GIT_OBJECT_DIRECTORY", self.repo.object_folder())
    }

    pub(crate) fn merge(&self, ours: ObjectId, theirs: ObjectId) -> Result<LineMerge> {
        self.promisor
            .iter()
            .try_for_each(|remote| self.repo.fetch_for_merge(remote, [ours, theirs]))?;
        let merge = self.git(&["merge-tree", "--write-tree", "-z", "--name-only", "--messages"]);
        let output = merge.args([ours.to_string(), theirs.to_string()]).output()?;
        if !matches!(output.status.code(), Some(0 | 1)) || output.stdout.is_empty() {
            bail!("git merge-tree: {}", String::from_utf8_lossy(&output.stderr).trim());
        }
        let mut fields = output.stdout.split(|&byte| byte == 0);
        let tree = parse_id(fields.next().unwrap_or_default())?;
        let in_conflict =
            fields.by_ref().take_while(|path| !path.is_empty()).map(path_from).collect();
        let (mut merged, mut in_tree_conflict) = (BTreeSet::new(), BTreeSet::new());
        // Each message is a count, that many paths, a type, and a text.
        while let Some(count) = fields.next().filter(|count| !count.is_empty()) {
            let count = str::from_utf8(count)?.parse().context("git's messages are malformed")?;
            let paths: Vec<_> = fields.by_ref().take(count).map(path_from).collect();
            match (fields.next().unwrap_or_default(), fields.next()) {
                (b"Auto-merging" | b"CONFLICT (contents)" | b"CONFLICT (binary)", _) => {
                    merged.extend(paths)
                }
                (kind, _) if kind.starts_with(b"CONFLICT") => in_tree_conflict.extend(paths),
                _ => {}
            }
        }
        Ok(LineMerge { tree, merged, in_conflict, in_tree_conflict })
    }

    /// The tree with other content in some of its files.
    pub(crate) fn with_files(&self, tree: ObjectId, files: &[(&Path, &[u8])]) -> Result<ObjectId> {
        let mut entries = Vec::new();
        for (path, content) in files {
            let present = self.repo.entry(tree, path)?.and_then(|entry| regular_file(path, entry));
            let mode = present.context("a merged file is missing from the tree")?.mode;
            let id = self
                .git(&["hash-object", "-w", "--no-filters", "--stdin"])
                .input(content)
                .text()?;
            entries
                .extend([format!("{mode} {id}\t").as_bytes(), &path_bytes(path), b"\0"].concat());
        }
        self.git(&["read-tree", &tree.to_string()]).bytes()?;
        self.git(&["update-index", "-z", "--index-info"]).input(&entries).bytes()?;
        parse_id(self.git(&["write-tree", "--missing-ok"]).text()?.as_bytes())
    }
}
