//! Proposing a key for a file that has none set. Only set-up and messages use this: a merge never
//! guesses.
//!
//! A key is an *anchor*, a field whose name and values look like an identifier's, with as few other
//! fields as make it unique. Rows of another shape may then get a key of their own, beside the first.

mod columns;
mod passed_over;
mod relation;
mod role;

use foldhash::HashSet;

use crate::error::UnkeyedRows;
use crate::json::Path;
use crate::log::{Dialect, KeySpec};
use columns::{Column, Sample};
pub(crate) use passed_over::{Flaw, PassedOver, passed_over};
use role::{Role, words};

/// A few repeats are more often leftovers of a line merge than a sign of the wrong key.
const NEARLY_UNIQUE: f64 = 0.9;
/// Half of a file of pairs has no key.
const LEAST_COVERAGE: f64 = 0.45;
/// With fewer rows, a field whose name says nothing is too easily unique by chance.
pub(super) const ENOUGH_ROWS: usize = 20;
/// Rows of another shape get key fields of their own only if they are this share, and up to this many in all.
const LEAST_SHAPE: f64 = 0.15;
const MOST_FIELDS: usize = 4;
/// How many fields are tried in compound keys.
const MOST_QUALIFIERS: usize = 8;

const SUBJECTS: &str =
    "user customer account session device visitor client actor author agent issue item product";

/// The keys that would do for each of these files, the best first. `history` has pairs of an old version
/// and the next.
pub(crate) fn likely_keys(
    files: &[&[u8]],
    dialect: Dialect,
    history: &[[&[u8]; 2]],
) -> Vec<KeySpec> {
    let mut sample = Sample::of(files, dialect);
    if let Some(fields) = sample.tombstone.take() {
        return Vec::from_iter(KeySpec::new(fields.iter().map(name_of)).ok());
    }
    sample.keep_stable(history);
    let search = Search::new(&sample, (0..sample.rows).collect(), dialect);
    let completed = search.candidates().into_iter().filter_map(|first| search.completed(first));
    let names = |columns: Vec<&Column>| {
        KeySpec::new(columns.iter().map(|column| name_of(&column.path))).ok()
    };
    completed.filter_map(names).take(3).collect()
}

pub(crate) fn likely_key_of(rows: &UnkeyedRows) -> Option<KeySpec> {
    let dialect = if rows.is_jsonlt { Dialect::Jsonlt } else { Dialect::Jsonl };
    likely_keys(&[&rows.text], dialect, &[]).into_iter().next()
}

fn name_of(path: &Path) -> String {
    match path.steps() {
        [name] => String::from_utf8_lossy(name).into_owned(),
        _ => path.to_setting(),
    }
}

struct Candidate<'s> {
    columns: Vec<&'s Column>,
    /// The rows that have its anchor.
    rows: Vec<usize>,
    merit: f64,
}

struct Search<'s> {
    sample: &'s Sample,
    rows: Vec<usize>,
    dialect: Dialect,
    /// Each row has a time of its own, and no id: rows are events, not things.
    is_event_log: bool,
}

impl<'s> Search<'s> {
    fn new(sample: &'s Sample, rows: Vec<usize>, dialect: Dialect) -> Self {
        let is_clock = |column: &Column| {
            let name = words(&column.path.to_setting()).concat();
            let is_of_a_thing = ["creat", "updat", "modif", "publish", "added"]
                .iter()
                .any(|sign| name.contains(sign));
            column.is_time() && !is_of_a_thing && column.distinct() * 2 > sample.rows
        };
        let names_event =
            |column: &Column| has_any_word(column, "event action") && column.role != Role::NamedId;
        let has = |sign: &dyn Fn(&Column) -> bool| sample.columns.iter().any(sign);
        Self {
            is_event_log: has(&is_clock) || has(&names_event) && has(&Column::is_time),
            sample,
            rows,
            dialect,
        }
    }

    /// How much a field looks like an identifier. 0 if it cannot anchor a key.
    fn merit(&self, column: &Column) -> f64 {
        // In files of one row each, even a constant never repeats.
        let has_evidence = self.rows.len() >= ENOUGH_ROWS && column.distinct() >= ENOUGH_ROWS / 2;
        let by_role = match column.role {
            _ if column.is_time() || column.is_prose() => return 0.0,
            Role::Id => 10.0,
            _ if column.has_minted_ids()
                && !(self.is_event_log && has_any_word(column, SUBJECTS)) =>
            {
                if column.role == Role::NamedId { 8.5 } else { 7.5 }
            }
            Role::NamedId
                if !self.is_event_log || has_any_word(column, "event entry message record") =>
            {
                8.0
            }
            // Whoever or whatever an event is about will have another.
            Role::NamedId if has_evidence && !has_any_word(column, SUBJECTS) => 8.0,
            _ if self.is_event_log && !has_evidence => return 0.0,
            Role::Label if !column.is_hash() => 5.0,
            Role::Unknown
                if has_evidence && column.is_text() && !column.is_hash() && !self.is_event_log =>
            {
                3.0
            }
            Role::Scope if column.distinct() >= ENOUGH_ROWS / 2 && !self.is_event_log => 3.5,
            _ if has_evidence && self.is_serial(column) => 2.5,
            Role::Position if has_evidence && !self.is_event_log => 2.0,
            _ => return 0.0,
        };
        by_role
            - 0.5 * (column.path.steps().len() - 1) as f64
            - if column.is_hash() { 2.5 } else { 0.0 }
    }

    /// A counter that stays with its row, as a position or a rank does not.
    fn is_serial(&self, column: &Column) -> bool {
        column.is_counter()
            && (column.role == Role::Unknown
                || has_any_word(column, "seq sequence serial number no"))
    }

    /// What it costs to add a field to a key. `None` if it has no place in one.
    fn cost(&self, column: &Column) -> Option<f64> {
        match column.role {
            _ if column.is_time() || column.is_prose() || column.distinct() < 2 => None,
            Role::Version => Some(0.2),
            Role::Scope => Some(0.4),
            _ if self.is_event_log || column.is_hash() => None,
            Role::Id | Role::NamedId => Some(0.6),
            Role::Label | Role::End | Role::Position => Some(1.5),
            Role::Unknown
                if column.is_text()
                    && self.rows.len() >= ENOUGH_ROWS
                    && self.rows_with(column) == self.rows =>
            {
                Some(2.0)
            }
            Role::Unknown | Role::Data => None,
        }
    }

    fn candidates(&self) -> Vec<Candidate<'s>> {
        let anchors = self.sample.columns.iter().filter(|column| self.merit(column) > 0.0);
        let mut found: Vec<_> =
            anchors.filter_map(|anchor| self.around(anchor)).chain(self.relation()).collect();
        // However good its name, a field that is nested or that rows lack gives way to ids in every row.
        let is_whole = |it: &Candidate<'_>| it.rows.len() == self.rows.len();
        let has_ids = |it: &Candidate<'_>| matches!(it.columns[..], [only] if only.has_minted_ids() || self.is_serial(only));
        let is_plain = |it: &Candidate<'_>| {
            is_whole(it) && it.columns.iter().all(|column| column.path.steps().len() == 1)
        };
        if found.iter().any(|it| is_plain(it) && has_ids(it)) {
            found.retain(|it| {
                is_plain(it)
                    || is_whole(it) && it.columns.iter().any(|column| column.has_minted_ids())
            });
        }
        found.sort_by(|one, other| other.merit.total_cmp(&one.merit));
        found
    }

    fn rows_with(&self, column: &Column) -> Vec<usize> {
        self.rows.iter().copied().filter(|&row| column.values[row] != 0).collect()
    }

    fn candidate(&self, columns: Vec<&'s Column>, rows: Vec<usize>, merit: f64) -> Candidate<'s> {
        let (coverage, repeats) = (
            rows.len() as f64 / self.rows.len() as f64,
            1.0 - self.sample.uniqueness(&columns, &rows),
        );
        Candidate { columns, rows, merit: merit * coverage - 20.0 * repeats }
    }

    /// The best key with this anchor and up to two more fields.
    fn around(&self, anchor: &'s Column) -> Option<Candidate<'s>> {
        let (rows, merit) = (self.rows_with(anchor), self.merit(anchor));
        rows.first()?;
        let alone = self.sample.uniqueness(&[anchor], &rows);
        // In a log, a key's later lines replace its earlier ones.
        let is_log_id = self.dialect == Dialect::Jsonlt && anchor.role == Role::Id;
        let least =
            if matches!(anchor.role, Role::Id | Role::NamedId) { NEARLY_UNIQUE } else { 0.98 };
        let mut options =
            Vec::from_iter((alone >= least || is_log_id).then(|| (vec![anchor], 0.0)));

        let is_present = |column: &Column| {
            rows.iter().filter(|&&row| column.values[row] != 0).count() * 2 > rows.len()
        };
        let others = self
            .sample
            .columns
            .iter()
            .filter(|other| alone < 1.0 && !std::ptr::eq(*other, anchor) && is_present(other));
        // A field that is unique by itself makes the anchor needless, and is judged on its own.
        let others = others.filter(|other| {
            other.role == Role::Version || self.sample.uniqueness(&[other], &rows) < 1.0
        });
        let mut others: Vec<_> =
            others.filter_map(|other| Some((other, self.cost(other)?))).collect();
        others.sort_by(|one, other| one.1.total_cmp(&other.1));
        others.truncate(MOST_QUALIFIERS);
        for (index, &(first, cost)) in others.iter().enumerate() {
            let seconds = others[index + 1..]
                .iter()
                .map(|&(second, more)| (vec![anchor, first, second], cost + more + 0.5));
            let all = [(vec![anchor, first], cost)].into_iter().chain(seconds);
            options
                .extend(all.filter(|(columns, _)| self.sample.uniqueness(columns, &rows) >= 0.99));
        }
        let candidates =
            options.into_iter().filter(|(_, cost)| *cost < merit).map(|(mut columns, cost)| {
                columns.sort_by_key(|column| {
                    (column.role != Role::Scope, column.role == Role::Version)
                });
                // One version of a record that repeats is all it takes to show a version log.
                let cost =
                    if columns.len() == 2 && columns[1].role == Role::Version { 0.0 } else { cost };
                self.candidate(columns, rows.clone(), merit - cost)
            });
        candidates.reduce(|best, other| if other.merit > best.merit { other } else { best })
    }

    /// Both ends of a relation with its kind, though fewer fields may be unique today.
    fn relation(&self) -> Option<Candidate<'s>> {
        let columns = &self.sample.columns;
        let [from, to] = relation::ends(self.sample).filter(|_| !self.is_event_log)?;
        let rows = self.rows_with(from);
        let is_kind = |column: &&Column| {
            let varies = rows.iter().any(|&row| column.values[row] != column.values[rows[0]]);
            let is_absent_elsewhere =
                column.values.iter().filter(|&&value| value != 0).count() == rows.len();
            relation::is_kind(column) && (varies || is_absent_elsewhere)
        };
        let key: Vec<_> = [from, to].into_iter().chain(columns.iter().find(is_kind)).collect();
        // It beats either end alone, but not an id of the edge's own.
        let is_own_id = |it: &Column| {
            it.role == Role::NamedId && [from, to].iter().all(|end| end.path != it.path)
        };
        let has_own_id = columns
            .iter()
            .any(|it| is_own_id(it) && self.sample.uniqueness(&[it], &rows) >= NEARLY_UNIQUE);
        (!rows.is_empty() && self.sample.uniqueness(&key, &rows) >= 0.98)
            .then(|| self.candidate(key, rows, if has_own_id { 6.0 } else { 9.0 }))
    }

    /// With a key for the rows that lack its anchor, if they have one. `None` if too few rows have any.
    fn completed(&self, mut first: Candidate<'s>) -> Option<Vec<&'s Column>> {
        loop {
            let covered: HashSet<_> = first.rows.iter().copied().collect();
            let rest: Vec<_> =
                self.rows.iter().copied().filter(|row| !covered.contains(row)).collect();
            let is_apart = |other: &Candidate<'_>| {
                other
                    .columns
                    .iter()
                    .any(|column| first.rows.iter().all(|&row| column.values[row] == 0))
            };
            let search = Search::new(self.sample, rest, self.dialect);
            // The rows between are then the partners of those with the key.
            let is_of_pairs = first.rows.len() > 1
                && first.rows.windows(2).all(|pair| pair[1] == pair[0] + 2)
                && first.rows.len() * 2 == self.rows.len();
            let may_go_on = !is_of_pairs && self.dialect == Dialect::Jsonl && search.rows.len() > 1;
            let is_worth_it = |next: &Candidate<'_>| {
                next.rows.len() as f64 >= LEAST_SHAPE * self.rows.len() as f64
                    && first.columns.len() + next.columns.len() <= MOST_FIELDS
            };
            let next = may_go_on.then(|| search.candidates().into_iter().find(is_apart)).flatten();
            let Some(mut next) = next.filter(is_worth_it) else { break };
            // In the order of the file.
            if next.rows[0] < first.rows[0] {
                std::mem::swap(&mut first, &mut next);
            }
            next.columns.retain(|new| !first.columns.iter().any(|old| std::ptr::eq(*old, *new)));
            first.columns.extend(next.columns);
            first.rows.extend(next.rows);
        }
        let least = if self.dialect == Dialect::Jsonl { LEAST_COVERAGE } else { 1.0 };
        (first.rows.len() as f64 >= least * self.rows.len() as f64).then_some(first.columns)
    }
}

fn has_any_word(column: &Column, listed: &str) -> bool {
    words(&column.path.to_setting()).iter().any(|word| listed.split(' ').any(|it| it == word))
}
