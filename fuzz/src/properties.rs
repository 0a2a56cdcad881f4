//! What must hold for any input. One function per target.

use std::num::NonZeroUsize;

use serde::de::IgnoredAny;
use serde_json::Value;

use crate::archive::{self, Archive, Recorder};
use crate::check::{TruncatedLine, repair};
use crate::document::Settings;
use crate::error::Code;
use crate::json::{Fault, Json, Numbers, Scanner, canonical, same_canonical, splice};
use crate::log::{
    BOM, Compaction, Dialect, Duplicates, Format, Log, Pairs, scan_document, state_changes,
};
use crate::merge::markers::keep_side;
use crate::merge::{
    self, ConflictKind, Markers, Merged, Options, Policy, Rules, Side, Strategy, Versions,
};
use crate::model;
use crate::patch::{FilePatch, Patch};

/// No file may be empty, which is a conflict of its own.
const FIRST_ROW: &str = r#"{"id":9}"#;

/// Cuts the input at form feeds, which JSON never holds.
fn parts<const N: usize>(data: &[u8]) -> [&[u8]; N] {
    let mut parts = data.splitn(N, |&byte| byte == 0x0C);
    std::array::from_fn(|_| parts.next().unwrap_or_default())
}

fn formats() -> [Format; 3] {
    [(Dialect::Jsonlt, "id"), (Dialect::Jsonl, "id"), (Dialect::Jsonl, "")]
        .map(|(dialect, key)| Format::new(dialect, key.parse().ok()))
}

fn options(format: &Format) -> Options {
    Options { dialect: format.dialect, key: format.key.clone(), ..Options::default() }
}

/// The file after keeping each side of its blocks, as an editor would.
fn each_side(merged: &Merged<'_>) -> [Vec<u8>; 2] {
    let text = merged.to_vec(&Markers::default());
    Side::BOTH.map(|side| {
        keep_side(&text, side).iter().flat_map(|line| [line, &b"\n"[..]].concat()).collect()
    })
}

/// The scanner accepts what serde_json does, and canonical text keeps the value.
pub fn scanner(data: &[u8]) {
    let Ok(text) = str::from_utf8(data) else { return };
    let oracle = serde_json::from_str::<IgnoredAny>(text);
    let scanned = match Scanner::new(100).scan(data) {
        Ok(scanned) => scanned,
        Err(error) => {
            return assert!(
                oracle.is_err() || matches!(error.fault, Fault::DuplicateName | Fault::TooDeep)
            );
        }
    };
    assert!(oracle.is_ok());
    let written = canonical(data);
    assert_eq!(scanned.canonical, written == data);
    assert!(
        Scanner::new(100).scan(&written).unwrap().canonical && same_canonical(&written, &written)
    );
    assert_eq!(Json::from_scanned(&written), Json::from_scanned(data));
    if let Ok(value) = serde_json::from_str::<Value>(text) {
        assert!(!scanned.lone_surrogate);
        assert_eq!(serde_json::from_slice::<Value>(&written).unwrap(), value);
    }
}

/// Sharing lines, compacting and repairing never change the state.
pub fn log(data: &[u8]) {
    let [first, rest] = parts(data);
    let second = [rest, &first[first.len() / 2..]].concat();
    for format in formats() {
        let repaired = repair(first, &format, TruncatedLine::Drop).ok().map(|(text, _)| text);
        let repaired = repaired.as_ref().and_then(|text| Log::read(text, &format).ok());
        let Ok(log) = Log::read(first, &format) else { continue };
        let state = |log: &Log<'_>| log.canonical_state().to_vec();
        assert_eq!(state(&Log::read(&state(&log), &format).unwrap()), state(&log));
        if let Some(compacted) = log.compacted_if_due(Compaction::Always, Duplicates::Keep) {
            assert_eq!(state(&Log::read(&compacted.to_vec(), &format).unwrap()), state(&log));
        }
        assert!(repaired.is_none_or(|repaired| state(&repaired) == state(&log)));

        let (shared, fresh) = (log.read_revision(&second, &format), Log::read(&second, &format));
        assert_eq!(shared.as_ref().map(state).ok(), fresh.as_ref().map(state).ok());
        if let (Ok(shared), Ok(fresh)) = (shared, fresh) {
            assert!(
                state_changes(&log, &shared).iter().map(|change| change.key).eq(state_changes(
                    &log, &fresh
                )
                .iter()
                .map(|change| change.key))
            );
        }
    }
}

/// Whatever the base holds, either side of the result can be read; the line merge marks its doubts.
pub fn markers(data: &[u8]) {
    let [base, ours, theirs] = parts(data);
    let files = Versions { base, ours, theirs };
    let (outside, blocks) = merge::split_off_blocks(base);
    assert_eq!(outside.len() + blocks.len(), base.len());
    let by_line = merge::merge_lines(files).to_vec(&Markers::default());
    assert!(!Merged::marked_against_ours(files, &by_line).is_clean());
    for format in formats() {
        let merged = merge::merge(files, &options(&format));
        assert!(!merged.as_ref().is_err_and(|failure| failure.error.code == Code::Unaccounted));
        let Ok(merged) = merged else { continue };
        if merged.conflicts().all(|conflict| *conflict.subject() != merge::Subject::File) {
            let format = format.with_headers_of(&[ours, theirs, base]);
            each_side(&merged).iter().for_each(|kept| drop(Log::read(kept, &format).unwrap()));
        }
    }
}

/// Any rules that parse give valid records, the same with the sides swapped.
pub fn rules(data: &[u8]) {
    let [rules, base, ours, theirs] = parts(data);
    let text = String::from_utf8_lossy(rules);
    let Ok(rules) = text.parse::<Rules>() else { return };
    let record = |text| {
        scan_document(text, 32)
            .ok()
            .map(|(text, _)| Json::object([("v", Json::from_scanned(text))]))
    };
    let texts = [ours, theirs]
        .map(|text| [b"{\"v\":", text.strip_prefix(BOM).unwrap_or(text), b"}"].concat());
    let (base, Some(ours), Some(theirs)) = (record(base), record(ours), record(theirs)) else {
        return;
    };
    let merged = merge::merge_records(base.as_ref(), &ours, &theirs, &rules);
    assert!(scan_document(&merged.ours.to_bytes(), 64).is_ok());
    let spliced = splice(&merged.ours, &texts[0], &texts[1]);
    assert_eq!(Json::from_scanned(scan_document(&spliced, 64).unwrap().0), merged.ours);
    assert!(!merged.contested.is_empty() || merged.ours == merged.theirs);
    if !text.contains("ours") && !text.contains("theirs") {
        let swapped = merge::merge_records(base.as_ref(), &theirs, &ours, &rules);
        assert_eq!((swapped.theirs, swapped.ours), (merged.ours, merged.theirs));
    }
}

/// Recording, repacking and merging keep every state.
pub fn archive(data: &[u8]) {
    let [ours, theirs] = parts(data);
    if let (Ok((old, _)), Ok((new, _))) = (scan_document(ours, 64), scan_document(theirs, 64)) {
        let mut recorder =
            Recorder::create(Json::from_scanned(old), "2026-01-01T00:00:00Z", None, None);
        recorder.observe(b"o", b"2026-01-01T00:00:00Z", Json::from_scanned(new));
        assert!(
            Archive::read(&recorder.finish())
                .unwrap()
                .state(1)
                .equals(&Json::from_scanned(new), Numbers::Spelling)
        );
    }
    let read = Archive::read(ours);
    assert_eq!(read.is_ok(), Archive::check(ours).errors().next().is_none());
    let Ok(own) = read else { return };
    assert!(
        Archive::read(&Recorder::repack(&own, NonZeroUsize::new(data.len() % 3)))
            .unwrap()
            .has_states_of(&own)
    );
    let Ok(merged) = archive::merge(Versions { base: b"", ours, theirs }, &Policy::default())
    else {
        return;
    };
    let [kept, _] = each_side(&merged);
    let kept = Archive::read(&kept).unwrap();
    for (index, observation) in own.observations.iter().enumerate() {
        let found = kept.observations.iter().position(|other| other.id == observation.id).unwrap();
        assert_eq!(kept.state(found + 1), own.state(index + 1));
    }
}

/// The merge agrees with the naive model. The first byte gives the settings.
pub fn merge(data: &[u8]) {
    let Some((&settings, data)) = data.split_first() else { return };
    let compactions =
        [Compaction::Never, Compaction::Never, Compaction::Always, Compaction::AtPercentDead(30)];
    let options = |format| Options { append_only: settings & 8 != 0, ..options(format) };
    let [log, keyed_lines, sequence] = &formats();
    match settings >> 5 {
        0..3 => {
            // With one field besides the key, merging by field must change nothing.
            let by_field = (settings & 16 != 0).then(|| Strategy::Fields(Rules::default()));
            let compaction = compactions[usize::from(settings >> 1 & 3)];
            merge_logs(
                data,
                &Options { strategy: by_field.unwrap_or_default(), compaction, ..options(log) },
            )
        }
        3..6 => {
            let pairs = [Pairs::Undeclared, Pairs::None, Pairs::After, Pairs::Before];
            merge_rows(
                data,
                &Options { pairs: pairs[usize::from(settings & 3)], ..options(keyed_lines) },
            )
        }
        _ => merge_rows(data, &options(sequence)),
    }
}

/// Each byte is an operation, or compacts the file so far.
fn merge_logs(data: &[u8], options: &Options) {
    let extend = |text: &String, operations: &[u8]| {
        operations.iter().fold(text.clone(), |text, &byte| {
            let (id, value) = (byte & 7, byte >> 3 & 3);
            match byte >> 5 {
                0 => model::replay(&text).values().map(|record| format!("{record}\n")).collect(),
                1 => text + &format!("{{\"$deleted\":true,\"id\":{id}}}\n"),
                2 => text + &format!("{{ \"v\": {value}, \"id\": {id} }}\r\n\n"),
                _ => text + &format!("{{\"id\":{id},\"v\":{value}}}\n"),
            }
        })
    };
    let [base, ours, theirs] = parts(data);
    let base = extend(&format!("{FIRST_ROW}\n"), base);
    let texts = Versions { ours: extend(&base, ours), theirs: extend(&base, theirs), base };
    let merged = merge::merge(texts.as_ref().map(String::as_bytes), options).unwrap();
    let text = String::from_utf8(merged.to_vec(&Markers::default())).unwrap();
    model::assert_logs_merged(texts.as_ref().map(String::as_str).into_array(), &text);
}

/// Each three bytes are an edit. Both sides start with those of the second part.
fn merge_rows(data: &[u8], options: &Options) {
    let [base, shared, ours, theirs] = parts(data);
    let texts = [&[base][..], &[base, shared, ours], &[base, shared, theirs]].map(|parts| {
        let mut lines = Vec::new();
        let edits = parts.iter().flat_map(|part| part.as_chunks().0);
        edits.for_each(|&edit| model::edit_rows(&mut lines, edit));
        lines.iter().fold(format!("{FIRST_ROW}\n"), |text, line| text + line + "\n")
    });
    let files = texts.each_ref().map(String::as_str);
    let merged = merge::merge(files.map(str::as_bytes).into(), options).unwrap();
    let text = String::from_utf8(merged.to_vec(&Markers::default())).unwrap();
    for conflict in merged.conflicts() {
        match conflict.kind() {
            ConflictKind::PartsPair => {
                return assert_eq!(model::keep_each_side(&text), [files[1], files[2]]);
            }
            ConflictKind::ShortenedBy(_) => {
                let [base, _, theirs] = files.map(model::values);
                return assert!(options.append_only && base.starts_with(&theirs));
            }
            _ => {}
        }
    }
    if options.key.is_some() {
        let read = |text: &str| match options.pairs {
            Pairs::After => model::pairs(text, 1),
            Pairs::Before => model::pairs(text, -1),
            Pairs::Undeclared | Pairs::None => model::rows(text),
        };
        return drop(model::assert_units_merged(files, &text, read));
    }
    let [base, ours, theirs] = files.map(model::values);
    let sides = [[&ours, &theirs], [&theirs, &ours]];
    for (kept, [own, other]) in model::keep_each_side(&text).iter().zip(sides) {
        model::assert_copies_kept([&base, own, other], &model::values(kept), merged.is_clean());
    }
}

/// A patch and a file to apply it to, or two versions to make a patch from.
pub fn patch(data: &[u8]) {
    let [first, file] = parts(data);
    let lines = ["-jsonlt-key", "jsonlt-key=id", "jsonlt-key=id jsonlt-pairs=after"]
        .map(|line| ("t.jsonl", line));
    for (name, line) in lines.into_iter().chain([("t.jsonlt", "jsonlt-key=id"), ("t.jarch", "")]) {
        let settings = Settings::new(name, line).unwrap();
        let is_valid =
            |text: &[u8]| text.is_empty() || settings.kind(&[text]).validate(text).is_ok();
        if !is_valid(file) {
            continue;
        }
        for patch in Patch::parse(first)
            .into_iter()
            .chain(Patch::parse(&[b"{\"jsonlt-patch\":1}\n", first].concat()))
        {
            assert_eq!(Patch::parse(&patch.to_vec()).unwrap(), patch);
            for part in patch.files().iter().chain(patch.clone().reversed().files()) {
                assert!(part.path().split('/').all(|step| !["", ".."].contains(&step)));
                let merged = part.apply(file, &settings).ok().filter(Merged::is_clean);
                assert!(merged.is_none_or(|merged| is_valid(&merged.to_vec(&Markers::default()))));
            }
        }
        if is_valid(first)
            && let Ok(made) = FilePatch::between(name, &settings, [Some(file), Some(first)])
        {
            for part in Patch::parse(&Patch::from_iter([made]).to_vec()).unwrap().files() {
                let merged = part.apply(file, &settings).unwrap();
                // A row that lacks its partner may stop it.
                assert!(merged.is_clean() || line.contains("pairs"));
                let text = merged.to_vec(&Markers::default());
                assert!(
                    !merged.is_clean() || settings.kind(&[first]).has_same_content(&text, first)
                );
            }
        }
    }
}
