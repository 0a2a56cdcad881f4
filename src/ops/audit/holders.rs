//! Which parent of a merge has what the merge should have had.

use std::collections::{HashMap, HashSet};

use anyhow::Result;

use super::{AuditFinding, AuditedFile, Obstacle};

use crate::constraints::RecordId;
use crate::diff::{Part, values};
use crate::document::Defect;
use crate::error::{Locator, Position};
use crate::git::{ObjectId, Repo};
use crate::json::{Json, Path as FieldPath, Values};
use crate::log::{Dialect, Log};
use crate::merge::MistakeKind;
use crate::ops::records::restore::{RestoreCommand, Wanted};
use crate::tree_merge::Redone;

pub(crate) struct Holder {
    pub(crate) commit: ObjectId,
    /// Empty if it is about the whole record.
    pub(crate) fields: Vec<FieldPath>,
    /// Of a row without a key.
    pub(crate) line: Option<usize>,
    /// `None` if `restore` cannot do just this.
    pub(crate) command: Option<RestoreCommand>,
}

/// The rows that one version has of the records in question, each with its line.
struct Version(HashMap<RecordId, Vec<(usize, Vec<u8>)>>);

impl Version {
    fn new(log: &Log<'_>, records: &HashSet<RecordId>) -> Self {
        let texts = Values::new(records.iter().filter_map(RecordId::text));
        let keys: HashSet<_> = records.iter().filter_map(|it| Some(it.key()?.as_ref())).collect();
        let (mut found, mut locator) = (HashMap::<_, Vec<_>>::new(), Locator::new(log.bytes()));
        for row in log
            .operations()
            .filter(|row| keys.contains(&row.key) || row.key.is_absent() && texts.has(row.text))
        {
            let record = RecordId::of(&row);
            if records.contains(&record) {
                let rows = found.entry(record).or_default();
                if log.dialect() == Dialect::Jsonlt {
                    rows.clear();
                }
                rows.extend(
                    row.record().map(|_| (locator.locate(row.start).line, row.text.to_vec())),
                );
            }
        }
        Self(found)
    }

    fn rows(&self, record: &RecordId) -> &[(usize, Vec<u8>)] {
        self.0.get(record).map_or(&[], Vec::as_slice)
    }

    fn values(&self, record: &RecordId) -> Vec<Json<'_>> {
        self.rows(record).iter().map(|(_, text)| Json::from_scanned(text)).collect()
    }

    /// Of equal rows, the last ones count as those that are wrong.
    fn line_of(&self, record: &RecordId, defect: &Defect) -> Option<usize> {
        let rows = self.rows(record);
        let first = rows.len().saturating_sub(defect.correction.gain().unsigned_abs());
        rows.get(first + defect.copy).map(|(line, _)| *line)
    }
}

struct Parent {
    commit: ObjectId,
    version: Version,
    /// Under a name by which `restore` would find it.
    has_file: bool,
}

pub(super) fn find(repo: &Repo, file: &mut AuditedFile, redone: &Redone) -> Result<()> {
    let Ok(format) = redone.kind.format() else { return Ok(()) };
    let records = file.findings.iter().filter_map(|it| it.part()?.record()).collect();
    let committed = Log::read_leniently(&redone.committed, &format);
    let read =
        |text: &[u8]| Version::new(&committed.read_revision_leniently(text, &format), &records);
    // The incoming side first. Of an octopus, ours is no single parent.
    let sides = [
        (file.commit.parents.last(), &redone.inputs.theirs),
        (file.commit.parents.first(), &redone.inputs.ours),
    ];
    let mut parents = Vec::new();
    for (commit, text) in sides.into_iter().filter_map(|(commit, text)| Some((*commit?, text))) {
        let is_whole = parents.is_empty() || file.commit.parents.len() == 2;
        let has_file = repo.first_blob(repo.commit(commit)?.tree, file.file.names())?.is_some();
        parents.push(Parent { commit, version: read(text), has_file: has_file && is_whole });
    }
    let (merge, path) =
        (Version::new(&committed, &records), file.path_today().map(std::path::Path::to_owned));
    for found in &mut file.findings {
        let (Some(defect), Some(record)) = (&found.defect, found.part().and_then(Part::record))
        else {
            continue;
        };

        let command = |parent: &Parent, wanted| {
            let path = path.as_ref().filter(|_| parent.has_file)?;
            Some(RestoreCommand::new(repo, parent.commit, path, wanted))
        };
        found.holders = match record {
            RecordId::Key(_) => of_record(defect, &record, &parents, command),
            RecordId::Text(_) => {
                of_row(defect, &record, &parents, &merge, command).into_iter().collect()
            }
        };
        found.repeats =
            record.key().is_none() && defect.is_missing() && !merge.rows(&record).is_empty();
        if record.key().is_none() && defect.is_surplus() {
            found.finding.position =
                merge.line_of(&record, defect).map(|line| Position { line, column: 1 });
        }
        let known: Vec<_> = parents.iter().flat_map(|it| it.version.values(&record)).collect();
        let is_new =
            |row: &Json<'_>| !known.contains(row) && !values(&defect.correction.new).contains(row);
        let drops_rows =
            defect.kind() == MistakeKind::Resurrected || defect.correction.old.len() > 1;
        if drops_rows && values(&defect.correction.old).iter().any(is_new) {
            found.obstacle = Some(Obstacle::EditedInMerge);
        }
    }
    let line = |found: &AuditFinding| {
        found.holders.first().and_then(|it| it.line).or(found.finding.position.map(|it| it.line))
    };
    file.findings.sort_by_key(line);
    Ok(())
}

fn of_record(
    defect: &Defect,
    record: &RecordId,
    parents: &[Parent],

    command: impl Fn(&Parent, Wanted) -> Option<RestoreCommand>,
) -> Vec<Holder> {
    let (expected, mut fields) = (values(&defect.correction.new), defect.fields());
    // By its fields if it can be, since the whole record would undo later edits to the others.
    let holder = |parent: &Parent, fields: Vec<FieldPath>| {
        let keys = Vec::from_iter(record.key().cloned());
        let wanted = Wanted { keys, fields: fields.clone(), lines: Vec::new() };
        Holder { commit: parent.commit, fields, line: None, command: command(parent, wanted) }
    };
    let path = |(path, _): (FieldPath, _)| path;
    let has_answer = defect.is_surplus() || !expected.is_empty();
    if let Some(parent) =
        parents.iter().find(|it| has_answer && it.version.values(record) == expected)
    {
        return vec![holder(parent, fields.into_iter().map(path).collect())];
    }
    let of_parent = |parent: &Parent| {
        let [own] = &parent.version.values(record)[..] else { return None };
        let held = fields.extract_if(.., |(name, value)| own.at(name) == value.as_ref());
        Some(Vec::from_iter(held.map(path)))
            .filter(|it| !it.is_empty())
            .map(|it| holder(parent, it))
    };
    parents.iter().filter_map(of_parent).collect()
}

fn of_row(
    defect: &Defect,
    record: &RecordId,
    parents: &[Parent],
    merge: &Version,
    command: impl Fn(&Parent, Wanted) -> Option<RestoreCommand>,
) -> Option<Holder> {
    let copies = |version: &Version| version.rows(record).len() as isize;
    let right = copies(merge) + defect.correction.gain();
    let parent = parents.iter().min_by_key(|it| (copies(&it.version) - right).abs())?;
    let line = parent.version.line_of(record, defect).filter(|_| defect.is_missing());
    let wanted = line
        .filter(|_| copies(&parent.version) >= right)
        .map(|line| Wanted { lines: vec![line], ..Wanted::default() });
    Some(Holder {
        commit: parent.commit,
        fields: Vec::new(),
        line,
        command: wanted.and_then(|it| command(parent, it)),
    })
}
