//! Editing a log that holds one line per key, where those lines stand.

use foldhash::{HashMap, HashSet};

use crate::log::{KeyRef, Operation};

/// Where the lines of new keys go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NewKeysGo {
    /// The lines and the edits are both in key order.
    InKeyOrder,
    AtEnd,
}

pub(super) enum NextLine<'a> {
    Kept(Operation<'a>),
    /// The place of the edit with this index.
    Edit(usize),
}

/// Emits the edited file, line by line. An edit takes the place of its key's line.
pub(super) fn edit_in_place<'a>(
    lines: impl Iterator<Item = Operation<'a>>,
    edits: &[KeyRef<'_>],
    new_keys_go: NewKeysGo,
    mut emit: impl FnMut(NextLine<'a>),
) {
    match new_keys_go {
        NewKeysGo::InKeyOrder => {
            let mut pending = (0..edits.len()).peekable();
            lines.for_each(|line| {
                while let Some(edit) = pending.next_if(|&edit| edits[edit] < line.key) {
                    emit(NextLine::Edit(edit));
                }
                let own = pending.next_if(|&edit| edits[edit] == line.key);
                emit(own.map_or(NextLine::Kept(line), NextLine::Edit));
            });
            pending.for_each(|edit| emit(NextLine::Edit(edit)));
        }
        NewKeysGo::AtEnd => {
            let by_key: HashMap<_, _> = edits.iter().copied().zip(0..).collect();
            let mut placed = HashSet::default();
            lines.for_each(|line| {
                let own = by_key.get(&line.key).copied();
                placed.extend(own);
                emit(own.map_or(NextLine::Kept(line), NextLine::Edit));
            });
            (0..edits.len())
                .filter(|edit| !placed.contains(edit))
                .for_each(|edit| emit(NextLine::Edit(edit)));
        }
    }
}
