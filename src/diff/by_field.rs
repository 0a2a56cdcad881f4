//! A diff summed up by field, which also tells the unusual changes from the bulk.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{ChangeKind, Diff, FieldChange, field_name};
use crate::json::{Json, Path, printable};
use crate::merge::Subject;

/// So many records that did the same are not read one by one.
const BULK: usize = 5;
const MOST_COMMON: usize = 3;
const MOST_NAMED: usize = 3;

/// Of the records that both versions have.
pub(super) struct ByField {
    /// The rarest first.
    pub(super) fields: Vec<FieldSummary>,
    /// For each change, how many did the rarest thing that it did.
    company: Vec<usize>,
}

pub(super) struct FieldSummary {
    pub(super) path: Path,
    pub(super) gained: usize,
    pub(super) lost: usize,
    pub(super) changed: usize,
    /// The changes that several records made, in words, the most frequent first.
    pub(super) common: Vec<(String, usize)>,
    /// Indices into the diff.
    pub(super) records: Vec<usize>,
    /// Those of them that made none of the common changes.
    pub(super) others: Vec<usize>,
}

/// What one record did to one field.
#[derive(PartialEq, Eq, Hash)]
struct Edit {
    kind: ChangeKind,
    /// Several, in an array.
    texts: Vec<[Option<Vec<u8>>; 2]>,
}

impl ByField {
    pub(super) fn of(diff: &Diff) -> Self {
        let mut by_path: BTreeMap<Path, HashMap<Edit, Vec<usize>>> = BTreeMap::new();
        let is_edit = |index: &usize| {
            diff.changes[*index].kind() == ChangeKind::Changed
                && diff.changes[*index].subject != Subject::Header
        };
        for index in (0..diff.changes.len()).filter(is_edit) {
            let mut edits: BTreeMap<Path, Edit> = BTreeMap::new();
            diff.changes[index]
                .for_each_field(diff.key.as_ref(), |field| Edit::note(&mut edits, field));
            for (path, edit) in edits {
                by_path.entry(path).or_default().entry(edit).or_default().push(index);
            }
        }
        let of_kind = |kind| diff.changes.iter().filter(|change| change.kind() == kind).count();
        let [added, removed] = [ChangeKind::Added, ChangeKind::Removed].map(of_kind);
        let company = diff.changes.iter().map(|change| match change.kind() {
            _ if change.subject == Subject::Header => 0,
            ChangeKind::Added => added,
            ChangeKind::Removed => removed,
            ChangeKind::Changed => usize::MAX,
        });
        let mut company: Vec<_> = company.collect();
        for edits in by_path.values() {
            // Where all records differ, as times do, that is what is usual.
            let scattered = |kind| {
                edits
                    .iter()
                    .filter(|(edit, records)| edit.kind == kind && records.len() < BULK)
                    .map(|(_, records)| records.len())
                    .sum()
            };
            let scattered: HashMap<_, usize> =
                [ChangeKind::Added, ChangeKind::Removed, ChangeKind::Changed]
                    .into_iter()
                    .map(|kind| (kind, scattered(kind)))
                    .collect();
            for (edit, records) in edits {
                let alike =
                    if records.len() < BULK { scattered[&edit.kind] } else { records.len() };
                records.iter().for_each(|&index| company[index] = company[index].min(alike));
            }
        }
        let mut fields: Vec<_> =
            by_path.into_iter().map(|(path, edits)| FieldSummary::new(path, edits)).collect();
        fields.sort_by_key(|field| field.records.len());
        Self { fields, company }
    }

    /// Of several files. Its fields name no records.
    pub(super) fn total<'s>(summaries: impl IntoIterator<Item = &'s Self>) -> Vec<FieldSummary> {
        let mut by_path = BTreeMap::new();
        for field in summaries.into_iter().flat_map(|summary| &summary.fields) {
            let all = by_path
                .entry(&field.path)
                .or_insert_with(|| FieldSummary::new(field.path.clone(), HashMap::default()));
            all.gained += field.gained;
            all.lost += field.lost;
            all.changed += field.changed;
        }
        let mut fields = Vec::from_iter(by_path.into_values());
        fields.sort_by_key(|field| field.gained + field.lost + field.changed);
        fields
    }

    /// Indices into the diff: the unusual changes in its order, and the rest with the rarer first.
    pub(super) fn unusual_and_bulk(&self) -> [Vec<usize>; 2] {
        let (unusual, mut bulk): (Vec<_>, Vec<_>) =
            (0..self.company.len()).partition(|&index| self.company[index] < BULK);
        bulk.sort_by_key(|&index| self.company[index]);
        [unusual, bulk]
    }
}

impl Edit {
    fn note(edits: &mut BTreeMap<Path, Self>, field: &FieldChange<'_>) {
        let kind = if field.is_in_array() { ChangeKind::Changed } else { field.kind() };
        let edit = edits.entry(field.field()).or_insert(Self { kind, texts: Vec::new() });
        edit.texts.push([field.old, field.new].map(|value| value.map(Json::to_bytes)));
    }

    fn words(&self) -> String {
        let show = |text: &[u8]| shortened(&printable(text), 60);
        let words = self.texts.chunk_by(|one, next| one == next).map(|equal| {
            let times =
                if equal.len() > 1 { format!(" {} times", equal.len()) } else { String::new() };
            match &equal[0] {
                [Some(old), Some(new)] => format!("{} → {}{times}", show(old), show(new)),
                [Some(old), None] => format!("- {}{times}", show(old)),
                [None, new] => format!("+ {}{times}", show(new.as_deref().unwrap_or_default())),
            }
        });
        shortened(&Vec::from_iter(words).join(", "), 200)
    }
}

pub(super) fn shortened(text: &str, most: usize) -> String {
    text.char_indices().nth(most).map_or(text.into(), |(end, _)| format!("{}…", &text[..end]))
}

impl FieldSummary {
    fn new(path: Path, edits: HashMap<Edit, Vec<usize>>) -> Self {
        let mut edits = Vec::from_iter(edits);
        edits.sort_by_key(|(_, records)| (std::cmp::Reverse(records.len()), records[0]));
        let count = |kind| {
            edits
                .iter()
                .filter(|(edit, _)| edit.kind == kind)
                .map(|(_, records)| records.len())
                .sum()
        };
        let [gained, lost, changed]: [usize; 3] =
            [ChangeKind::Added, ChangeKind::Removed, ChangeKind::Changed].map(count);
        // Two of a thousand that agree are chance.
        let least = ((gained + lost + changed) / 100).max(2);
        let common =
            edits.iter().take(MOST_COMMON).take_while(|(_, records)| records.len() >= least);
        let common: Vec<_> = common.map(|(edit, records)| (edit.words(), records.len())).collect();
        let [records, others] = [0, common.len()].map(|first| {
            let mut records: Vec<_> =
                edits[first..].iter().flat_map(|(_, records)| records.clone()).collect();
            records.sort_unstable();
            records
        });
        Self { path, gained, lost, changed, common, records, others }
    }

    pub(super) fn name(&self) -> String {
        field_name(&self.path)
    }

    /// As in "3 gained, 1 changed".
    pub(super) fn counts(&self) -> String {
        let counts =
            [(self.gained, "gained"), (self.lost, "lost"), (self.changed, "changed")].into_iter();
        Vec::from_iter(
            counts.filter(|&(count, _)| count > 0).map(|(count, what)| format!("{count} {what}")),
        )
        .join(", ")
    }

    /// The records that made no common change, if they are few enough to name.
    pub(super) fn exceptions(&self, diff: &Diff) -> Option<String> {
        let names = self.others.iter().map(|&index| shortened(&diff.changes[index].heading(), 60));
        let start = if self.common.is_empty() { "in" } else { "otherwise in" };
        (1..=MOST_NAMED)
            .contains(&self.others.len())
            .then(|| format!("{start} {}", Vec::from_iter(names).join(", ")))
    }
}
