//! Finding every violation. Values are compared by hash first, so that few rows are ever parsed. Hashes
//! are looked up in batches, so that the processor can wait for many places in a table at once.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;
use std::sync::OnceLock;

use foldhash::{HashMap, HashMapExt};

use super::values::{Field, hash, hash_of_value};
use super::{Constraints, Holder, RecordId, Reference, Rule, Unique, Violation};
use crate::log::{Dialect, Key, KeySpec, Log, Operation};
use crate::parallel;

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
    let batches = documents.iter().enumerate().filter_map(|(index, it)| Some((index, it.log?)));
    let batches = batches.flat_map(|(document, log)| {
        (0..log.batch_count()).map(move |number| Batch { document, log, number })
    });
    let judge = Judge {
        documents,
        size,
        batches: batches.collect(),
        last_rows: vec![OnceLock::new(); documents.len()],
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

struct Batch<'b> {
    document: usize,
    log: &'b Log<'b>,
    number: usize,
}

/// By the hash of each key, where its last row ends. `None` for a tombstone.
type LastRows = HashMap<u64, Option<NonZeroUsize>>;

struct Judge<'j> {
    documents: &'j [Document<'j>],
    batches: Vec<Batch<'j>>,
    /// For each document. Only references and suspects need them.
    last_rows: Vec<OnceLock<LastRows>>,
    size: usize,
}

/// The index of a batch, and of one of its rows.
type At = (u32, u32);

fn end_of_record(row: &Operation<'_>) -> Option<NonZeroUsize> {
    row.record().and(NonZeroUsize::new(row.span().end))
}

impl<'j> Judge<'j> {
    fn last_rows(&self, document: usize) -> &LastRows {
        self.last_rows[document].get_or_init(|| {
            let mut last = LastRows::with_capacity(
                self.documents[document].log.map_or(0, Log::operation_count),
            );
            for Batch { log, number, .. } in
                self.batches.iter().filter(|batch| batch.document == document)
            {
                last.extend(Vec::from_iter(
                    log.batch(*number, 0).map(|row| (hash(row.key), end_of_record(&row))),
                ));
            }
            last
        })
    }

    /// With the index of its document. `None` if it is not live.
    fn live_row(&self, (batch, index): At) -> Option<(usize, Operation<'j>)> {
        let Batch { document, log, number } = self.batches[batch as usize];
        let row = log.batch(number, index as usize).next()?;
        let is_last = || {
            row.record().is_some()
                && self.last_rows(document)[&hash(row.key)] == end_of_record(&row)
        };
        (log.dialect() == Dialect::Jsonl || is_last()).then_some((document, row))
    }

    /// A file's path is no part of it, so that a renamed file keeps its old violations.
    fn name_of(&self, members: &[usize], value: u64) -> u64 {
        hash((&self.documents[members[0]].constraints.table, value))
    }

    /// What `look` finds in each batch of rows, on all cores.
    fn gather<T: Send + Clone>(
        &self,
        members: &[usize],
        look: impl Fn(&mut dyn Iterator<Item = (At, Operation<'j>)>) -> Vec<T> + Sync + Send,
    ) -> Vec<T> {
        let own: Vec<_> = (0..)
            .zip(&self.batches)
            .filter(|(_, batch)| members.binary_search(&batch.document).is_ok())
            .collect();
        let found = parallel::map(self.size, &own, |&(index, Batch { log, number, .. })| {
            look(&mut (0..).zip(log.batch(*number, 0)).map(|(at, row)| ((index, at), row)))
        });
        found.concat()
    }

    fn repeats(
        &self,
        members: &[usize],
        rule: &Rule,
        hash_in: impl Fn(&Operation<'_>) -> Option<u64> + Sync + Send,
    ) -> Vec<Violation> {
        let mut hashed = self.gather(members, |rows| {
            rows.filter_map(|(at, row)| Some((hash_in(&row)?, at))).collect()
        });
        parallel::sort(self.size, &mut hashed);
        let mut found = Vec::new();
        for run in hashed.chunk_by(|one, other| one.0 == other.0).filter(|run| run.len() > 1) {
            let mut by_value: HashMap<_, Vec<_>> = HashMap::new();
            let live: Vec<_> = run.iter().filter_map(|&(_, at)| self.live_row(at)).collect();
            for &(document, row) in live.iter().filter(|_| live.len() > 1) {
                let value = match rule {
                    Rule::Unique(unique) => Ok(unique.values_in(row.text)),
                    Rule::OneFile | Rule::Reference(_) => Err(row.key),
                };
                by_value.entry(value).or_default().push(Holder::new(document, &row));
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

        let tables: Vec<_> = targets.iter().map(|&it| self.last_rows(it)).collect();
        let has_record =
            |key_hash| tables.iter().any(|last| last.get(&key_hash).is_some_and(Option::is_some));
        let field = Field::new(&reference.path);
        let violation = |(at, text, _): (At, &[u8], _)| {
            let (document, row) = self.live_row(at)?;
            let (rule, value) =
                (Rule::Reference(reference.clone()), self.name_of(members, hash_of_value(text)));
            Some(Violation {
                rule,
                holders: vec![Holder::new(document, &row)],
                target: Key::from_scanned(text),
                value,
            })
        };
        let mut found = self.gather(members, |rows| {
            let mut named = Vec::new();
            for (at, Operation { text, .. }) in rows {
                field.for_each_key_in(text, is_compound, |span| {
                    named.push((
                        at,
                        &text[span.clone()],
                        Key::from_scanned(&text[span]).map(|key| hash(key.as_ref())),
                    ));
                });
            }
            named.retain(|&(_, _, key_hash)| !key_hash.is_some_and(has_record));
            named.into_iter().filter_map(violation).collect()
        });
        // A record may name one key several times.
        let mut seen = foldhash::HashSet::default();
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
