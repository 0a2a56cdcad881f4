//! Putting the rules that would have settled past conflicts in order. They are only ever shown.

use std::collections::BTreeSet;
use std::path::PathBuf;

use crate::document::Attributes;
use crate::setup::rules::{Clause, Clauses, as_attributes};

/// For the files of one pattern.
pub(crate) struct Proposals {
    pub(crate) file: PathBuf,
    pub(crate) pattern: String,
    /// Each builds on those before it.
    pub(crate) steps: Vec<Proposal>,
}

pub(crate) struct Proposal {
    pub(crate) adds: String,
    /// With the file's own, and those of the earlier steps.
    pub(crate) attributes: String,
    /// How many more merges that settles.
    pub(crate) settles: usize,
    pub(crate) discards: bool,
}

impl Proposals {
    /// `needs` has what would settle each merge. The step that settles most per clause comes first.
    pub(super) fn new(file: PathBuf, pattern: String, own: &Attributes, needs: &[Clauses]) -> Self {
        const MOST_STEPS: usize = 8;
        let (mut chosen, mut steps) = (Clauses::new(), Vec::new());
        let settled =
            |clauses: &Clauses| needs.iter().filter(|need| need.is_subset(clauses)).count();
        while steps.len() < MOST_STEPS {
            let is_sound = |all: &Clauses| {
                !all.iter().any(|one| all.iter().any(|other| one.clashes_with(other)))
            };
            let options = BTreeSet::from_iter(needs.iter().map(|need| &chosen | need)).into_iter();
            let options = options.filter(|all| all.len() > chosen.len() && is_sound(all));
            let options = options.map(|all| (settled(&all) - settled(&chosen), all));
            let worth = |(settles, all): &(usize, Clauses)| {
                (settles * 1000 / (all.len() - chosen.len()), !all.iter().any(Clause::discards))
            };
            let Some((settles, all)) = options.max_by_key(worth) else { break };
            let added = &all - &chosen;
            let (adds, attributes) =
                (as_attributes(&Attributes::default(), &added), as_attributes(own, &all));
            steps.push(Proposal {
                adds,
                attributes,
                settles,
                discards: added.iter().any(Clause::discards),
            });
            chosen = all;
        }
        Self { file, pattern, steps }
    }
}
