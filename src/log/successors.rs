//! Telling that a record has changed its key.
//!
//! A record's *successor* is a record under another key that strongly resembles it, key aside. That
//! is a guess: it may stop a merge or shape a diff, and never decides what is written.

use foldhash::HashSet;

use super::{Dialect, KeyRef, KeySpec, Log, Operation, RowChange, Unit, units};
use crate::align::{Originals, Pieces, Resemblance, best_matches};
use crate::json::Json;
use crate::parallel;

/// Whether a value is a record's own takes a look at every other record. That is done in rounds,
/// which nearly always leave no candidate long before the end. Each round has the number of records
/// to look at, and the share of a record's own values that a candidate then needs to go on.
const ROUNDS: [(usize, f64); 3] = [(0, 0.0), (32, 0.0), (1_000, 0.25)];
const LAST_ROUND_BATCH: usize = 1 << 16;

/// For each record that `is_asked` about and has a successor, the indices of the two changes.
/// `changes` are those from `old` to some other version.
///
/// Where either key is in use both before and after, as when records are numbered anew, chance is
/// more likely. The successor must then resemble the record beyond chance, and more than the record
/// that now has the old key.
pub(crate) fn successors(
    old: &Log<'_>,
    changes: &[RowChange<'_>],
    is_asked: impl Fn(&RowChange<'_>) -> bool,
    may_succeed: impl Fn(&RowChange<'_>) -> bool,
) -> Vec<(usize, usize)> {
    let keyed = || (0..changes.len()).filter(|&index| !changes[index].key.is_absent());
    let olds: Vec<_> =
        keyed().filter(|&i| !changes[i].old.is_empty() && is_asked(&changes[i])).collect();
    let news: Vec<_> =
        keyed().filter(|&i| !changes[i].new.is_empty() && may_succeed(&changes[i])).collect();
    let has_two_keys = olds.iter().any(|old| news.iter().any(|new| new != old));
    let Some(spec) = old.format().key.as_ref().filter(|_| has_two_keys) else {
        return Vec::new();
    };

    let size_of = |rows: usize| rows * old.bytes().len() / old.operation_count().max(1);
    let pieces_in =
        |indices: &[usize], rows: for<'r> fn(&'r RowChange<'r>) -> &'r [Operation<'r>]| {
            parallel::map(size_of(indices.len()), indices, |&index| {
                pieces(spec, rows(&changes[index]))
            })
        };
    let mut originals = Originals::new(pieces_in(&olds, |change| &change.old));
    let under_old_keys = pieces_in(&olds, |change| &change.new);
    let mut news: Vec<_> =
        news.iter().copied().zip(pieces_in(&news, |change| &change.new)).collect();

    let asked: HashSet<_> = olds.iter().map(|&index| changes[index].key).collect();
    let mut bystanders = records(old).filter(|unit| !asked.contains(&unit.row.key));
    let mut count_bystanders = |originals: &mut Originals, most: usize| {
        let rows: Vec<_> = bystanders.by_ref().take(most).collect();
        originals.count_bystanders(parallel::map(size_of(rows.len()), &rows, |unit| {
            pieces(spec, &Vec::from_iter(unit.rows()))
        }));
        rows.len()
    };
    for (most, least_share) in ROUNDS {
        count_bystanders(&mut originals, most);
        news.retain(|(new, pieces)| {
            originals.overlaps(pieces).into_iter().any(|(old, overlap)| {
                overlap.own >= least_share
                    && olds[old] != *new
                    && originals.has_more_of(old, pieces, &under_old_keys[old])
            })
        });
        if news.is_empty() {
            return Vec::new();
        }
    }
    while count_bystanders(&mut originals, LAST_ROUND_BATCH) > 0 {}

    let kept = |old| originals.overlaps(&under_old_keys[old]).remove(&old).unwrap_or_default();
    let mut candidates = Vec::new();
    for (new, pieces) in &news {
        for (old, overlap) in originals.overlaps(pieces) {
            let is_successor = overlap.resemblance() == Some(Resemblance::Strong)
                && olds[old] != *new
                && (changes[olds[old]].new.is_empty() && changes[*new].old.is_empty()
                    || overlap.is_beyond_chance() && overlap.is_closer_than(kept(old)));
            candidates.extend(is_successor.then_some((overlap.own, olds[old], *new)));
        }
    }
    best_matches(candidates)
}

fn pieces(spec: &KeySpec, rows: &[Operation<'_>]) -> Pieces {
    Pieces::of_record(rows.iter().map(|row| spec.without_key(Json::from_scanned(row.text))))
}

/// In any order, one by one. From its end, a log's live records can be told without a replay.
fn records<'l>(log: &'l Log<'_>) -> Box<dyn Iterator<Item = Unit<Operation<'l>>> + 'l> {
    if log.dialect() == Dialect::Jsonl {
        return Box::new(log.units());
    }
    let mut seen: HashSet<KeyRef<'l>> = HashSet::default();
    Box::new(units(
        log.operations().rev().filter(move |row| seen.insert(row.key) && row.record().is_some()),
    ))
}
