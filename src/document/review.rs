//! Judging a committed merge of any kind of file, and what has become of its mistakes since.

use foldhash::{HashMap, HashSet};

use super::Kind;
use super::diff::diff_archives;
use crate::diff::{ChangeKind, Diff, Part};
use crate::error::Result;
use crate::json::{Json, Object};
use crate::merge::{
    Conflict, Markers, Merged, Misstep, Mistake, Side, Subject, Versions, missteps,
};

/// What a later version has in the place of a misstep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fate {
    /// Just what the merge committed.
    Untouched,
    /// Some of that, among other edits.
    StillWrong,
    Changed,
    Mended,
}

type Texts<'d> = [Option<&'d [u8]>; 2];

impl Kind {
    /// See [`missteps`].
    pub(crate) fn missteps(
        &self,
        redone: &mut Merged<'_>,
        files: Versions<&[u8]>,
        committed: &[u8],
        hidden: &[Subject],
    ) -> Result<Vec<Misstep>> {
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                missteps(redone, files, committed, hidden, &self.format()?)
            }
            Self::Archive => archive_missteps(redone, files.base, committed, hidden),
        }
    }

    /// One for each misstep, which made `committed` differ from `expected`.
    pub(crate) fn fates(
        &self,
        missteps: &[Misstep],
        [expected, committed, later]: [&[u8]; 3],
    ) -> Vec<Fate> {
        let diffs = [(committed, expected), (committed, later), (expected, later)];
        let [Ok(wrong), Ok(since), Ok(left)] = diffs.map(|(old, new)| self.compare(old, new))
        else {
            return vec![Fate::StillWrong; missteps.len()];
        };
        let [wrong, since, left] = [&wrong, &since, &left].map(|compared| by_part(&compared.diff));
        let of_part = |part: &Part| match (wrong.get(part), since.get(part), part) {
            (_, None, _) => Fate::Untouched,
            _ if !left.contains_key(part) => Fate::Mended,
            (Some(wrong), Some(since), Part::Row(_)) => fate_of_copies(gain(wrong), gain(since)),
            (Some(wrong), Some(since), Part::Named(_)) => {
                fate_of_fields(wrong, since).unwrap_or(Fate::Changed)
            }
            (None, ..) => Fate::Changed,
        };
        let has_row_changed = since.keys().any(|part| matches!(part, Part::Row(_)));
        let fate = |misstep| match Vec::from_iter(parts_of(misstep).iter().map(of_part)) {
            fates if fates.is_empty() && has_row_changed => Fate::Changed,
            fates => overall(&fates),
        };
        missteps.iter().map(fate).collect()
    }
}

/// Empty for a conflict among rows without a key, which has no lasting name.
pub(crate) fn parts_of(misstep: &Misstep) -> Vec<Part> {
    match misstep.subject {
        Subject::File | Subject::Line(_) => misstep.rows.iter().cloned().map(Part::Row).collect(),
        _ => vec![Part::Named(misstep.subject.clone())],
    }
}

fn by_part(diff: &Diff) -> HashMap<Part, Vec<Texts<'_>>> {
    let mut parts: HashMap<_, Vec<_>> = HashMap::default();
    for (part, texts) in diff.changes.iter().flat_map(|change| change.parts()) {
        parts.entry(part).or_default().push(texts);
    }
    parts
}

fn gain(changes: &[Texts<'_>]) -> isize {
    changes.iter().map(|[_, new]| if new.is_some() { 1 } else { -1 }).sum()
}

fn fate_of_copies(owed: isize, gained: isize) -> Fate {
    match gained * owed.signum() {
        0 => Fate::Untouched,
        made_up if made_up >= owed.abs() => Fate::Mended,
        _ => Fate::StillWrong,
    }
}

/// `None` unless the record is one object in all three versions.
fn fate_of_fields(wrong: &[Texts<'_>], since: &[Texts<'_>]) -> Option<Fate> {
    let (&[[committed, expected]], &[[_, later]]) = (wrong, since) else { return None };
    let [committed, expected, later] = [committed?, expected?, later?].map(Json::from_scanned);
    let names = [committed.as_object()?, expected.as_object()?].into_iter().flat_map(Object::keys);
    let fate = |name| match later.get(name) {
        value if value == expected.get(name) => Fate::Mended,
        value if value == committed.get(name) => Fate::StillWrong,
        _ => Fate::Changed,
    };
    Some(overall(&Vec::from_iter(
        names.filter(|name| committed.get(name) != expected.get(name)).map(fate),
    )))
}

fn overall(fates: &[Fate]) -> Fate {
    let are_all = |fate| fates.iter().all(|own| *own == fate);
    match () {
        _ if are_all(Fate::Untouched) => Fate::Untouched,
        _ if are_all(Fate::Mended) => Fate::Mended,
        _ if fates.contains(&Fate::Untouched) || fates.contains(&Fate::StillWrong) => {
            Fate::StillWrong
        }
        _ => Fate::Changed,
    }
}

fn archive_missteps(
    redone: &mut Merged<'_>,
    base: &[u8],
    committed: &[u8],
    hidden: &[Subject],
) -> Result<Vec<Misstep>> {
    let mut found = Misstep::hidden(hidden);
    let contested: HashSet<_> = redone.conflicts().map(Conflict::subject).cloned().collect();
    redone.conflicts_mut().for_each(|conflict| conflict.settle(Side::Ours));
    let wrong = diff_archives(&redone.to_vec(&Markers::default()), committed)
        .map_err(|(_, error)| error)?;
    if contested.contains(&Subject::File) {
        return Ok(found);
    }
    let since_base = diff_archives(base, committed).unwrap_or_default().changes;
    let since_base: HashSet<_> = since_base.iter().map(|change| &change.subject).collect();
    for change in wrong.changes {
        let mistake = match (change.kind(), since_base.contains(&change.subject)) {
            _ if change.subject == Subject::LatestState || contested.contains(&change.subject) => {
                continue;
            }
            (ChangeKind::Added, false) => Mistake::Resurrected,
            (ChangeKind::Added | ChangeKind::Changed, true) => Mistake::Foreign,
            (ChangeKind::Removed, _) | (ChangeKind::Changed, false) => Mistake::Lost,
        };
        found.push(Misstep::new(change.subject, mistake));
    }
    Ok(found)
}
