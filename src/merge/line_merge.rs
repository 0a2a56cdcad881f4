//! Git's own merge by line. It shows what a clone without the driver made of a file, gives plain JSON
//! Lines its order, and is the last resort when a version cannot be read.

use std::ops::Range;

use super::line_diff::LineDiff;
use super::regions::regions;
use super::{Conflict, ConflictKind, Merged, Side, Subject, Versions, joined};
#[cfg(feature = "cli")]
use super::{Markers, rows};
#[cfg(feature = "cli")]
use crate::align::hunks_between;
use crate::align::{intern, merge_hunks};
#[cfg(feature = "cli")]
use crate::log::lines;
use crate::log::{Newline, Rope};

/// Git joins two conflicts that have no more lines than this between them.
const NEAR: usize = 3;

/// Lines of ours that do not stay as they are.
struct Replacement {
    lines: Versions<Range<usize>>,
    /// Otherwise their lines are taken.
    is_conflict: bool,
}

#[cfg(feature = "cli")]
pub(crate) fn merge_lines(files: Versions<&[u8]>) -> Merged<'_> {
    LineDiff::new(files).merge()
}

/// `None` if it has conflicts.
#[cfg(feature = "cli")]
pub(crate) fn clean_line_merge(files: Versions<&[u8]>) -> Option<Vec<u8>> {
    Some(merge_lines(files)).filter(Merged::is_clean).map(|it| it.to_vec(&Markers::default()))
}

/// What `merge=union` makes of them.
#[cfg(feature = "cli")]
pub(crate) fn union_of_lines(files: Versions<&[u8]>) -> Vec<u8> {
    let mut merged = merge_lines(files);
    for conflict in merged.conflicts_mut() {
        let Versions { ours, theirs, .. } = conflict.versions();
        conflict.settle_with(joined(rows(ours).chain(rows(theirs))));
    }
    merged.to_vec(&Markers::default())
}

impl<'a> LineDiff<'a> {
    pub(super) fn merge(&self) -> Merged<'a> {
        let Versions { ours, theirs, .. } = &self.texts;
        let mut merged = Merged::default();
        merged.text = Rope::ending_in(Newline::after(ours.bytes));
        merged.text.push(self.bom());
        let mut next = 0;
        for Replacement { lines, is_conflict } in self.replacements() {
            merged.text.carry_span(ours.bytes, ours.span(next..lines.ours.start));
            next = lines.ours.end;
            if is_conflict {
                let subject = Subject::Line(lines.base.start + 1);
                let texts = self.texts.as_ref().zip(lines);
                let texts =
                    texts.map(|(text, lines)| joined(lines.map(|line| text.line(line).text)));
                merged.push_conflict(Conflict::new(subject, ConflictKind::of(&texts), texts));
            } else {
                merged.text.carry_span(theirs.bytes, theirs.span(lines.theirs));
            }
        }
        merged.text.carry_span(ours.bytes, ours.span(next..ours.len()));
        merged
    }

    fn replacements(&self) -> Vec<Replacement> {
        let mut replacements: Vec<Replacement> = Vec::new();
        let mut may_join = false;
        for region in regions(&self.hunks) {
            let Some(side) = region.only_side() else {
                for lines in self.differences(region.items) {
                    let is_near = |last: &&mut Replacement| {
                        may_join && lines.ours.start - last.lines.ours.end <= NEAR
                    };
                    match replacements.last_mut().filter(is_near) {
                        Some(last) => {
                            last.lines = last
                                .lines
                                .clone()
                                .zip(lines)
                                .map(|(first, last)| first.start..last.end)
                        }
                        None => replacements.push(Replacement { lines, is_conflict: true }),
                    }
                    may_join = true;
                }
                continue;
            };
            may_join = false;
            replacements.extend(
                (side == Side::Theirs)
                    .then_some(Replacement { lines: region.items, is_conflict: false }),
            );
        }
        replacements
    }

    /// Where both sides changed some lines, the parts in which they differ. The first has the base.
    fn differences(&self, region: Versions<Range<usize>>) -> Vec<Versions<Range<usize>>> {
        let lines =
            |side| region.side(side).clone().map(move |line| self.texts.side(side).raw(line));
        let [ours, theirs] = intern(Side::BOTH.map(lines));
        let mut base = region.base.clone();
        let within = |whole: &Range<usize>, part: Range<usize>| {
            whole.start + part.start..whole.start + part.end
        };
        let parts = merge_hunks(&ours, &theirs).into_iter().map(|(ours, theirs)| Versions {
            base: std::mem::replace(&mut base, region.base.end..region.base.end),
            ours: within(&region.ours, ours),
            theirs: within(&region.theirs, theirs),
        });
        parts.collect()
    }
}

impl Merged<'static> {
    /// Puts a line merge that came out clean up for review: each block has our lines on one side,
    /// and the merged ones on the other.
    #[cfg(feature = "cli")]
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
