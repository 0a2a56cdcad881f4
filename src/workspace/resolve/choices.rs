//! The ways to settle a conflict besides one side as it stands.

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

/// Our rows, then all that they added. `None` unless both only added rows to plain JSON Lines.
pub(crate) fn both_sides(conflict: &Conflict, dialect: Dialect) -> Option<Vec<u8>> {
    let is_rows = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
    let Versions { base, ours, theirs } = conflict.versions();
    let only_adds = |side| {
        let mut own = rows(side).map(Json::from_scanned);
        rows(base).all(|row| own.next() == Some(Json::from_scanned(row))) && own.next().is_some()
    };
    let applies = dialect == Dialect::Jsonl && is_rows && only_adds(ours) && only_adds(theirs);
    joined(rows(ours).chain(rows(theirs).skip(rows(base).count()))).filter(|_| applies)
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
        // There the fields are fine apart, and not together.
        let is_by_schema = conflict.kind() == ConflictKind::BreaksSchema;
        let is_record = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
        let values = values(conflict).try_map(|value| match value {
            Some(record @ Json::Object(_)) if is_record && !is_by_schema => Ok(record),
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
