//! Merging two histories, observation by observation. Their deltas cannot simply be joined, since
//! each assumes its own past, so the merge joins states and the `writer` writes new deltas where the
//! past has changed.

use super::replay::Twin;
use super::writer::{Entry, ObservationWriter};
use super::{Archive, Observation};
use crate::json::{Json, Numbers};
use crate::merge::{
    Conflict, ConflictKind, MergeError, Merged, Policy, Side, Subject, Version, Versions, Warning,
    emptied_side, merge_members, split_off_blocks, stops_within,
};

pub(crate) fn merge<'a>(
    files: Versions<&'a [u8]>,
    policy: &Policy,
) -> Result<Merged<'a>, MergeError> {
    let cut_off = Side::BOTH.into_iter().find(|&side| stops_within(files.side(side), files.base));
    let damage = emptied_side(files).map(ConflictKind::EmptiedBy);
    if let Some(kind) = damage.or(cut_off.map(ConflictKind::CutOffIn)) {
        return Ok(Merged::whole_file(files, kind));
    }
    let read = |side| {
        Archive::read(files.side(side))
            .map_err(|error| MergeError { version: Version::Side(side), error })
    };
    let (ours, theirs) = (read(Side::Ours)?, read(Side::Theirs)?);
    if !ours.has_origin_of(&theirs) {
        return Ok(Merged::whole_file(files, ConflictKind::DifferentOrigins));
    }
    let mut merged = Merged::default();
    // What a criss-cross merge left in doubt counts as new on both sides, which must then agree.
    let unmarked;
    let base = match Archive::read(files.base) {
        Err(_) if files.base.is_empty() => None,
        Err(error) => {
            unmarked = split_off_blocks(files.base).0;
            merged.warnings.push(Warning { version: Version::Base, error });
            Archive::read(&unmarked).ok()
        }
        Ok(base) => Some(base),
    };

    merge_header(base.as_ref(), &ours, &theirs, &mut merged);
    let timeline = timeline(base.as_ref(), &ours, &theirs);
    let mut writer = ObservationWriter::new(base.as_ref(), [&ours, &theirs], merged);
    for entry in &timeline {
        writer.write(entry, entry.content.decide(policy.strategy.same_change()));
    }
    Ok(writer.finish())
}

/// Every id that a side has, in time order. Ties keep each side's own order, and then go by id, so
/// that the sides can be swapped.
fn timeline<'a>(
    base: Option<&Archive<'a>>,
    ours: &Archive<'a>,
    theirs: &Archive<'a>,
) -> Vec<Entry> {
    let likeness = |one: &Archive<'a>, other: Option<&Archive<'a>>| -> Vec<Option<(usize, bool)>> {
        let Some(other) = other else { return vec![None; one.observations.len()] };
        let twins = one.twins_in(other, Numbers::Decimal).into_iter().zip(&one.observations);
        let like = |(twin, own): (Option<Twin>, &Observation<'_>)| {
            let instant = &other.observations[twin?.index].timestamp.instant;
            Some((twin?.index, twin?.has_same_state && *instant == own.timestamp.instant))
        };
        twins.map(like).collect()
    };
    let (ours_to_base, theirs_to_base) = (likeness(ours, base), likeness(theirs, base));
    let mut pairs: Vec<_> = (0..ours.observations.len()).map(|i| (Some(i), None, false)).collect();
    for (their, twin) in likeness(theirs, Some(ours)).into_iter().enumerate() {
        match twin {
            Some((our, is_alike)) => pairs[our] = (Some(our), Some(their), is_alike),
            None => pairs.push((None, Some(their), false)),
        }
    }
    pairs.sort_by_cached_key(|&(our, their, _)| {
        let order = |archive: &Archive<'a>, index: usize| {
            let observation = &archive.observations[index];
            (observation.timestamp.instant.clone(), index, observation.id.clone())
        };
        our.map(|i| order(ours, i)).into_iter().chain(their.map(|i| order(theirs, i))).min()
    });
    let entry = |(our, their, are_alike): (Option<usize>, Option<usize>, bool)| {
        let twins = [our.and_then(|i| ours_to_base[i]), their.and_then(|i| theirs_to_base[i])];
        let [our_is_old, their_is_old] =
            twins.map(|twin| twin.is_some_and(|(_, is_alike)| is_alike));
        let base = twins[0].or(twins[1]).map(|(index, _)| index);
        let our_content = u8::from(!our_is_old);
        let their_content = if are_alike { our_content } else { 2 * u8::from(!their_is_old) };
        let at = Versions { base, ours: our, theirs: their };
        let content = at
            .zip([0, our_content, their_content].into())
            .map(|(at, content)| at.and(Some(content)));
        Entry { at, content }
    };
    pairs.into_iter().map(entry).collect()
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
        view.set(&[b"initial".to_vec()], Some(ours.initial()));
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
