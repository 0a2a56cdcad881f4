//! Files of edges, which are keyed by both ends, though one may be unique so far.

use super::columns::{Column, Sample};
use super::has_any_word;
use super::role::{ENDS, Role, words};

/// What an edge may say besides its ends and its kind.
const ABOUT_AN_EDGE: &str =
    "at by on time date timestamp created updated weight metadata meta role position order thread";

/// The two ends, if the names say so, or if the rows hold two ids and nothing that a thing would have.
pub(super) fn ends(sample: &Sample) -> Option<[&Column; 2]> {
    let named = |end: &str| {
        sample.columns.iter().find(|column| {
            words(&column.path.to_setting()).first().is_some_and(|word| word == end)
                && !column.is_prose()
                && column.role != Role::Data
        })
    };
    let by_name = ENDS.iter().find_map(|[from, to]| named(from).zip(named(to))).map(Into::into);
    by_name.or_else(|| {
        let is_top = |column: &&Column| column.path.steps().len() == 1;
        let tells = |column: &&Column| match column.role {
            Role::NamedId => !has_any_word(column, "thread created updated"),
            _ => !has_any_word(column, ABOUT_AN_EDGE) && !is_kind(column),
        };
        let mut telling: Vec<_> =
            sample.columns.iter().chain(&sample.dropped).filter(is_top).filter(tells).collect();
        // The end that the edges start from varies most.
        telling.sort_by_key(|column| std::cmp::Reverse(column.distinct()));
        let is_end = |column: &&Column| {
            column.role == Role::NamedId && !column.is_unfit && column.values.len() == sample.rows
        };
        <[_; 2]>::try_from(telling).ok().filter(|ends| ends.iter().all(is_end))
    })
}

pub(super) fn is_kind(column: &Column) -> bool {
    let name = column.path.to_setting().to_lowercase();
    column.role != Role::NamedId
        && ["type", "rel", "predicate", "kind", "label"].iter().any(|sign| name.contains(sign))
}
