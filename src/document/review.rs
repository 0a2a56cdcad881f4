//! Judging a committed merge of any kind of file, and what has become of its mistakes since.

use foldhash::{HashMap, HashSet};

use super::Kind;
use super::diff::diff_archives;
use crate::check::FindingStatus;
use crate::diff::{ChangeKind, Diff, Part};
use crate::error::Result;
use crate::json::{Json, Object};
use crate::merge::{
    Conflict, Markers, Merged, Mistake, MistakeKind, Side, Subject, Versions, mistakes,
};

type Texts<'d> = [Option<&'d [u8]>; 2];

impl Kind {
    /// See [`mistakes`].
    pub(crate) fn mistakes(
        &self,
        redone: &mut Merged<'_>,
        files: Versions<&[u8]>,
        committed: &[u8],
        hidden: &[Subject],
    ) -> Result<Vec<Mistake>> {
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                mistakes(redone, files, committed, hidden, &self.format()?)
            }
            Self::Archive => archive_mistakes(redone, files.base, committed, hidden),
        }
    }

    /// One for each mistake, which made `committed` differ from `expected`.
    pub(crate) fn statuses(
        &self,
        mistakes: &[Mistake],
        [expected, committed, later]: [&[u8]; 3],
    ) -> Vec<FindingStatus> {
        let diffs = [(committed, expected), (committed, later), (expected, later)];
        let [Ok(wrong), Ok(since), Ok(left)] = diffs.map(|(old, new)| self.compare(old, new))
        else {
            return vec![FindingStatus::OpenAmongEdits; mistakes.len()];
        };
        let [wrong, since, left] = [&wrong, &since, &left].map(|compared| by_part(&compared.diff));
        let of_part = |part: &Part| match (wrong.get(part), since.get(part), part) {
            (_, None, _) => FindingStatus::Open,
            _ if !left.contains_key(part) => FindingStatus::Mended,
            (Some(wrong), Some(since), Part::Row(_)) => status_of_copies(gain(wrong), gain(since)),
            (Some(wrong), Some(since), Part::Named(_)) => {
                status_of_fields(wrong, since).unwrap_or(FindingStatus::Changed)
            }
            (None, ..) => FindingStatus::Changed,
        };
        let has_row_changed = since.keys().any(|part| matches!(part, Part::Row(_)));
        let status = |mistake| match Vec::from_iter(parts_of(mistake).iter().map(of_part)) {
            statuses if statuses.is_empty() && has_row_changed => FindingStatus::Changed,
            statuses => overall(&statuses),
        };
        mistakes.iter().map(status).collect()
    }
}

/// Empty for a conflict among rows without a key, which has no lasting name.
pub(crate) fn parts_of(mistake: &Mistake) -> Vec<Part> {
    match mistake.subject {
        Subject::File | Subject::Line(_) => mistake.rows.iter().cloned().map(Part::Row).collect(),
        _ => vec![Part::Named(mistake.subject.clone())],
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

fn status_of_copies(owed: isize, gained: isize) -> FindingStatus {
    match gained * owed.signum() {
        0 => FindingStatus::Open,
        made_up if made_up >= owed.abs() => FindingStatus::Mended,
        _ => FindingStatus::OpenAmongEdits,
    }
}

/// `None` unless the record is one object in all three versions.
fn status_of_fields(wrong: &[Texts<'_>], since: &[Texts<'_>]) -> Option<FindingStatus> {
    let (&[[committed, expected]], &[[_, later]]) = (wrong, since) else { return None };
    let [committed, expected, later] = [committed?, expected?, later?].map(Json::from_scanned);
    let names = [committed.as_object()?, expected.as_object()?].into_iter().flat_map(Object::keys);
    let status = |name| match later.get(name) {
        value if value == expected.get(name) => FindingStatus::Mended,
        value if value == committed.get(name) => FindingStatus::OpenAmongEdits,
        _ => FindingStatus::Changed,
    };
    Some(overall(&Vec::from_iter(
        names.filter(|name| committed.get(name) != expected.get(name)).map(status),
    )))
}

fn overall(statuses: &[FindingStatus]) -> FindingStatus {
    let are_all = |status| statuses.iter().all(|own| *own == status);
    match () {
        _ if are_all(FindingStatus::Open) => FindingStatus::Open,
        _ if are_all(FindingStatus::Mended) => FindingStatus::Mended,
        _ if statuses.contains(&FindingStatus::Open)
            || statuses.contains(&FindingStatus::OpenAmongEdits) =>
        {
            FindingStatus::OpenAmongEdits
        }
        _ => FindingStatus::Changed,
    }
}

fn archive_mistakes(
    redone: &mut Merged<'_>,
    base: &[u8],
    committed: &[u8],
    hidden: &[Subject],
) -> Result<Vec<Mistake>> {
    let mut found = Mistake::hidden(hidden);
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
        let kind = match (change.kind(), since_base.contains(&change.subject)) {
            _ if change.subject == Subject::LatestState || contested.contains(&change.subject) => {
                continue;
            }
            (ChangeKind::Added, false) => MistakeKind::Resurrected,
            (ChangeKind::Added | ChangeKind::Changed, true) => MistakeKind::Foreign,
            (ChangeKind::Removed, _) | (ChangeKind::Changed, false) => MistakeKind::Lost,
        };
        found.push(Mistake::new(change.subject, kind));
    }
    Ok(found)
}
