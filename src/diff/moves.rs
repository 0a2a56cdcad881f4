//! Records that left one file and entered another.

#[cfg(feature = "cli")]
use foldhash::HashMap;

#[cfg(feature = "cli")]
use super::{Change, ChangeKind, FileDiff};
#[cfg(feature = "cli")]
use crate::json::Json;

/// The other end of a move.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) struct OtherFile {
    pub(crate) path: String,
    /// The row as it is there: now if it went there, and before if it came from there.
    pub(crate) text: Vec<u8>,
    /// Otherwise the move is a guess.
    pub(crate) is_same_table: bool,
}

/// In the files of a declared table, a key is one record wherever it is, and so is a row without one.
/// Between other files that is a guess, made if their keys and most of the record's fields have the
/// same names.
#[cfg(feature = "cli")]
pub(crate) fn link_moves(files: &mut [&mut FileDiff]) {
    let mut ends: HashMap<_, [Vec<_>; 2]> = HashMap::default();
    for (file, FileDiff { diff, table, .. }) in
        files.iter().map(|file| &**file).enumerate().filter(|_| files.len() > 1)
    {
        for (index, change) in
            diff.changes.iter().enumerate().filter(|(_, it)| it.kind() != ChangeKind::Changed)
        {
            let part = change.parts().swap_remove(0).0;
            if part.record().is_some() {
                let key_fields =
                    diff.key.as_ref().filter(|_| table.is_none()).map(|key| key.fields().to_vec());
                ends.entry((table.clone(), key_fields, part, change.row)).or_default()
                    [usize::from(change.new.is_some())]
                .push((file, index));
            }
        }
    }
    for [removed, mut added] in ends.into_values() {
        for (from, old) in removed {
            let text = |(file, index): (usize, usize)| {
                let Change { old, new, .. } = &files[file].diff.changes[index];
                old.clone().or(new.clone()).unwrap_or_default()
            };
            let is_same_table = files[from].table.is_some();
            let fits = |&end: &(usize, usize)| {
                end.0 != from && (is_same_table || has_like_fields(&text((from, old)), &text(end)))
            };
            let Some((to, new)) = added.iter().position(fits).map(|at| added.remove(at)) else {
                continue;
            };
            let [there, here] = [(to, new), (from, old)].map(|end| OtherFile {
                path: files[end.0].path.clone().unwrap_or_default(),
                text: text(end),
                is_same_table,
            });
            files[from].diff.changes[old].other_file = Some(there);
            files[to].diff.changes[new].other_file = Some(here);
        }
    }
}

#[cfg(feature = "cli")]
fn has_like_fields(one: &[u8], other: &[u8]) -> bool {
    let [one, other] = [one, other].map(Json::from_scanned);
    let (Some(one), Some(other)) = (one.as_object(), other.as_object()) else { return false };
    let shared = one.keys().filter(|name| other.contains_key(*name)).count();
    shared * 2 > one.len().min(other.len())
}
