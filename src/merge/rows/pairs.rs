//! Files of pairs, such as an action and its document, in which only one row of each has the key.
//! The other is its *partner*, and goes wherever the keyed row goes.

use super::line_diff::{Row, Text};
use crate::log::{KeyRef, Log, Operation};
use crate::merge::{Versions, joined};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Partner {
    Before,
    After,
}

impl Partner {
    /// Where every keyed row of every version has one. A single pair may be a heading and a row.
    pub(super) fn in_files(logs: Versions<&Log<'_>>) -> Option<Self> {
        let logs = logs.into_array();
        let keyed =
            |log: &Log<'_>| log.operations().filter(|row| !row.key.is_absent()).nth(1).is_some();
        let found = [Self::Before, Self::After]
            .into_iter()
            .find(|partner| logs.iter().all(|log| partner.fits(log)));
        found.filter(|_| logs.into_iter().any(keyed))
    }

    fn fits(self, log: &Log<'_>) -> bool {
        let is_keyed = || log.operations().map(|row| !row.key.is_absent());
        // The end of the file counts as a keyed row, since it cannot be a partner either.
        let is_alone = |(is_keyed, is_neighbour_keyed)| is_keyed && is_neighbour_keyed;
        match self {
            Self::Before => !is_keyed().zip([true].into_iter().chain(is_keyed())).any(is_alone),
            Self::After => !is_keyed().zip(is_keyed().skip(1).chain([true])).any(is_alone),
        }
    }
}

/// A row, with its partner if it has one.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Unit<'l> {
    pub(super) row: Row<'l>,
    pub(super) partner: Option<Row<'l>>,
}

impl<'l> Unit<'l> {
    /// In file order.
    pub(super) fn rows(&self) -> impl Iterator<Item = Row<'l>> + use<'l> {
        let (before, after) = (
            self.partner.filter(|it| it.line < self.row.line),
            self.partner.filter(|it| it.line > self.row.line),
        );
        before.into_iter().chain([self.row]).chain(after)
    }

    pub(crate) fn key(&self) -> KeyRef<'l> {
        self.row.operation.key
    }

    pub(crate) fn operations(&self) -> impl Iterator<Item = Operation<'l>> + use<'l> {
        self.rows().map(|row| row.operation)
    }

    /// Its lines, with this text for the keyed one.
    pub(super) fn with_row(&self, text: &[u8]) -> Vec<u8> {
        let lines = self
            .rows()
            .map(|row| if row.line == self.row.line { text } else { row.operation.text });
        joined(lines).unwrap_or_default()
    }
}

/// Of two versions of a file, which have pairs only if both do.
pub(crate) fn units_of<'l>(logs: [&'l Log<'_>; 2]) -> [Vec<Unit<'l>>; 2] {
    let partner = Partner::in_files([logs[0], logs[0], logs[1]].into());
    logs.map(|log| units(log, &Text::new(log.bytes()), partner).collect())
}

pub(super) fn units<'l>(
    log: &'l Log<'_>,
    text: &Text<'_>,
    partner: Option<Partner>,
) -> impl Iterator<Item = Unit<'l>> {
    let mut rows = text.rows(log).peekable();
    let is_keyed = |row: &Row<'_>| !row.operation.key.is_absent();
    std::iter::from_fn(move || {
        let row = rows.next()?;
        Some(match partner {
            Some(Partner::Before) if let Some(keyed) = rows.next_if(is_keyed) => {
                Unit { row: keyed, partner: Some(row) }
            }
            Some(Partner::After) if is_keyed(&row) => Unit { row, partner: rows.next() },
            _ => Unit { row, partner: None },
        })
    })
}
