//! Turning decisions into a file that differs from the user's as little as it can.

use super::conflict::Place;
use super::header::MergedHeader;
use super::keys::{Outcome, Verdict};
use super::{Merged, Policy, Side, Versions};
use crate::json::canonical;
use crate::log::{Dialect, KeyRef, Log, Operation, Placement, Shadowed, Slot, edit_in_place};
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Layout {
    /// This side's file, then one operation for each key whose state must change.
    AppendTo(Side),
    /// Our file, with lines replaced, inserted and removed.
    InPlace(Placement),
    Compacted,
}

impl Layout {
    /// The side whose lines make the bulk of the result.
    fn trunk(self) -> Side {
        if let Self::AppendTo(side) = self { side } else { Side::Ours }
    }
}

pub(super) fn lay_out<'a>(
    logs: Versions<&Log<'a>>,
    header: MergedHeader,
    mut outcomes: Vec<Outcome<'_>>,
    policy: &Policy,
) -> Merged<'a> {
    let mut layout = choose(logs, policy);
    if !policy.append_only
        && policy.compaction.is_due(|| dead_and_all_lines(logs, layout, &outcomes))
    {
        layout = Layout::Compacted;
    }
    outcomes.retain(|outcome| must_change(outcome, layout.trunk()));
    if matches!(layout, Layout::AppendTo(_) | Layout::InPlace(Placement::AtEnd)) {
        // New lines keep the order in which the other side wrote them.
        outcomes.sort_by_key(|outcome| {
            outcome.touched.operations.side(layout.trunk().other()).map(|line| line.start)
        });
    }

    let mut writer = Writer { merged: Merged::default(), logs, layout };
    writer.header(header);
    let trunk = *logs.side(layout.trunk());
    match layout {
        Layout::AppendTo(_) => {
            trunk.operations().for_each(|line| writer.merged.text.carry(trunk, &line));
            outcomes.into_iter().for_each(|outcome| writer.edit(outcome));
        }
        Layout::InPlace(placement) => writer.in_place(|| trunk.operations(), outcomes, placement),
        Layout::Compacted => {
            let live = trunk.live();
            writer.in_place(|| live.iter().copied(), outcomes, Placement::InKeyOrder);
        }
    }
    writer.merged
}

fn choose(logs: Versions<&Log<'_>>, policy: &Policy) -> Layout {
    let on_both = |test: &(dyn Fn(&Log<'_>) -> bool + Sync)| {
        parallel::join(logs.ours.bytes().len(), || test(logs.ours), || test(logs.theirs))
    };
    let is_log = logs.ours.dialect() == Dialect::Jsonlt;
    if is_log {
        match on_both(&|side| side.extends(logs.base)) {
            (true, false) => return Layout::AppendTo(Side::Theirs),
            (false, false) if !policy.append_only => {}
            _ => return Layout::AppendTo(Side::Ours),
        }
    }
    if policy.append_only {
        Layout::InPlace(Placement::AtEnd)
    } else if on_both(&|side| side.is_sorted_and_live()) == (true, true) {
        Layout::InPlace(Placement::InKeyOrder)
    } else if is_log && on_both(&|side| side.dead_lines() == 0) != (true, true) {
        Layout::AppendTo(Side::Ours)
    } else if on_both(&|side| side.is_sorted()) == (true, true) {
        Layout::InPlace(Placement::InKeyOrder)
    } else {
        Layout::InPlace(Placement::AtEnd)
    }
}

fn must_change(outcome: &Outcome<'_>, trunk: Side) -> bool {
    match outcome.verdict {
        Verdict::Agreed => false,
        Verdict::Take(side) => side != trunk,
        Verdict::Composed(_) | Verdict::Conflict(_) => true,
    }
}

/// Whether the key has a record after the merge, whichever side of a conflict is kept.
fn surely_lives(outcome: &Outcome<'_>) -> bool {
    let records = outcome.touched.records();
    match outcome.verdict {
        Verdict::Take(side) => records.side(side).is_some(),
        _ => records.ours.and(records.theirs).is_some(),
    }
}

/// What the result would have under `layout`.
fn dead_and_all_lines(
    logs: Versions<&Log<'_>>,
    layout: Layout,
    outcomes: &[Outcome<'_>],
) -> (usize, usize) {
    let trunk = logs.side(layout.trunk());
    let edits = || outcomes.iter().filter(|outcome| must_change(outcome, layout.trunk()));
    let replaced =
        edits().filter(|edit| edit.touched.records().side(layout.trunk()).is_some()).count();
    let deletions = edits().filter(|edit| !surely_lives(edit)).count();
    let (dead, lines) = (trunk.dead_lines(), trunk.operation_count() + edits().count());
    match layout {
        Layout::AppendTo(_) => (dead + replaced + deletions, lines),
        _ => (dead, lines - replaced - deletions),
    }
}

struct Writer<'w, 'a> {
    merged: Merged<'a>,
    logs: Versions<&'w Log<'a>>,
    layout: Layout,
}

impl<'a> Writer<'_, 'a> {
    fn header(&mut self, header: MergedHeader) {
        let is_compacted = self.layout == Layout::Compacted;
        match header {
            MergedHeader::Settled(None) => {}
            MergedHeader::Settled(Some(header)) if is_compacted => {
                self.merged.text.push_line(&header.canonical())
            }
            MergedHeader::Settled(Some(header)) => {
                let own =
                    self.logs.side(self.layout.trunk()).header().filter(|own| **own == header);
                self.merged.text.push_line(&own.unwrap_or(&header).text);
            }
            MergedHeader::Contested(mut conflict) => {
                if is_compacted {
                    conflict.rewrite_texts(canonical);
                }
                self.merged.push_conflict(conflict);
            }
        }
    }

    fn in_place<'l, I: Iterator<Item = Operation<'l>>>(
        &mut self,
        lines: impl Fn() -> I,
        edits: Vec<Outcome<'_>>,
        placement: Placement,
    ) {
        let shadowed = |edit| if surely_lives(edit) { Shadowed::Keep } else { Shadowed::Drop };
        let keys: Vec<_> = edits.iter().map(|edit| (edit.touched.key, shadowed(edit))).collect();
        let mut edits: Vec<_> = edits.into_iter().map(Some).collect();
        edit_in_place(lines, &keys, placement, |slot| match slot {
            Slot::Kept(line) => self.carry(Side::Ours, &line),
            Slot::Edit(edit) => edits[edit].take().into_iter().for_each(|edit| self.edit(edit)),
        });
    }

    #[inline]
    fn carry(&mut self, side: Side, line: &Operation<'_>) {
        match self.layout {
            Layout::Compacted => self.merged.text.carry_canonical(self.logs.side(side), line),
            _ => self.merged.text.carry(self.logs.side(side), line),
        }
    }

    fn tombstone(&self, key: KeyRef<'_>) -> Option<Vec<u8>> {
        let format = self.logs.ours.format();
        format
            .key
            .as_ref()
            .filter(|_| format.dialect == Dialect::Jsonlt)
            .map(|spec| spec.tombstone(key))
    }

    fn edit(&mut self, Outcome { touched, verdict }: Outcome<'_>) {
        let appends = matches!(self.layout, Layout::AppendTo(_));
        match verdict {
            Verdict::Agreed => {}
            Verdict::Take(side) => match touched.operations.side(side) {
                Some(line) if appends || line.record().is_some() => self.carry(side, line),
                None if appends => self
                    .tombstone(touched.key)
                    .iter()
                    .for_each(|line| self.merged.text.push_line(line)),
                _ => {}
            },
            Verdict::Composed(record) => self.merged.text.push_line(&record),
            Verdict::Conflict(mut conflict) => {
                let records = touched.records();
                if records.ours.and(records.theirs).is_none() {
                    conflict.tombstone = self.tombstone(touched.key);
                }
                match self.layout {
                    Layout::AppendTo(trunk) => {
                        conflict.place =
                            Place::After(records.side(trunk).map(|record| record.text.to_vec()))
                    }
                    Layout::Compacted => conflict.rewrite_texts(canonical),
                    Layout::InPlace(_) => {}
                }
                self.merged.push_conflict(*conflict);
            }
        }
    }
}
