//! One record or row that a merge got wrong, and what later edits made of it.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::Kind;
use crate::check::FindingStatus;
use crate::diff::{Edits, Part, PartEdit, values};
use crate::json::{Json, Path};
use crate::merge::{Mistake, MistakeKind, Subject};

#[derive(Debug, Clone)]
pub(crate) struct Defect {
    /// With one row at most.
    pub(crate) mistake: Mistake,
    /// `None` for a conflict among rows without a key, which has no lasting name.
    pub(crate) part: Option<Part>,
    /// From what was committed to what should have been.
    pub(crate) correction: PartEdit,
    /// Which of several equal rows without a key it is, from 0.
    pub(crate) copy: usize,
}

impl Kind {
    /// The mistakes that made `committed` differ from `expected`, one by one.
    pub(crate) fn defects(
        &self,
        mistakes: &[Mistake],
        committed: &[u8],
        expected: &[u8],
    ) -> Vec<Defect> {
        let corrections = self.edits_between(committed, expected).unwrap_or_default();
        let mut defects = Vec::new();
        for Mistake { subject, kind, rows } in mistakes {
            // Nothing is expected of an octopus with conflicts.
            let has_answer = *kind != MistakeKind::Hidden || !expected.is_empty();
            let mut add = |part: Option<Part>, rows: Vec<Vec<u8>>| {
                let found = part.as_ref().and_then(|part| corrections.0.get(part));
                let correction = found.filter(|_| has_answer).cloned().unwrap_or_default();
                let copies =
                    if rows.is_empty() { 1 } else { correction.gain().unsigned_abs().max(1) };
                let mistake = Mistake { subject: subject.clone(), kind: *kind, rows };
                let first = Defect { mistake, part, correction, copy: 0 };
                defects.extend((0..copies).map(|copy| Defect { copy, ..first.clone() }));
            };
            let mut seen = HashSet::default();
            match subject {
                Subject::File | Subject::Line(_) if rows.is_empty() => add(None, Vec::new()),
                Subject::File | Subject::Line(_) => (rows.iter().filter(|row| seen.insert(*row)))
                    .for_each(|row| add(Some(Part::Row(row.clone())), vec![row.clone()])),
                _ => add(Some(Part::Named(subject.clone())), Vec::new()),
            }
        }
        defects
    }
}

impl Defect {
    pub(crate) fn kind(&self) -> MistakeKind {
        self.mistake.kind
    }

    /// Whether the merge has nothing of a record that it should have.
    pub(crate) fn is_missing(&self) -> bool {
        self.correction.old.is_empty() && !self.correction.new.is_empty()
    }

    /// Whether the merge has a record that it should not have at all.
    pub(crate) fn is_surplus(&self) -> bool {
        self.correction.new.is_empty() && !self.correction.old.is_empty()
    }

    /// The fields that are wrong, each with its right value. Empty unless the record is one object both
    /// as it is and as it should be.
    pub(crate) fn fields(&self) -> Vec<(Path, Option<Json<'_>>)> {
        let mut fields = Vec::new();
        if let ([committed], [expected]) = (&self.correction.old[..], &self.correction.new[..]) {
            let [committed, expected] = [committed, expected].map(|row| Json::from_scanned(row));
            wrong_fields(&Path::default(), [&committed, &expected], &mut fields);
        }
        fields
    }

    /// `since` leads from the merge to a later version.
    pub(crate) fn status(&self, since: &Edits) -> FindingStatus {
        match &self.part {
            Some(part) => since.0.get(part).map_or(FindingStatus::Open, |it| self.status_after(it)),
            None if since.0.keys().any(|part| matches!(part, Part::Row(_))) => {
                FindingStatus::Changed
            }
            None => FindingStatus::Open,
        }
    }

    /// For a row without a key, of which the file has gained this many copies.
    pub(crate) fn is_made_up_by(&self, gain: isize) -> bool {
        gain * self.correction.gain().signum() > self.copy as isize
    }

    /// After an edit to its own part.
    pub(crate) fn status_after(&self, edit: &PartEdit) -> FindingStatus {
        let PartEdit { old: committed, new: expected } = &self.correction;
        if matches!(self.part, Some(Part::Row(_))) {
            let is_made_up = self.is_made_up_by(edit.gain());
            return if is_made_up { FindingStatus::Mended } else { FindingStatus::OpenAmongEdits };
        }
        let [committed, expected, later] =
            [committed, expected, &edit.new].map(|rows| values(rows));
        match (&committed[..], &later[..], self.fields()) {
            _ if committed == expected => FindingStatus::Changed,
            _ if later == expected => FindingStatus::Mended,
            ([committed], [later], fields) if !fields.is_empty() => {
                let wrong =
                    || fields.iter().filter(|(name, right)| later.at(name) != right.as_ref());
                match wrong().next() {
                    None => FindingStatus::Mended,
                    Some(_) if wrong().any(|(name, _)| later.at(name) == committed.at(name)) => {
                        FindingStatus::OpenAmongEdits
                    }
                    Some(_) => FindingStatus::Changed,
                }
            }
            _ if has_corrected_rows([&committed, &expected, &later]) => FindingStatus::Mended,
            _ => FindingStatus::Changed,
        }
    }
}

/// Objects are entered, and arrays are not.
fn wrong_fields<'a>(
    path: &Path,
    [committed, expected]: [&Json<'a>; 2],
    found: &mut Vec<(Path, Option<Json<'a>>)>,
) {
    let (Some(old), Some(new)) = (committed.as_object(), expected.as_object()) else { return };
    for name in BTreeSet::from_iter(old.keys().chain(new.keys())) {
        match (old.get(name), new.get(name)) {
            (old, new) if old == new => {}
            (Some(old @ Json::Object(_)), Some(new @ Json::Object(_))) => {
                wrong_fields(&path.field(name), [old, new], found)
            }
            (_, new) => found.push((path.field(name), new.cloned())),
        }
    }
}

/// A repeated key has the rows that it lacked, and none that were too many, whatever else it has now.
fn has_corrected_rows(versions @ [committed, expected, _]: [&[Json<'_>]; 3]) -> bool {
    let copies = |row| versions.map(|rows| rows.iter().filter(|other| *other == row).count());
    let mut wrong =
        committed.iter().chain(expected).map(copies).filter(|it| it[0] != it[1]).peekable();
    !expected.is_empty()
        && wrong.peek().is_some()
        && wrong.all(|[was, right, now]| if was < right { now >= right } else { now <= right })
}
