//! What a committed merge got wrong, judged by the merge by key.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::damage::keys_between_markers;
use super::{Conflict, Markers, Merged, Side, Subject, Versions, rows};
use crate::error::Result;
use crate::json::Json;
use crate::log::{Format, KeyRef, Log, Operation, Record, state_changes};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mistake {
    /// It has an older value, or none, where a side's change stood unopposed.
    Lost,
    Resurrected,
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
    redone.conflicts().map(Conflict::subject).filter(is_hidden).cloned().collect()
}

/// How a conflict was settled is a person's call, so it is no mistake. Rows without a key
/// are named by [`Subject::File`]. Fails if `committed` cannot be read.
pub(crate) fn mistakes(
    mut redone: Merged<'_>,
    files: Versions<&[u8]>,
    committed: &[u8],
    format: &Format,
) -> Result<Vec<(Subject, Mistake)>> {
    if redone.conflicts().any(|conflict| *conflict.subject() == Subject::File) {
        return Log::read(committed, format).map(|_| Vec::new());
    }
    redone.conflicts_mut().for_each(|conflict| conflict.settle(Side::Ours));
    let expected = redone.to_vec(&Markers::default());
    let expected = Log::read(&expected, format)?;
    let committed = expected.read_revision(committed, format)?;
    let differences = state_changes(&expected, &committed);
    let contested: HashMap<_, _> =
        redone.conflicts().map(|conflict| (conflict.subject(), conflict)).collect();
    let header_differs =
        expected.header() != committed.header() && !contested.contains_key(&Subject::Header);
    if differences.is_empty() && !header_differs {
        return Ok(Vec::new());
    }

    let logs = files.map(|file| Log::read_leniently(file, format));
    let mut found = Vec::new();
    if header_differs && !committed.bytes().is_empty() {
        let headers = logs.as_ref().map(Log::header);
        found.push((Subject::Header, classify(headers, expected.header(), committed.header())));
    }
    let states = logs.as_ref().map(|log| {
        let mut by_key: HashMap<KeyRef<'_>, Vec<_>> = HashMap::default();
        log.state().into_iter().for_each(|row| by_key.entry(row.key).or_default().push(row));
        by_key
    });
    for change in differences {
        let versions =
            states.as_ref().map(|state| state.get(&change.key).map_or(&[][..], Vec::as_slice));
        if change.key.is_absent() {
            let miscounts = miscounted_rows(&redone, versions, &change.old, &change.new);
            found.extend(miscounts.into_iter().map(|mistake| (Subject::File, mistake)));
            continue;
        }
        let subject = Subject::Key(change.key.to_key());
        let mistake = match (contested.get(&subject), &change.new[..]) {
            (Some(conflict), [kept]) if conflict.is_about_one_row() => {
                undoes_agreed_field(conflict, &Json::from_scanned(kept.text))
                    .then_some(Mistake::Lost)
            }
            (Some(_), _) => None,
            (None, [added]) if change.old.is_empty() && is_rekeyed(&redone, added, format) => None,
            (None, _) => Some(classify_rows(versions, &change.old, &change.new)),
        };
        found.extend(mistake.map(|mistake| (subject, mistake)));
    }
    Ok(found)
}

/// Whether a new record is one side of a collision, kept under another key.
fn is_rekeyed(redone: &Merged<'_>, added: &Operation<'_>, format: &Format) -> bool {
    let collisions = redone.conflicts().filter(|conflict| conflict.is_collision());
    let mut sides = collisions.flat_map(|conflict| conflict.versions().into_array()).flatten();
    format.key.as_ref().is_some_and(|spec| {
        sides.any(|side| {
            Json::from_scanned(&spec.rekeyed(side, added.key, format.dialect))
                == Json::from_scanned(added.text)
        })
    })
}

fn classify_rows(
    versions: Versions<&[Operation<'_>]>,
    expected: &[Operation<'_>],
    committed: &[Operation<'_>],
) -> Mistake {
    fn records<'l>(rows: &[Operation<'l>]) -> Option<Vec<Record<'l>>> {
        (!rows.is_empty()).then(|| rows.iter().filter_map(Operation::record).collect())
    }
    let mistake = classify(versions.map(records), records(expected), records(committed));
    let [base, expected, committed] =
        [versions.base, expected, committed].map(|rows| values(rows).collect::<HashSet<_>>());
    // No version has this list of rows, but single rows may tell what happened.
    match mistake {
        Mistake::Foreign if committed.difference(&expected).any(|row| base.contains(row)) => {
            Mistake::Resurrected
        }
        Mistake::Foreign if committed.is_subset(&expected) && committed != expected => {
            Mistake::Lost
        }
        mistake => mistake,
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
    let contested: HashSet<_> = blocks
        .flat_map(|conflict| conflict.versions().into_array())
        .flat_map(rows)
        .map(Json::from_scanned)
        .collect();
    let mut surplus: HashMap<_, isize> = HashMap::default();
    values(committed).for_each(|value| *surplus.entry(value).or_default() += 1);
    values(expected).for_each(|value| *surplus.entry(value).or_default() -= 1);
    let in_base: HashSet<_> = values(versions.base).collect();
    let judge = |(value, &surplus): (&Json<'_>, &isize)| match surplus {
        _ if contested.contains(value) => None,
        ..=-1 => Some(Mistake::Lost),
        1.. if in_base.contains(value) => Some(Mistake::Resurrected),
        // A conflict may be settled with a new row.
        1.. if contested.is_empty() => Some(Mistake::Foreign),
        _ => None,
    };
    let found: BTreeSet<_> = surplus.iter().filter_map(judge).collect();
    found.into_iter().collect()
}

fn classify<T: PartialEq>(
    versions: Versions<Option<T>>,
    expected: Option<T>,
    committed: Option<T>,
) -> Mistake {
    if expected.is_none() && versions.base.is_some() {
        Mistake::Resurrected
    } else if versions.into_array().contains(&committed) {
        Mistake::Lost
    } else {
        Mistake::Foreign
    }
}

/// Whether the record has the base's value in a field that both sides of the block had changed.
fn undoes_agreed_field(conflict: &Conflict, kept: &Json<'_>) -> bool {
    let Versions { base: Some(base), ours: Some(ours), theirs: Some(theirs) } =
        conflict.versions().map(|text| text.map(Json::from_scanned))
    else {
        return false;
    };
    let mut names =
        [&base, &ours].into_iter().filter_map(Json::as_object).flat_map(|members| members.keys());
    names.any(|name| {
        ours.get(name) == theirs.get(name)
            && ours.get(name) != base.get(name)
            && kept.get(name) == base.get(name)
    })
}
