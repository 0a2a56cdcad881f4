//! What a merge does across files: the rules that it breaks, and the records that moved.
//!
//! Git merges each file alone, and calls no driver for the file that a record moved into. So these are
//! judged, and settled, once every file has been merged.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use anyhow::Result;

use super::inputs::Inputs;
use super::moves::{Meanwhile, Move, SideChanges};
use crate::check::Finding;
use crate::constraints::{RecordId, Rule, Violation};
use crate::error::Code;
use crate::git::{Source, Tree};

use crate::merge::{Conflict, ConflictKind, Side, Versions};
use crate::store::{Open, RuledFiles, Tables};

/// The files of a merge that rules or moves join.
#[derive(Clone)]
pub(crate) struct AcrossFiles {
    pub(crate) result: Tables,
    pub(crate) inputs: Versions<Tables>,
    /// Of an octopus, the parents between the first and the last.
    other_sides: Vec<Tables>,
    pub(super) moves: Vec<Move>,
    /// The trailers of the moves that a person was asked about.
    pub(crate) answered: HashSet<String>,
}

#[derive(Debug, Clone)]
pub(crate) enum Cause {
    Violation(Violation),
    Move(Move),
}

/// A conflict that no single file shows.
#[derive(Debug, Clone)]
pub(crate) struct TreeConflict {
    pub(crate) cause: Cause,
    /// What choosing a side makes as that side has it: each record in each file where it may be.
    pub(crate) records: Vec<(usize, RecordId)>,
}

impl AcrossFiles {
    /// `None` if no changed file has rules, and no record moved.
    pub(super) fn of(inputs: &Inputs, result: &Tree<'_>, open: Open<'_>) -> Result<Option<Self>> {
        let (repo, changes) = (result.repo, SideChanges::new(result.repo, inputs, open));
        let mut touched = Vec::from_iter(changes.paths()?.into_iter().flatten());
        if let Source::Stored(tree) = result.source {
            touched.extend(
                repo.differences(Some(inputs.trees[0]), tree, &[])?
                    .into_iter()
                    .map(|change| change.path),
            );
        }
        let moves = changes.moves()?;
        let moved = moves.iter().flat_map(Move::paths).filter_map(|path| open(path).transpose());
        let files =
            RuledFiles::around(result, &touched, open)?.with(moved.collect::<Result<Vec<_>>>()?);
        if files.is_empty() {
            return Ok(None);
        }
        let renames = changes.renames()?.concat();
        let files = RuledFiles(
            files
                .0
                .iter()
                .filter(|(file, _)| renames.iter().all(|[old, _]| *old != file.path))
                .cloned()
                .collect(),
        );
        let mut parsed = HashMap::new();
        let mut read = |tree| {
            Tables::read_by(&files, |file, settings| {
                let old_names =
                    renames.iter().filter(|[_, new]| *new == file.path).map(|[old, _]| old);
                let blob = match tree {
                    Some(tree) => repo
                        .first_blob(tree, [&file.path].into_iter().chain(old_names))?
                        .map(|(_, blob)| blob),
                    None => None,
                };
                if let Some(known) = parsed.get(&(file.path.clone(), blob)) {
                    return Ok(Option::<Rc<_>>::clone(known));
                }
                let text = Tables::parse(file.read_blob(repo, blob)?, settings);
                Ok(parsed.entry((file.path.clone(), blob)).or_insert(text).clone())
            })
        };
        let (trees, last) = (&inputs.trees, inputs.trees.len() - 1);
        let versions = Versions {
            base: inputs.origins.base.tips().pop(),
            ours: Some(trees[0]),
            theirs: Some(trees[last]),
        };
        Ok(Some(Self {
            inputs: versions.try_map(&mut read)?,
            other_sides: trees[1..last]
                .iter()
                .map(|&tree| read(Some(tree)))
                .collect::<Result<_>>()?,
            result: if let Source::Stored(tree) = result.source {
                read(Some(tree))?
            } else {
                Tables::read(&files, result)?
            },
            moves,
            answered: HashSet::new(),
        }))
    }

    /// An empty file counts as none.
    pub(crate) fn has_file(&self, side: Side, index: usize) -> bool {
        !self.inputs.side(side).text(index).is_empty()
    }

    pub(crate) fn conflicts(&self) -> Result<Vec<TreeConflict>> {
        let has = |path: &PathBuf, moved: &Move| !self.rows(&self.result, path, moved).is_empty();
        let is_open = |moved: &&Move| match &moved.meanwhile {
            _ if self.answered.contains(&moved.trailer()) => false,
            Meanwhile::Edited => {
                self.awaits_edit(moved)
                    && has(&moved.from, moved)
                    && self.merged_rows(moved).is_none()
            }
            Meanwhile::Deleted => has(&moved.to, moved),
            Meanwhile::MovedTo(other) => has(&moved.to, moved) && has(other, moved),
        };
        let of_move = |moved: &Move| {
            let files = moved.paths().filter_map(|path| self.result.files.index_of(path));
            TreeConflict {
                records: files.map(|index| (index, moved.record())).collect(),
                cause: Cause::Move(moved.clone()),
            }
        };
        let mut conflicts: Vec<_> = self.moves.iter().filter(is_open).map(of_move).collect();
        let sides = || {
            Ok([
                vec![self.inputs.ours.clone(), self.inputs.theirs.clone()],
                self.other_sides.clone(),
            ]
            .concat())
        };
        for violation in self.result.new_violations(sides)? {
            let records = self.records_in(&violation);
            if violation.rule != Rule::OneFile
                || !conflicts
                    .iter()
                    .any(|known| known.records.iter().any(|it| records.contains(it)))
            {
                conflicts.push(TreeConflict { records, cause: Cause::Violation(violation) });
            }
        }
        Ok(conflicts)
    }

    fn records_in(&self, violation: &Violation) -> Vec<(usize, RecordId)> {
        let (files, first) = (&self.result.files, violation.holders[0].document);
        let in_table = |name, record: &RecordId| {
            Vec::from_iter(
                files.table(first, name).into_iter().map(|index| (index, record.clone())),
            )
        };
        let mut records: Vec<_> =
            violation.holders.iter().flat_map(|holder| in_table(None, &holder.record)).collect();
        if let (Rule::Reference(reference), Some(target)) = (&violation.rule, &violation.target) {
            records.extend(in_table(reference.table.as_ref(), &RecordId::Key(target.clone())));
        }
        records.sort();
        records.dedup();
        records
    }

    /// Also settles, for the same side, whatever that choice breaks. Returns the records that changed.
    pub(crate) fn settle(
        &mut self,
        conflicts: &[TreeConflict],
        side: Side,
    ) -> Result<Vec<(usize, RecordId)>> {
        let (before, mut taken) = (self.result.clone(), HashSet::new());
        let known: Vec<_> = self.conflicts()?.into_iter().map(|it| it.records).collect();
        let mut pending = conflicts.to_vec();
        while !pending.is_empty() {
            for TreeConflict { cause, records } in pending {
                match &cause {
                    // The move itself is not contested.
                    Cause::Move(moved) if moved.meanwhile == Meanwhile::Edited => {
                        self.finish_move(moved, self.versions_of(moved).side(side))?
                    }
                    _ => records.iter().try_for_each(|(index, record)| {
                        self.result.take(*index, record, self.inputs.side(side))
                    })?,
                }
                let is_answered = |moved: &&Move| {
                    records.iter().any(|(index, record)| {
                        *record == moved.record() && self.result.files.path(*index) == moved.to
                    })
                };
                self.answered.extend(self.moves.iter().filter(is_answered).map(Move::trailer));
                taken.extend(records);
            }
            pending = self.conflicts()?;
            pending.retain(|it| {
                !known.contains(&it.records)
                    && !it.records.iter().all(|record| taken.contains(record))
            });
        }
        let mut changed = Vec::from_iter(taken);
        changed.retain(|(index, record)| {
            before.rows(*index, record) != self.result.rows(*index, record)
        });
        changed.sort();
        Ok(changed)
    }

    pub(crate) fn findings(&self, conflicts: &[TreeConflict]) -> Vec<Finding> {
        let (mut violations, mut of_moves) = (Vec::new(), Vec::new());
        for conflict in conflicts {
            match &conflict.cause {
                Cause::Violation(violation) => violations.push(violation.clone()),
                Cause::Move(moved) => of_moves.push(moved.finding(Code::HiddenConflict)),
            }
        }
        [self.result.findings(&violations), of_moves].concat()
    }

    /// The records on which a person had to depart from the merge of each file alone. `expected` has those
    /// merges, for the files that are not as they gave, and `conflicts` are theirs.
    pub(crate) fn contested_records(
        &self,
        expected: &[(&Path, &[u8])],
        conflicts: &[(&Path, &Conflict)],
    ) -> Result<HashSet<(PathBuf, RecordId)>> {
        let (mut by_key, files) = (self.clone(), &self.result.files);
        for (path, text) in expected {
            files
                .index_of(path)
                .into_iter()
                .for_each(|index| by_key.result.set_text(index, text.to_vec()));
        }
        let moved = self.moves.iter().flat_map(|it| {
            it.paths().filter_map(|path| Some((files.index_of(path)?, it.record())))
        });
        let mut contested: HashSet<_> = moved.collect();
        for (index, conflict) in
            conflicts.iter().filter_map(|(path, it)| Some((files.index_of(path)?, it)))
        {
            // A collision may have been settled with a new key, which references have followed.
            if let (ConflictKind::BothAdded, Some(key)) =
                (conflict.kind(), conflict.subject().key())
            {
                contested.extend(
                    by_key
                        .result
                        .referrers(index, key)?
                        .into_iter()
                        .map(|(it, _)| (it.document, it.record)),
                );
            }
            // What came up across files depends on how each file's own conflicts were settled.
            conflict.keys().try_for_each(|key| {
                by_key.result.take(index, &RecordId::Key(key.clone()), &self.result)
            })?;
        }
        let mut fresh = Vec::from_iter(contested.iter().cloned());
        loop {
            fresh
                .iter()
                .try_for_each(|(index, record)| by_key.result.take(*index, record, &self.result))?;
            fresh = by_key
                .conflicts()?
                .into_iter()
                .flat_map(|it| it.records)
                .filter(|it| contested.insert(it.clone()))
                .collect();
            if fresh.is_empty() {
                return Ok(contested
                    .into_iter()
                    .map(|(index, record)| (files.path(index).to_owned(), record))
                    .collect());
            }
        }
    }
}
