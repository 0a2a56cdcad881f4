//! The base and theirs of a patch, for plain JSON Lines.

use std::ops::Range;

use foldhash::HashMap;

use super::rearrangement::{Exchange, Rearrangement};
use super::windows::{Found, Survey};
use super::{FilePatch, Row, Text, texts};
use crate::error::Result;
use crate::log::{Key, KeyRef, Log};

pub(super) struct RowVersions {
    pub(super) base: Vec<u8>,
    pub(super) theirs: Vec<u8>,
    pub(super) has_lost_a_place: bool,
}

/// The base lacks the keys in `later`.
pub(super) fn build(
    patch: &FilePatch,
    present: &Log<'_>,
    survey: &Survey<'_>,
    later: &[Key],
    append_only: bool,
) -> Result<RowVersions> {
    let mut file = File::new(present, append_only);
    let mut edits = Vec::from_iter(patch.keyed());
    if file.sorted.is_some() {
        edits.sort_by_key(|&(key, _)| key);
    }
    let keyed = edits.iter().map(|(key, edit)| file.of_key(key, &edit.old));
    let dropped = later.iter().map(|key| file.of_key(key, &[]));
    let windows = survey.found.iter().map(|found| file.of_run(found.region.clone(), window(found)));
    let newcomers = survey.newcomers.iter().map(|&index| file.of_run(index..index + 1, Vec::new()));
    let exchanges = Vec::from_iter(keyed.chain(dropped).chain(windows).chain(newcomers));
    let base = file.arranged.text(&exchanges);

    let log = present.read_revision(&base, present.format())?;
    let mut file = File::new(&log, append_only);
    let mut exchanges = Vec::from_iter(
        edits.iter().map(|(key, edit)| file.of_key(key, &[]).placed(&edit.old, &edit.new)),
    );
    let (mut gained, mut lost) = (0, 0);
    for found in &survey.found {
        let earlier_newcomers =
            survey.newcomers.partition_point(|&index| index < found.region.start);
        let start = found.region.start + gained - lost - earlier_newcomers + found.before.len();
        let run = file.of_run(start..start + found.edit.old.len(), Vec::new());
        exchanges.push(run.placed(&found.edit.old, &found.edit.new));
        (gained, lost) = (gained + window(found).len(), lost + found.region.len());
    }
    let theirs = file.arranged.text(&exchanges);
    Ok(RowVersions { theirs, has_lost_a_place: file.arranged.has_lost_a_place, base })
}

/// With its old rows.
fn window<'p>(found: &Found<'p>) -> Vec<&'p [u8]> {
    let context = |rows: &'p [Text]| rows.iter().map(Vec::as_slice);
    context(found.before).chain(texts(&found.edit.old)).chain(context(found.after)).collect()
}

struct File<'f> {
    arranged: Rearrangement<'f>,
    by_key: HashMap<KeyRef<'f>, Vec<usize>>,
    keyless: Vec<usize>,
    /// The keyed rows, if a new one is to keep them in order.
    sorted: Option<Vec<usize>>,
}

impl<'f> File<'f> {
    fn new(log: &'f Log<'f>, append_only: bool) -> Self {
        let (arranged, mut by_key) = (Rearrangement::new(log), HashMap::<_, Vec<_>>::default());
        let (keyless, keyed): (Vec<_>, Vec<_>) =
            (0..arranged.rows.len()).partition(|&index| arranged.rows[index].key.is_absent());
        keyed
            .iter()
            .for_each(|&index| by_key.entry(arranged.rows[index].key).or_default().push(index));
        Self {
            arranged,
            by_key,
            keyless,
            sorted: (!append_only && log.is_sorted()).then_some(keyed),
        }
    }

    fn of_key<'e>(&self, key: &Key, wanted: &'e [Row]) -> Exchange<'e> {
        let rows = &self.arranged.rows;
        let in_order = self.sorted.as_ref().and_then(|keyed| {
            let next = keyed.partition_point(|&index| rows[index].key <= key.as_ref());
            keyed.get(next).copied().or(keyed.last().map(|last| last + 1))
        });
        Exchange {
            present: self.by_key.get(&key.as_ref()).cloned().unwrap_or_default(),
            leaving: Vec::new(),
            wanted: wanted.iter().map(|row| (&row.text[..], None)).collect(),
            gaps: 0..=rows.len(),
            usual_gap: in_order.unwrap_or(rows.len()),
        }
    }

    /// `run` counts the rows without a key.
    fn of_run<'e>(&self, run: Range<usize>, wanted: Vec<&'e [u8]>) -> Exchange<'e> {
        let before = run.start.checked_sub(1).and_then(|before| self.keyless.get(before));
        let end = self.keyless.get(run.end).copied().unwrap_or(self.arranged.rows.len());
        Exchange {
            present: self.keyless.get(run).unwrap_or_default().to_vec(),
            leaving: Vec::new(),
            wanted: wanted.into_iter().map(|text| (text, None)).collect(),
            gaps: before.map_or(0, |before| before + 1)..=end,
            usual_gap: end,
        }
    }
}
