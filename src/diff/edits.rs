//! What differs between two versions, by parts that keep their names from one version to another.
//!
//! Unlike a [`Diff`], it lines no rows up, so it is cheap enough for every commit of a history.

use foldhash::HashMap;

use super::{Diff, Part};
use crate::align::{Resemblance, look_alikes, sample};
use crate::json::{Json, Values, canonical};
use crate::log::{Log, RowChange, state_changes, successors, unshared};
use crate::merge::Subject;

/// Scanned JSON texts.
pub(crate) type Rows = Vec<Vec<u8>>;

/// All rows of a key before and after. Of a value without a key, only the copies that went or came.
#[derive(Debug, Clone, Default)]
pub(crate) struct PartEdit {
    pub(crate) old: Rows,
    pub(crate) new: Rows,
}

impl PartEdit {
    pub(crate) fn gain(&self) -> isize {
        self.new.len() as isize - self.old.len() as isize
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Edits(pub(crate) HashMap<Part, PartEdit>);

impl Edits {
    pub(crate) fn between(old: &Log<'_>, new: &Log<'_>) -> Self {
        let mut edits = HashMap::default();
        if old.header() != new.header() {
            let [old, new] =
                [old, new].map(|log| Vec::from_iter(log.header().map(|it| it.text.clone())));
            edits.insert(Part::Named(Subject::Header), PartEdit { old, new });
        }
        for change in state_changes(old, new) {
            if change.key.is_absent() {
                edits.extend(net_copies([old, new]));
            } else {
                let [old, new] = [&change.old, &change.new]
                    .map(|rows| rows.iter().map(|row| row.text.to_vec()).collect());
                edits.insert(Part::of_key(change.key.to_key()), PartEdit { old, new });
            }
        }
        Self(edits)
    }

    /// For an archive, whose every change has a name.
    pub(crate) fn of_named(diff: Diff) -> Self {
        let changes = diff.changes.into_iter().filter(|it| it.subject != Subject::LatestState);
        let edit = |old: Option<_>, new: Option<_>| PartEdit {
            old: Vec::from_iter(old),
            new: Vec::from_iter(new),
        };
        Self(changes.map(|it| (Part::Named(it.subject), edit(it.old, it.new))).collect())
    }
}

/// A row that only moved is no edit.
fn net_copies([old, new]: [&Log<'_>; 2]) -> impl Iterator<Item = (Part, PartEdit)> + use<> {
    let mut by_text: HashMap<_, isize> = HashMap::default();
    for (rows, gain) in [(unshared(old, new), -1), (unshared(new, old), 1)] {
        rows.filter(|row| row.key.is_absent())
            .for_each(|row| *by_text.entry(row.text).or_default() += gain);
    }
    let mut by_value: HashMap<_, isize> = HashMap::default();
    for (text, gain) in by_text.into_iter().filter(|&(_, gain)| gain != 0) {
        *by_value.entry(canonical(text)).or_default() += gain;
    }
    by_value.into_iter().filter(|&(_, gain)| gain != 0).map(|(text, gain)| {
        let [old, new] = [-gain, gain].map(|copies| vec![text.clone(); copies.max(0) as usize]);
        (Part::Row(text), PartEdit { old, new })
    })
}

/// Each part that went and `is_asked` about, with the part that it seems to have become: a record under
/// a new key, or a row without one that resembles it at least this much.
pub(crate) fn successions(
    [old, new]: [&Log<'_>; 2],
    is_asked: &dyn Fn(&Part) -> bool,
    least: Resemblance,
) -> Vec<[Part; 2]> {
    let changes = state_changes(old, new);
    let part = |change: &RowChange<'_>| Part::of_key(change.key.to_key());
    let has_gone = |change: &RowChange<'_>| change.new.is_empty() && is_asked(&part(change));
    let keyed = successors(old, &changes, has_gone, |change| change.old.is_empty()).into_iter();
    let mut found: Vec<_> =
        keyed.map(|(from, to)| [from, to].map(|it| part(&changes[it]))).collect();

    let (mut gone, mut come) = (Vec::new(), Vec::new());
    for (part, mut edit) in net_copies([old, new]) {
        gone.extend(edit.old.pop().filter(|_| is_asked(&part)));
        come.extend(edit.new.pop());
    }
    if !gone.is_empty() && !come.is_empty() {
        // In a fixed order, since a tie goes to the earlier.
        [&mut gone, &mut come].into_iter().for_each(|rows| rows.sort());
        let (all, asked) = (old.all_operations(), Values::new(gone.iter().map(Vec::as_slice)));
        let bystanders = sample(all.len()).map(|index| all[index].text);
        let bystanders: Vec<_> = bystanders.filter(|it| !asked.has(it)).collect();
        let [olds, news] =
            [&gone, &come].map(|rows| Vec::from_iter(rows.iter().map(Vec::as_slice)));
        let alike = look_alikes(&olds, &news, &bystanders, least).into_iter();
        found.extend(alike.map(|(i, j)| [&gone[i], &come[j]].map(|row| Part::Row(row.clone()))));
    }
    found
}

pub(crate) fn values(rows: &[Vec<u8>]) -> Vec<Json<'_>> {
    rows.iter().map(|row| Json::from_scanned(row)).collect()
}
