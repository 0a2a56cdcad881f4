//! Deciding the rows that have no key, by merging them as a sequence of their own.

use std::collections::BTreeMap;

use crate::constraints::{RecordId, Unique};
use crate::merge::ties::Ties;
use foldhash::HashMap;

use crate::merge::line_diff::{LineDiff, Text};
use crate::parallel;

use super::plan::{Plan, SlotContent};
use crate::align::{intern, intern_values};
use crate::json::canonical;
use crate::log::{KeyRef, Log};
use crate::merge::damage::blocks_of;
use crate::merge::sequence::{Keep, Row, Ruling, Sequences};
use crate::merge::three_way::Places;
use crate::merge::{Conflict, ConflictKind, Policy, Side, Subject, Versions};

#[derive(Clone, Copy)]
struct Keyless<'l> {
    text: Option<&'l [u8]>,
    line: usize,
    /// The key of the next row that has one.
    precedes: Option<KeyRef<'l>>,
}

pub(super) fn decide(
    logs: Versions<&Log<'_>>,
    lines: &LineDiff<'_>,
    policy: &Policy,
    ties: &Ties<'_>,
    plan: &mut Plan<'_>,
) {
    let is_absent = |log: &&Log<'_>| {
        log.format().key.is_some() && log.problems().iter().all(|it| !it.code.is_about_absent_key())
    };
    if logs.base.error().is_none() && logs.into_array().iter().all(is_absent) {
        return;
    }
    let versions = logs.zip(lines.texts.as_ref()).into_array();
    let mut rows =
        parallel::map(logs.base.bytes().len(), &versions, |(log, text)| keyless_rows(log, text))
            .into_iter();
    let mut rows = logs.map(|_| rows.next().unwrap_or_default());
    let is_touched = |(rows, is_changed): (&Vec<Keyless<'_>>, Vec<bool>)| {
        rows.iter().any(|row| is_changed[row.line])
    };
    // Among pairs, an unchanged line may have become a partner, or ceased to be one.
    if !logs.ours.format().pairs.has_partners()
        && !rows.as_ref().zip(lines.changed_lines()).into_array().into_iter().any(is_touched)
    {
        return;
    }
    let in_blocks = hide_blocks(&mut rows.base, logs.base, &lines.texts.base);
    Side::BOTH
        .into_iter()
        .for_each(|side| set_withdrawn_aside(&mut rows, side, policy, lines, plan));
    if policy.constraints.unique.contains(&Unique::WholeRow) {
        take_shared_additions_once(&mut rows, plan);
    }
    let sequences = sequences(&rows, &in_blocks, lines);
    let sequences = Sequences { is_whole_file: logs.ours.format().is_sequence(), ..sequences };
    let as_lines = |at: Places| rows.as_ref().zip(at).map(|(rows, index)| Some(rows[index?].line));
    for ruling in
        gather_tied(sequences.decide(policy.strategy.same_change()), &sequences, ties, policy)
    {
        match contested_if_withdrawn(ruling, &sequences, policy) {
            Ruling::Row { at, keep, .. } => {
                let content = match keep {
                    Keep::Nothing => SlotContent::Nothing,
                    Keep::Side(side) => SlotContent::From(side),
                    Keep::Either if lines.is_untouched(as_lines(at)) => SlotContent::Untouched,
                    Keep::Either => SlotContent::Either,
                };
                plan.add(as_lines(at), None, content);
            }
            Ruling::Conflict { rows, conflict } => {
                plan.add_conflict(*conflict, rows.into_iter().map(as_lines).collect(), None)
            }
        }
    }
}

/// Where whole rows never repeat, a row that both sides added is one row. It stands where ours has it.
fn take_shared_additions_once(rows: &mut Versions<Vec<Keyless<'_>>>, plan: &mut Plan<'_>) {
    let texts = rows.as_ref().map(|rows| rows.iter().map(|row| row.text).collect());
    let values = Versions::from(intern_values(texts.into_array()));
    let mut copies: HashMap<usize, [usize; 3]> = HashMap::default();
    for (version, values) in values.as_ref().into_array().into_iter().enumerate() {
        values.iter().for_each(|&value| copies.entry(value).or_default()[version] += 1);
    }
    for side in Side::BOTH {
        let content =
            if side == Side::Ours { SlotContent::From(side) } else { SlotContent::Nothing };
        let mut is_shared = values.side(side).iter().map(|value| copies[value] == [0, 1, 1]);
        for row in rows.side_mut(side).extract_if(.., |_| is_shared.next() == Some(true)) {
            plan.add(Places::only(side, row.line), None, content);
        }
    }
}

/// Makes one block of the rows that break a rule together.
fn gather_tied(
    mut rulings: Vec<Ruling>,
    sequences: &Sequences<'_>,
    ties: &Ties<'_>,
    policy: &Policy,
) -> Vec<Ruling> {
    let mut tied: BTreeMap<_, (_, Vec<_>)> = BTreeMap::new();
    rulings.retain_mut(|ruling| {
        let Ruling::Row { at, keep, next } = ruling else { return true };
        let Keep::Side(side) = *keep else { return true };
        let Some(index) = *at.side(side) else { return true };
        let text = sequences.rows.side(side)[index].text;
        let Some(tie) = text.and_then(|text| ties.of_record(|| RecordId::Text(canonical(text))))
        else {
            return true;
        };
        // Where no row is edited, this one only stands in the place of one that was rotated out.
        let is_new_row = policy.append_only && at.base.is_some();
        tied.entry(tie).or_insert((*next, Vec::new())).1.push(if is_new_row {
            Places::only(side, index)
        } else {
            *at
        });
        (*at.side_mut(side), *keep) = (None, Keep::Nothing);
        is_new_row
    });
    for (tie, (next, rows)) in tied {
        let mut ruling = sequences.conflict(rows, ties.all[tie].kind, next);
        if let Ruling::Conflict { conflict, .. } = &mut ruling {
            conflict.fields.clone_from(&ties.all[tie].fields);
        }
        rulings.push(ruling);
    }
    rulings
}

/// Gives each row that the other side withdrew a block of its own, so that the rows around it merge
/// without it. If this side removed rows, it may be an edit of one, and has to be lined up with them.
fn set_withdrawn_aside(
    rows: &mut Versions<Vec<Keyless<'_>>>,
    side: Side,
    policy: &Policy,
    lines: &LineDiff<'_>,
    plan: &mut Plan<'_>,
) {
    let (withdrawn, kept) =
        (&policy.withdrawn[side.other() as usize].rows, &lines.kept[side as usize]);
    if withdrawn.is_empty() || rows.base.iter().any(|row| kept[row.line].is_none()) {
        return;
    }
    rows.side_mut(side).retain(|row| {
        let Some(text) = row.text.filter(|text| withdrawn.contains(&canonical(text))) else {
            return true;
        };
        let mut texts = Versions::default();
        *texts.side_mut(side) = Some(text.to_vec());
        let next = kept.partition_point(|line| line.is_none_or(|line| line < row.line));
        let conflict =
            Conflict::new(Subject::Line(next + 1), ConflictKind::WithdrawnBy(side.other()), texts);
        plan.add_conflict(conflict, vec![Places::only(side, row.line)], None);
        false
    });
}

fn contested_if_withdrawn(ruling: Ruling, sequences: &Sequences<'_>, policy: &Policy) -> Ruling {
    let Ruling::Row { at, keep: Keep::Side(side), next } = ruling else { return ruling };
    let withdrawn = &policy.withdrawn[side.other() as usize].rows;
    let text = at.side(side).and_then(|index| sequences.rows.side(side)[index].text);
    if withdrawn.is_empty() || !text.is_some_and(|text| withdrawn.contains(&canonical(text))) {
        return ruling;
    }
    sequences.conflict(vec![at], ConflictKind::WithdrawnBy(side.other()), next)
}

fn keyless_rows<'l>(log: &'l Log<'_>, text: &Text<'_>) -> Vec<Keyless<'l>> {
    let expected = if log.format().is_sequence() { log.operation_count() } else { 0 };
    let (mut rows, mut waiting) = (Vec::<Keyless<'l>>::with_capacity(expected), 0);
    for row in text.rows(log) {
        let key = row.operation.key;
        if key.is_absent() {
            rows.push(Keyless { text: Some(row.operation.text), line: row.line, precedes: None });
        } else if waiting < rows.len() {
            rows[waiting..].iter_mut().for_each(|earlier| earlier.precedes = Some(key));
            waiting = rows.len();
        }
    }
    rows
}

/// Puts one unknown row in the place of each conflict block's rows, and returns those.
fn hide_blocks<'l>(
    rows: &mut Vec<Keyless<'l>>,
    base: &Log<'_>,
    text: &Text<'_>,
) -> Vec<Keyless<'l>> {
    let mut hidden = Vec::new();
    for block in blocks_of(base) {
        let [first, last] = [block.start, block.end - 1].map(|offset| text.line_holding(offset));
        let inside = rows.partition_point(|row| row.line < first)
            ..rows.partition_point(|row| row.line <= last);
        if !inside.is_empty() {
            hidden
                .extend(rows.splice(inside, [Keyless { text: None, line: first, precedes: None }]));
        }
    }
    hidden
}

fn sequences<'l>(
    rows: &Versions<Vec<Keyless<'l>>>,
    in_blocks: &[Keyless<'l>],
    lines: &LineDiff<'_>,
) -> Sequences<'l> {
    let (values, in_doubt) = values(rows, in_blocks, lines);
    let marks = marks(rows, &values);
    let rows = rows.as_ref().zip(values.zip(marks)).map(|(rows, (values, marks))| {
        let row = |(row, (value, mark)): (&Keyless<'l>, _)| Row {
            text: row.text,
            value,
            mark,
            line: row.line + 1,
        };
        rows.iter().zip(values.into_iter().zip(marks)).map(row).collect()
    });
    Sequences {
        rows,
        values_in_doubt: in_doubt.into_iter().collect(),
        end_line: lines.texts.base.len() + 1,
        is_whole_file: false,
    }
}

/// Of the rows of each version, and of those in the base's blocks. A line that a side kept has its value from
/// the base.
fn values<'l>(
    rows: &Versions<Vec<Keyless<'l>>>,
    in_blocks: &[Keyless<'l>],
    lines: &LineDiff<'_>,
) -> (Versions<Vec<usize>>, Vec<usize>) {
    let origins = Side::BOTH.map(|side| {
        let kept = rows.base.iter().enumerate().filter(|(_, row)| row.text.is_some());
        let mut kept = kept
            .filter_map(|(index, row)| Some((lines.kept[side as usize][row.line]?, index)))
            .peekable();
        let origin = |row: &Keyless<'_>| {
            while kept.next_if(|&(line, _)| line < row.line).is_some() {}
            kept.next_if(|&(line, _)| line == row.line).map(|(_, index)| index)
        };
        Vec::from_iter(rows.side(side).iter().map(origin))
    });
    let texts = |rows: &[Keyless<'l>]| rows.iter().map(|row| row.text).collect();
    let new_texts = |side: Side| {
        let rows = rows.side(side).iter().zip(&origins[side as usize]);
        rows.filter(|(_, origin)| origin.is_none()).map(|(row, _)| row.text).collect()
    };
    let [base, ours, theirs, in_doubt] = intern_values([
        texts(&rows.base),
        new_texts(Side::Ours),
        new_texts(Side::Theirs),
        texts(in_blocks),
    ]);
    let [ours, theirs] = [(ours, &origins[0]), (theirs, &origins[1])].map(|(new, origins)| {
        let mut new = new.into_iter();
        origins
            .iter()
            .filter_map(|origin| origin.map(|index| base[index]).or_else(|| new.next()))
            .collect()
    });
    (Versions { base, ours, theirs }, in_doubt)
}

/// The copies of a line that recurs among keyed rows, as a separator does, are told apart by the key
/// of the row after each.
fn marks(rows: &Versions<Vec<Keyless<'_>>>, values: &Versions<Vec<usize>>) -> Versions<Vec<usize>> {
    let versions = rows.as_ref().zip(values.as_ref()).into_array();
    if versions.iter().all(|(rows, _)| rows.first().is_none_or(|row| row.precedes.is_none())) {
        return values.clone();
    }
    let mut most_copies: HashMap<usize, [usize; 3]> = HashMap::default();
    for (version, (_, values)) in versions.iter().enumerate() {
        values.iter().for_each(|&value| most_copies.entry(value).or_default()[version] += 1);
    }
    let recurs = |value| most_copies[&value].iter().any(|&copies| copies > 1);
    let marks = versions.map(|(rows, values)| {
        rows.iter().zip(values).map(|(row, &value)| (value, row.precedes.filter(|_| recurs(value))))
    });
    intern(marks).into()
}
