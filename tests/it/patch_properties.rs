//! Patches, on untidy files of every kind. What a file says is worked out here, by a naive model.

use std::collections::BTreeMap;

use fastrand::Rng;
use jsonlt_git::merge::{Markers, Versions};
use jsonlt_git::{Document, FilePatch, Patch, Settings};
use serde_json::{Value, json};

use crate::support::json_lines;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Shape {
    Log,
    Rows,
    SortedRows,
    /// Declared, or only looking so.
    Pairs(bool),
    /// With the same row before each keyed one.
    Separated,
    Sequence,
    Archive,
}

const SHAPES: [Shape; 8] = [
    Shape::Separated,
    Shape::Log,
    Shape::Rows,
    Shape::SortedRows,
    Shape::Pairs(true),
    Shape::Pairs(false),
    Shape::Sequence,
    Shape::Archive,
];

/// Each is a line, a pair of lines, or an observation.
type Units = Vec<String>;

impl Shape {
    fn settings(self, more: &str) -> Settings {
        let (name, line) = match self {
            Self::Log => ("t.jsonlt", "jsonlt-key=id"),
            Self::Rows | Self::SortedRows | Self::Pairs(false) | Self::Separated => {
                ("t.jsonl", "jsonlt-key=id")
            }
            Self::Pairs(true) => ("t.jsonl", "jsonlt-key=id jsonlt-pairs=after"),
            Self::Sequence => ("t.jsonl", ""),
            Self::Archive => ("t.jarch", ""),
        };
        Settings::new(name, &format!("{line} {more}")).unwrap()
    }

    fn unit(self, rng: &mut Rng) -> String {
        let (id, space) = (rng.u8(..40), if rng.u8(..4) == 0 { " " } else { "" });
        let keyed = format!(r#"{{"id":{id},{space}"a":{},"b":"b{}"}}"#, rng.u8(..3), rng.u32(..));
        let keyless = match rng.u8(..4) {
            0 => format!(r#"{{"beat":{space}{}}}"#, rng.u8(..2)),
            _ => format!(r#"{{"n":{space}{},"a":1}}"#, rng.u32(..)),
        };
        match self {
            Self::Log if rng.u8(..5) == 0 => format!(r#"{{"$deleted":true,"id":{id}}}"#),
            Self::Rows if rng.u8(..4) == 0 => keyless,
            Self::Log | Self::Rows | Self::SortedRows => keyed,
            Self::Pairs(_) => format!("{keyed}\n{keyless}"),
            Self::Separated => format!("{{}}\n{keyed}"),
            Self::Sequence => keyless,
            Self::Archive => {
                let time = format!("2026-01-01T00:{:02}:00Z", rng.u8(..60));
                format!(r#"["snapshot","o{}","{time}",{keyed}]"#, rng.u32(..))
            }
        }
    }

    fn edited(self, units: &Units, rng: &mut Rng) -> Units {
        let mut units = units.clone();
        for _ in 0..rng.usize(..4) {
            let (at, gap) = (rng.usize(..units.len().max(1)), rng.usize(..=units.len()));
            match rng.u8(..20) {
                _ if units.is_empty() => units.push(self.unit(rng)),
                0..5 => units.push(self.unit(rng)),
                5..8 => units.insert(gap, self.unit(rng)),
                8..11 => drop(units.remove(at)),
                11..17 => {
                    units[at] =
                        units[at].replacen(r#""a":"#, &format!(r#""c{}":1,"a":"#, rng.u32(..)), 1)
                }
                17 => {
                    let unit = units.remove(at);
                    units.insert(gap.min(units.len()), unit);
                }
                18 => drop(units.drain(..at)),
                _ => rng.shuffle(&mut units),
            }
        }
        units
    }

    fn text(self, units: &Units, style: u8) -> String {
        let mut units = units.clone();
        let header = match self {
            Self::Log if !style.is_multiple_of(3) => {
                json!({"$jsonlt": {"key": "id", "version": 1, "meta": {"style": style % 3}}})
            }
            Self::Archive => {
                json!({"version": 1, "created": "2026-01-01T00:00:00Z", "initial": style == 7, "source": (style % 2).to_string()})
            }
            _ => Value::Null,
        };
        if self == Self::SortedRows {
            units.sort_by_key(|row| serde_json::from_str::<Value>(row).unwrap()["id"].as_u64());
        }
        let lines = (!header.is_null()).then(|| header.to_string()).into_iter().chain(units);
        let text: String = lines.map(|line| line + "\n").collect();
        match style {
            5 => text.replace('\n', "\r\n"),
            6 => text.trim_end().into(),
            _ => text,
        }
    }

    /// The values under each key. The empty key has those without one.
    fn state(self, text: &str) -> BTreeMap<String, Vec<Value>> {
        let (mut state, mut key) = (BTreeMap::<_, Vec<_>>::new(), String::new());
        if self == Self::Archive {
            let settings = self.settings("");
            let records = Document::parse(text.as_bytes(), &settings).unwrap().records();
            state.extend(
                records.iter().map(|it| (it.key().unwrap().to_string(), vec![it.parse().unwrap()])),
            );
        }
        for line in text.lines().take(if self == Self::Archive { 1 } else { usize::MAX }) {
            let row: Value = serde_json::from_str(line).unwrap();
            key = row.get("id").map_or(
                if self == Self::Pairs(true) { key } else { String::new() },
                Value::to_string,
            );
            if self == Self::Log {
                state.remove(&key);
            }
            if row.get("$deleted").is_none() {
                state.entry(key.clone()).or_default().push(row);
            }
        }
        state
    }
}

/// By way of its text.
fn patch(old: &str, new: &str, settings: &Settings) -> Option<FilePatch> {
    let [old, new] = [old, new].map(|text| Document::parse(text.as_bytes(), settings).unwrap());
    let made = Patch::from_iter([old.patch_to(&new, "t").unwrap()]);
    assert_eq!(Patch::parse(&made.to_vec()).unwrap(), made);
    made.files().first().cloned()
}

/// `None` for a conflict.
fn applied(text: &str, patch: &FilePatch, settings: &Settings) -> Option<String> {
    let merged = Document::parse(text.as_bytes(), settings).unwrap().apply(patch).unwrap();
    merged.is_clean().then(|| String::from_utf8(merged.to_vec(&Markers::default())).unwrap())
}

fn for_each_case(mut test: impl FnMut(Shape, &Settings, [&str; 3], &str)) {
    let cases = std::env::var("JSONLT_CASES").map_or(300, |cases| cases.parse().unwrap());
    for (shape, seed) in
        SHAPES.into_iter().flat_map(|shape| (0..cases).map(move |seed| (shape, seed)))
    {
        let rng = &mut Rng::with_seed(seed);
        let base: Units = (0..rng.usize(..25)).map(|_| shape.unit(rng)).collect();
        let versions = [shape.edited(&base, rng), shape.edited(&base, rng), base];
        let style = rng.u8(..8);
        let [ours, theirs, base] = versions
            .map(|units| shape.text(&units, if rng.u8(..8) == 0 { rng.u8(..8) } else { style }));
        let settings =
            shape.settings(["", "jsonlt-merge=fields", "jsonlt-merge=strict"][rng.usize(..3)]);
        let case = format!("{shape:?} {seed}\nbase:\n{base}\nours:\n{ours}\ntheirs:\n{theirs}");
        test(shape, &settings, [&base, &ours, &theirs], &case);
    }
}

#[test]
fn a_patch_gives_each_side_back_and_applies_once() {
    for_each_case(|shape, settings, [old, _, new], case| {
        let Some(patch) = patch(old, new, settings) else {
            return assert_eq!(shape.state(old), shape.state(new), "{case}");
        };
        for (patch, from, to) in [(patch.clone(), old, new), (patch.reversed(), new, old)] {
            let result = applied(from, &patch, settings).expect(case);
            assert_eq!(shape.state(&result), shape.state(to), "{case}");
            if [Shape::Pairs(false), Shape::Separated].contains(&shape) {
                assert_eq!(json_lines(&result), json_lines(to), "{case}");
            }
            assert_eq!(applied(&result, &patch, settings).as_ref(), Some(&result), "{case}");
            assert_eq!(applied(to, &patch, settings).as_deref(), Some(to), "{case}");
            let undone = applied(&result, &patch.reversed(), settings).expect(case);
            assert_eq!(shape.state(&undone), shape.state(from), "{case}");
        }
    });
}

#[test]
fn a_patch_puts_plain_rows_where_they_stood() {
    for shape in SHAPES.into_iter().filter(|shape| ![Shape::Log, Shape::Archive].contains(shape)) {
        for seed in 0..200 {
            let (rng, settings) = (&mut Rng::with_seed(seed), shape.settings(""));
            let all: Units = (0..20).map(|_| shape.unit(rng)).collect();
            let [old, new] =
                [(); 2].map(|()| Vec::from_iter(all.iter().filter(|_| rng.u8(..4) > 0).cloned()));
            let [old, new] = [old, new].map(|units| shape.text(&units, 0).replace(' ', ""));
            let Some(patch) = patch(&old, &new, &settings) else { continue };
            assert_eq!(applied(&old, &patch, &settings).unwrap(), new, "{shape:?} {seed}");
            assert_eq!(
                applied(&new, &patch.reversed(), &settings).unwrap(),
                old,
                "{shape:?} {seed}"
            );
        }
    }
}

#[test]
fn on_another_base_a_patch_is_the_merge_or_a_conflict() {
    let mut counts: BTreeMap<String, [usize; 4]> = BTreeMap::new();
    for_each_case(|shape, settings, [base, ours, theirs], case| {
        let Some(patch) = patch(base, theirs, settings) else { return };
        let [base, own, theirs] =
            [base, ours, theirs].map(|text| Document::parse(text.as_bytes(), settings).unwrap());
        let merged =
            Document::merge(Versions { base: &base, ours: &own, theirs: &theirs }).unwrap();
        let result = applied(ours, &patch, settings);
        counts.entry(format!("{shape:?}")).or_default()
            [2 * usize::from(merged.is_clean()) + usize::from(result.is_some())] += 1;
        let Some(result) = result else { return };
        assert!(applied(&result, &patch, settings).is_none_or(|again| again == result), "{case}");
        if merged.is_clean() {
            let mut states =
                [&result, str::from_utf8(&merged.to_vec(&Markers::default())).unwrap()]
                    .map(|text| shape.state(text));
            // A patch does not show that the rows around it were reordered.
            states
                .iter_mut()
                .filter_map(|state| state.get_mut(""))
                .for_each(|rows| rows.sort_by_key(Value::to_string));
            assert_eq!(states[0], states[1], "{case}\nresult:\n{result}");
        }
    });
    println!("both stop, only the merge stops, only the patch stops, neither: {counts:?}");
    for (shape, [_, _, stopped, clean]) in counts {
        assert!(
            stopped < clean || ["Pairs(false)", "Separated"].contains(&&*shape),
            "{shape}: {stopped} of {clean}"
        );
    }
}
