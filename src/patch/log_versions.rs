//! The base and theirs of a patch, for JSONLT. Theirs only appends to the base, so the merge only appends
//! to the present file.

use foldhash::HashMap;

use super::{FilePatch, Row, same_values, texts};
use crate::error::Result;
use crate::log::{Key, Log, Operation, Rope};

/// The base lacks the keys in `later`.
pub(super) fn build(patch: &FilePatch, present: &Log<'_>, later: &[Key]) -> Result<[Vec<u8>; 2]> {
    let olds = patch
        .keyed()
        .map(|(key, edit)| (key, &edit.old[..]))
        .chain(later.iter().map(|key| (key, &[][..])));
    // A key keeps its lines up to the last that says what the patch starts from.
    let mut last_kept: HashMap<_, (&[Row], Option<usize>)> =
        olds.map(|(key, old)| (key.as_ref(), (old, None))).collect();
    for line in present.operations() {
        if let Some((old, last)) = last_kept.get_mut(&line.key)
            && same_values(&Vec::from_iter(line.record().map(|record| record.text)), &texts(old))
        {
            *last = Some(line.start);
        }
    }
    let is_kept = |line: &Operation<'_>| {
        last_kept.get(&line.key).is_none_or(|(_, last)| Some(line.start) <= *last)
    };
    let mut lines = Rope::default();
    present.operations().filter(is_kept).for_each(|line| lines.carry(present, &line));
    let missing = patch.keyed().filter(|(key, _)| last_kept[&key.as_ref()].1.is_none());
    missing.flat_map(|(_, edit)| &edit.old).for_each(|row| lines.push_line(&row.text));

    let headers = match patch.header() {
        Some(edit) => [texts(&edit.old).pop(), texts(&edit.new).pop()],
        None => [present.header().map(|header| &header.text[..]); 2],
    };
    let [old_header, new_header] =
        headers.map(|header| header.map(|text| [text, b"\n"].concat()).unwrap_or_default());
    let base = [old_header, lines.to_vec()].concat();
    for (key, edit) in patch.keyed() {
        present.format().validate_key(key)?;
        edit.new.iter().for_each(|row| lines.push_line(&row.text));
        if edit.new.is_empty() {
            lines.push_line(&present.key()?.tombstone(key.as_ref()));
        }
    }
    Ok([base, [new_header, lines.to_vec()].concat()])
}
