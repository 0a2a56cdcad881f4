//! Why a field that looks like the key was not chosen.

use super::columns::{Column, Sample};
use super::role::Role;
use super::{LEAST_COVERAGE, NEARLY_UNIQUE, name_of};
use crate::log::{Dialect, KeySpec};

#[derive(Debug, Clone)]
pub(crate) struct PassedOver {
    pub(crate) field: String,
    pub(crate) why: Flaw,
}

/// Shares are of the sampled rows, in per cent.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Flaw {
    NotAKey,
    Changes,
    MissingIn(usize),
    RepeatsIn(usize),
    /// The rows seem to be events, and it seems to name what they are about.
    Subject,
}

/// With a key, only a field named like `id` needs an excuse. Without one, so does one like `task_id`.
pub(crate) fn passed_over(
    bytes: &[u8],
    dialect: Dialect,
    history: &[[&[u8]; 2]],
    chosen: Option<&KeySpec>,
) -> Option<PassedOver> {
    let mut sample = Sample::of(&[bytes], dialect);
    sample.keep_stable(history);
    let is_likely = |column: &&Column| {
        let is_chosen = chosen.is_some_and(|key| key.fields().contains(&name_of(&column.path)));
        let looks_so = column.role == Role::Id || column.role == Role::NamedId && chosen.is_none();
        looks_so && !is_chosen && column.path.steps().len() == 1
    };
    let flaw = |column: &Column| {
        let rows: Vec<_> = (0..sample.rows).filter(|&row| column.values[row] != 0).collect();
        let (coverage, uniqueness) =
            (rows.len() as f64 / sample.rows as f64, sample.uniqueness(&[column], &rows));
        let short_of_all = |share: f64| ((1.0 - share) * 100.0).ceil() as usize;
        match () {
            _ if uniqueness < NEARLY_UNIQUE => Some(Flaw::RepeatsIn(short_of_all(uniqueness))),
            _ if coverage < LEAST_COVERAGE || coverage < 1.0 && chosen.is_some() => {
                Some(Flaw::MissingIn(short_of_all(coverage)))
            }
            _ if uniqueness < 1.0 => Some(Flaw::RepeatsIn(short_of_all(uniqueness))),
            _ => (column.role == Role::NamedId).then_some(Flaw::Subject),
        }
    };
    let dropped = sample
        .dropped
        .iter()
        .filter(is_likely)
        .map(|it| (it, Some(if it.is_unfit { Flaw::NotAKey } else { Flaw::Changes })));
    let kept = sample.columns.iter().filter(is_likely).map(|column| (column, flaw(column)));
    let (column, why) = dropped
        .chain(kept)
        .filter_map(|(it, why)| Some((it, why?)))
        .min_by_key(|(it, _)| it.role != Role::Id)?;
    Some(PassedOver { field: name_of(&column.path), why })
}
