//! Where a file's attributes come from.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, bail};

use super::shown;
use crate::document::{Attributes, PAIRS};
use crate::git::{Repo, Tree};
use crate::merge::{SameChange, Versions};

const KEY: &str = "jsonlt-key";

#[derive(Clone, Copy)]
pub(crate) enum AttributesFrom<'a> {
    Tree(&'a Tree<'a>),
    /// The first tree, unless only the second says how to read the file. A table may be new in a
    /// revision that is not checked out, and its attributes with it.
    OrElse(&'a Tree<'a>, &'a Tree<'a>),
    /// A tree of the past, so that later rules do not indict it. Only what it lacks to read the file
    /// at all comes from `today`.
    Past {
        tree: &'a Tree<'a>,
        today: &'a Tree<'a>,
        path_today: &'a Path,
    },
    /// A tree, as if it had these settings in place of its own.
    Planned(&'a Tree<'a>, &'a Attributes),
    /// A merge that is not written yet. Git calls the driver with the old attributes, though the
    /// incoming side may have added, widened or moved the key.
    Merge {
        bases: &'a [Tree<'a>],
        ours: &'a Tree<'a>,
        theirs: &'a Tree<'a>,
    },
}

impl<'a> AttributesFrom<'a> {
    pub(super) fn repo(self) -> &'a Repo {
        match self {
            Self::Tree(tree)
            | Self::OrElse(tree, _)
            | Self::Past { tree, .. }
            | Self::Planned(tree, _)
            | Self::Merge { ours: tree, .. } => tree.repo,
        }
    }

    pub(super) fn attributes(self, path: &Path) -> Result<Attributes> {
        Ok(match self {
            Self::Tree(tree) => tree.attributes(path)?,
            Self::OrElse(first, second) => {
                let mut own = first.attributes(path)?;
                if !own.0.contains_key(KEY) {
                    let other = second.attributes(path)?;
                    if other.0.contains_key(KEY) || !own.has_our_settings() {
                        own.0.extend(other.0);
                    }
                }
                own
            }
            Self::Past { tree, today, path_today } => {
                let mut lent = today.attributes(path_today)?;
                lent.0.retain(|name, _| [KEY, "jsonlt-dialect", PAIRS].contains(&&**name));
                lent.0.extend(tree.attributes(path)?.0);
                lent
            }
            Self::Planned(tree, planned) => {
                let (mut own, mut planned) = (tree.attributes(path)?, planned.clone());
                own.0.retain(|name, _| !may_be_a_setting(name));
                planned.0.retain(|name, _| may_be_a_setting(name));
                own.0.extend(planned.0);
                own
            }
            Self::Merge { bases, ours, theirs } => merged(path, bases, ours, theirs)?,
        })
    }
}

/// Each attribute is merged by itself. Every base must give the same answer.
fn merged(
    path: &Path,
    bases: &[Tree<'_>],
    ours: &Tree<'_>,
    theirs: &Tree<'_>,
) -> Result<Attributes> {
    let (mut result, theirs) = (ours.attributes(path)?, theirs.attributes(path)?);
    let differs = |name: &&String| {
        (may_be_a_setting(name) || *name == "filter") && result.0.get(*name) != theirs.0.get(*name)
    };
    let names: BTreeSet<_> =
        result.0.keys().chain(theirs.0.keys()).filter(differs).cloned().collect();
    if names.is_empty() {
        return Ok(result);
    }
    let mut bases = bases.iter().map(|base| base.attributes(path)).collect::<Result<Vec<_>>>()?;
    bases.extend(bases.is_empty().then(Attributes::default));
    for name in names {
        let outcome = |base| {
            let states =
                Versions { base, ours: &result, theirs: &theirs }.map(|all| all.0.get(&name));
            states.decide(SameChange::Accept).source().map(|side| states.side(side).cloned())
        };
        let outcomes: Vec<_> = bases.iter().map(outcome).collect();
        match &outcomes[0] {
            Some(state) if outcomes.iter().all(|other| *other == outcomes[0]) => {
                result.0.remove(&name);
                result.0.extend(state.clone().map(|state| (name, state)));
            }
            _ => bail!(
                "{}: the two sides changed {name} in different ways, so its settings are unknown\n  \
                 help: settle .gitattributes first",
                shown(path)
            ),
        }
    }
    Ok(result)
}

/// Misspelt ones too, so that they are still reported.
fn may_be_a_setting(name: &str) -> bool {
    name.starts_with("js")
}
