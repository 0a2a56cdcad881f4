//! Fetching what a merge will read into a partial clone. Git does that by itself, but not in a
//! [`Scratch`](super::Scratch) repository, which knows no remote.

use std::collections::{BTreeSet, HashSet};

use anyhow::Result;

use super::{FileChange, ObjectId, Repo};

impl Repo {
    /// The remote that has the missing objects, if this is a partial clone.
    pub(super) fn promisor(&self) -> Option<String> {
        let keys = self.git([
            "config",
            "--name-only",
            "--type=bool",
            "--get-regexp",
            r"^remote\..*\.promisor$",
            "true",
        ]);
        let named = keys.answer().and_then(|keys| {
            Some(
                keys.lines().next()?.strip_prefix("remote.")?.strip_suffix(".promisor")?.to_owned(),
            )
        });
        named.or_else(|| self.config("extensions.partialClone"))
    }

    pub(super) fn fetch_for_merge(&self, promisor: &str, sides: [ObjectId; 2]) -> Result<()> {
        let mut blobs = BTreeSet::new();
        self.blobs_for_merge(sides, &mut blobs)?;
        let wanted: String = blobs.iter().map(|id| format!("{id}\n")).collect();
        if wanted.is_empty() {
            return Ok(());
        }
        let quietly = [
            "--quiet",
            "--no-tags",
            "--no-write-fetch-head",
            "--no-recurse-submodules",
            "--no-auto-gc",
        ];
        let fetch = self.git([
            "-c",
            "fetch.negotiationAlgorithm=noop",
            "fetch",
            "--filter=blob:none",
            "--stdin",
        ]);
        fetch.args(quietly).args(["--", promisor]).input(wanted.as_bytes()).bytes().map(drop)
    }

    /// Those of the files that both sides changed, and of those that may have been renamed.
    fn blobs_for_merge(&self, sides: [ObjectId; 2], blobs: &mut BTreeSet<ObjectId>) -> Result<()> {
        let bases = self.merge_bases(sides[0], &sides[1..])?;
        for commit in sides.iter().chain(&bases) {
            // In a clone without trees, this brings them.
            self.git(["ls-tree", "-r", "-d", "--full-tree", &commit.to_string()]).bytes()?;
        }
        for (index, &base) in bases.iter().enumerate() {
            bases[..index]
                .iter()
                .try_for_each(|&other| self.blobs_for_merge([other, base], blobs))?;
            let changes = |side| {
                self.differences(Some(self.commit(base)?.tree), self.commit(side)?.tree, &[])
            };
            let changes = [changes(sides[0])?, changes(sides[1])?];
            for [own, other] in [[&changes[0], &changes[1]], [&changes[1], &changes[0]]] {
                let contested: HashSet<_> = other.iter().map(|change| &change.path).collect();
                let may_rename = [own, other].into_iter().any(|all| {
                    all.iter().any(|it| it.new.is_none()) && all.iter().any(|it| it.old.is_none())
                });
                let is_read = |it: &&FileChange| {
                    contested.contains(&it.path)
                        || may_rename && (it.old.is_none() || it.new.is_none())
                };
                blobs.extend(
                    own.iter()
                        .filter(is_read)
                        .flat_map(|it| [&it.old, &it.new])
                        .filter_map(|it| it.as_ref()?.id),
                );
            }
        }
        Ok(())
    }
}
