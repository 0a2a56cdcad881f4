//! Compacting a file on request. Only then may plain JSON Lines lose the rows of a repeated key.

use std::cmp::Ordering;

use crate::json::Json;
use crate::log::{Dialect, Log, Operation, Pairs, Rope};
use crate::merge::{Policy, Strategy};

pub(crate) struct Compacted<'l, 'a> {
    pub(crate) text: Rope<'a>,
    pub(crate) kept: usize,
    /// The rows of plain JSON Lines that it leaves out, in file order.
    pub(crate) dropped_rows: Vec<Operation<'l>>,
}

pub(crate) fn compact<'l, 'a>(log: &'l Log<'a>, policy: &Policy) -> Compacted<'l, 'a> {
    if log.dialect() == Dialect::Jsonlt {
        let live = log.live();
        return Compacted { text: log.with_header(&live), kept: live.len(), dropped_rows: vec![] };
    }
    // With a pair gone, a row that lacks its partner could take some other row for one.
    let repeats =
        if policy.append_only || log.has_unpaired_row() { Vec::new() } else { log.repeats() };
    let mut dropped_rows: Vec<_> = repeats
        .iter()
        .flat_map(|rows| superseded(rows, &policy.strategy, log.format().pairs))
        .collect();
    dropped_rows.sort_unstable_by_key(|row| row.start);
    let kept = log.units().count() - dropped_rows.len();
    Compacted { text: log.compacted_without(&dropped_rows), kept, dropped_rows }
}

/// All but the last row of a key or, under a `*:newer` rule, all that are older than the newest.
/// Rows that the rule cannot rank are kept, as a merge would conflict on them.
fn superseded<'l>(rows: &[Operation<'l>], strategy: &Strategy, pairs: Pairs) -> Vec<Operation<'l>> {
    let Some(by_age) = strategy.order_by_age() else { return rows[..rows.len() - 1].to_vec() };
    let records: Vec<_> = rows.iter().map(|row| Json::from_scanned(row.text)).collect();
    let can_be_ranked = |&i: &usize| by_age(&records[i], &records[i]).is_some();
    let newest = (0..rows.len()).filter(can_be_ranked).reduce(|newest, i| {
        if by_age(&records[i], &records[newest]).is_some_and(Ordering::is_ge) { i } else { newest }
    });
    let newest = newest.unwrap_or(rows.len() - 1);
    let is_superseded = |&i: &usize| {
        // Equal rows may have different partners.
        i != newest && !pairs.has_partners() && records[i] == records[newest]
            || by_age(&records[i], &records[newest]) == Some(Ordering::Less)
    };
    (0..rows.len()).filter(is_superseded).map(|i| rows[i]).collect()
}
