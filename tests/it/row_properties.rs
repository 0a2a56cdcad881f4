//! The merge of plain JSON Lines against a naive model and against git, on untidy files.

use jsonlt_git::merge::{ConflictKind, Options, Side};
use jsonlt_git::{Dialect, Pairs};
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::merge_properties::{merged, options};
use crate::model::{self, KEYLESS, assert_copies_kept, edit_rows, keep_each_side, rows};
use crate::strategies::seeded;
use crate::support::Repo;

/// A base, and two sides that grew from it. They start with some of the same edits, as a stacked or
/// cherry-picked branch does.
fn files() -> impl Strategy<Value = [String; 3]> {
    let edits = |most| prop::collection::vec(any::<[u8; 3]>(), 0..most);
    let parts = (edits(14), edits(3), edits(5), edits(5), prop::bool::weighted(0.2));
    parts.prop_map(|(base, shared, ours, theirs, is_crlf)| {
        [&[&base][..], &[&base, &shared, &ours], &[&base, &shared, &theirs]].map(|edits| {
            let mut lines = Vec::new();
            edits.iter().copied().flatten().for_each(|&edit| edit_rows(&mut lines, edit));
            // A file without rows is a conflict of its own.
            lines.insert(0, "{\"id\":\"first\"}".into());
            lines
                .iter()
                .map(|line| format!("{line}{}\n", if is_crlf { "\r" } else { "" }))
                .collect()
        })
    })
}

/// Keyed rows and rows without a key that mostly alternate, as pairs do, and as events may by chance.
fn alternating_files() -> impl Strategy<Value = [String; 3]> {
    let edits = || prop::collection::vec((0..9_u8, any::<usize>(), 0..4_u8), 1..3);
    (2..5_usize, any::<[bool; 3]>(), edits(), edits()).prop_map(|(count, [has_heading, has_summary, is_distinct], ours, theirs)| {
        let keyed = |id: usize, value: u8| json!({"id": id, "v": value});
        let note = |id: usize, value: u8| json!({"note": if is_distinct { id } else { 0 }, "w": value});
        let mut base = Vec::from_iter(has_heading.then(|| json!({"format": 1})));
        base.extend((0..count).flat_map(|id| [keyed(id, 0), note(id, 0)]));
        base.truncate(base.len() - usize::from(has_heading && !has_summary));
        [&[][..], &ours, &theirs].map(|edits| {
            let mut rows = base.clone();
            for &(action, place, value) in edits {
                let (at, id) = (place % rows.len(), 10 + usize::from(value));
                let (two, end) = (at..rows.len().min(at + 2), rows.len());
                match action {
                    0 => rows.push(keyed(id, value)),
                    1 => rows.extend([keyed(id, value), note(id, 0)]),
                    2 => rows.extend([note(id, 0), keyed(id, value)]),
                    3 if end > 2 => drop(rows.drain(two)),
                    4 if end > 2 => drop(rows.remove(at)),
                    5 => rows[at..].rotate_left(two.len()),
                    6 if at + 2 < end => rows.swap(at, at + 2),
                    _ => rows[at]["v"] = value.into(),
                }
            }
            text_of(&rows)
        })
    })
}

fn with_pairs(pairs: Pairs) -> Options {
    let mut options = options(Dialect::Jsonl, None);
    options.pairs = pairs;
    options
}

/// Against the model, and `resolve` must give the rows that an editor would.
fn check_rows(files: [&str; 3], append_only: bool) -> Result<(), TestCaseError> {
    let mut options = with_pairs(Pairs::None);
    options.append_only = append_only;
    let outcome = merged(files, &options, None);
    let [base, ours, theirs] = files.map(model::values);
    if outcome.kinds.contains(&ConflictKind::ShortenedBy(Side::Theirs)) {
        prop_assert!(append_only && base.starts_with(&theirs) && ours.starts_with(&base));
        let [_, their_way] = keep_each_side(&outcome.text);
        let unruled = merged(files, &with_pairs(Pairs::None), Some(Side::Theirs)).text;
        prop_assert_eq!(sorted(&their_way), sorted(&unruled));
        prop_assert_eq!(sorted(&merged(files, &options, Some(Side::Ours)).text), sorted(files[1]));
        return Ok(());
    }
    model::assert_rows_merged(files, &outcome.text);
    for (side, kept) in [Side::Ours, Side::Theirs].into_iter().zip(keep_each_side(&outcome.text)) {
        let settled = merged(files, &options, Some(side)).text;
        prop_assert_eq!(sorted(&settled), sorted(&kept));
        let [mut in_place, mut in_block] = [&settled, &kept].map(|text| rows(text));
        [&mut in_place, &mut in_block].into_iter().for_each(|rows| drop(rows.remove(KEYLESS)));
        prop_assert_eq!(in_place, in_block);
        let is_carried =
            |line| files.iter().any(|file| file.split_inclusive('\n').any(|own| own == line));
        prop_assert!(settled.split_inclusive('\n').all(is_carried));
    }

    // The guess that these are pairs changes nothing, unless it stops the merge.
    options.pairs = Pairs::Undeclared;
    let guessed = merged(files, &options, None);
    if guessed.text != outcome.text {
        prop_assert_eq!(guessed.kinds, [ConflictKind::PartsPair]);
        prop_assert!(
            [1, -1]
                .iter()
                .any(|&offset| files.iter().all(|file| model::looks_like_pairs(file, offset)))
        );
        prop_assert_eq!(keep_each_side(&guessed.text), [files[1], files[2]]);
    }
    Ok(())
}

/// Every row, by value.
fn sorted(text: &str) -> Vec<String> {
    let mut rows = Vec::from_iter(model::values(text).iter().map(Value::to_string));
    rows.sort();
    rows
}

fn without_key() -> Options {
    let mut options = options(Dialect::Jsonl, None);
    options.key = None;
    options
}

fn text_of(values: &[impl ToString]) -> String {
    values.iter().map(|value| value.to_string() + "\n").collect()
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn keyed_lines_merge_as_the_model_does(files in files(), append_only: bool) {
        check_rows(files.each_ref().map(String::as_str), append_only)?;
    }

    #[test]
    fn alternating_rows_merge_as_the_model_does(files in alternating_files(), append_only: bool) {
        check_rows(files.each_ref().map(String::as_str), append_only)?;
    }

    /// With headings, summaries and rows that lack a partner.
    #[test]
    fn untidy_pairs_merge_as_the_model_does(files in alternating_files(), comes_first: bool) {
        let (files, offset) = (files.each_ref().map(String::as_str), if comes_first { -1 } else { 1 });
        let outcome = merged(files, &with_pairs(if comes_first { Pairs::Before } else { Pairs::After }), None);
        if outcome.kinds == [ConflictKind::PartsPair] {
            prop_assert!(!files.iter().all(|file| model::looks_like_pairs(file, offset)));
            prop_assert_eq!(keep_each_side(&outcome.text), [files[1], files[2]]);
        } else {
            model::assert_units_merged(files, &outcome.text, |text| model::pairs(text, offset));
        }
    }

    /// The partner is one line for all, or names its row.
    #[test]
    fn pairs_stay_pairs(files in files(), comes_first: bool, is_distinct: bool) {
        let partner = |row: &Value| json!({"for": if is_distinct { &row["id"] } else { &Value::Null }});
        let keyed = files.map(|file| model::values(&file).into_iter().filter(|row| !row["id"].is_null()).chain([json!({"id": "last"})]).collect::<Vec<_>>());
        let paired = |rows: &[Value]| text_of(&Vec::from_iter(rows.iter().flat_map(|row| if comes_first { [partner(row), row.clone()] } else { [row.clone(), partner(row)] })));
        let (files, options) = (keyed.each_ref().map(|rows| paired(rows)), with_pairs(if comes_first { Pairs::Before } else { Pairs::After }));
        let files = files.each_ref().map(String::as_str);
        let outcome = merged(files, &options, None);
        model::assert_units_merged(files, &outcome.text, |text| model::pairs(text, if comes_first { -1 } else { 1 }));
        let settled = [Side::Ours, Side::Theirs].map(|side| merged(files, &options, Some(side)).text);
        // Undeclared, they stay whole too, or the merge stops.
        let undeclared = keep_each_side(&merged(files, &with_pairs(Pairs::Undeclared), None).text);
        for kept in keep_each_side(&outcome.text).into_iter().chain(settled).chain(undeclared) {
            let rows: Vec<_> = model::values(&kept).into_iter().filter(|row| !row["id"].is_null()).collect();
            prop_assert_eq!(kept, paired(&rows));
        }
    }

    #[test]
    fn a_side_that_changed_nothing_changes_no_byte(files in files()) {
        let [base, side, _] = files.each_ref().map(String::as_str);
        for options in [options(Dialect::Jsonl, None), without_key()] {
            for files in [[base, side, base], [base, base, side], [base, side, side]] {
                prop_assert_eq!(merged(files, &options, None).text, side);
            }
        }
    }

    #[test]
    fn an_emptied_file_keeps_new_rows(files in files(), is_keyed: bool) {
        let [base, _, theirs] = files.each_ref().map(String::as_str);
        let options = if is_keyed { with_pairs(Pairs::Undeclared) } else { without_key() };
        prop_assert_eq!(merged([base, "", theirs], &options, Some(Side::Theirs)).text, theirs);
        let outcome = merged([base, "", theirs], &options, None);
        prop_assert!(outcome.kinds.contains(&ConflictKind::EmptiedBy(Side::Ours)));
        let [kept, old, new] = [&keep_each_side(&outcome.text)[0], base, theirs].map(model::values);
        assert_copies_kept([&old, &[], &new], &kept, false);
        if outcome.kinds.len() == 1 {
            prop_assert!(new.iter().all(|row| old.contains(row) || kept.contains(row)));
        }
    }

    #[test]
    fn untidy_rows_merge_as_a_sequence(files in files()) {
        let text = merged(files.each_ref().map(String::as_str), &without_key(), None).text;
        let [base, ours, theirs] = files.each_ref().map(|file| model::values(file));
        for (kept, [own, other]) in keep_each_side(&text).iter().zip([[&ours, &theirs], [&theirs, &ours]]) {
            assert_copies_kept([&base, own, other], &model::values(kept), !text.contains('<'));
        }
    }

    /// Values repeat and move freely.
    #[test]
    fn sequences_lose_no_value(values in prop::array::uniform3(prop::collection::vec(0..4_u64, 1..7))) {
        let files = values.each_ref().map(|values| text_of(values));
        let text = merged(files.each_ref().map(String::as_str), &without_key(), None).text;
        let [base, ours, theirs] = &values;
        for (kept, [own, other]) in keep_each_side(&text).iter().zip([[ours, theirs], [theirs, ours]]) {
            let kept: Vec<u64> = kept.lines().map(|line| line.parse().unwrap()).collect();
            assert_copies_kept([base, own, other], &kept, !text.contains('<'));
        }
    }

    /// Each run is there whole. Only a run that the other holds, or a shared start of new values, is
    /// there once.
    #[test]
    fn appended_runs_are_never_interleaved(base in prop::collection::vec(0..3_u8, 0..3), runs in prop::array::uniform2(prop::collection::vec(0..6_u8, 1..5))) {
        let [ours, theirs] = runs.each_ref().map(|run| [&base[..], run].concat());
        let outcome = merged([&text_of(&base), &text_of(&ours), &text_of(&theirs)], &without_key(), None);
        let copies = |values: &[u8], value: &u8| values.iter().filter(|&other| other == value).count();
        let holds = |one: &[u8], other: &[u8]| other.iter().all(|value| copies(one, value) >= copies(other, value));
        let is_new = |value| !base.contains(value) && runs.iter().all(|run| copies(run, value) == 1);
        let shared_start = runs[0].iter().zip(&runs[1]).take_while(|(a, b)| a == b).count();
        let is_stacked = !base.is_empty() && runs[0][..shared_start].iter().all(is_new);
        let rest = &runs[1][if is_stacked { shared_start } else { 0 }..];
        let expected = match () {
            () if holds(&ours, &theirs) => [&ours, &ours].map(|values| text_of(values)),
            () if holds(&theirs, &ours) => [&theirs, &theirs].map(|values| text_of(values)),
            () if rest.iter().any(is_new) => [&ours, &theirs].map(|values| text_of(values)),
            () => [(); 2].map(|()| text_of(&ours) + &text_of(rest)),
        };
        prop_assert_eq!(keep_each_side(&outcome.text), expected);
    }

    /// Ours edits some rows, moves them to the end or not, and drops others. Theirs removes one.
    #[test]
    fn a_removed_row_never_lives_on_as_an_edit(fates in prop::collection::vec(0..4_u8, 2..30), removed: prop::sample::Index) {
        let row = |n: usize, is_edited| format!("{{\"n\":{n},\"kind\":{},\"done\":{is_edited}}}", n % 2);
        let with_fate = |wanted: &'static [u8]| fates.iter().enumerate().filter(move |(_, fate)| wanted.contains(fate)).map(|(n, &fate)| row(n, fate > 0));
        let removed = removed.index(fates.len());
        let base: Vec<_> = (0..fates.len()).map(|n| row(n, false)).collect();
        let ours: Vec<_> = with_fate(&[0, 1]).chain(with_fate(&[2])).chain(["0".into()]).collect();
        let theirs: Vec<_> = base.iter().filter(|&line| *line != base[removed]).collect();
        let outcome = merged([&text_of(&base), &text_of(&ours), &text_of(&theirs)], &without_key(), None);
        let [our_way, their_way] = keep_each_side(&outcome.text);
        let mention = format!("\"n\":{removed},");
        prop_assert!(!their_way.contains(&mention));
        prop_assert_eq!(our_way.contains(&mention), matches!(fates[removed], 1 | 2));
    }

    /// Each side removes and inserts distinct values, and what it keeps must keep its order.
    #[test]
    fn sequences_keep_additions_and_honour_removals(fates: [[(bool, bool); 6]; 2]) {
        let side = |number: usize| -> Vec<usize> {
            let around = |(i, &(is_kept, adds)): (usize, &(bool, bool))| [adds.then_some(100 * (number + 1) + i), is_kept.then_some(i)];
            fates[number].iter().enumerate().flat_map(around).flatten().chain([9]).collect()
        };
        let values = [vec![0, 1, 2, 3, 4, 5, 9], side(0), side(1)];
        let [base, ours, theirs] = values.each_ref().map(|values| values.iter().map(|value| format!("{value}\n")).collect::<String>());
        let outcome = merged([&base, &ours, &theirs], &without_key(), None);
        for (kept, own) in keep_each_side(&outcome.text).iter().zip(&values[1..]) {
            let result: Vec<usize> = kept.lines().map(|line| line.parse().unwrap()).collect();
            let survivors = own.iter().filter(|value| **value >= 100 || values[1].contains(value) && values[2].contains(value));
            prop_assert_eq!(Vec::from_iter(result.iter().filter(|value| own.contains(value))), Vec::from_iter(survivors));
            prop_assert!(result.iter().all(|value| *value >= 100 || own.contains(value)));
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[cfg(unix)]
    #[test]
    fn a_right_line_merge_is_given_byte_for_byte(files in files()) {
        let repo = Repo::folder();
        ["base", "ours", "theirs"].into_iter().zip(&files).for_each(|(name, text)| repo.write(name, text));
        let by_line = repo.run("git merge-file -p ours base theirs");
        let outcome = merged(files.each_ref().map(String::as_str), &options(Dialect::Jsonl, None), None);
        if by_line.code == 0 && outcome.kinds.is_empty() && rows(&by_line.out) == rows(&outcome.text) {
            prop_assert_eq!(outcome.text, by_line.out);
        }
    }
}
