//! Finding the changes between two logs.

use std::iter::repeat_n;

use foldhash::{HashMap, HashSet};

use super::{Change, Diff};
use crate::align::{
    Aligned, Pieces, Replacement, Resemblance, align, intern_values, look_alikes, pair_up, sample,
};
use crate::error::Locator;
use crate::json::Json;
use crate::log::{Log, Operation, RowChange, state_changes, successors};
use crate::merge::Subject;

/// The old and the new row, with the index of the new one if there is one.
type Difference<'r, 'l> = (usize, [Option<&'r Operation<'l>>; 2]);

impl Diff {
    pub(crate) fn between(old: &Log<'_>, new: &Log<'_>) -> Self {
        let [old_header, new_header] =
            [old.header(), new.header()].map(|header| Some(header?.json()));
        let header = Change::between(Subject::Header, old_header.as_ref(), new_header.as_ref());
        let by_key = state_changes(old, new);
        // Under another specifier every key changes, which the header's change says.
        let may_change_key =
            |change: &RowChange<'_>| change.new.is_empty() && old.format() == new.format();
        let links =
            successors(old, &by_key, may_change_key, |change| change.old.is_empty()).into_iter();
        let links: HashMap<_, _> = links.flat_map(|(from, to)| [(from, to), (to, from)]).collect();

        let (mut changes, mut keyless) = (Vec::from_iter(header), Vec::new());
        for (index, change) in by_key.iter().enumerate() {
            if change.key.is_absent() {
                keyless = keyless_changes([old, new], change);
                continue;
            }
            let of_rows = |row, rows| Change {
                row,
                other_key: links.get(&index).map(|&other| by_key[other].key.to_key()),
                other_file: None,
                ..Change::of_rows(Subject::Key(change.key.to_key()), rows)
            };
            if change.old.len() > 1 || change.new.len() > 1 {
                // Rows that share a key are alike enough.
                let pieces = |row: &Operation<'_>| Pieces::of([Json::from_scanned(row.text)]);
                let pair = |[olds, news]: &Replacement| {
                    pair_up(olds, news, &|i| pieces(&change.old[i]), &|j| pieces(&change.new[j]))
                };
                let differences = differences(change, 0, |all| all.iter().map(pair).collect());
                changes.extend(differences.map(|(index, rows)| of_rows(Some(index + 1), rows)));
            } else {
                changes.push(of_rows(None, [change.old.first(), change.new.first()]));
            }
        }
        changes.append(&mut keyless);
        Self { changes, key: new.format().key.clone() }
    }
}

fn keyless_changes(logs: [&Log<'_>; 2], rows: &RowChange<'_>) -> Vec<Change> {
    let mut locators = logs.map(|log| Locator::new(log.bytes()));
    let change = |(_, rows): Difference<'_, '_>| {
        let version = usize::from(rows[1].is_some());
        let at = locators[version].locate(rows[version].map_or(0, |row| row.start));
        Change::of_rows(Subject::Line(at.line), rows)
    };
    let known = if logs[0].format().is_sequence() { logs[0].shared_start(logs[1]) } else { 0 };
    differences(rows, known, |replacements| edits(logs[0], rows, replacements))
        .map(change)
        .collect()
}

/// A row without a key was edited if the row in its place resembles it. Otherwise the loss of the one
/// would not show in the counts.
fn edits(
    old: &Log<'_>,
    rows: &RowChange<'_>,
    replacements: &[Replacement],
) -> Vec<Vec<(usize, usize)>> {
    let both_ways =
        || replacements.iter().filter(|[olds, news]| !olds.is_empty() && !news.is_empty());
    let [olds, news] = [0, 1]
        .map(|version| Vec::from_iter(both_ways().flat_map(|it| it[version].iter().copied())));
    if olds.is_empty() {
        return vec![Vec::new(); replacements.len()];
    }
    let (all, replaced) =
        (old.all_operations(), HashSet::from_iter(olds.iter().map(|&i| rows.old[i].start)));
    let bystanders =
        sample(all.len()).map(|index| all[index]).filter(|row| !replaced.contains(&row.start));
    let bystanders: Vec<_> = bystanders.map(|row| row.text).collect();
    let [old_texts, new_texts] = [(&olds, &rows.old), (&news, &rows.new)]
        .map(|(indices, rows)| Vec::from_iter(indices.iter().map(|&index| rows[index].text)));
    let alike = look_alikes(&old_texts, &new_texts, &bystanders, Resemblance::Fair).into_iter();
    let alike: HashMap<_, _> = alike.map(|(i, j)| (olds[i], news[j])).collect();

    // A heading or a summary is known by its fields, which no other row has.
    let common_shapes =
        std::cell::LazyCell::new(|| HashSet::from_iter(bystanders.iter().map(|text| shape(text))));
    let is_one_of_a_kind = |old: usize, new: usize| {
        let own = shape(rows.old[old].text);
        !own.is_empty()
            && own == shape(rows.new[new].text)
            && !common_shapes.is_empty()
            && !common_shapes.contains(&own)
    };
    let pairs = |[olds, news]: &Replacement| match (&olds[..], &news[..]) {
        (&[old], &[new]) if alike.get(&old) == Some(&new) || is_one_of_a_kind(old, new) => {
            vec![(old, new)]
        }
        _ => {
            let in_place = olds.iter().filter_map(|old| Some((*old, *alike.get(old)?)));
            let mut pairs: Vec<(usize, usize)> = Vec::new();
            for (old, new) in in_place.filter(|(_, new)| news.binary_search(new).is_ok()) {
                pairs.extend(pairs.last().is_none_or(|last| last.1 < new).then_some((old, new)));
            }
            pairs
        }
    };
    replacements.iter().map(pairs).collect()
}

/// The names of a row's fields.
fn shape(row: &[u8]) -> Vec<Vec<u8>> {
    let row = Json::from_scanned(row);
    row.as_object().into_iter().flat_map(|fields| fields.keys()).map(|name| name.to_vec()).collect()
}

/// The first `known` rows of both are the same.
fn differences<'r, 'l>(
    rows: &'r RowChange<'l>,
    known: usize,
    pair: impl FnOnce(&[Replacement]) -> Vec<Vec<(usize, usize)>>,
) -> impl Iterator<Item = Difference<'r, 'l>> {
    let (olds, news) = (&rows.old, &rows.new);
    // The rows that both start with are in no difference, so any number will do for them.
    let start = known
        + olds.iter().zip(news).skip(known).take_while(|(old, new)| old.text == new.text).count();
    let [old_ids, new_ids] = intern_values(
        [olds, news].map(|rows| rows[start..].iter().map(|row| Some(row.text)).collect()),
    )
    .map(|ids| Vec::from_iter(repeat_n(0, start).chain(ids.into_iter().map(|id| id + 1))));
    align(&old_ids, &new_ids, pair).into_iter().map(|difference| match difference {
        Aligned::Edited(i, j) => (j, [Some(&olds[i]), Some(&news[j])]),
        Aligned::Added(_, j) => (j, [None, Some(&news[j])]),
        Aligned::Removed(i, _) => (i, [Some(&olds[i]), None]),
    })
}
