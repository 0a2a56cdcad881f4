//! Merging the header, by member.

use std::collections::BTreeSet;

use super::three_way::{Decision, SameChange};
use super::{Conflict, ConflictKind, Side, Subject, Versions};
use crate::json::{Json, Object, Path};
use crate::log::Header;

pub(super) enum MergedHeader {
    Settled(Option<Header>),
    Contested(Box<Conflict>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum BaseHeader {
    Known,
    /// It stands between conflict markers, or cannot be read.
    Unknown,
}

pub(super) fn merge_headers(headers: Versions<Option<&Header>>, base: BaseHeader) -> MergedHeader {
    let decision = match base {
        BaseHeader::Known => headers.decide(SameChange::Accept),
        BaseHeader::Unknown => headers.decide_without_base(),
    };
    if let Some(side) = decision.source() {
        return MergedHeader::Settled(headers.side(side).cloned());
    }
    let texts = headers.map(|header| header.map(|header| header.text.clone()));
    let whole =
        |kind| MergedHeader::Contested(Conflict::new(Subject::Header, kind, texts.clone()).into());
    let (Some(ours), Some(theirs), BaseHeader::Known) = (headers.ours, headers.theirs, base) else {
        return whole(if base == BaseHeader::Known {
            ConflictKind::of(&headers)
        } else {
            ConflictKind::UnknownBase
        });
    };

    let lines = Versions {
        base: headers.base.map_or(Json::Null, Header::json),
        ours: ours.json(),
        theirs: theirs.json(),
    };
    let mut members =
        lines.as_ref().map(|line| line.get(Header::FIELD).cloned().unwrap_or(Json::Null));
    if ours.key == theirs.key {
        // `"id"` and `["id"]` are one key.
        members.theirs.set(&[b"key".to_vec()], members.ours.get("key").cloned());
    }
    let (inner, mut contested) = merge_members(members.as_ref());
    let (mut views, outer_contested) = merge_members(lines.as_ref());
    contested.extend(
        outer_contested.into_iter().filter(|path| path.steps() != [Header::FIELD.as_bytes()]),
    );
    for (view, inner) in views.iter_mut().zip(inner) {
        view.set(&[Header::FIELD.into()], Some(inner));
    }

    // Members can be fine apart and invalid together, as `schema` and `$schema` are.
    match views.map(|view| Header::of_file(&view.to_bytes())) {
        [Some(Ok(merged)), _] if contested.is_empty() => MergedHeader::Settled(Some(
            [ours, theirs].into_iter().find(|side| **side == merged).cloned().unwrap_or(merged),
        )),
        [Some(Ok(ours)), Some(Ok(theirs))] => {
            let texts = Versions { ours: Some(ours.text), theirs: Some(theirs.text), ..texts };
            MergedHeader::Contested(
                Conflict::new(Subject::Header, ConflictKind::of(&headers), texts)
                    .on_fields(contested)
                    .into(),
            )
        }
        _ => whole(ConflictKind::of(&headers)),
    }
}

/// Merges objects whose members are atoms. Gives ours and theirs with all that merged applied,
/// and the members on which they still differ.
pub(crate) fn merge_members<'a>(objects: Versions<&Json<'a>>) -> ([Json<'a>; 2], Vec<Path>) {
    let objects = objects.map(Json::as_object);
    let names: BTreeSet<_> =
        [objects.ours, objects.theirs].into_iter().flatten().flat_map(Object::keys).collect();
    let mut views = [Object::new(), Object::new()];
    let mut contested = Vec::new();
    for name in names {
        let member = objects.map(|object| object?.get(name));
        let decision = member.decide(SameChange::Accept);
        if decision == Decision::Contested {
            contested.push(Path::default().field(name));
        }
        for (view, side) in views.iter_mut().zip(Side::BOTH) {
            view.extend(
                member
                    .side(decision.source().unwrap_or(side))
                    .map(|value| (name.clone(), value.clone())),
            );
        }
    }
    (views.map(Json::Object), contested)
}
