//! Putting the slots in order. One side is the trunk, and keeps its order. The lines that only the
//! other side has go in beside their neighbours.

use super::plan::{Plan, Slot, SlotContent};
use crate::log::Log;
use crate::merge::{Policy, Side, Versions};
use crate::parallel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Placement {
    BesideNeighbour,
    /// The same, but where both sides added rows between two neighbours, those go in key order.
    InKeyOrder,
    AtEnd,
}

impl Placement {
    pub(super) fn of(logs: Versions<&Log<'_>>, policy: &Policy) -> Self {
        let size = logs.ours.bytes().len();
        if logs.ours.format().key.is_none() {
            Self::BesideNeighbour
        } else if policy.append_only {
            Self::AtEnd
        } else if parallel::join(size, || logs.ours.is_sorted(), || logs.theirs.is_sorted())
            == (true, true)
        {
            Self::InKeyOrder
        } else {
            Self::BesideNeighbour
        }
    }
}

pub(super) struct Order {
    pub(super) slots: Vec<usize>,
    /// Both sides reordered the base's rows, and differently.
    pub(super) is_their_order_lost: bool,
}

/// Slots that only one side has, and that stand together there.
struct Run<'p> {
    slots: &'p [usize],
    /// The line of the run's own side that it starts on.
    line: usize,
}

pub(super) fn weave(plan: &Plan<'_>, placement: Placement) -> Order {
    let shared_originals = |side| {
        let slots = plan.slots_of(side).iter().map(|&slot| &plan.slots[slot]);
        slots.filter(|slot| is_shared(slot) && slot.at.base.is_some())
    };
    let [we_reordered, they_reordered] =
        Side::BOTH.map(|side| !shared_originals(side).map(|slot| slot.at.base).is_sorted());
    let trunk = if they_reordered && !we_reordered { Side::Theirs } else { Side::Ours };
    let is_their_order_lost = we_reordered
        && they_reordered
        && !shared_originals(Side::Ours).map(|slot| slot.at.theirs).is_sorted();
    Order { slots: Weaver { plan, trunk, placement }.slots(), is_their_order_lost }
}

fn is_shared(slot: &Slot<'_>) -> bool {
    slot.at.ours.is_some() && slot.at.theirs.is_some()
}

struct Weaver<'w> {
    plan: &'w Plan<'w>,
    trunk: Side,
    placement: Placement,
}

/// The stretch of the base that a line replaces or stands in. Line `n` is at `2n + 1`, and the even
/// numbers are the places between lines.
type Stretch = (usize, usize);

impl<'w> Weaver<'w> {
    fn slot(&self, index: usize) -> &Slot<'_> {
        &self.plan.slots[index]
    }

    fn slots(&self) -> Vec<usize> {
        let trunk = self.plan.slots_of(self.trunk);
        let mut runs: Vec<_> = self.runs().map(|run| (self.gap_for(&run), run)).collect();
        self.keep_behind_their_keys(&mut runs);
        // A run that has no row before it leans on the row after it, so it goes last in its gap.
        runs.sort_by_key(|(gap, run)| (*gap, run.line == 0));

        let (mut order, mut next) = (Vec::with_capacity(self.plan.slots.len()), 0);
        for runs in runs.chunk_by(|one, other| one.0 == other.0) {
            let gap = runs[0].0.max(next);
            order.extend(&trunk[next..gap]);
            next =
                gap + trunk[gap..].iter().take_while(|&&slot| !is_shared(self.slot(slot))).count();
            let own = self.with_stretches(self.trunk, &Run { slots: &trunk[gap..next], line: gap });
            let others =
                runs.iter().flat_map(|(_, run)| self.with_stretches(self.trunk.other(), run));
            self.fill_gap(own, others.collect(), &mut order);
        }
        order.extend(&trunk[next..]);
        order
    }

    /// Those of the side that is not the trunk.
    fn runs(&self) -> impl Iterator<Item = Run<'w>> {
        let mut line = 0;
        let slots = self.plan.slots_of(self.trunk.other());
        let runs = slots.split(|&slot| is_shared(self.slot(slot))).map(move |slots| {
            line += slots.len() + 1;
            Run { slots, line: line - slots.len() - 1 }
        });
        runs.filter(|run| !run.slots.is_empty())
    }

    /// The line of the trunk where the gap starts that the run belongs in.
    fn gap_for(&self, run: &Run<'_>) -> usize {
        let (trunk, others) =
            (self.plan.slots_of(self.trunk), self.plan.slots_of(self.trunk.other()));
        let in_trunk = |line: usize| *self.slot(*others.get(line)?).at.side(self.trunk);
        let gap_before = |line: usize| {
            let shared = trunk[..line].iter().rposition(|&slot| is_shared(self.slot(slot)));
            shared.map_or(0, |line| line + 1)
        };
        // A heading stays first and a summary last, wherever their neighbours went.
        let is_keyless = || run.slots.iter().all(|&slot| self.slot(slot).key.is_none());
        match (run.line.checked_sub(1).and_then(in_trunk), in_trunk(run.line + run.slots.len())) {
            _ if self.placement == Placement::AtEnd => trunk.len(),
            (Some(_), None) if is_keyless() => gap_before(trunk.len()),
            (Some(before), _) => before + 1,
            (None, Some(after)) if !is_keyless() => gap_before(after),
            (None, _) => 0,
        }
    }

    /// A repeated key's new row goes after its earlier ones, even if the trunk moved its neighbour
    /// above them.
    fn keep_behind_their_keys(&self, runs: &mut [(usize, Run<'_>)]) {
        let others = self.plan.slots_of(self.trunk.other());
        let queue_of = |slot: &usize| match self.slot(*slot).content {
            SlotContent::NextOf(queue) => Some(queue),
            _ => None,
        };
        let (mut earliest_gaps, mut passed) = (vec![0; self.plan.queues.len()], 0);
        for (gap, run) in runs {
            for slot in &others[passed..run.line] {
                if let (Some(queue), Some(line)) =
                    (queue_of(slot), self.slot(*slot).at.side(self.trunk))
                {
                    earliest_gaps[queue] = earliest_gaps[queue].max(line + 1);
                }
            }
            passed = run.line;
            let queues = || run.slots.iter().filter_map(queue_of);
            *gap = queues().map(|queue| earliest_gaps[queue]).fold(*gap, usize::max);
            queues().for_each(|queue| earliest_gaps[queue] = *gap);
        }
    }

    fn with_stretches(&self, side: Side, run: &Run<'_>) -> Vec<(usize, Stretch)> {
        let all = self.plan.slots_of(side);
        // A row without a key that this side replaced is part of the run beside it.
        let bound = |&slot: &usize| {
            let slot = self.slot(slot);
            slot.at.base.filter(|_| slot.key.is_some() || slot.content != SlotContent::From(side))
        };
        // That shows in the neighbour already. Looking further would only cost time.
        const REACH: usize = 64;
        let mut start =
            all[..run.line].iter().rev().take(REACH).find_map(bound).map_or(0, |line| 2 * line + 2);
        let mut stretches: Vec<_> = run
            .slots
            .iter()
            .map(|slot| {
                let own = bound(slot).map(|line| 2 * line + 1);
                let stretch = (own.unwrap_or(start), own.unwrap_or(0));
                start = own.map_or(start, |own| own + 1);
                (*slot, stretch)
            })
            .collect();
        let after = all[run.line + run.slots.len()..].iter().take(REACH).find_map(bound);
        let mut end = after.map_or(usize::MAX, |line| 2 * line);
        for (slot, stretch) in stretches.iter_mut().rev() {
            match bound(slot) {
                Some(line) => end = 2 * line,
                None => stretch.1 = end,
            }
        }
        stretches
    }

    /// What stood earlier in the base goes first, and else ours. A run's lines share one stretch,
    /// so it stays whole.
    fn fill_gap(
        &self,
        own: Vec<(usize, Stretch)>,
        others: Vec<(usize, Stretch)>,
        order: &mut Vec<usize>,
    ) {
        let is_by_key = self.placement == Placement::InKeyOrder
            && own.iter().chain(&others).all(|&(slot, _)| self.slot(slot).key.is_some());
        let rank = |&(slot, stretch): &(usize, Stretch)| match is_by_key {
            true => (self.slot(slot).key, (0, 0)),
            false => (None, stretch),
        };
        let sides = if self.trunk == Side::Ours { [own, others] } else { [others, own] };
        let [mut ours, theirs] = sides.map(|lines| lines.into_iter().peekable());
        for their in theirs {
            let first = std::iter::from_fn(|| ours.next_if(|our| rank(our) <= rank(&their)));
            order.extend(first.chain([their]).map(|(slot, _)| slot));
        }
        order.extend(ours.map(|(slot, _)| slot));
    }
}
