//! A remote's branches. Nothing here runs a hook, or changes a local branch.

use std::collections::BTreeMap;

use anyhow::{Result, bail};

use super::repo::parse_id;
use super::{Git, ObjectId, Repo};

pub(crate) struct Remote<'r> {
    pub(crate) repo: &'r Repo,
    pub(crate) name: &'r str,
    /// Git's options that turn off each hook in its config. `core.hooksPath` does not reach those.
    no_hooks: Vec<String>,
}

const FALSE: &str = "JSONLT_FALSE";

pub(crate) enum Pushed {
    Done,
    /// The branch is no longer where it was.
    Moved,
}

impl<'r> Remote<'r> {
    pub(crate) fn new(repo: &'r Repo, name: &'r str) -> Self {
        let keys = repo
            .git(["config", "-z", "--name-only", "--get-regexp", r"^hook\..*\.command$"])
            .answer();
        let hooks = keys
            .iter()
            .flat_map(|keys| keys.split('\0'))
            .filter_map(|key| key.strip_suffix(".command"));
        // Unlike `-c`, this option takes a name with `=` in it.
        Self {
            repo,
            name,
            no_hooks: hooks.map(|hook| format!("--config-env={hook}.enabled={FALSE}")).collect(),
        }
    }

    fn git<'i>(&self, args: &[&str]) -> Git<'i> {
        // A mirror pushes all refs or none.
        let mirror = format!("remote.{}.mirror", self.name);
        let no_mirror = self.repo.config(&mirror).map(|_| ["-c".into(), format!("{mirror}=false")]);
        self.repo
            .git(["-c", "core.hooksPath=/dev/null"])
            .env(FALSE, "false")
            .args(&self.no_hooks)
            .args(no_mirror.into_iter().flatten())
            .args(args)
            .args(["--", self.name])
    }

    pub(crate) fn branches(&self) -> Result<BTreeMap<String, ObjectId>> {
        let listing = self.git(&["ls-remote", "--heads"]).text()?;
        let branches = listing.lines().filter_map(|line| line.split_once("\trefs/heads/"));
        branches.map(|(id, name)| Ok((name.to_owned(), parse_id(id.as_bytes())?))).collect()
    }

    /// A branch that has gone meanwhile does not stop the others.
    pub(crate) fn fetch(&self, branches: &[(&str, ObjectId)]) -> Result<()> {
        let options = [
            "fetch",
            "--quiet",
            "--no-tags",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
            "--no-auto-gc",
            "--refmap=",
            "--stdin",
        ];
        let fetch = |wanted: String| self.git(&options).input(wanted.as_bytes()).bytes().map(drop);
        fetch(branches.iter().map(|(_, id)| format!("{id}\n")).collect()).or_else(|_| {
            // Some servers give only what a ref names.
            let names = self.branches()?;
            let left = branches.iter().filter(|(name, _)| names.contains_key(*name));
            fetch(left.map(|(name, _)| format!("refs/heads/{name}\n")).collect())
        })
    }

    /// `new` descends from `old`, so this never forces. The lease only adds that a branch which was
    /// rewound or deleted meanwhile stays so. Each branch gets a push of its own, since GitLab runs no webhook
    /// for one that changes more than three.
    pub(crate) fn advance(&self, branch: &str, old: ObjectId, new: ObjectId) -> Result<Pushed> {
        let lease = format!("--force-with-lease=refs/heads/{branch}:{old}");
        let push = self.git(&[
            "push",
            "--quiet",
            "--no-verify",
            "--no-follow-tags",
            "--no-recurse-submodules",
            &lease,
        ]);
        match push.arg(format!("{new}:refs/heads/{branch}")).bytes() {
            Ok(_) => Ok(Pushed::Done),
            Err(_) if self.branches()?.get(branch) != Some(&old) => Ok(Pushed::Moved),
            Err(error) => Err(error),
        }
    }

    /// The work of LFS's own hook, for a pointer that we made.
    pub(crate) fn upload_large_file(&self, pointer: &[u8]) -> Result<()> {
        let pointer = String::from_utf8_lossy(pointer);
        let Some(id) = pointer.lines().find_map(|line| line.strip_prefix("oid sha256:")) else {
            bail!("the LFS filter gave no pointer");
        };
        self.repo.git(["lfs", "push", "--object-id", "--", self.name, id]).bytes().map(drop)
    }
}

impl Repo {
    /// Under the user's name or, as in CI, under ours. It is signed if `git merge` would sign it, and it `is_to_stay`.
    pub(crate) fn commit_tree(
        &self,
        tree: ObjectId,
        parents: &[ObjectId],
        message: &str,
        is_to_stay: bool,
    ) -> Result<ObjectId> {
        let has_identity = *self.has_identity.get_or_init(|| {
            ["GIT_AUTHOR_IDENT", "GIT_COMMITTER_IDENT"]
                .iter()
                .all(|name| self.git(["var", name]).answer().is_some())
        });
        let identity = ["-c", "user.name=jsonlt", "-c", "user.email=jsonlt@localhost"];
        let git = self
            .git(identity.iter().filter(|_| !has_identity))
            .args(["commit-tree", &tree.to_string()])
            .args((is_to_stay && self.config_flag("commit.gpgSign")).then_some("--gpg-sign"));
        let parents = parents.iter().flat_map(|parent| ["-p".into(), parent.to_string()]);
        parse_id(git.args(parents).input(message.as_bytes()).text()?.as_bytes())
    }
}
