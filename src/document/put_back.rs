//! Giving some keys the rows, or the absence, that another version has. The rows keep their bytes,
//! and all others stay as they are.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::put::{span, spliced};
use super::{Edit, Kind};
use crate::error::{Code, Error, Result};
use crate::log::{self, Key, KeyRef, Log, Newline, Operation, next_line_start, state_changes};

type Keys<'k> = HashSet<KeyRef<'k>>;
type Unit<'l> = log::Unit<Operation<'l>>;

impl Kind {
    pub(crate) fn put_back(
        &self,
        current: &[u8],
        source: &[u8],
        keys: &[Key],
        append_only: bool,
    ) -> Result<Vec<u8>> {
        let format = self.format()?;
        let logs = [Log::read_whole(current, &format)?, Log::read(source, &format)?];
        logs[0].key().and(keys.iter().try_for_each(|key| format.validate_key(key)))?;
        let keys: Keys<'_> = keys.iter().map(Key::as_ref).collect();
        let edit = match self {
            Self::Jsonlt(_) => Edit::Append(operations(&logs, &keys)?),
            Self::KeyedLines(_) if append_only => Edit::Append(missing_rows(&logs, &keys)?),
            Self::KeyedLines(_) => spliced(current, splices(&logs, &keys)),
            Self::Sequence | Self::Archive => return Err(Code::NoKey.into()),
        };
        let result = edit.applied_to(current);
        let written = logs[0].read_revision(&result, &format)?;
        let is_stray = |key: KeyRef<'_>| !key.is_absent() && !keys.contains(&key);
        if state_changes(&logs[0], &written).iter().any(|change| is_stray(change.key)) {
            return Err(Code::Unaccounted.into());
        }
        Ok(result)
    }
}

/// What to append to a log.
fn operations([current, source]: &[Log<'_>; 2], keys: &Keys<'_>) -> Result<Vec<u8>> {
    let header = source.header().filter(|_| current.bytes().is_empty());
    let mut lines = Vec::from_iter(header.map(|header| header.text.clone()));
    for change in state_changes(current, source).iter().filter(|change| keys.contains(&change.key))
    {
        let record = change.new.first().map(|record| record.text.to_vec());
        lines.push(record.unwrap_or(current.key()?.tombstone(change.key)));
    }
    Ok(lines.iter().flat_map(|line| [line, &b"\n"[..]].concat()).collect())
}

fn missing_rows(logs: &[Log<'_>; 2], keys: &Keys<'_>) -> Result<Vec<u8>> {
    let [mut present, mut wanted] = units_of(logs.each_ref());
    [&mut present, &mut wanted]
        .into_iter()
        .for_each(|units| units.retain(|unit| keys.contains(&unit.row.key)));
    let mut unmatched: HashMap<_, Vec<_>> = HashMap::default();
    present.iter().for_each(|unit| unmatched.entry(value(unit)).or_default().push(unit.row.key));
    wanted.retain(|unit| unmatched.get_mut(&value(unit)).and_then(Vec::pop).is_none());
    if let Some(key) = unmatched.values().flatten().min() {
        let message = format!("the file is append-only, and a row of {key} would have to go");
        return Err(Error::new(Code::NotAppendOnly, message));
    }
    let newline = Newline::after(logs[0].bytes()).bytes();
    Ok(wanted.iter().flat_map(|unit| [&text(unit, newline), newline].concat()).collect())
}

/// A row replaces the one that its key has, or else goes after the row that it follows in the source.
fn splices(logs: &[Log<'_>; 2], keys: &Keys<'_>) -> Vec<(Range<usize>, Vec<u8>)> {
    let ([present, wanted], bytes) = (units_of(logs.each_ref()), logs[0].bytes());
    let newline = Newline::after(bytes).bytes();
    let is_sorted = logs.iter().all(Log::is_sorted);
    let name =
        |unit: &Unit<'_>| if unit.row.key.is_absent() { value(unit).concat() } else { Vec::new() };
    let mut unmatched: HashMap<_, Vec<_>> = HashMap::default();
    for (index, unit) in present.iter().enumerate().rev() {
        unmatched.entry((unit.row.key, name(unit))).or_default().push(index);
    }
    let lines = |index: usize| {
        span(&present[index]).start..next_line_start(bytes, span(&present[index]).end)
    };

    let (mut splices, mut next, mut behind_key) = (Vec::new(), 0, HashMap::default());
    for unit in &wanted {
        let (key, twin) =
            (unit.row.key, unmatched.get_mut(&(unit.row.key, name(unit))).and_then(Vec::pop));
        next = twin.map_or(next, |twin| twin + 1);
        if !keys.contains(&key) {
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
    let surplus = unmatched
        .into_iter()
        .filter(|((key, _), _)| keys.contains(key))
        .flat_map(|(_, indices)| indices);
    splices.extend(surplus.map(|index| (lines(index), Vec::new())));
    splices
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
