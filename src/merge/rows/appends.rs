//! The commonest merge of a log without a key: both sides only appended, and have no new row in common.
//! Nothing then depends on the base's rows, so they are not lined up.

use foldhash::HashSet;

use crate::align::intern_values;
use crate::log::{Endings, Log, Rope, Run, unshared};
use crate::merge::{Merged, Policy, Versions};

/// Ours, and then their new lines. `None` if there is more to it.
pub(super) fn joined<'a>(logs: Versions<&Log<'a>>, policy: &Policy) -> Option<Merged<'a>> {
    let Versions { base, ours, theirs } = logs.map(Log::bytes);
    let is_plain = logs.ours.format().is_sequence()
        && policy.constraints.is_empty()
        && policy.withdrawn.iter().all(|withdrawn| withdrawn.is_empty())
        && [base, ours, theirs].iter().all(|file| file.ends_with(b"\n"))
        && [logs.ours, logs.theirs]
            .iter()
            .all(|side| side.runs() == [Run { old: 0, new: 0, length: base.len() }]);
    if !is_plain {
        return None;
    }
    let added = [logs.ours, logs.theirs]
        .map(|side| Vec::from_iter(unshared(side, logs.base).map(|row| Some(row.text))));
    let endings = Endings::of_each(logs.into_array());
    let Some(Endings::All(newline)) = endings[1].filter(|_| endings[1] == endings[2]) else {
        return None;
    };
    let [our_values, their_values] = intern_values(added);
    let our_values = HashSet::from_iter(our_values);
    if our_values.is_empty()
        || their_values.is_empty()
        || their_values.iter().any(|value| our_values.contains(value))
    {
        return None;
    }
    let mut merged = Merged::default();
    merged.text = Rope::ending_in(newline);
    merged.text.carry_span(ours, 0..ours.len());
    merged.text.carry_span(theirs, base.len()..theirs.len());
    Some(merged)
}
