//! What a committed merge got wrong, judged by the merge by key.

use foldhash::HashMap;

use super::{Conflict, Markers, Merged, Side, Subject, Versions};
use crate::error::Result;
use crate::json::Json;
use crate::log::{Format, KeyRef, Log, changes};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mistake {
    /// It has an older value, or none, where a side's change stood unopposed.
    Lost,
    Resurrected,
    /// No version has its value.
    Foreign,
}

/// How a conflict was settled is a person's call, so it is no mistake. Fails if `committed`
/// cannot be read.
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
    let differences = changes(&expected, &committed);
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
        log.live()
            .into_iter()
            .map(|line| (line.key, line.record()))
            .collect::<HashMap<KeyRef<'_>, _>>()
    });
    for change in differences {
        let subject = Subject::Key(change.key.to_key());
        let mistake = match contested.get(&subject) {
            Some(conflict) => change
                .new_record()
                .is_some_and(|kept| undoes_agreed_field(conflict, &kept.json()))
                .then_some(Mistake::Lost),
            None => {
                let records =
                    states.as_ref().map(|state| state.get(&change.key).copied().flatten());
                Some(classify(records, change.old_record(), change.new_record()))
            }
        };
        found.extend(mistake.map(|mistake| (subject, mistake)));
    }
    Ok(found)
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
