//! The ways to settle a conflict besides one side as it stands.

use std::collections::HashSet;

use crate::diff::field_changes;
use crate::json::{Json, Path};
use crate::log::Dialect;
use crate::merge::{
    Conflict, ConflictKind, Rules, Side, Subject, Versions, joined, merge_records, rows,
};

/// Where some version has several rows, each is an array of them. A whole file is not one value.
pub(crate) fn values(conflict: &Conflict) -> Versions<Option<Json<'_>>> {
    let is_one_row = conflict.is_about_one_row();
    conflict.versions().map(|text| match text.filter(|_| *conflict.subject() != Subject::File)? {
        text if is_one_row => Some(Json::from_scanned(text)),
        text => Some(Json::Array(rows(Some(text)).map(Json::from_scanned).collect())),
    })
}

/// Our rows, then all that they added.
#[derive(Clone)]
pub(crate) struct BothSides {
    pub(crate) text: Vec<u8>,
    /// How many of their rows we added too.
    pub(crate) doubled: usize,
}

impl BothSides {
    /// `None` unless both only added rows to plain JSON Lines, or gave a record different new keys.
    pub(crate) fn of(conflict: &Conflict, dialect: Dialect) -> Option<Self> {
        let Versions { base, ours, theirs } = conflict.versions();
        if conflict.kind() == ConflictKind::KeyChanged {
            return Some(Self { text: joined(rows(ours).chain(rows(theirs)))?, doubled: 0 });
        }
        let is_rows = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
        let only_adds = |side| {
            let mut own = rows(side).map(Json::from_scanned);
            rows(base).all(|row| own.next() == Some(Json::from_scanned(row)))
                && own.next().is_some()
        };
        let applies = dialect == Dialect::Jsonl
            && is_rows
            && !conflict.kind().is_about_a_rule()
            && only_adds(ours)
            && only_adds(theirs);
        let added = |side| rows(side).skip(rows(base).count());
        let text = joined(rows(ours).chain(added(theirs))).filter(|_| applies)?;
        let our_rows: HashSet<_> = added(ours).map(Json::from_scanned).collect();
        let doubled =
            added(theirs).filter(|row| our_rows.contains(&Json::from_scanned(row))).count();
        Some(Self { text, doubled })
    }
}

/// What choosing a side would discard, though only the other side changed it.
pub(crate) struct OtherFields {
    pub(crate) fields: Vec<Path>,
    /// The chosen side's record, with those changes.
    pub(crate) record: Vec<u8>,
}

impl OtherFields {
    /// `None` if there are none.
    pub(crate) fn of(conflict: &Conflict, chosen: Side, dialect: Dialect) -> Option<Self> {
        let is_record = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
        let values = values(conflict).try_map(|value| match value {
            Some(record @ Json::Object(_)) if is_record && conflict.kind().may_mix_fields() => {
                Ok(record)
            }
            _ => Err(()),
        });
        let values = values.ok()?;
        let (own, other) = (values.side(chosen), values.side(chosen.other()));
        let merged = merge_records(Some(&values.base), own, other, &Rules::default()).ours;
        let mut fields: Vec<_> =
            field_changes(own, &merged).into_iter().map(|change| change.path).collect();
        fields.dedup();
        let texts = conflict.versions().map(Option::unwrap_or_default);
        let record = dialect.spell(&merged, texts.side(chosen), texts.side(chosen.other()));
        (!fields.is_empty()).then_some(Self { fields, record })
    }
}
