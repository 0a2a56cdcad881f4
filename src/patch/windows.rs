//! Rows without a key, which a patch knows by their neighbours. A *window* is a run of changed rows with
//! its context. That ends, on each side, in a row that the file has only once, or at the file's edge.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::places::Touched;
use super::{Context, Edit, Target, Text, texts};
use crate::align::{Hunk, hunks, hunks_between, intern_values};
use crate::log::{KeyRef, Log};

/// More than one, so that a run is still found when a neighbour has been edited.
const CONTEXT_ROWS: usize = 3;

fn copies<'v>(values: impl IntoIterator<Item = &'v usize>) -> HashMap<usize, usize> {
    let mut copies = HashMap::default();
    values.into_iter().for_each(|&value| *copies.entry(value).or_default() += 1);
    copies
}

/// The same for a patch and its reverse, though either of two rows may be seen as the one that moved.
fn changed_values(old: &[usize], new: &[usize]) -> HashSet<usize> {
    let in_hunks = |[old, new]: [&[usize]; 2]| {
        Vec::from_iter(
            hunks(old, new)
                .into_iter()
                .flat_map(|(olds, news)| old[olds].iter().chain(&new[news]).copied()),
        )
    };
    [[old, new], [new, old]].into_iter().flat_map(in_hunks).collect()
}

/// Where the rows without a key differ. The keyed rows are lined up too, since only they tell the copies
/// of a separator apart. The keys that came, went or moved are added to `displaced`.
fn hunks_among_keys<'l>(
    logs: [&'l Log<'_>; 2],
    values: [&[usize]; 2],
    displaced: &mut HashSet<KeyRef<'l>>,
) -> Vec<Hunk> {
    let rows = [0, 1].map(|version| {
        let mut values = values[version].iter();
        Vec::from_iter(
            logs[version]
                .operations()
                .map(|row| (row.key, row.key.is_absent().then(|| values.next()))),
        )
    });
    let keyless = rows
        .each_ref()
        .map(|rows| Vec::from_iter((0..rows.len()).filter(|&index| rows[index].0.is_absent())));
    let among_keyless = |version: usize, run: Range<usize>| {
        let [start, end] = [run.start, run.end]
            .map(|edge| keyless[version].partition_point(|&index| index < edge));
        start..end
    };
    let hunks = hunks_between(&rows[0], &rows[1]);
    let in_hunks = hunks
        .iter()
        .flat_map(|(olds, news)| rows[0][olds.clone()].iter().chain(&rows[1][news.clone()]));
    displaced.extend(in_hunks.map(|&(key, _)| key));
    let hunks =
        hunks.into_iter().map(|(olds, news)| (among_keyless(0, olds), among_keyless(1, news)));
    hunks.filter(|(olds, news)| !olds.is_empty() || !news.is_empty()).collect()
}

/// The runs in which two versions differ. Those whose windows would overlap are one.
pub(super) fn runs<'l>(
    logs: [&'l Log<'_>; 2],
    displaced: &mut HashSet<KeyRef<'l>>,
) -> Vec<Touched<'l>> {
    let [old, new] =
        logs.map(|log| Vec::from_iter(log.operations().filter(|row| row.key.is_absent())));
    if old.is_empty() && new.is_empty() {
        return Vec::new();
    }
    let [olds, news] =
        intern_values([&old, &new].map(|rows| rows.iter().map(|row| Some(row.text)).collect()));
    let counts = [copies(&olds), copies(&news)];
    let is_unique =
        |index: &usize| counts.iter().all(|counts| counts.get(&olds[*index]) == Some(&1));
    let (hunks, mut windows) =
        (hunks_among_keys(logs, [&olds, &news], displaced), Vec::<(Hunk, Range<usize>)>::new());
    for (number, (run, news)) in hunks.iter().cloned().enumerate() {
        let floor = windows.last().map_or(0, |(_, window)| window.end);
        let ceiling = hunks.get(number + 1).map_or(olds.len(), |(next, _)| next.start);
        let start = (floor..run.start).rev().skip(CONTEXT_ROWS - 1).find(is_unique);
        let end = (run.end..ceiling)
            .skip(CONTEXT_ROWS - 1)
            .find(is_unique)
            .map_or(ceiling, |last| last + 1);
        match windows.last_mut().filter(|_| start.is_none()) {
            Some((earlier, window)) => {
                (earlier.0.end, earlier.1.end, window.end) = (run.end, news.end, end)
            }
            None => windows.push(((run, news), start.unwrap_or(0)..end)),
        }
    }
    let in_runs = copies(windows.iter().flat_map(|((run, _), _)| &olds[run.clone()]));
    let touched = |((run, new_run), window): &(Hunk, Range<usize>)| {
        let context = |rows: Range<usize>| {
            old[rows].iter().map(|row| row.text.trim_ascii().to_vec()).collect()
        };
        let mut changed = changed_values(&olds[run.clone()], &news[new_run.clone()]);
        let rows = run
            .clone()
            .map(|it| (&olds[it], &old[it]))
            .chain(new_run.clone().map(|it| (&news[it], &new[it])));
        let elsewhere =
            rows.filter(|(value, _)| changed.remove(value)).filter_map(|(value, row)| {
                let copies = counts[0].get(value)? - in_runs.get(value).unwrap_or(&0);
                (copies > 0).then(|| (row.text.trim_ascii().to_vec(), copies))
            });
        let context = Context {
            before: context(window.start..run.start),
            after: context(run.end..window.end),
            starts: window.start == 0,
            ends: window.end == old.len(),
            elsewhere: elsewhere.collect(),
        };
        Touched {
            target: Target::Rows(context),
            rows: [old[run.clone()].to_vec(), new[new_run.clone()].to_vec()],
        }
    };
    windows.iter().map(touched).collect()
}

/// A window in the present file.
pub(super) struct Found<'p> {
    pub(super) edit: &'p Edit,
    /// Among the present rows without a key.
    pub(super) region: Range<usize>,
    /// As much of the context as the region stands for.
    pub(super) before: &'p [Text],
    pub(super) after: &'p [Text],
}

/// What has become of the windows of a patch.
#[derive(Default)]
pub(super) struct Survey<'p> {
    /// In file order.
    pub(super) found: Vec<Found<'p>>,
    pub(super) lost: Vec<&'p Edit>,
    /// Present rows that the base did not have, though the patch adds or removes their like.
    pub(super) newcomers: Vec<usize>,
}

/// One window, as numbers that are equal where values are.
struct Window<'p> {
    edit: &'p Edit,
    context: &'p Context,
    before: Vec<usize>,
    old: Vec<usize>,
    new: Vec<usize>,
    after: Vec<usize>,
    elsewhere: Vec<usize>,
    changed: HashSet<usize>,
}

/// Where the present file has each value that it has once.
type Unique = HashMap<usize, Option<usize>>;

impl<'p> Window<'p> {
    fn find(&self, unique: &Unique, length: usize) -> Option<Found<'p>> {
        let (context, rows) = (self.context, [&self.before[..], &self.old, &self.after].concat());
        let own = copies(&rows);
        let anchor = |index: usize| {
            Some((index, (*unique.get(&rows[index])?).filter(|_| own[&rows[index]] == 1)?))
        };
        let (run, has_old) = (
            self.before.len()..self.before.len() + self.old.len(),
            usize::from(!self.old.is_empty()),
        );
        let first =
            context.starts.then_some((0, 0)).or_else(|| (0..run.start + has_old).find_map(anchor));
        let last = || {
            (run.end - has_old..rows.len())
                .rev()
                .find_map(anchor)
                .map(|(index, at)| (index + 1, at + 1))
        };
        let end = (context.ends || rows.is_empty() && !context.starts)
            .then_some((rows.len(), length))
            .or_else(last);
        let ((from, start), (to, end)) = match (first, end) {
            (Some(first), Some(end)) => (first, end),
            // What is added at an edge needs no neighbours, as after a log has been rotated.
            (None, Some((to, end))) if run == (to..to) && self.elsewhere.is_empty() => {
                ((to, end), (to, end))
            }
            (Some(first), None) if run == (0..0) && self.elsewhere.is_empty() => (first, first),
            _ => return None,
        };
        (start <= end).then(|| Found {
            edit: self.edit,
            region: start..end,
            before: &context.before[from..],
            after: &context.after[..to - run.end],
        })
    }

    /// Its rows with the old or the new `run`, as far as they were found.
    fn with(&self, run: &[usize], found: &Found<'_>) -> Vec<usize> {
        [
            &self.before[self.before.len() - found.before.len()..],
            run,
            &self.after[..found.after.len()],
        ]
        .concat()
    }

    fn gains(&self) -> bool {
        self.new.iter().any(|value| self.changed.contains(value))
    }

    /// A script may append rows without saying what the file has.
    fn is_bare(&self) -> bool {
        self.old.is_empty() && *self.context == Context::default()
    }

    /// Whether it has gained a changed value that may have come from elsewhere in the file, so that the
    /// patch's own copy could be taken for that one. `wanted` counts the copies in all new runs.
    fn may_hold_moved_row(
        &self,
        found: &Found<'_>,
        present: &[usize],
        [all, wanted]: [&HashMap<usize, usize>; 2],
    ) -> bool {
        let [here, before] =
            [copies(&present[found.region.clone()]), copies(&self.with(&self.old, found))];
        self.elsewhere.iter().zip(&self.context.elsewhere).any(|(value, (_, elsewhere))| {
            here.get(value) > before.get(value)
                && all[value] < elsewhere + wanted.get(value).unwrap_or(&0)
        })
    }

    /// Whether the changed values stand as the patch leaves them, whatever else has come between.
    fn seems_applied(&self, found: &Found<'_>, present: &[usize]) -> bool {
        let (region, [old, new]) = (
            &present[found.region.clone()],
            [&self.old, &self.new].map(|run| self.with(run, found)),
        );
        if region.is_empty() && old.is_empty() {
            return present[..found.region.start].ends_with(&new)
                || present[found.region.end..].starts_with(&new);
        }
        let counts = [copies(region), copies(&new)];
        let tells = |value: &&usize| {
            self.changed.contains(*value) || counts.iter().all(|it| it.get(*value) == Some(&1))
        };
        let [here, old, wanted] =
            [region, &old, &new].map(|rows| Vec::from_iter(rows.iter().filter(tells)));
        region == new || here == wanted && old != wanted
    }
}

fn windows<'p>(edits: &'p [Edit], present: &[&[u8]]) -> (Vec<usize>, Vec<Window<'p>>) {
    let runs = edits.iter().filter_map(|edit| {
        if let Target::Rows(context) = &edit.target { Some((edit, context)) } else { None }
    });
    let lists = |(edit, context): (&'p Edit, &'p Context)| {
        let [before, after] =
            [&context.before, &context.after].map(|rows| rows.iter().map(Vec::as_slice).collect());
        [
            before,
            texts(&edit.old),
            texts(&edit.new),
            after,
            context.elsewhere.iter().map(|(row, _)| &row[..]).collect(),
        ]
    };
    let in_patch = runs.clone().flat_map(lists).flatten().map(Some).collect();
    let [present, in_patch] =
        intern_values([present.iter().copied().map(Some).collect(), in_patch]);
    let mut values = in_patch.into_iter();
    let window = |(edit, context)| {
        let [before, old, new, after, elsewhere] =
            lists((edit, context)).map(|rows| Vec::from_iter(values.by_ref().take(rows.len())));
        Window {
            edit,
            context,
            changed: changed_values(&old, &new),
            before,
            old,
            new,
            after,
            elsewhere,
        }
    };
    (present, runs.map(window).collect())
}

/// `present` are the file's rows without a key. Where keyed rows show that the patch `is_new` to the
/// file, no run is taken for applied.
pub(super) fn survey<'p>(edits: &'p [Edit], present: &[&[u8]], is_new: bool) -> Survey<'p> {
    if edits.iter().all(|edit| edit.target.subject().is_some()) {
        return Survey::default();
    }
    let ((present, windows), mut unique) = (windows(edits, present), Unique::default());
    for (index, &value) in present.iter().enumerate() {
        unique.entry(value).and_modify(|at| *at = None).or_insert(Some(index));
    }
    let (mut lost, mut found) = (Vec::new(), Vec::new());
    let counts = [copies(&present), copies(windows.iter().flat_map(|window| &window.new))];
    for window in &windows {
        let place = window.find(&unique, present.len());
        match place.filter(|place| !window.may_hold_moved_row(place, &present, counts.each_ref())) {
            Some(place) => found.push((window, place)),
            None => lost.push(window.edit),
        }
    }
    // All or none, since one half of a move must not be taken for done.

    if lost.is_empty()
        && !is_new
        && found.iter().all(|(window, found)| window.seems_applied(found, &present))
    {
        // Whether a removed row is gone, or has been edited, is for the merge to say.
        found.retain(|(window, found)| {
            !window.gains() && present[found.region.clone()] != window.with(&window.new, found)
        });
    }
    found.sort_by_key(|(_, found)| (found.region.start, found.region.end));
    let mut end = 0;
    let overlaps = |(_, found): &mut (_, Found<'_>)| {
        let overlaps = found.region.start < end;
        end = end.max(found.region.end);
        overlaps
    };
    lost.extend(found.extract_if(.., overlaps).map(|(window, _)| window.edit));
    let newcomers = newcomers(&found, &present);
    Survey { found: found.into_iter().map(|(_, found)| found).collect(), lost, newcomers }
}

/// The copies of changed values beyond those that the patch knows of.
fn newcomers(found: &[(&Window<'_>, Found<'_>)], present: &[usize]) -> Vec<usize> {
    let mut known: HashMap<_, usize> = found
        .iter()
        .filter(|(window, _)| !window.is_bare())
        .flat_map(|(window, _)| &window.changed)
        .map(|&value| (value, 0))
        .collect();
    for (window, _) in found {
        known.extend(
            window
                .elsewhere
                .iter()
                .zip(&window.context.elsewhere)
                .map(|(&value, &(_, copies))| (value, copies)),
        );
    }
    let mut is_outside = vec![true; present.len()];
    for (window, found) in found {
        is_outside[found.region.clone()].fill(false);
        for value in window.with(&[], found) {
            known.entry(value).and_modify(|copies| *copies = copies.saturating_sub(1));
        }
    }
    let is_newcomer =
        |index: &usize| match known.get_mut(&present[*index]).filter(|_| is_outside[*index]) {
            Some(copies) => std::mem::replace(copies, copies.saturating_sub(1)) == 0,
            None => false,
        };
    (0..present.len()).filter(is_newcomer).collect()
}
