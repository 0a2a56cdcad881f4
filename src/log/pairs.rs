//! Files of pairs, such as the actions and documents of a bulk import, in which only one row of
//! each pair has the key.
//!
//! The other row is its *partner*. The index gives a partner the key of its row, so whatever works
//! by key sees both. Together they are one [`Unit`].

use std::borrow::Borrow;
use std::fmt;
use std::str::FromStr;

use super::chunk::Chunk;
use super::{Dialect, Format, Log, Operation, Problem, Problems};
#[cfg(feature = "cli")]
use crate::error::Error;
use crate::error::{Code, InvalidSetting};
use crate::json::printable;

/// Whether each keyed row of plain JSON Lines has a partner without a key, and where. Parses from
/// `after`, `before` or `none`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pairs {
    /// Every row stands alone, but a merge stops rather than part what looks like a pair.
    #[default]
    Undeclared,
    /// Every row stands alone.
    None,
    /// The partner follows its keyed row.
    After,
    /// The partner comes first.
    Before,
}

impl Pairs {
    pub(crate) fn has_partners(self) -> bool {
        matches!(self, Self::After | Self::Before)
    }

    /// Whether every keyed row of a log that was read without pairs would have a partner.
    pub(crate) fn would_fit(self, log: &Log<'_>) -> bool {
        let is_keyed = || log.operations().map(|row| !row.key.is_absent());
        // The end of the file counts as a keyed row, since it cannot be a partner either.
        let is_alone = |(is_keyed, is_neighbour_keyed)| is_keyed && is_neighbour_keyed;
        match self {
            Self::Before => !is_keyed().zip([true].into_iter().chain(is_keyed())).any(is_alone),
            Self::After => !is_keyed().zip(is_keyed().skip(1).chain([true])).any(is_alone),
            Self::Undeclared | Self::None => false,
        }
    }

    /// The ways in which versions of a file look like pairs, if nothing is declared. A single pair
    /// may be a heading and a row.
    pub(crate) fn apparent_in(versions: &[&Log<'_>]) -> Vec<Self> {
        let is_open = |log: &&Log<'_>| {
            let Format { dialect, key, pairs } = log.format();
            *dialect == Dialect::Jsonl && key.is_some() && *pairs == Self::Undeclared
        };
        let fits = |pairs: &Self| {
            versions.iter().all(|log| is_open(log) && pairs.would_fit(log))
                && versions.iter().any(|log| keyed_rows(log) > 1)
        };
        [Self::Before, Self::After].into_iter().filter(fits).collect()
    }

    /// A warning, if an edit by single rows has parted what looked like pairs.
    #[cfg(feature = "cli")]
    pub(crate) fn parted_by_edit(
        before: &Log<'_>,
        after: impl FnOnce() -> Vec<u8>,
    ) -> Option<Error> {
        let apparent = Some(Self::apparent_in(&[before])).filter(|ways| !ways.is_empty())?;
        let text = after();
        let after = before.read_revision_leniently(&text, before.format());
        let lone_rows = |log: &Log<'_>| log.operation_count().checked_sub(2 * keyed_rows(log));
        let is_whole = apparent.iter().any(|pairs| pairs.would_fit(&after))
            && lone_rows(before) == lone_rows(&after);
        (!is_whole).then(|| Code::PartedPair.into())
    }

    /// Gives each partner the key of its row, and notes the rows that stay alone. Each chunk comes
    /// with its offset in the file.
    pub(super) fn join(self, chunks: &mut [(&mut Chunk, usize)], problems: &mut Problems) {
        let lengths = chunks.iter().map(|(chunk, _)| chunk.entries.len()).enumerate();
        let rows: Vec<_> =
            lengths.flat_map(|(chunk, rows)| (0..rows).map(move |row| (chunk, row))).collect();
        let mut rest = &rows[..];
        while let Some((&first, later)) = rest.split_first() {
            let key = |(chunk, row): (usize, usize)| chunks[chunk].0.key_of(row);
            let pair = later
                .first()
                .map(|&second| if self == Self::After { (first, second) } else { (second, first) })
                .filter(|&(row, partner)| !key(row).is_absent() && key(partner).is_absent());
            if let Some((row, partner)) = pair {
                let key = key(row).to_key();
                chunks[partner.0].0.make_partner(partner.1, key.as_ref(), self);
                rest = &later[1..];
                continue;
            }
            let (chunk, offset) = &chunks[first.0];
            let start = offset + chunk.entries[first.1].start as usize;
            problems.push(match key(first) {
                key if key.is_absent() => Problem::saying(
                    start,
                    Code::KeylessRow,
                    "the row has no key, and is in no pair",
                ),
                key => {
                    let message = format!("key {key} has no row without a key {self} it");
                    Problem::saying(start, Code::UnpairedRow, message)
                }
            });
            rest = later;
        }
    }
}

fn keyed_rows(log: &Log<'_>) -> usize {
    log.operations().filter(|row| !row.key.is_absent()).count()
}

impl FromStr for Pairs {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        match text {
            "after" => Ok(Self::After),
            "before" => Ok(Self::Before),
            "none" => Ok(Self::None),
            _ => Err(InvalidSetting(format!("`{}` is not after, before or none", printable(text)))),
        }
    }
}

impl fmt::Display for Pairs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Undeclared | Self::None => "none",
            Self::After => "after",
            Self::Before => "before",
        })
    }
}

/// A row, with its partner if it has one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unit<Row> {
    pub(crate) row: Row,
    pub(crate) partner: Option<Row>,
}

impl<'l, Row: Borrow<Operation<'l>> + Copy> Unit<Row> {
    /// In file order.
    pub(crate) fn rows(&self) -> impl Iterator<Item = Row> + use<'l, Row> {
        let partner = |place| self.partner.filter(|it| it.borrow().traits.stands == place);
        partner(Pairs::Before).into_iter().chain([self.row]).chain(partner(Pairs::After))
    }
}

/// `rows` must have each partner beside its row, as a file, its state and one key's rows do.
pub(crate) fn units<'l, Row: Borrow<Operation<'l>>>(
    rows: impl IntoIterator<Item = Row>,
) -> impl Iterator<Item = Unit<Row>> {
    let mut rows = rows.into_iter().peekable();
    std::iter::from_fn(move || {
        let first = rows.next()?;
        Some(match first.borrow().traits.stands {
            Pairs::Before => Unit { row: rows.next()?, partner: Some(first) },
            _ => {
                let partner = rows.next_if(|next| next.borrow().traits.stands == Pairs::After);
                Unit { row: first, partner }
            }
        })
    })
}
