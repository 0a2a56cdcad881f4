//! Editing a file that holds one line per key, where those lines stand.

use foldhash::HashMap;

use super::{KeyRef, Operation};

/// Where the lines of new keys go.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Placement {
    /// The lines and the edits are both in key order.
    InKeyOrder,
    AtEnd,
}

/// What becomes of the earlier lines of a repeated key, which its last line hides.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shadowed {
    Keep,
    /// Needed whenever the key may end up without a line, or an old record would come back.
    Drop,
}

pub(crate) enum Slot<'a> {
    Kept(Operation<'a>),
    /// The place of the edit with this index.
    Edit(usize),
}

/// Emits the edited file, line by line. An edit takes the place of its key's last line.
pub(crate) fn edit_in_place<'a, I: Iterator<Item = Operation<'a>>>(
    lines: impl Fn() -> I,
    edits: &[(KeyRef<'_>, Shadowed)],
    placement: Placement,
    mut emit: impl FnMut(Slot<'a>),
) {
    let by_key: HashMap<_, _> = edits.iter().map(|&(key, _)| key).zip(0..).collect();
    let mut last_line = vec![None; edits.len()];
    let mut hits = Vec::new();
    lines().for_each(|line| {
        if let Some(&edit) = by_key.get(&line.key) {
            last_line[edit] = Some(line.start);
            hits.push((line.start, edit));
        }
    });

    let mut hits = hits.into_iter().peekable();
    let mut new_keys = (0..edits.len()).filter(|&edit| last_line[edit].is_none()).peekable();
    lines().for_each(|line| {
        while let Some(edit) =
            new_keys.next_if(|&edit| placement == Placement::InKeyOrder && edits[edit].0 < line.key)
        {
            emit(Slot::Edit(edit));
        }
        match hits.next_if(|&(start, _)| start == line.start) {
            Some((start, edit)) if last_line[edit] == Some(start) => emit(Slot::Edit(edit)),
            Some((_, edit)) if edits[edit].1 == Shadowed::Drop => {}
            _ => emit(Slot::Kept(line)),
        }
    });
    new_keys.for_each(|edit| emit(Slot::Edit(edit)));
}
