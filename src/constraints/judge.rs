//! Finding every violation. Values are compared by hash first, so that few rows are ever parsed.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;

use foldhash::{HashMap, HashMapExt};

use super::values::{Field, hash, hash_of_value};
use super::{Constraints, Holder, RecordId, Reference, Rule, Unique, Violation};
use crate::log::{Dialect, Key, KeyRef, KeySpec, Log, Operation};
use crate::parallel;

const ROWS_PER_JOB: usize = 8192;

/// One file.
#[derive(Clone, Copy)]
pub(crate) struct Document<'d> {
    pub(crate) constraints: &'d Constraints,
    /// `None` if it cannot be read. References into its table are then not judged.
    pub(crate) log: Option<&'d Log<'d>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum BadDeclaration {
    UnknownTable(Reference),
    TableWithoutKey(Reference),
    /// This other document of its table has another key.
    OtherKeyIn(usize),
}

/// The documents of the table that a reference of the document `from` leads to.
fn targets(documents: &[Document<'_>], from: usize, reference: &Reference) -> Vec<usize> {
    match reference.table.as_ref().or(documents[from].constraints.table.as_ref()) {
        Some(name) => (0..documents.len())
            .filter(|&it| documents[it].constraints.table.as_ref() == Some(name))
            .collect(),
        None => vec![from],
    }
}

/// `None` for a file that says nothing of its key: one that is unread, or an empty log.
fn key_of<'d>(document: &Document<'d>) -> Option<Option<&'d KeySpec>> {
    let log = document.log?;
    Some(log.format().key.as_ref()).filter(|key| key.is_some() || log.dialect() == Dialect::Jsonl)
}

/// Each with the index of its document.
pub(crate) fn bad_declarations(documents: &[Document<'_>]) -> Vec<(usize, BadDeclaration)> {
    let (mut found, mut first_of_table) = (Vec::new(), HashMap::new());
    for (index, document) in documents.iter().enumerate() {
        if let (Some(name), Some(key)) = (&document.constraints.table, key_of(document)) {
            let &mut (first, first_key) = first_of_table.entry(name).or_insert((index, key));
            found.extend((key != first_key).then_some((index, BadDeclaration::OtherKeyIn(first))));
        }
        for reference in &document.constraints.references {
            let targets = targets(documents, index, reference);
            if targets.is_empty() {
                found.push((index, BadDeclaration::UnknownTable(reference.clone())));
            } else if targets.iter().any(|&it| key_of(&documents[it]) == Some(None)) {
                found.push((index, BadDeclaration::TableWithoutKey(reference.clone())));
            }
        }
    }
    found
}

/// A rule that one file of a table declares holds for all of them.
pub(crate) fn violations(documents: &[Document<'_>]) -> Vec<Violation> {
    let size = documents.iter().filter_map(|it| it.log).map(|log| log.bytes().len()).sum();
    let judge = Judge {
        documents,
        size,
        rows: parallel::map(size, documents, |it| it.log.map(Rows::of).unwrap_or_default()),
    };
    let mut tables: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, Document { constraints, .. }) in documents.iter().enumerate() {
        tables.entry(constraints.table.as_ref().ok_or(index)).or_default().push(index);
    }
    let mut jobs = Vec::new();
    for members in tables.values() {
        let declared = || members.iter().map(|&member| documents[member].constraints);
        let mut rules = BTreeSet::from_iter((members.len() > 1).then_some(Rule::OneFile));
        rules.extend(declared().flat_map(|it| it.unique.iter().cloned().map(Rule::Unique)));
        let named = |own: &Constraints, it: &Reference| Reference {
            table: it.table.clone().or(own.table.clone()),
            ..it.clone()
        };
        rules.extend(
            declared().flat_map(|own| {
                own.references.iter().map(move |it| Rule::Reference(named(own, it)))
            }),
        );
        jobs.extend(rules.into_iter().map(|rule| (members, rule)));
    }
    let found = parallel::map(size, &jobs, |(members, rule)| match rule {
        Rule::Unique(unique) => {
            let hash_in = unique.hasher();
            judge.repeats(members, rule, |row| hash_in(row.text))
        }
        Rule::OneFile => {
            judge.repeats(members, rule, |row| (!row.key.is_absent()).then(|| hash(row.key)))
        }
        Rule::Reference(reference) => judge.dangling(members, reference),
    });
    found.concat()
}

#[derive(Default)]
struct Rows<'l> {
    all: Vec<Operation<'l>>,
    /// Otherwise every row is live, as in plain JSON Lines.
    is_log: bool,
    /// By the hash of each key, the number of its last row. `None` for a tombstone.
    last: HashMap<u64, Option<NonZeroU32>>,
}

impl<'l> Rows<'l> {
    fn of(log: &'l Log<'_>) -> Self {
        let last_rows = || {
            // Hashed apart, so that the processor can wait for many places in the table at once.
            let mut keys = Vec::with_capacity(log.operation_count());
            log.operations().for_each(|row| {
                keys.push((hash(row.key), row.record().and(NonZeroU32::new(keys.len() as u32 + 1))))
            });
            HashMap::from_iter(keys)
        };
        let has_key = log.format().key.is_some();
        let (all, last) = parallel::join(
            log.bytes().len(),
            || log.all_operations(),
            || has_key.then(last_rows).unwrap_or_default(),
        );
        Self { all, is_log: log.dialect() == Dialect::Jsonlt, last }
    }

    /// Counted from 1.
    fn row_of(&self, key: KeyRef<'_>) -> Option<NonZeroU32> {
        *self.last.get(&hash(key))?
    }

    fn is_live(&self, index: u32) -> bool {
        !self.is_log || self.row_of(self.all[index as usize].key) == NonZeroU32::new(index + 1)
    }
}

struct Judge<'j> {
    documents: &'j [Document<'j>],
    rows: Vec<Rows<'j>>,
    size: usize,
}

/// The index of a document, and of one of its rows.
type At = (u32, u32);

impl Judge<'_> {
    fn row(&self, (document, row): At) -> &Operation<'_> {
        &self.rows[document as usize].all[row as usize]
    }

    fn is_live(&self, (document, row): At) -> bool {
        self.rows[document as usize].is_live(row)
    }

    fn holder(&self, at: At) -> Holder {
        Holder {
            document: at.0 as usize,
            offset: self.row(at).start,
            record: RecordId::of(self.row(at)),
        }
    }

    /// A file's path is no part of it, so that a renamed file keeps its old violations.
    fn name_of(&self, members: &[usize], value: u64) -> u64 {
        hash((&self.documents[members[0]].constraints.table, value))
    }

    /// What `look` pushes for each row, on all cores.
    fn gather<T: Send + Clone>(
        &self,
        members: &[usize],
        look: impl Fn(At, &mut Vec<T>) + Sync + Send,
    ) -> Vec<T> {
        let starts = |&member: &usize| {
            (0..self.rows[member].all.len()).step_by(ROWS_PER_JOB).map(move |start| (member, start))
        };
        let found = parallel::map(
            self.size,
            &Vec::from_iter(members.iter().flat_map(starts)),
            |&(member, start)| {
                let (mut found, end) =
                    (Vec::new(), self.rows[member].all.len().min(start + ROWS_PER_JOB));
                (start..end).for_each(|row| look((member as u32, row as u32), &mut found));
                found
            },
        );
        found.concat()
    }

    fn repeats(
        &self,
        members: &[usize],
        rule: &Rule,
        hash_in: impl Fn(&Operation<'_>) -> Option<u64> + Sync + Send,
    ) -> Vec<Violation> {
        let mut hashed = self.gather(members, |at, found| {
            found.extend(hash_in(self.row(at)).map(|hash| (hash, at)))
        });
        parallel::sort(self.size, &mut hashed);
        let mut found = Vec::new();
        for run in hashed.chunk_by(|one, other| one.0 == other.0).filter(|run| run.len() > 1) {
            let mut by_value: HashMap<_, Vec<_>> = HashMap::new();
            let live: Vec<_> =
                run.iter().map(|&(_, at)| at).filter(|&at| self.is_live(at)).collect();
            for &at in live.iter().filter(|_| live.len() > 1) {
                let value = match rule {
                    Rule::Unique(unique) => Ok(unique.values_in(self.row(at).text)),
                    Rule::OneFile | Rule::Reference(_) => Err(self.row(at).key),
                };
                by_value.entry(value).or_default().push(self.holder(at));
            }
            for holders in by_value
                .into_values()
                .map(|holders| distinct(rule, holders))
                .filter(|it| it.len() > 1)
            {
                found.push(Violation {
                    rule: rule.clone(),
                    holders,
                    target: None,
                    value: self.name_of(members, run[0].0),
                });
            }
        }
        found.sort_by_key(|violation| (violation.holders[0].document, violation.holders[0].offset));
        found
    }

    fn dangling(&self, members: &[usize], reference: &Reference) -> Vec<Violation> {
        let targets = targets(self.documents, members[0], reference);
        let keys: Vec<_> = targets.iter().filter_map(|&it| key_of(&self.documents[it])).collect();
        if targets.is_empty()
            || keys.contains(&None)
            || targets.iter().any(|&it| self.documents[it].log.is_none())
        {
            return Vec::new();
        }
        let is_compound = keys.iter().flatten().any(|key| key.fields().len() > 1);

        let has_record =
            |key: &Key| targets.iter().any(|&it| self.rows[it].row_of(key.as_ref()).is_some());
        let field = Field::new(&reference.path);
        let mut found = self.gather(members, |at, found| {
            let row = self.row(at).text;
            field.for_each_key_in(row, is_compound, |span| {
                let target = Key::from_scanned(&row[span.clone()]);
                if !target.as_ref().is_some_and(has_record) && self.is_live(at) {
                    let value = self.name_of(members, hash_of_value(&row[span]));
                    found.push(Violation {
                        rule: Rule::Reference(reference.clone()),
                        holders: vec![self.holder(at)],
                        target,
                        value,
                    });
                }
            });
        });
        // A record may name one key several times.
        let mut seen = foldhash::HashSet::default();
        found.sort_by_key(|violation| (violation.holders[0].document, violation.holders[0].offset));
        found.retain(|Violation { holders, value, .. }| {
            holders[0].record.key().is_none() || seen.insert((holders[0].record.clone(), *value))
        });
        found
    }
}

/// In file order. The rows of one key are one record, unless whole rows must not repeat.
fn distinct(rule: &Rule, mut holders: Vec<Holder>) -> Vec<Holder> {
    holders.sort_by_key(|holder| (holder.document, holder.offset));
    let mut seen = foldhash::HashSet::default();
    holders.retain(|Holder { document, record, .. }| match (rule, record) {
        (Rule::Unique(Unique::WholeRow), _) | (_, RecordId::Text(_)) => true,
        (Rule::OneFile, RecordId::Key(key)) => seen.insert((*document, key.clone())),
        (_, RecordId::Key(key)) => seen.insert((0, key.clone())),
    });
    holders
}
