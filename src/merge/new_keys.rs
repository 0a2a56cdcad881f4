//! Records that a side seems to have given a new key, while the other side changed them too.
//!
//! By key alone, both sides' new keys would be kept as two records, and an edit could land on the
//! record that has taken over the old key.

use foldhash::{HashMap, HashSet};

use super::{Conflict, ConflictKind, Side, Subject, Versions, joined};
use crate::log::{KeyRef, Log, Operation, RowChange, same_rows, successors};

/// A side's record under its new key.
#[derive(Clone, Copy)]
struct Successor<'c, 'l> {
    change: &'c RowChange<'l>,
    /// Another record now has the old key.
    is_replaced: bool,
}

#[derive(Default)]
pub(super) struct NewKeys<'l> {
    /// By old key, where the record has left that key on both sides.
    conflicts: HashMap<KeyRef<'l>, Conflict>,
    /// For each key that such a conflict decides, its old key.
    old_keys: HashMap<KeyRef<'l>, KeyRef<'l>>,
    /// By old key, where some side still has it.
    notes: HashMap<KeyRef<'l>, Note<'l>>,
}

#[derive(Clone, Copy)]
pub(super) struct Note<'l> {
    new_keys: [Option<KeyRef<'l>>; 2],
    /// The side that has another record under the old key.
    pub(super) replaced_by: Option<Side>,
}

impl Note<'_> {
    pub(super) fn add_to(self, conflict: &mut Conflict) {
        conflict.new_keys = self.new_keys.map(|key| key.map(KeyRef::to_key));
    }
}

impl<'l> NewKeys<'l> {
    /// `changes` are those of ours, and of theirs.
    pub(super) fn find(base: &Log<'_>, changes: &[Vec<RowChange<'l>>; 2]) -> Self {
        let by_key = changes
            .each_ref()
            .map(|changes| HashMap::from_iter(changes.iter().map(|change| (change.key, change))));
        let found = Side::BOTH.map(|side| {
            let (own, other) = (&changes[side as usize], &by_key[side.other() as usize]);
            let is_changed_by_both = |change: &RowChange<'_>| other.contains_key(&change.key);
            let successor = |(old, new): (usize, usize)| {
                (
                    own[old].key,
                    Successor { change: &own[new], is_replaced: !own[old].new.is_empty() },
                )
            };
            HashMap::from_iter(
                successors(base, own, is_changed_by_both, |_| true).into_iter().map(successor),
            )
        });

        let mut new_keys = Self::default();
        for &key in HashSet::from_iter(found.iter().flat_map(HashMap::keys)) {
            let successors = found.each_ref().map(|found| found.get(&key).copied());
            let [ours, theirs] = by_key.each_ref().map(|changes| changes[&key]);
            if same_rows(&ours.new, &theirs.new) {
                // Where the key is still in use, one side may just have kept a copy of the old record.
                if ours.new.is_empty() || successors.iter().all(Option::is_some) {
                    new_keys.contest(ours, successors, &by_key);
                }
            } else {
                let is_replaced =
                    |&side: &Side| successors[side as usize].is_some_and(|it| it.is_replaced);
                let replaced_by = Side::BOTH.into_iter().find(is_replaced);
                let keys = successors.map(|successor| Some(successor?.change.key));
                new_keys.notes.insert(key, Note { new_keys: keys, replaced_by });
            }
        }
        new_keys
    }

    fn contest(
        &mut self,
        gone: &RowChange<'l>,
        successors: [Option<Successor<'_, 'l>>; 2],
        by_key: &[HashMap<KeyRef<'l>, &RowChange<'l>>; 2],
    ) {
        // A new key that both sides have is decided like any other.
        let [ours, theirs] = Side::BOTH.map(|side| {
            let change = successors[side as usize]?.change;
            (!by_key[side.other() as usize].contains_key(&change.key)).then_some(change)
        });
        let new_keys = [ours, theirs].map(|change| Some(change?.key));
        if new_keys == [None, None] {
            return;
        }
        let text = |rows: &[Operation<'_>]| joined(rows.iter().map(|row| row.text));
        let [ours, theirs] = [ours, theirs].map(|change| text(&change?.new));
        let texts = Versions { base: text(&gone.old), ours, theirs };
        let mut conflict =
            Conflict::new(Subject::Key(gone.key.to_key()), ConflictKind::KeyChanged, texts);
        Note { new_keys, replaced_by: None }.add_to(&mut conflict);
        self.old_keys.extend(new_keys.into_iter().flatten().map(|new| (new, gone.key)));
        self.old_keys.extend(gone.new.is_empty().then_some((gone.key, gone.key)));
        self.conflicts.insert(gone.key, conflict);
    }

    /// The old key of the conflict that this key is part of, if it is of one.
    pub(super) fn contested_as(&self, key: KeyRef<'l>) -> Option<KeyRef<'l>> {
        self.old_keys.get(&key).copied()
    }

    pub(super) fn conflict(&self, old_key: KeyRef<'l>) -> Conflict {
        self.conflicts[&old_key].clone()
    }

    pub(super) fn note(&self, key: KeyRef<'l>) -> Option<Note<'l>> {
        self.notes.get(&key).copied()
    }
}
