//! What a committed merge got wrong, judged by the merge by key.

use std::cell::LazyCell;
use std::cmp::Ordering;
use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::damage::keys_between_markers;
use super::{
    Conflict, ConflictKind, Markers, Merged, Rules, Side, Subject, Versions, merge_records, rows,
};
use crate::align::intern_values;
use crate::error::Result;
use crate::json::{Json, Object};
use crate::log::{Dialect, Format, KeyRef, Log, Operation, Record, state_changes};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum MistakeKind {
    /// It has an older value, or none, where a side's change stood unopposed.
    Lost,
    Resurrected,
    /// One side added and deleted it since the base. It came from the other, and nobody was asked.
    Withdrawn,
    /// No version has its value.
    Foreign,
    /// It is contested, and a line merge went over it without a word.
    Hidden,
}

/// The conflicts that git's line merge did not put between markers, and that still stand as it left
/// them. Only keys can be told apart: the rest count if it had no markers at all.
pub(crate) fn hidden_conflicts(
    redone: &Merged<'_>,
    by_line: &[u8],
    committed: &[u8],
    format: Option<&Format>,
) -> Vec<Subject> {
    let logs =
        format.map(|format| [by_line, committed].map(|text| Log::read_leniently(text, format)));
    let seen: HashSet<_> = logs
        .iter()
        .flat_map(|[by_line, committed]| {
            let changed = state_changes(by_line, committed).into_iter().map(|change| change.key);
            changed.chain(keys_between_markers(by_line))
        })
        .collect();
    let is_hidden = |subject: &&Subject| {
        subject.key().map_or(by_line == committed, |key| !seen.contains(&key.as_ref()))
    };
    // A broken rule shows in the result itself, where it is reported.
    let conflicts = redone.conflicts().filter(|conflict| !conflict.kind().is_about_a_rule());
    conflicts.map(Conflict::subject).filter(is_hidden).cloned().collect()
}

/// One part of the file that a merge got wrong.
#[derive(Debug, Clone)]
pub(crate) struct Mistake {
    /// [`Subject::File`] stands for rows without a key.
    pub(crate) subject: Subject,
    pub(crate) kind: MistakeKind,
    /// Those rows, as canonical text.
    pub(crate) rows: Vec<Vec<u8>>,
}

impl Mistake {
    pub(crate) fn new(subject: Subject, kind: MistakeKind) -> Self {
        Self { subject, kind, rows: Vec::new() }
    }

    pub(crate) fn place(&self) -> String {
        match self.rows.len() {
            0 => self.subject.to_string(),
            1 => "a row without a key".into(),
            rows => format!("{rows} rows without a key"),
        }
    }

    pub(crate) fn hidden(subjects: &[Subject]) -> Vec<Self> {
        subjects.iter().map(|subject| Self::new(subject.clone(), MistakeKind::Hidden)).collect()
    }
}

/// How a conflict was settled is a person's call, so it is no mistake unless it is among the `hidden`.
/// Leaves `redone` with what each mistake should have been. Fails if `committed` cannot be read.
pub(crate) fn mistakes(
    redone: &mut Merged<'_>,
    files: Versions<&[u8]>,
    committed: &[u8],
    hidden: &[Subject],
    format: &Format,
) -> Result<Vec<Mistake>> {
    let mut found = Mistake::hidden(hidden);
    redone.conflicts_mut().for_each(|conflict| conflict.settle(Side::Ours));
    // Beside an emptied side's block, the other side's new records must stay.
    let is_whole_file = |conflict: &Conflict| {
        let has_rest =
            matches!(conflict.kind(), ConflictKind::EmptiedBy(_) | ConflictKind::ShortenedBy(_));
        *conflict.subject() == Subject::File && !has_rest
    };
    if redone.conflicts().any(is_whole_file) {
        return Log::read(committed, format).map(|_| found);
    }
    let expected = redone.to_vec(&Markers::default());
    if expected == committed && hidden.is_empty() {
        return Ok(found);
    }
    let expected = Log::read(&expected, format)?;
    let committed = expected.read_revision(committed, format)?;
    let differences = state_changes(&expected, &committed);
    let contested: HashMap<_, _> = redone
        .conflicts()
        .flat_map(|conflict| subjects_in(conflict, format).map(move |it| (it, conflict)))
        .collect();
    let logs = LazyCell::new(|| files.map(|file| expected.read_revision_leniently(file, format)));
    if expected.header() != committed.header()
        && !contested.contains_key(&Subject::Header)
        && !committed.bytes().is_empty()
    {
        let kind = classify(logs.as_ref().map(Log::header), expected.header(), committed.header());
        found.push(Mistake::new(Subject::Header, kind));
    }
    let keys: HashSet<_> = differences.iter().map(|change| change.key).collect();
    let states = LazyCell::new(|| logs.as_ref().map(|log| rows_by_key(log, &keys)));

    // Where our side was committed, it is theirs that nobody saw.
    let mut unseen: HashMap<_, _> =
        hidden.iter().map(|subject| (subject.clone(), Side::Theirs)).collect();
    let mut amended = HashMap::default();
    for change in &differences {
        let versions =
            || states.as_ref().map(|state| state.get(&change.key).map_or(&[][..], Vec::as_slice));
        if change.key.is_absent() {
            found.extend(miscounted_rows(redone, versions(), &change.old, &change.new));
            continue;
        }
        let subject = Subject::Key(change.key.to_key());
        let kind = match (contested.get(&subject), &change.new[..]) {
            _ if let Some(side) = unseen.get_mut(&subject) => {
                *side = Side::Ours;
                None
            }
            (Some(conflict), [kept]) if conflict.is_about_one_record() => {
                let whole = with_agreed_fields(conflict, kept.text, format.dialect);
                whole.map(|whole| amended.insert(subject.clone(), whole)).map(|_| MistakeKind::Lost)
            }
            (Some(_), _) => None,
            (None, added)
                if change.old.is_empty()
                    && versions().base.is_empty()
                    && is_rekeyed(redone, added, format) =>
            {
                None
            }
            (None, _) => Some(classify_rows(versions(), &change.old, &change.new)),
        };
        found.extend(kind.map(|kind| Mistake::new(subject, kind)));
    }
    for conflict in redone.conflicts_mut() {
        if let Some(whole) = amended.remove(conflict.subject()) {
            conflict.settle_with(Some(whole));
        } else if let Some(&side) = unseen.get(conflict.subject()) {
            conflict.settle_with(favoring(conflict, side, format.dialect));
        }
    }
    Ok(found)
}

/// Its subject, and each key that its block has.
fn subjects_in(conflict: &Conflict, format: &Format) -> impl Iterator<Item = Subject> {
    let texts = conflict.versions().into_array().into_iter().flatten();
    let mut keys: Vec<_> = conflict.keys().cloned().collect();
    for log in texts
        .filter(|_| conflict.subject().key().is_none())
        .map(|text| Log::read_leniently(text, format))
    {
        keys.extend(
            log.operations().filter(|row| !row.key.is_absent()).map(|row| row.key.to_key()),
        );
    }
    keys.into_iter().map(Subject::Key).chain([conflict.subject().clone()])
}

fn rows_by_key<'l>(
    log: &'l Log<'_>,
    keys: &HashSet<KeyRef<'l>>,
) -> HashMap<KeyRef<'l>, Vec<Operation<'l>>> {
    let mut by_key: HashMap<_, Vec<_>> = HashMap::default();
    for row in log.operations().filter(|row| keys.contains(&row.key)) {
        let rows = by_key.entry(row.key).or_default();
        if log.dialect() == Dialect::Jsonlt {
            rows.clear();
        }
        rows.extend(row.record().map(|_| row));
    }
    by_key
}

/// One side's record, with the fields that only the other changed.
fn favoring(conflict: &Conflict, side: Side, dialect: Dialect) -> Option<Vec<u8>> {
    let texts = conflict.versions();
    let is_record = conflict.is_about_one_record() && conflict.kind().may_mix_fields();
    let (own, Some(other)) = ((*texts.side(side))?, texts.side(side.other()).filter(|_| is_record))
    else {
        return texts.side(side).map(<[u8]>::to_vec);
    };
    let (base, [first, second]) =
        (texts.base.map(Json::from_scanned), [own, other].map(Json::from_scanned));
    Some(dialect.spell(
        &merge_records(base.as_ref(), &first, &second, &Rules::default()).ours,
        own,
        other,
    ))
}

/// Whether a new record is one side of a collision, kept under another key.
fn is_rekeyed(redone: &Merged<'_>, added: &[Operation<'_>], format: &Format) -> bool {
    let collisions = redone.conflicts().filter(|conflict| conflict.is_collision(format));
    let mut sides = collisions.flat_map(|conflict| conflict.versions().into_array()).flatten();
    let is_same = |(own, added): (&[u8], &Operation<'_>)| {
        let rekeyed = format
            .key
            .as_ref()
            .filter(|_| !added.is_partner())
            .map(|spec| spec.rekeyed(own, added.key, format.dialect));
        Json::from_scanned(rekeyed.as_deref().unwrap_or(own)) == Json::from_scanned(added.text)
    };
    sides.any(|side| {
        rows(Some(side)).count() == added.len() && rows(Some(side)).zip(added).all(is_same)
    })
}

fn classify_rows(
    versions: Versions<&[Operation<'_>]>,
    expected: &[Operation<'_>],
    committed: &[Operation<'_>],
) -> MistakeKind {
    fn records<'l>(rows: &[Operation<'l>]) -> Option<Vec<Record<'l>>> {
        (!rows.is_empty()).then(|| rows.iter().filter_map(Operation::record).collect())
    }
    let kind = classify(versions.map(records), records(expected), records(committed));
    let [base, expected, committed] =
        [versions.base, expected, committed].map(|rows| values(rows).collect::<HashSet<_>>());
    // No version has this list of rows, but single rows may tell what happened.
    match kind {
        MistakeKind::Foreign if committed.difference(&expected).any(|row| base.contains(row)) => {
            MistakeKind::Resurrected
        }
        MistakeKind::Foreign if committed.is_subset(&expected) && committed != expected => {
            MistakeKind::Lost
        }
        kind => kind,
    }
}

fn values<'l>(rows: &[Operation<'l>]) -> impl Iterator<Item = Json<'l>> {
    rows.iter().map(|row| Json::from_scanned(row.text))
}

/// Rows without a key are judged by their copies, each kind of mistake once.
fn miscounted_rows(
    redone: &Merged<'_>,
    versions: Versions<&[Operation<'_>]>,
    expected: &[Operation<'_>],
    committed: &[Operation<'_>],
) -> Vec<Mistake> {
    let blocks = redone.conflicts().filter(|conflict| conflict.subject().key().is_none());
    let contested = blocks
        .flat_map(|conflict| conflict.versions().into_array())
        .flat_map(rows)
        .map(Some)
        .collect();
    let [base, ours, theirs, expected, committed] =
        [versions.base, versions.ours, versions.theirs, expected, committed]
            .map(|rows| Vec::from_iter(rows.iter().map(|row| Some(row.text))));
    let texts = [&expected[..], &committed].concat();
    let [expected, committed, base, ours, theirs, contested] =
        intern_values([expected, committed, base, ours, theirs, contested]);
    let (contested, texts) = (
        HashSet::from_iter(contested),
        HashMap::from_iter(expected.iter().chain(&committed).zip(texts)),
    );
    let mut counts: HashMap<_, [usize; 5]> = HashMap::default();
    for (index, values) in [&base, &ours, &theirs, &expected, &committed].into_iter().enumerate() {
        values.iter().for_each(|value| counts.entry(value).or_default()[index] += 1);
    }
    let judge = |value: &usize| {
        let [base, ours, theirs, due, kept] = counts[value];
        match kept.cmp(&due) {
            _ if contested.contains(value) => None,
            Ordering::Less => Some(MistakeKind::Lost),
            Ordering::Equal => None,
            Ordering::Greater if ours.min(theirs) < base => Some(MistakeKind::Resurrected),
            // Of a row that repeats anyway, each side's new copy may have been kept.
            Ordering::Greater if base > 0 && kept + base <= ours + theirs => None,
            // A conflict may be settled with a new row.
            Ordering::Greater => contested.is_empty().then_some(MistakeKind::Foreign),
        }
    };
    let mut found: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (value, text) in texts {
        if let Some((kind, text)) = judge(value).zip(text) {
            found.entry(kind).or_default().push(Json::from_scanned(text).to_bytes());
        }
    }
    found.into_iter().map(|(kind, rows)| Mistake { subject: Subject::File, kind, rows }).collect()
}

fn classify<T: PartialEq>(
    versions: Versions<Option<T>>,
    expected: Option<T>,
    committed: Option<T>,
) -> MistakeKind {
    if expected.is_none() && versions.base.is_some() {
        MistakeKind::Resurrected
    } else if versions.into_array().contains(&committed) {
        MistakeKind::Lost
    } else {
        MistakeKind::Foreign
    }
}

/// The kept record, mended, if it has the base's value in a field that both sides of the block had
/// changed.
fn with_agreed_fields(conflict: &Conflict, kept: &[u8], dialect: Dialect) -> Option<Vec<u8>> {
    let texts = conflict.versions().try_map(|text| text.ok_or(())).ok()?;
    let (Versions { base, ours, theirs }, record) =
        (texts.map(Json::from_scanned), Json::from_scanned(kept));
    let mut whole = record.clone();
    for name in [&base, &ours].into_iter().filter_map(Json::as_object).flat_map(Object::keys) {
        if ours.get(name) == theirs.get(name) && record.get(name) == base.get(name) {
            whole.set(&[name.to_vec()], ours.get(name).cloned());
        }
    }
    (whole != record).then(|| dialect.spell(&whole, kept, texts.ours))
}
