//! Another version of a plain JSON Lines file, in which some rows are replaced, removed or inserted.

use std::cell::OnceCell;
use std::ops::RangeInclusive;

use foldhash::HashMap;

use super::{Anchor, Place, Row, same_values};
use crate::align::{hunks, intern_values, survivors};
use crate::log::{BOM, Format, KeyRef, Log, Newline, Operation, is_unterminated, next_line_start};

/// For each new row, the old one whose place it takes.
pub(super) fn counterparts(old: &[&[u8]], new: &[&[u8]], format: &Format) -> Vec<Option<usize>> {
    // Lining rows up by value could part a pair.
    if format.pairs.has_partners() || old.len().max(new.len()) == 1 {
        return (0..new.len()).map(|index| (index < old.len()).then_some(index)).collect();
    }
    let [old, new] = intern_values([old, new].map(|rows| rows.iter().copied().map(Some).collect()));
    let hunks = hunks(&new, &old);
    let mut counterparts = survivors(&hunks, new.len());
    for (new, old) in hunks.into_iter().flat_map(|(news, olds)| news.zip(olds)) {
        counterparts[new] = Some(old);
    }
    counterparts
}

/// Some rows of the file that are to become others. Rows are known by their index, and a gap by that of
/// the row after it.
pub(super) struct Exchange<'e> {
    pub(super) present: Vec<usize>,
    /// For each of those, whether it leaves its place. Empty if that is not known.
    pub(super) leaving: Vec<bool>,
    pub(super) wanted: Vec<(&'e [u8], Option<&'e Place>)>,
    pub(super) gaps: RangeInclusive<usize>,
    /// For a row without a place.
    pub(super) usual_gap: usize,
}

impl<'e> Exchange<'e> {
    /// From the rows `old`, which the file has at `present`, to `new`.
    pub(super) fn placed(self, old: &[Row], new: &'e [Row]) -> Self {
        let has_places = old.iter().chain(new).any(|row| row.place.is_some());
        Self {
            leaving: old.iter().filter(|_| has_places).map(|row| row.place.is_some()).collect(),
            wanted: new.iter().map(|row| (&row.text[..], row.place.as_ref())).collect(),
            ..self
        }
    }
}

pub(super) struct Rearrangement<'r> {
    log: &'r Log<'r>,
    pub(super) rows: Vec<Operation<'r>>,
    /// By the key's last row.
    gaps_after_keys: OnceCell<HashMap<KeyRef<'r>, usize>>,
    /// Some row could not be put where its patch had it.
    pub(super) has_lost_a_place: bool,
}

impl<'r> Rearrangement<'r> {
    pub(super) fn new(log: &'r Log<'r>) -> Self {
        Self {
            log,
            rows: log.all_operations(),
            gaps_after_keys: OnceCell::new(),
            has_lost_a_place: false,
        }
    }

    pub(super) fn text(&mut self, exchanges: &[Exchange<'_>]) -> Vec<u8> {
        let mut texts = Vec::from_iter(self.rows.iter().map(|row| Some(row.text)));
        let slots = Vec::from_iter(exchanges.iter().map(|exchange| self.slots(exchange)));
        for (exchange, slots) in exchanges.iter().zip(&slots) {
            exchange.present.iter().for_each(|&index| texts[index] = None);
            for (&(text, _), slot) in exchange.wanted.iter().zip(slots) {
                let Some(index) = *slot else { continue };
                let own = self.rows[index].text;
                texts[index] = Some(if same_values(&[own], &[text]) { own } else { text });
            }
        }
        let staying = Vec::from_iter((0..texts.len()).filter(|&index| texts[index].is_some()));
        let mut inserted = Vec::new();
        for (exchange, slots) in exchanges.iter().zip(&slots) {
            let mut latest = vec![*exchange.gaps.end(); slots.len() + 1];
            (0..slots.len()).rev().for_each(|at| latest[at] = slots[at].unwrap_or(latest[at + 1]));
            let (mut earliest, mut rank) = (*exchange.gaps.start(), 0);
            for ((&(text, place), slot), latest) in exchange.wanted.iter().zip(slots).zip(latest) {
                let gap = slot.map(|index| index + 1).or_else(|| self.gap(place?, &staying));
                earliest = match slot {
                    Some(index) => index + 1,
                    None => gap.unwrap_or(exchange.usual_gap).min(latest).max(earliest),
                };
                // The order within an exchange is part of the data, whatever the ranks say.
                rank = rank.max(place.map_or(0, |place| place.rank));
                inserted.extend(slot.is_none().then_some((earliest, rank, text)));
            }
        }
        inserted.sort_by_key(|&(gap, rank, _)| (gap, rank));
        self.render(&texts, inserted.into_iter().map(|(gap, _, text)| (gap, text)))
    }

    /// For each wanted row, the present one whose place it takes.
    fn slots(&self, exchange: &Exchange<'_>) -> Vec<Option<usize>> {
        let Exchange { present, leaving, wanted, .. } = exchange;
        if !leaving.is_empty() {
            let mut staying = present.iter().zip(leaving).filter(|(_, is_leaving)| !**is_leaving);
            return wanted
                .iter()
                .map(|(_, place)| {
                    place.is_none().then(|| staying.next()).flatten().map(|(index, _)| *index)
                })
                .collect();
        }
        let old = Vec::from_iter(present.iter().map(|&index| self.rows[index].text));
        let new = Vec::from_iter(wanted.iter().map(|&(text, _)| text));
        counterparts(&old, &new, self.log.format())
            .into_iter()
            .map(|old| Some(present[old?]))
            .collect()
    }

    fn gap(&mut self, place: &Place, staying: &[usize]) -> Option<usize> {
        let by_key = || self.rows.iter().map(|row| row.key).zip(1..).collect();
        let anchor = match &place.after {
            Anchor::Start => Some(0),
            Anchor::Key(key) => {
                self.gaps_after_keys.get_or_init(by_key).get(&key.as_ref()).copied()
            }
            Anchor::End => return Some(self.rows.len()),
        };
        self.has_lost_a_place |= anchor.is_none();
        let anchor = anchor?;
        let skipped = staying[staying.partition_point(|&index| index < anchor)..]
            .iter()
            .take(place.skip)
            .next_back();
        let gap = skipped.map_or(anchor, |index| index + 1);
        let is_within_pair =
            gap.checked_sub(1).is_some_and(|before| self.rows[before].is_partner_before())
                || self.rows.get(gap).is_some_and(Operation::is_partner_after);
        Some(gap + usize::from(is_within_pair))
    }

    /// Blank lines stay, and so does the ending of each line.
    fn render<'t>(
        &self,
        texts: &[Option<&[u8]>],
        inserted: impl Iterator<Item = (usize, &'t [u8])>,
    ) -> Vec<u8> {
        let (bytes, mut inserted) = (self.log.bytes(), inserted.peekable());
        let newline = Newline::after(bytes).bytes();
        let start_of = |index: usize| self.rows.get(index).map_or(bytes.len(), |row| row.start);
        let mut out = bytes[..start_of(0)].to_vec();
        for gap in 0..=self.rows.len() {
            while let Some((_, text)) = inserted.next_if(|&(own, _)| own == gap) {
                let ending = if is_unterminated(&out) && out != BOM { newline } else { b"" };
                out.extend_from_slice(&[ending, text, newline].concat());
            }
            let Some(end) = self.rows.get(gap).map(|row| row.span().end) else { break };
            out.extend_from_slice(texts[gap].unwrap_or_default());
            let rest = if texts[gap].is_some() { end } else { next_line_start(bytes, end) };
            out.extend_from_slice(&bytes[rest..start_of(gap + 1)]);
        }
        out
    }
}
