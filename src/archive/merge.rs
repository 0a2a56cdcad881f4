//! Merging two histories. Their deltas cannot simply be joined, since each assumes its own past,
//! so the merge joins states and writes new deltas where the past has changed.

use std::collections::BTreeMap;

use super::record::{delta_lines, snapshot_line};
use super::{Archive, Observation};
use crate::json::Json;
use crate::merge::{
    Conflict, ConflictKind, MergeError, Merged, Policy, Side, Subject, Version, Versions,
    merge_members,
};

/// An observation as one side has it. States are canonical text.
#[derive(Clone, Copy)]
struct Entry<'m> {
    index: usize,
    observation: &'m Observation<'m>,
    before: &'m [u8],
    state: &'m [u8],
}

pub(crate) fn merge(files: Versions<&[u8]>, _: &Policy) -> Result<Merged<'static>, MergeError> {
    let base = Archive::read(files.base).ok();
    if let Some(conflict) = Merged::if_emptied(files) {
        return Ok(conflict);
    }
    let read = |side| {
        Archive::read(files.side(side))
            .map_err(|error| MergeError { version: Version::Side(side), error })
    };
    let (ours, theirs) = (read(Side::Ours)?, read(Side::Theirs)?);
    if ours.initial != theirs.initial {
        return Ok(Merged::whole_file(files, ConflictKind::DifferentOrigins));
    }

    let states = [&ours, &theirs].map(|archive| archive.map_states(|_, state| state.to_bytes()));
    let mut by_id: BTreeMap<&[u8], Vec<Entry<'_>>> = BTreeMap::new();
    for (archive, states) in [&ours, &theirs].into_iter().zip(&states) {
        for (index, observation) in archive.observations.iter().enumerate() {
            let entry =
                Entry { index, observation, before: &states[index], state: &states[index + 1] };
            by_id.entry(&observation.id).or_default().push(entry);
        }
    }
    // Ties keep each side's own order, and then go by id, so that the sides can be swapped.
    let mut timeline: Vec<_> = by_id.into_values().collect();
    timeline.sort_by_key(|entries| {
        entries.iter().map(|entry| (&entry.observation.timestamp.instant, entry.index)).min()
    });

    let mut merged = Merged::default();
    merge_header(base.as_ref(), &ours, &theirs, &mut merged);
    let mut previous = Some(&states[0][0][..]);
    for entries in timeline {
        previous = match entries[..] {
            [ours, theirs] if !agree(ours, theirs) => {
                write_conflict(ours, theirs, &mut merged);
                None
            }
            _ => Some(write_observation(&entries, previous, &mut merged)),
        };
    }
    ours.last_comments.iter().for_each(|comment| merged.text.push_line(comment));
    write_new_comments(theirs.last_comments.iter().copied(), &ours.last_comments, &mut merged);
    Ok(merged)
}

fn agree(ours: Entry<'_>, theirs: Entry<'_>) -> bool {
    ours.observation.timestamp.instant == theirs.observation.timestamp.instant
        && (ours.state == theirs.state
            || Json::from_scanned(ours.state) == Json::from_scanned(theirs.state))
}

fn merge_header(
    base: Option<&Archive<'_>>,
    ours: &Archive<'_>,
    theirs: &Archive<'_>,
    merged: &mut Merged<'_>,
) {
    let mut headers = Versions {
        base: base.map_or(Json::Null, |base| base.header.clone()),
        ours: ours.header.clone(),
        theirs: theirs.header.clone(),
    };
    // Two branches that each started the archive agree on all but the moment.
    let created = [&ours.created, &theirs.created].map(|created| (&created.instant, &created.text));
    let created = Json::string(created[0].min(created[1]).1);
    for header in [&mut headers.ours, &mut headers.theirs] {
        header.set(&[b"created".to_vec()], Some(created.clone()));
    }
    let (views, contested) = merge_members(headers.as_ref());
    let [our_line, their_line] = views.map(|mut view| {
        if view == ours.header {
            return ours.header_line.to_vec();
        }
        view.set(&[b"initial".to_vec()], Some(ours.initial.clone()));
        view.to_bytes()
    });
    if contested.is_empty() {
        return merged.text.push_line(&our_line);
    }
    let texts = Versions {
        base: base.map(|base| base.header_line.to_vec()),
        ours: Some(our_line),
        theirs: Some(their_line),
    };
    merged.push_conflict(
        Conflict::new(Subject::Header, ConflictKind::of(&texts), texts).on_fields(contested),
    );
}

/// Both sides are snapshots, so that either fits whatever comes before.
fn write_conflict(ours: Entry<'_>, theirs: Entry<'_>, merged: &mut Merged<'_>) {
    ours.observation.comments().for_each(|comment| merged.text.push_line(comment));
    write_new_comments(theirs.observation.comments(), &ours.observation.lines, merged);
    let id = &ours.observation.id;
    let [ours, theirs] = [ours, theirs]
        .map(|entry| Some(snapshot_line(id, &entry.observation.timestamp.text, entry.state)));
    let subject = Subject::Observation(String::from_utf8_lossy(id).into_owned());
    merged.push_conflict(Conflict::new(
        subject,
        ConflictKind::BothAdded,
        Versions { base: None, ours, theirs },
    ));
}

/// `previous` is unknown after a conflict. Returns the state that the lines leave.
fn write_observation<'m>(
    entries: &[Entry<'m>],
    previous: Option<&[u8]>,
    merged: &mut Merged<'_>,
) -> &'m [u8] {
    let still_fits = |entry: &&Entry<'m>| {
        entry.observation.change_count().is_none() || previous == Some(entry.before)
    };
    let carried = entries.iter().find(still_fits);
    let Entry { observation, state, .. } = *carried.unwrap_or(&entries[0]);
    for other in entries {
        write_new_comments(other.observation.comments(), &observation.lines, merged);
    }
    if carried.is_some() {
        observation.lines.iter().for_each(|line| merged.text.push_line(line));
        return state;
    }
    observation.comments().for_each(|comment| merged.text.push_line(comment));
    let (id, timestamp) = (&observation.id, &observation.timestamp.text);
    let lines = match previous {
        Some(previous) => {
            delta_lines(id, timestamp, &Json::from_scanned(previous), &Json::from_scanned(state))
        }
        None => vec![snapshot_line(id, timestamp, state)],
    };
    lines.iter().for_each(|line| merged.text.push_line(line));
    state
}

fn write_new_comments<'c>(
    comments: impl Iterator<Item = &'c [u8]>,
    written: &[&[u8]],
    merged: &mut Merged<'_>,
) {
    comments
        .filter(|comment| !written.contains(comment))
        .for_each(|comment| merged.text.push_line(comment));
}
