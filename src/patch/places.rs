//! Noting where the rows of plain JSON Lines stand, so that a patch gives a file its order too.
//!
//! A row *stays* if no edit has it, or if it takes the place of a row of the other version. Each other
//! row gets a [`Place`] among those that stay.

use foldhash::{HashMap, HashSet};

use super::rearrangement::counterparts;
use super::{Anchor, Edit, Place, Target};
use crate::log::{Log, Operation};

/// The old and the new rows of an edit, where they stand in their files.
pub(super) struct Touched<'l> {
    pub(super) target: Target,
    pub(super) rows: [Vec<Operation<'l>>; 2],
}

pub(super) fn note(logs: [&Log<'_>; 2], touched: &[Touched<'_>], edits: &mut [Edit]) {
    let is_in_key_order =
        |log: &&Log<'_>| log.is_sorted() && log.operations().all(|row| !row.key.is_absent());
    if logs[0].format().is_sequence() || logs.iter().all(is_in_key_order) {
        return;
    }
    let moving = moving_rows(logs, touched);
    let unsteady =
        (0..2).flat_map(|version| logs[version].operations().map(move |row| (version, row)));
    let unsteady: HashSet<_> = unsteady
        .filter(|(version, row)| moving[*version].contains(&row.start))
        .map(|(_, row)| row.key)
        .collect();
    for (version, log) in logs.into_iter().enumerate() {
        let last_rows: HashMap<_, _> = log.operations().map(|row| (row.key, row.start)).collect();
        let last_staying =
            log.operations().map(|row| row.start).rfind(|start| !moving[version].contains(start));
        let (mut anchor, mut skip, mut places) = (None, 0, HashMap::default());
        for (row, rank) in log.operations().zip(1..) {
            if moving[version].contains(&row.start) {
                let (after, skip) = match anchor {
                    _ if Some(row.start) > last_staying => (Anchor::End, 0),
                    Some(Operation { key, .. }) => (Anchor::Key(key.to_key()), skip),
                    None => (Anchor::Start, skip),
                };
                places.insert(row.start, Place { after, skip, rank });
            } else if !row.key.is_absent()
                && !unsteady.contains(&row.key)
                && last_rows[&row.key] == row.start
            {
                (anchor, skip) = (Some(row), 0);
            } else {
                skip += 1;
            }
        }
        for (touched, edit) in touched.iter().zip(&mut *edits) {
            let rows = if version == 0 { &mut edit.old } else { &mut edit.new };
            rows.iter_mut()
                .zip(&touched.rows[version])
                .for_each(|(row, own)| row.place = places.remove(&own.start));
        }
    }
}

/// By their offsets in the old file, and in the new.
fn moving_rows(logs: [&Log<'_>; 2], touched: &[Touched<'_>]) -> [HashSet<usize>; 2] {
    let mut moving = [0, 1].map(|version| {
        HashSet::from_iter(touched.iter().flat_map(|it| &it.rows[version]).map(|row| row.start))
    });
    let others = [0, 1].map(|version| {
        Vec::from_iter(
            logs[version]
                .operations()
                .map(|row| row.start)
                .filter(|start| !moving[version].contains(start)),
        )
    });
    let mut pairs = Vec::new();
    for Touched { rows, .. } in touched {
        let [old, new] =
            rows.each_ref().map(|rows| Vec::from_iter(rows.iter().map(|row| row.text)));
        let olds = counterparts(&old, &new, logs[0].format()).into_iter().zip(&rows[1]);
        pairs.extend(olds.filter_map(|(old, new)| Some([rows[0][old?].start, new.start])));
    }
    pairs.sort_unstable();
    let mut latest = None;
    for pair in pairs {
        let [old_gap, new_gap] =
            [0, 1].map(|version| others[version].partition_point(|&start| start < pair[version]));
        if old_gap == new_gap && latest < Some(pair[1]) {
            latest = Some(pair[1]);
            moving[0].remove(&pair[0]);
            moving[1].remove(&pair[1]);
        }
    }
    moving
}
