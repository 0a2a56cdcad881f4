//! The attributes that a path will have once the merge in progress is done. Git calls the driver
//! with the old ones, though the incoming side may have added, widened or moved the key.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, bail};

use crate::git::{Attributes, ObjectId, Repo, blob_id_of, running_merge_heads};
use crate::merge::{SameChange, Versions};
use crate::store::shown;

pub(crate) struct IncomingFile<'i> {
    pub(crate) repo: &'i Repo,
    pub(crate) path: &'i Path,
    /// Their version, as it is stored.
    pub(crate) content: &'i [u8],
    pub(crate) labels: &'i [String],
}

impl IncomingFile<'_> {
    pub(crate) fn attributes_after(&self, mut ours: Attributes) -> Result<Attributes> {
        ours.0.retain(|name, _| is_relevant(name));
        let Some((bases, theirs)) = self.bases_and_theirs(&ours)? else { return Ok(ours) };
        let mut bases =
            bases.into_iter().map(|base| self.in_commit(base)).collect::<Result<Vec<_>>>()?;
        bases.dedup();
        if bases.is_empty() {
            bases.push(Attributes::default());
        }
        let mut merged = Attributes::default();
        for name in ours.0.keys().chain(theirs.0.keys()).collect::<BTreeSet<_>>() {
            let outcome = |base: &Attributes| {
                let states =
                    Versions { base, ours: &ours, theirs: &theirs }.map(|all| all.0.get(name));
                states.decide(SameChange::Accept).source().map(|side| states.side(side).cloned())
            };
            let Some(state) = outcome(&bases[0])
                .filter(|first| bases.iter().all(|base| outcome(base).as_ref() == Some(first)))
            else {
                bail!(
                    "{}: the two sides changed {name} in different ways, so its settings are unknown\n  \
                     help: settle .gitattributes first",
                    shown(self.path)
                );
            };
            merged.0.extend(state.map(|state| (name.clone(), state)));
        }
        Ok(merged)
    }

    /// `None` if their attributes are ours, or no commit is being merged.
    fn bases_and_theirs(&self, ours: &Attributes) -> Result<Option<(Vec<ObjectId>, Attributes)>> {
        if let [head] = running_merge_heads()[..] {
            let theirs = self.in_commit(head)?;
            let bases = || self.repo.merge_bases(self.repo.commit_id("HEAD")?, &[head]);
            return (theirs != *ours).then(|| Ok((bases()?, theirs))).transpose();
        }
        for pick in self.repo.possible_picks(self.labels) {
            let Some(&parent) = pick.parents.first() else { continue };
            let [before, after] = [self.in_commit(parent)?, self.in_commit(pick.id)?];
            if before == after {
                continue;
            }
            // A revert is a pick the other way round.
            for (base, theirs, attributes) in [(parent, pick.id, after), (pick.id, parent, before)]
            {
                let stored = self.repo.blob_id(self.repo.commit(theirs)?.tree, self.path)?;
                if stored == Some(blob_id_of(self.content, theirs)?) {
                    return Ok(Some((vec![base], attributes)));
                }
            }
        }
        Ok(None)
    }

    fn in_commit(&self, commit: ObjectId) -> Result<Attributes> {
        let tree = self.repo.tree_of(commit)?;
        let mut attributes = tree.attributes(self.path)?;
        attributes.0.retain(|name, _| is_relevant(name));
        Ok(attributes)
    }
}

/// Misspelt ones too, so that they are still reported.
fn is_relevant(name: &str) -> bool {
    name.starts_with("js") || name == "filter"
}
