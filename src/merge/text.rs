//! A plain line merge: the last resort when a version cannot be read.

use std::ops::Range;

use similar::{MergeResolution, TextMerge};

use super::{Conflict, ConflictKind, Merged, Subject, Versions, joined};
use crate::align::hunks_between;
use crate::log::{Newline, lines};

impl Merged<'static> {
    /// Puts a line merge that came out clean up for review: each block has our lines on one side,
    /// and the merged ones on the other.
    pub(crate) fn marked_against_ours(files: Versions<&[u8]>, clean: &[u8]) -> Self {
        let [ours, clean] =
            [files.ours, clean].map(|text| lines(text).map(|line| line.text).collect::<Vec<_>>());
        let joined = |lines: &[&[u8]]| joined(lines.iter().copied());
        let (mut merged, mut at) = (Self::default(), 0);
        merged.text.newline = Newline::after(files.ours);
        for (old, new) in hunks_between(&ours, &clean) {
            ours[at..old.start].iter().for_each(|line| merged.text.push_line(line));
            let (subject, own) = (Subject::Line(old.start + 1), joined(&ours[old.clone()]));
            let texts = Versions { base: own.clone(), ours: own, theirs: joined(&clean[new]) };
            merged.push_conflict(Conflict::new(subject, ConflictKind::BothEdited, texts));
            at = old.end;
        }
        ours[at..].iter().for_each(|line| merged.text.push_line(line));
        if merged.is_clean() { Self::whole_file(files, ConflictKind::BothEdited) } else { merged }
    }
}

pub(crate) fn merge_lines(files: Versions<&[u8]>) -> Merged<'static> {
    let merge = TextMerge::from_lines(files.base, files.ours, files.theirs);
    let gather = |range: Range<usize>, line: &dyn Fn(usize) -> Option<Vec<u8>>| {
        let text: Vec<u8> = range.filter_map(line).flatten().collect();
        (!text.is_empty()).then(|| text.strip_suffix(b"\n").unwrap_or(&text).to_vec())
    };
    let mut merged = Merged::default();
    for region in merge.regions() {
        let base = || gather(region.base_range(), &|i| merge.base_line(i).map(<[u8]>::to_vec));
        let ours = || gather(region.ours_range(), &|i| merge.ours_line(i).map(<[u8]>::to_vec));
        let theirs =
            || gather(region.theirs_range(), &|i| merge.theirs_line(i).map(<[u8]>::to_vec));
        let text = match region.resolution() {
            MergeResolution::Unchanged | MergeResolution::Ours | MergeResolution::Both => ours(),
            MergeResolution::Theirs => theirs(),
            _ => {
                let texts = Versions { base: base(), ours: ours(), theirs: theirs() };
                let subject = Subject::Line(region.base_range().start + 1);
                merged.push_conflict(Conflict::new(subject, ConflictKind::of(&texts), texts));
                None
            }
        };
        text.inspect(|text| merged.text.push_line(text));
    }
    merged
}
