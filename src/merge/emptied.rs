//! Laying a log out when one side is an empty file.
//!
//! That is more often a failed export than a wish, so the merge stops. One block holds the base's
//! records: keeping the empty side of it means that they were meant to go. The other side's new
//! records stay either way, and each of its edits is a conflict of its own.

use foldhash::{HashMap, HashSet};

use super::conflict::Place;
use super::keys::{KeyRuling, Outcome};
use super::{Conflict, ConflictKind, Merged, Side, Subject, Versions, joined};
use crate::log::{Log, Operation};

pub(super) fn lay_out<'a>(
    logs: Versions<&Log<'a>>,
    emptied: Side,
    outcomes: Vec<Outcome<'_>>,
) -> Merged<'a> {
    let (side, log) = (emptied.other(), *logs.side(emptied.other()));
    let (mut added, mut contested) = (HashSet::default(), HashMap::default());
    for Outcome { touched, ruling } in outcomes {
        let last_line = touched.operations.side(side).map(|line| line.start);
        match ruling {
            KeyRuling::Take(taken) if taken == side => drop(added.insert(touched.key)),
            KeyRuling::Conflict(conflict) => drop(contested.insert(last_line, conflict)),
            KeyRuling::Agreed
            | KeyRuling::Take(_)
            | KeyRuling::Composed(_)
            | KeyRuling::InOtherBlock => {}
        }
    }
    let is_new = |line: &Operation<'_>| {
        added.contains(&line.key) || contested.contains_key(&Some(line.start))
    };
    let (new, old): (Vec<_>, Vec<_>) = log.operations().partition(is_new);

    let mut merged = Merged::default();
    log.header()
        .or(logs.base.header())
        .iter()
        .for_each(|header| merged.text.push_line(&header.text));
    let mut texts = Versions {
        base: joined(logs.base.operations().map(|line| line.text)),
        ..Versions::default()
    };
    *texts.side_mut(side) = joined(old.iter().map(|line| line.text));
    merged.push_conflict(Conflict::new(Subject::File, ConflictKind::EmptiedBy(emptied), texts));
    for line in new {
        let Some(mut conflict) = contested.remove(&Some(line.start)) else {
            merged.text.carry(log, &line);
            continue;
        };
        // Its earlier lines are in the first block, which may be kept.
        conflict.tombstone = log.format().key.as_ref().map(|spec| spec.tombstone(line.key));
        conflict.place = Place::After(conflict.versions().base.map(<[u8]>::to_vec));
        merged.push_conflict(*conflict);
    }
    merged
}
