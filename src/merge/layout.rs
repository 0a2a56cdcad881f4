//! Turning decisions into a JSONLT file that differs from the user's as little as it can.

use foldhash::{HashMap, HashSet};

use super::appended::{appended, missing_from};
use super::conflict::{Place, joined};
use super::header::MergedHeader;
use super::in_place::{NewKeysGo, NextLine, edit_in_place};
use super::keys::{KeyRuling, Outcome};
use super::{Conflict, Merged, Policy, Side, Versions};
use crate::json::canonical;
use crate::log::{KeyRef, Log, Operation};
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Layout {
    /// This side's file, then one operation for each key whose state must change.
    AppendTo(Side),
    /// Our file, with lines replaced, inserted and removed.
    InPlace(NewKeysGo),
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
    let mut layout = choose(logs, policy, &outcomes);
    if policy.may_compact()
        && policy.compaction.is_due(|| dead_and_all_lines(logs, layout, &outcomes))
    {
        layout = Layout::Compacted;
    }
    let history = if policy.append_only { missing_from(layout.trunk(), logs) } else { Vec::new() };
    let retold = history.iter().map(|line| line.key).collect();
    let mut writer = Writer { merged: Merged::default(), logs, layout, retold };
    writer.note_superseded(&mut outcomes);
    outcomes.retain(|outcome| must_change(outcome, writer.standing(outcome.touched.key)));
    if matches!(layout, Layout::AppendTo(_) | Layout::InPlace(NewKeysGo::AtEnd)) {
        // New lines keep the order in which the other side wrote them.
        outcomes.sort_by_key(|outcome| {
            outcome.touched.operations.side(layout.trunk().other()).map(|line| line.start)
        });
    }

    writer.header(header);
    let trunk = *logs.side(layout.trunk());
    match layout {
        Layout::AppendTo(_) => {
            trunk.operations().for_each(|line| writer.merged.text.carry(trunk, &line));
            history.iter().for_each(|line| writer.carry(layout.trunk().other(), line));
            outcomes.into_iter().for_each(|outcome| writer.edit(outcome));
        }
        Layout::InPlace(new_keys_go) => writer.in_place(trunk.operations(), outcomes, new_keys_go),
        Layout::Compacted => {
            writer.in_place(trunk.live().into_iter(), outcomes, NewKeysGo::InKeyOrder)
        }
    }
    writer.merged
}

fn choose(logs: Versions<&Log<'_>>, policy: &Policy, outcomes: &[Outcome<'_>]) -> Layout {
    // In a revert, theirs is an older version. Starting from that would take lines out of ours.
    let is_revert = || {
        let is_changed = |outcome: &Outcome<'_>| {
            let records = outcome.touched.records();
            records.theirs != records.base
        };
        outcomes.iter().any(is_changed) && appended(logs.theirs, logs.base).is_empty()
    };
    let on_both = |test: &(dyn Fn(&Log<'_>) -> bool + Sync)| {
        parallel::join(logs.ours.bytes().len(), || test(logs.ours), || test(logs.theirs))
    };
    match on_both(&|side| side.extends(logs.base)) {
        (true, false) if policy.append_only && is_revert() => Layout::AppendTo(Side::Ours),
        (true, false) => Layout::AppendTo(Side::Theirs),
        (_, true) => Layout::AppendTo(Side::Ours),
        _ if policy.append_only => Layout::AppendTo(Side::Ours),
        _ if on_both(&|side| side.is_sorted_and_live()) == (true, true) => {
            Layout::InPlace(NewKeysGo::InKeyOrder)
        }
        _ if on_both(&|side| side.dead_lines() == 0) == (true, true) => {
            Layout::InPlace(NewKeysGo::AtEnd)
        }
        _ => Layout::AppendTo(Side::Ours),
    }
}

fn must_change(outcome: &Outcome<'_>, standing: Side) -> bool {
    match outcome.ruling {
        KeyRuling::Agreed => false,
        KeyRuling::Take(side) => side != standing,
        KeyRuling::Composed(_) | KeyRuling::Conflict(_) | KeyRuling::InOtherBlock => true,
    }
}

/// Whether the key has a record after the merge, whichever side of a conflict is kept.
fn surely_lives(outcome: &Outcome<'_>) -> bool {
    let records = outcome.touched.records();
    match outcome.ruling {
        KeyRuling::Take(side) => records.side(side).is_some(),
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
    /// The keys whose lines from the other side follow the trunk.
    retold: HashSet<KeyRef<'w>>,
}

impl<'a> Writer<'_, 'a> {
    /// The side whose record a key has before any edit.
    fn standing(&self, key: KeyRef<'_>) -> Side {
        let trunk = self.layout.trunk();
        if self.retold.contains(&key) { trunk.other() } else { trunk }
    }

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
                self.merged.push_conflict(*conflict);
            }
        }
    }

    fn in_place<'l>(
        &mut self,
        lines: impl Iterator<Item = Operation<'l>>,
        edits: Vec<Outcome<'_>>,
        new_keys_go: NewKeysGo,
    ) {
        let keys: Vec<_> = edits.iter().map(|edit| edit.touched.key).collect();
        let mut edits: Vec<_> = edits.into_iter().map(Some).collect();
        edit_in_place(lines, &keys, new_keys_go, |next| match next {
            NextLine::Kept(line) => self.carry(Side::Ours, &line),
            NextLine::Edit(edit) => edits[edit].take().into_iter().for_each(|edit| self.edit(edit)),
        });
    }

    #[inline]
    fn carry(&mut self, side: Side, line: &Operation<'_>) {
        match self.layout {
            Layout::Compacted => self.merged.text.carry_canonical(
                self.logs.side(side),
                line,
                &mut Default::default(),
            ),
            _ => self.merged.text.carry(self.logs.side(side), line),
        }
    }

    fn tombstone(&self, key: KeyRef<'_>) -> Option<Vec<u8>> {
        self.logs.ours.format().key.as_ref().map(|spec| spec.tombstone(key))
    }

    /// Each side of a block of several keys must delete the records that stand above it, unless it
    /// has them too.
    fn note_superseded(&self, outcomes: &mut [Outcome<'_>]) {
        let is_in_such_block = |outcome: &&Outcome<'_>| match &outcome.ruling {
            KeyRuling::Conflict(conflict) => conflict.kind().spans_keys(),
            ruling => matches!(ruling, KeyRuling::InOtherBlock),
        };
        let superseded = |Outcome { touched, .. }: &Outcome<'_>| {
            let record = (*touched.records().side(self.standing(touched.key)))?;
            Some((touched.key.to_key(), [record.text.to_vec(), self.tombstone(touched.key)?]))
        };
        let mut standing: HashMap<_, _> =
            outcomes.iter().filter(is_in_such_block).filter_map(superseded).collect();
        for outcome in outcomes.iter_mut().filter(|_| matches!(self.layout, Layout::AppendTo(_))) {
            if let KeyRuling::Conflict(conflict) = &mut outcome.ruling
                && conflict.kind().spans_keys()
            {
                conflict.superseded =
                    conflict.keys().filter_map(|key| standing.remove(key)).collect();
            }
        }
    }

    fn block_of_several_keys(&mut self, mut conflict: Conflict) {
        match self.layout {
            Layout::AppendTo(_) => {
                conflict.place =
                    Place::After(joined(conflict.superseded.iter().map(|[record, _]| &record[..])));
            }
            Layout::Compacted => conflict.rewrite_texts(canonical),
            Layout::InPlace(_) => {}
        }
        self.merged.push_conflict(conflict);
    }

    fn edit(&mut self, Outcome { touched, ruling }: Outcome<'_>) {
        let appends = matches!(self.layout, Layout::AppendTo(_));
        match ruling {
            KeyRuling::Agreed | KeyRuling::InOtherBlock => {}
            KeyRuling::Conflict(conflict) if conflict.kind().spans_keys() => {
                self.block_of_several_keys(*conflict)
            }
            KeyRuling::Take(side) => match touched.operations.side(side) {
                Some(line) if appends || line.record().is_some() => self.carry(side, line),
                None if appends => self
                    .tombstone(touched.key)
                    .iter()
                    .for_each(|line| self.merged.text.push_line(line)),
                _ => {}
            },
            KeyRuling::Composed(record) => self.merged.text.push_line(&record),
            KeyRuling::Conflict(mut conflict) => {
                let records = touched.records();
                if records.ours.and(records.theirs).is_none() {
                    conflict.tombstone = self.tombstone(touched.key);
                }
                match self.layout {
                    Layout::AppendTo(_) => {
                        let standing = records.side(self.standing(touched.key));
                        conflict.place = Place::After(standing.map(|record| record.text.to_vec()))
                    }
                    Layout::Compacted => conflict.rewrite_texts(canonical),
                    Layout::InPlace(_) => {}
                }
                self.merged.push_conflict(*conflict);
            }
        }
    }
}
