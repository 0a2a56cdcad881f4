//! Noticing that a merge would part a keyed row from its partner.
//!
//! Unless a file is declared to have pairs, its rows are merged one by one. If it looks like pairs,
//! that guess is used for one thing only: to stop a merge that would mix them up.

use foldhash::{HashMap, HashSet};

use crate::log::{Format, Key, KeyRef, Log, Newline, Pairs, Record, Rope, Unit, state_changes};
use crate::merge::line_diff::LineDiff;
use crate::merge::markers::keep_side;
use crate::merge::{
    Conflict, ConflictKind, Markers, Merged, SameChange, Side, Subject, Versions, joined,
};

/// Whether keeping either side of the blocks gives a row a partner that the sides did not mean.
pub(super) fn parts_a_pair(merged: &Merged<'_>, logs: Versions<&Log<'_>>) -> bool {
    let readings = readings(logs);
    if readings.is_empty() {
        return false;
    }
    // Choosing one side here and the other there could do it too.
    let has_keyless_block = merged.conflicts().any(|conflict| conflict.subject().key().is_none());
    if has_keyless_block && merged.conflicts().count() > 1 {
        return true;
    }
    let text = merged.to_vec(&Markers::default());
    let contested: HashSet<_> =
        merged.conflicts().flat_map(Conflict::keys).map(Key::as_ref).collect();
    let sides = if merged.is_clean() { &[None][..] } else { &Side::BOTH.map(Some) };
    sides.iter().any(|&chosen| {
        let result = keep_side(&text, chosen.unwrap_or(Side::Ours)).join(&b'\n');
        readings.iter().any(|logs| !has_right_partners(logs, &result, chosen, &contested))
    })
}

/// The versions, in each way that they may be pairs.
fn readings<'a>(logs: Versions<&Log<'a>>) -> Vec<Versions<Log<'a>>> {
    let (format, all) = (logs.ours.format(), logs.into_array());
    if format.pairs.has_partners() {
        // Whole pairs stay whole. A row that lacks its partner may get some other row as one.
        let is_at_risk = all.iter().any(|log| log.has_unpaired_row());
        return Vec::from_iter(is_at_risk.then(|| logs.map(Log::clone)));
    }
    let read = |pairs| {
        let Versions { base, ours, theirs } =
            logs.map(|log| Log::read_leniently(log.bytes(), &Format { pairs, ..format.clone() }));
        (
            state_changes(&base, &ours).len() + state_changes(&base, &theirs).len(),
            Versions { base, ours, theirs },
        )
    };
    // With a heading or a summary both ways fit. Under the wrong one, adding a pair changes two.
    let readings: Vec<_> = Pairs::apparent_in(&all).into_iter().map(read).collect();
    let fewest = readings.iter().map(|(changes, _)| *changes).min();
    readings
        .into_iter()
        .filter(|(changes, _)| Some(*changes) == fewest)
        .map(|(_, logs)| logs)
        .collect()
}

/// By key, the partner of each of its rows. The rows outside any pair are under the absent key.
fn partners<'l>(log: &'l Log<'_>) -> HashMap<KeyRef<'l>, Vec<Option<Record<'l>>>> {
    let mut partners: HashMap<_, Vec<_>> = HashMap::default();
    for Unit { row, partner } in log.units() {
        let partner = if row.key.is_absent() { Some(row) } else { partner };
        partners.entry(row.key).or_default().push(partner.and_then(|partner| partner.record()));
    }
    partners
}

/// `chosen` is the side of the blocks that `result` has, if there are any.
fn has_right_partners(
    logs: &Versions<Log<'_>>,
    result: &[u8],
    chosen: Option<Side>,
    contested: &HashSet<KeyRef<'_>>,
) -> bool {
    let result = Log::read_leniently(result, logs.ours.format());
    let versions = logs.as_ref().map(partners);
    partners(&result).iter().all(|(key, kept)| {
        let lists = versions.as_ref().map(|all| all.get(key).map_or(&[][..], Vec::as_slice));
        if key.is_absent() {
            let mut spare: HashMap<_, isize> = HashMap::default();
            for (rows, copies) in [(lists.ours, 1), (lists.theirs, 1), (kept, -1)] {
                rows.iter()
                    .flatten()
                    .for_each(|row| *spare.entry(row.json()).or_default() += copies);
            }
            return spare.values().all(|&copies| copies >= 0);
        }
        let source = lists.decide(SameChange::Accept).source().filter(|_| !contested.contains(key));
        source.or(chosen).is_some_and(|side| kept == lists.side(side))
    })
}

/// One block, from the first line that a side changed to the last.
pub(super) fn as_one_block<'a>(lines: &LineDiff<'a>) -> Merged<'a> {
    let texts = lines
        .texts
        .as_ref()
        .map(|text| Vec::from_iter((0..text.len()).map(|line| text.line(line).text)));
    let Versions { base, ours, theirs } = &texts;
    let shortest = base.len().min(ours.len()).min(theirs.len());
    let before = (0..shortest)
        .take_while(|&line| ours[line] == base[line] && theirs[line] == base[line])
        .count();
    let from_end = |back: usize| texts.as_ref().map(|lines| lines[lines.len() - 1 - back]);
    let after = (0..shortest - before)
        .map(from_end)
        .take_while(|it| it.ours == it.base && it.theirs == it.base)
        .count();

    let own = &lines.texts.ours;
    let mut merged = Merged::default();
    merged.text = Rope::ending_in(Newline::after(own.bytes));
    merged.lacks_final_newline = !own.bytes.ends_with(b"\n");
    merged.text.push(lines.bom());
    ours[..before].iter().for_each(|line| merged.text.push_line(line));
    let inside =
        texts.as_ref().map(|lines| joined(lines[before..lines.len() - after].iter().copied()));
    merged.push_conflict(Conflict::new(Subject::Line(before + 1), ConflictKind::PartsPair, inside));
    ours[ours.len() - after..].iter().for_each(|line| merged.text.push_line(line));
    merged
}
