//! Giving some keys the rows, or the absence, that another version has, and some values without a key
//! as many copies. The rows keep their bytes, and all others stay as they are.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::put::{span, spliced};
use super::{Edit, Kind};
use crate::align::origins;
use crate::constraints::RecordId;
use crate::diff::Edits;
use crate::error::{Code, Error, Result};
use crate::json::{Values, canonical};
use crate::log::{self, KeyRef, Log, Newline, Operation, next_line_start, state_changes};

type Unit<'l> = log::Unit<Operation<'l>>;

struct Chosen<'c> {
    keys: HashSet<KeyRef<'c>>,
    texts: Values<'c>,
}

impl<'c> Chosen<'c> {
    fn new(records: &'c [RecordId]) -> Self {
        let keys = records.iter().filter_map(|record| Some(record.key()?.as_ref())).collect();
        Self { keys, texts: Values::new(records.iter().filter_map(RecordId::text)) }
    }

    fn has(&self, row: &Operation<'_>) -> bool {
        match row.key.is_absent() {
            true => self.texts.has(row.text),
            false => self.keys.contains(&row.key),
        }
    }
}

impl Kind {
    pub(crate) fn put_back(
        &self,
        current: &[u8],
        source: &[u8],
        records: &[RecordId],
        append_only: bool,
    ) -> Result<Vec<u8>> {
        let format = self.format()?;
        let own = Log::read_whole(current, &format)?;
        let other = own.read_revision(source, &format)?;
        let (logs, chosen) = ([own, other], Chosen::new(records));
        for key in records.iter().filter_map(RecordId::key) {
            logs[0].key().and(format.validate_key(key))?;
        }
        let edit = match self {
            Self::Jsonlt(_) => Edit::Append(operations(&logs, &chosen.keys)?),
            Self::KeyedLines(_) | Self::Sequence if append_only => {
                Edit::Append(missing_rows(&logs, &chosen)?)
            }
            Self::KeyedLines(_) | Self::Sequence => spliced(current, splices(&logs, &chosen)),
            Self::Archive => return Err(Code::NoKey.into()),
        };
        let result = edit.applied_to(current);
        let (written, asked) =
            (logs[0].read_revision(&result, &format)?, HashSet::from_iter(records));
        let edited = Edits::between(&logs[0], &written).0.into_keys().filter_map(|it| it.record());
        if edited.into_iter().any(|record| !asked.contains(&record)) {
            return Err(Code::Unaccounted.into());
        }
        Ok(result)
    }
}

/// What to append to a log.
fn operations([current, source]: &[Log<'_>; 2], keys: &HashSet<KeyRef<'_>>) -> Result<Vec<u8>> {
    let header = source.header().filter(|_| current.bytes().is_empty());
    let mut lines = Vec::from_iter(header.map(|header| header.text.clone()));
    for change in state_changes(current, source).iter().filter(|change| keys.contains(&change.key))
    {
        let record = change.new.first().map(|record| record.text.to_vec());
        lines.push(record.unwrap_or(current.key()?.tombstone(change.key)));
    }
    Ok(lines.iter().flat_map(|line| [line, &b"\n"[..]].concat()).collect())
}

fn missing_rows(logs: &[Log<'_>; 2], chosen: &Chosen<'_>) -> Result<Vec<u8>> {
    let [mut present, mut wanted] = units_of(logs.each_ref());
    [&mut present, &mut wanted]
        .into_iter()
        .for_each(|units| units.retain(|unit| chosen.has(&unit.row)));
    let mut unmatched: HashMap<_, Vec<_>> = HashMap::default();
    present.iter().for_each(|unit| unmatched.entry(value(unit)).or_default().push(unit.row.key));
    wanted.retain(|unit| unmatched.get_mut(&value(unit)).and_then(Vec::pop).is_none());
    if let Some(key) = unmatched.values().flatten().min() {
        let row = if key.is_absent() { "without a key".into() } else { format!("of {key}") };
        let message = format!("the file is append-only, and a row {row} would have to go");
        return Err(Error::new(Code::NotAppendOnly, message));
    }
    let newline = Newline::after(logs[0].bytes()).bytes();
    Ok(wanted.iter().flat_map(|unit| [&text(unit, newline), newline].concat()).collect())
}

/// A row replaces the one that its key has, or else goes after the row that it follows in the source.
fn splices(logs: &[Log<'_>; 2], chosen: &Chosen<'_>) -> Vec<(Range<usize>, Vec<u8>)> {
    let ([present, wanted], bytes) = (units_of(logs.each_ref()), logs[0].bytes());
    let newline = Newline::after(bytes).bytes();
    let (is_sorted, twins) = (logs.iter().all(Log::is_sorted), twins(&present, &wanted));
    let lines = |index: usize| {
        span(&present[index]).start..next_line_start(bytes, span(&present[index]).end)
    };

    let (mut splices, mut next, mut behind_key) = (Vec::new(), 0, HashMap::default());
    for (unit, &twin) in wanted.iter().zip(&twins) {
        let key = unit.row.key;
        next = twin.map_or(next, |twin| twin + 1);
        if key.is_absent() && twin.is_some() || !chosen.has(&unit.row) {
            continue;
        }
        let earliest: &mut usize = behind_key.entry(key).or_default();
        if let Some(twin) = twin {
            splices.push((span(&present[twin]), text(unit, newline)));
        } else {
            let sorts_before =
                |other: &&Unit<'_>| is_sorted && !other.row.key.is_absent() && other.row.key < key;
            next = next.max(*earliest);
            next += present[next..].iter().take_while(sorts_before).count();
            let first = present.first().map_or(bytes.len(), |first| span(first).start);
            let at = next.checked_sub(1).map_or(first, |before| lines(before).end);
            splices.push((at..at, [&text(unit, newline), newline].concat()));
        }
        *earliest = next;
    }
    let matched = HashSet::from_iter(twins.into_iter().flatten());
    let surplus =
        (0..present.len()).filter(|it| !matched.contains(it) && chosen.has(&present[*it].row));
    splices.extend(surplus.map(|index| (lines(index), Vec::new())));
    splices
}

/// For each wanted unit, the present one that stands for it: the next of its key, or an equal row.
fn twins<'l>(present: &[Unit<'l>], wanted: &[Unit<'l>]) -> Vec<Option<usize>> {
    let mut by_key: HashMap<_, Vec<_>> = HashMap::default();
    for (index, unit) in present.iter().enumerate().rev() {
        by_key.entry(unit.row.key).or_default().push(index);
    }
    let [olds, news] = [present, wanted].map(|units| {
        Vec::from_iter(units.iter().filter(|it| it.row.key.is_absent()).map(|it| it.row.text))
    });
    let mut copies = origins(&olds, &news, canonical).into_iter();
    let twin = |unit: &Unit<'l>| match unit.row.key.is_absent() {
        true => {
            copies.next()?.and_then(|copy| by_key[&unit.row.key].iter().rev().nth(copy).copied())
        }
        false => by_key.get_mut(&unit.row.key)?.pop(),
    };
    wanted.iter().map(twin).collect()
}

fn value<'l>(unit: &Unit<'l>) -> Vec<Cow<'l, [u8]>> {
    unit.rows().map(|row| row.canonical()).collect()
}

fn text(unit: &Unit<'_>, newline: &[u8]) -> Vec<u8> {
    Vec::from_iter(unit.rows().map(|row| row.text)).join(newline)
}

fn units_of<'l>(logs: [&'l Log<'_>; 2]) -> [Vec<Unit<'l>>; 2] {
    logs.map(|log| log.units().collect())
}
