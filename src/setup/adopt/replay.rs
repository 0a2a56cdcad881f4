//! What the planned settings would have made of the repository's past merges.

use std::collections::{BTreeMap, HashMap};
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::Result;
use serde::Serialize;

use super::proposals::Proposals;
use super::{Adoption, Studied, Verdict};
use crate::document::{Attribute, Attributes};
use crate::git::{Commit, ObjectId, Repo, Tree, path_pattern};
use crate::merge::{MistakeKind, clean_line_merge};
use crate::setup::rules::{Clauses, settling_clauses};
use crate::store::{AttributesFrom, DataFile, Flags, Form, Warnings};
use crate::tree_merge::{FileMerge, Redo, TreeMerge, bytes};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Depth {
    /// The newest merges, as many as take a few seconds.
    Sample,
    All,
}

const SAMPLED_MERGES: usize = 5_000;
const SAMPLED_BYTES: usize = 2_500 << 20;

/// Each is a number of merge commits.
#[derive(Default, Serialize)]
pub(crate) struct Replayed {
    pub(crate) in_history: usize,
    /// Fewer, if the history was sampled.
    pub(crate) examined: usize,
    /// Those that had to merge a data file, or did not take the side that changed it.
    pub(crate) replayed: usize,
    pub(crate) conflicts_by_line: usize,
    /// Those of them that `merge=union` went over.
    pub(crate) under_union: usize,
    pub(crate) conflicts_by_key: usize,
    pub(crate) lost: usize,
    pub(crate) revived: usize,
    pub(crate) hidden: usize,
    /// Those with a version that is broken, or under a filter.
    pub(crate) unreadable: usize,
    pub(crate) is_shallow: bool,
}

/// One merge.
#[derive(Default)]
struct Replay {
    is_replayed: bool,
    stops_git: bool,
    is_under_union: bool,
    is_unreadable: bool,
    mistakes: Vec<MistakeKind>,
    bytes: usize,
    /// For each file that still conflicts, what would settle it.
    conflicts: Vec<(usize, Option<Clauses>)>,
}

type Planned<'p> = HashMap<&'p Path, (usize, Attributes)>;

impl Adoption {
    /// Newest first.
    pub(crate) fn merges(&self, repo: &Repo) -> Result<Vec<ObjectId>> {
        match repo.peel("HEAD", "commit")? {
            Some(head) if !self.files.is_empty() => {
                repo.rev_list(["--merges".into(), head.to_string()])
            }
            _ => Ok(Vec::new()),
        }
    }

    /// `tick` is called for each merge.
    pub(crate) fn replay(
        &self,
        repo: &Repo,
        merges: &[ObjectId],
        depth: Depth,
        tick: &dyn Fn(),
    ) -> Result<(Replayed, Vec<Proposals>)> {
        let (current, flags) = (repo.current_tree()?, Flags::new(self.limit));
        let settings = |(index, file): (usize, &'_ Studied)| {
            let mut planned = file.planned_attributes();
            let today =
                DataFile::open(&file.path, AttributesFrom::Planned(&current, &planned), &flags)
                    .ok()?;
            // An earlier name may not have told the dialect.
            let dialect = today.settings().ok()?.declared.dialect;
            planned.0.insert("jsonlt-dialect".into(), Attribute::Value(dialect.to_string()));
            (file.is_adopted() || matches!(file.verdict, Verdict::Kept)).then_some((index, planned))
        };
        let planned = self
            .files
            .iter()
            .enumerate()
            .filter_map(|entry| Some((&*entry.1.path, settings(entry)?)));
        let planned: Planned<'_> = planned.collect();
        let is_shallow = !repo.shallow_commits().is_empty();
        let mut total = Replayed { in_history: merges.len(), is_shallow, ..Replayed::default() };
        let (mut bytes, mut stuck) = (0, Vec::new());
        let unreadable = |_| Replay { is_unreadable: true, ..Replay::default() };
        let work = |current: &Tree<'_>, &merge: &ObjectId| {
            self.replay_merge(current.repo, merge, &planned).unwrap_or_else(unreadable)
        };
        repo.map_in_order(merges, work, |replay| {
            tick();
            total.add(&replay);
            bytes += replay.bytes;
            stuck.push(replay.conflicts);
            let is_enough = depth == Depth::Sample
                && (bytes > SAMPLED_BYTES || total.examined >= SAMPLED_MERGES);
            if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok((total, self.proposals(stuck)))
    }

    fn replay_merge(&self, repo: &Repo, merge: ObjectId, planned: &Planned<'_>) -> Result<Replay> {
        let (commit, mut replay) = (repo.commit(merge)?, Replay::default());
        let plan = |path: &Path| planned.get(self.past.path_today(path));
        let merge = TreeMerge::of_commit(repo, &commit, &|tree, path| {
            let open = |(_, planned): &_| {
                DataFile::open(
                    path,
                    AttributesFrom::Planned(tree, planned),
                    &Flags::new(self.limit),
                )
            };
            plan(path).map(open).transpose()
        })?;
        let outcomes = merge.each_file(
            |_| true,
            |file| {
                plan(file.path()).map_or(Ok(()), |&(index, _)| {
                    self.replay_file(&commit, file, index, &mut replay)
                })
            },
        );
        replay.is_unreadable |= outcomes.iter().any(|(_, outcome)| outcome.is_err());
        Ok(replay)
    }

    fn replay_file(
        &self,
        commit: &Commit,
        file: &FileMerge<'_>,
        index: usize,
        replay: &mut Replay,
    ) -> Result<()> {
        let is_taken = file.taken_side()?.is_some();
        // Old versions under a filter may have to be downloaded.
        if file.merger.file.converts(Form::Stored) {
            replay.is_unreadable |= !is_taken;
            return Ok(());
        }
        let redone = match file.redo(commit, &mut Warnings::default())? {
            Redo::Taken => return Ok(()),
            Redo::Unreadable(failure) => return Err(failure.error.into()),
            Redo::Done(redone) => redone,
        };
        let files = bytes(&redone.inputs);
        let is_binary = redone.inputs.ours.compression.is_some() && !is_taken;
        if is_binary || clean_line_merge(files).is_none() {
            replay.stops_git = true;
            replay.is_under_union |= file.driver()?.as_deref() == Some("union");
        }
        replay.is_replayed = true;
        replay.bytes += files.into_array().iter().map(|file| file.len()).sum::<usize>()
            + redone.committed.len();
        replay.mistakes.extend(redone.mistakes.iter().flatten().map(|mistake| mistake.kind));
        if !redone.conflicts.is_empty() {
            replay
                .conflicts
                .push((index, settling_clauses(&redone.conflicts, &self.files[index].attributes)));
        }
        Ok(())
    }

    /// For each line of attributes, or file that has its own.
    fn proposals(&self, merges: Vec<Vec<(usize, Option<Clauses>)>>) -> Vec<Proposals> {
        let place = |index: usize| match self
            .lines
            .iter()
            .find(|line| line.members.contains(&index))
        {
            Some(line) => (line.file.clone(), line.pattern.clone()),
            None => {
                let Studied { path, home, .. } = &self.files[index];
                (home.join(".gitattributes"), path_pattern(path.strip_prefix(home).unwrap_or(path)))
            }
        };
        let mut by_place: BTreeMap<_, (usize, Vec<_>)> = BTreeMap::new();
        for conflicts in merges {
            let mut needed: BTreeMap<_, (usize, Option<Clauses>)> = BTreeMap::new();
            for (index, clauses) in conflicts {
                let (_, all) = needed.entry(place(index)).or_insert((index, Some(Clauses::new())));
                *all = all.take().zip(clauses).map(|(all, own)| &all | &own);
            }
            for (place, (index, clauses)) in needed {
                by_place.entry(place).or_insert((index, Vec::new())).1.extend(clauses);
            }
        }
        let proposals = by_place.into_iter().map(|((file, pattern), (index, needs))| {
            Proposals::new(file, pattern, &self.files[index].attributes, &needs)
        });
        proposals.filter(|proposals| !proposals.steps.is_empty()).collect()
    }
}

impl Replayed {
    fn add(&mut self, merge: &Replay) {
        let counts = [
            (&mut self.examined, true),
            (&mut self.replayed, merge.is_replayed),
            (&mut self.conflicts_by_line, merge.stops_git),
            (&mut self.under_union, merge.is_under_union),
            (&mut self.conflicts_by_key, !merge.conflicts.is_empty()),
            (&mut self.lost, merge.mistakes.contains(&MistakeKind::Lost)),
            (
                &mut self.revived,
                [MistakeKind::Resurrected, MistakeKind::Withdrawn]
                    .iter()
                    .any(|kind| merge.mistakes.contains(kind)),
            ),
            (&mut self.hidden, merge.mistakes.contains(&MistakeKind::Hidden)),
            (&mut self.unreadable, merge.is_unreadable),
        ];
        counts.into_iter().for_each(|(count, applies)| *count += usize::from(applies));
    }
}
