//! Writing a plan out, with the line endings that the file has.

use super::plan::{Plan, Queued, SlotContent};
use crate::log::{Endings, Newline};
use crate::merge::conflict::Place;
use crate::merge::line_diff::LineDiff;
use crate::merge::seats::Seat;
use crate::merge::three_way::{Decision, Places, SameChange};
use crate::merge::{Conflict, ConflictKind, Merged, Side, Versions};

pub(super) fn write<'a>(
    plan: Plan<'_>,
    order: &[usize],
    lines: &LineDiff<'a>,
    endings: Versions<Option<Endings>>,
) -> Merged<'a> {
    let Plan { slots, mut queues, conflicts, .. } = plan;
    let mut output = Output::new(lines, endings);
    let mut conflicts: Vec<_> = conflicts.into_iter().enumerate().map(Pending::new).collect();
    for slot in order.iter().map(|&slot| &slots[slot]) {
        let line_of = |side: Side| slot.at.side(side).map(|line| Queued::Line(side, line));
        let text = match slot.content {
            SlotContent::Nothing => None,
            SlotContent::Untouched => line_of(Side::Ours),
            SlotContent::Either => line_of(output.respeller(slot.at)),
            SlotContent::From(side) => line_of(side),
            SlotContent::NextOf(queue) => queues[queue].next(),
            SlotContent::Contested(conflict) => {
                conflicts[conflict].reach(slot.at, &mut output.merged);
                None
            }
        };
        match text {
            Some(Queued::Line(side, line)) => output.carry(side, line),
            Some(Queued::Composed(text)) => output.merged.text.push_line(&text),
            None => {}
        }
    }
    // Both sides deleted these, so they have no place.
    let placeless = conflicts.into_iter().filter_map(|pending| pending.conflict);
    placeless.for_each(|conflict| output.merged.push_conflict(conflict));
    output.merged
}

pub(super) fn whole_file(files: Versions<&[u8]>, kind: ConflictKind) -> Merged<'static> {
    let longest = if files.ours.len() < files.theirs.len() { files.theirs } else { files.ours };
    Merged::whole_file_ending_in(Newline::after(longest), files, kind)
}

/// A conflict whose block is written at the last of its slots.
struct Pending {
    conflict: Option<Conflict>,
    slots_left: usize,
}

impl Pending {
    fn new((index, (mut conflict, slots)): (usize, (Conflict, usize))) -> Self {
        if slots > 1 {
            conflict.place = Place::Gathered(index);
        }
        Self { conflict: Some(conflict), slots_left: slots }
    }

    fn reach(&mut self, at: Places, merged: &mut Merged<'_>) {
        if let Some(Conflict { place: Place::Gathered(group), .. }) = self.conflict {
            merged.push_seat(Seat { group, is_used_by: [at.ours.is_some(), at.theirs.is_some()] });
        }
        self.slots_left -= 1;
        if let Some(conflict) = self.conflict.take_if(|_| self.slots_left == 0) {
            merged.push_conflict(conflict);
        }
    }
}

struct Output<'o, 'a> {
    merged: Merged<'a>,
    lines: &'o LineDiff<'a>,
    endings: Endings,
    /// In all versions, so that a line's bytes need not be looked at.
    has_only_lf: bool,
}

impl<'o, 'a> Output<'o, 'a> {
    fn new(lines: &'o LineDiff<'a>, endings: Versions<Option<Endings>>) -> Self {
        let files = lines.texts.as_ref().map(|text| text.bytes);
        let has_only_lf =
            endings.into_array().iter().flatten().all(|it| *it == Endings::All(Newline::Lf));
        let endings = merge_trait(endings).unwrap_or(Endings::All(Newline::Lf));
        let is_terminated = files.map(|file| Some(*file.last()? == b'\n'));

        let mut merged = Merged::default();
        merged.lacks_final_newline = merge_trait(is_terminated) == Some(false);
        merged.text.newline = match endings {
            Endings::All(newline) => newline,
            Endings::Mixed => Newline::after(files.ours),
        };
        merged.text.push(lines.bom());
        Self { merged, lines, endings, has_only_lf }
    }

    /// The side that changed the text of an unchanged value, or else its ending.
    fn respeller(&self, at: Places) -> Side {
        let lines = self.lines.texts.as_ref().zip(at).map(|(text, line)| Some(text.line(line?)));
        let by_text = lines.map(|line| Some(line?.text)).decide(SameChange::Accept);
        let by_ending = || lines.map(|line| Some(line?.ending)).decide(SameChange::Accept);
        let decision = if by_text == Decision::Agreed { by_ending() } else { by_text };
        decision.source().unwrap_or(Side::Ours)
    }

    #[inline]
    fn carry(&mut self, side: Side, line: usize) {
        let text = self.lines.texts.side(side);
        let raw = text.raw(line);
        let fits = self.has_only_lf && line + 1 < text.len()
            || raw.ends_with(b"\n")
                && [Endings::Mixed, Endings::All(Newline::after(raw))].contains(&self.endings);
        if fits {
            self.merged.text.carry_span(text.bytes, text.span(line..line + 1));
        } else {
            self.merged.text.push_line(text.line(line).text);
        }
    }
}

/// A trait of the whole file goes with the side that changed it. A version may be too short to have
/// it.
fn merge_trait<T: PartialEq + Copy>(versions: Versions<Option<T>>) -> Option<T> {
    let Versions { base, ours, theirs } = versions;
    let sides = Versions { base, ours: ours.or(base), theirs: theirs.or(base) };
    *sides.side(sides.decide(SameChange::Accept).source().unwrap_or(Side::Ours))
}
