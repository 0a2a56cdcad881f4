//! The three versions as lines of bytes, lined up as git would.

use std::borrow::Borrow;
use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;

use super::{Places, SameChange, Side, Versions};
use crate::align::{Hunk, merge_hunks, survivors};
use crate::log::{BOM, Line, Log, Operation, Run, line_at};
use crate::parallel;

/// One version, with its lines numbered from 0.
pub(super) struct Text<'a> {
    pub(super) bytes: &'a [u8],
    /// Of each line, and then the end.
    starts: Vec<usize>,
}

impl<'a> Text<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        const PIECE: usize = 1 << 20;
        let pieces = Vec::from_iter(
            (0..bytes.len()).step_by(PIECE).map(|start| start..bytes.len().min(start + PIECE)),
        );
        Self::with_ends(
            bytes,
            parallel::map(bytes.len(), &pieces, |piece| {
                Vec::from_iter(line_ends(bytes, piece.clone()))
            })
            .concat(),
        )
    }

    /// It has these runs of the base.
    fn revision(bytes: &'a [u8], base: &Text<'_>, runs: &[Run]) -> Self {
        let (mut ends, mut at) = (Vec::with_capacity(base.starts.len() * 9 / 8), 0);
        for run in runs {
            let lines = base.lines_in(run.old..run.old + run.length);
            ends.extend(line_ends(bytes, at..run.new));
            ends.extend(
                base.starts[lines.start + 1..=lines.end].iter().map(|end| end - run.old + run.new),
            );
            at = run.new + run.length;
        }
        ends.extend(line_ends(bytes, at..bytes.len()));
        Self::with_ends(bytes, ends)
    }

    fn with_ends(bytes: &'a [u8], mut starts: Vec<usize>) -> Self {
        starts.insert(0, if bytes.starts_with(BOM) { BOM.len() } else { 0 });
        starts.extend((starts.last() != Some(&bytes.len())).then_some(bytes.len()));
        Self { bytes, starts }
    }

    fn lines_in(&self, span: Range<usize>) -> Range<usize> {
        self.line_holding(span.start)..self.line_holding(span.end)
    }

    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn span(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start]..self.starts[lines.end]
    }

    /// With its ending.
    pub(super) fn raw(&self, line: usize) -> &'a [u8] {
        &self.bytes[self.span(line..line + 1)]
    }

    pub(super) fn line(&self, line: usize) -> Line<'a> {
        line_at(self.bytes, self.starts[line])
    }

    pub(super) fn line_holding(&self, offset: usize) -> usize {
        self.starts.partition_point(|&start| start <= offset).saturating_sub(1)
    }

    /// The rows of the log that was read from these bytes, each with its line.
    pub(super) fn rows<'l>(&self, log: &'l Log<'_>) -> impl Iterator<Item = Row<'l>> {
        let mut line = 0;
        log.operations().map(move |operation| {
            line += self.starts[line..].iter().take_while(|&&at| at < operation.start).count();
            Row { line, operation }
        })
    }
}

fn line_ends(bytes: &[u8], span: Range<usize>) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'\n', &bytes[span.clone()]).map(move |newline| span.start + newline + 1)
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Row<'l> {
    pub(super) line: usize,
    pub(super) operation: Operation<'l>,
}

impl<'l> Borrow<Operation<'l>> for Row<'l> {
    fn borrow(&self) -> &Operation<'l> {
        &self.operation
    }
}

/// The arrays are ours, then theirs.
pub(super) struct LineDiff<'a> {
    pub(super) texts: Versions<Text<'a>>,
    pub(super) hunks: [Vec<Hunk>; 2],
    /// For each line of the base, the side's line that has the same bytes.
    pub(super) kept: [Vec<Option<usize>>; 2],
}

impl<'a> LineDiff<'a> {
    pub(super) fn new(files: Versions<&'a [u8]>) -> Self {
        Self::with_runs(files, [&[], &[]])
    }

    /// The sides have been read as revisions of the base.
    pub(super) fn of_logs(logs: Versions<&Log<'a>>) -> Self {
        Self::with_runs(logs.map(Log::bytes), [logs.ours.runs(), logs.theirs.runs()])
    }

    /// The runs only spare work: the hunks are the same without them.
    fn with_runs(files: Versions<&'a [u8]>, runs: [&[Run]; 2]) -> Self {
        let base = Numbered::new(files.base);
        let line_up = |side: Side| {
            let text = Text::revision(files.side(side), &base.text, runs[side as usize]);
            let hunks = base.hunks_to(&text, runs[side as usize]);
            (text, survivors(&hunks, base.text.len()), hunks)
        };
        let (our, their) =
            parallel::join(files.base.len(), || line_up(Side::Ours), || line_up(Side::Theirs));
        let texts = Versions { base: base.text, ours: our.0, theirs: their.0 };
        Self { texts, hunks: [our.2, their.2], kept: [our.1, their.1] }
    }

    /// Whether both sides have a line of the base, byte for byte, at these places.
    pub(super) fn is_untouched(&self, at: Places) -> bool {
        at.base.is_some_and(|line| {
            at.ours.is_some()
                && at.theirs.is_some()
                && [self.kept[0][line], self.kept[1][line]] == [at.ours, at.theirs]
        })
    }

    /// For each line of each version, whether it is part of a difference.
    pub(super) fn changed_lines(&self) -> Versions<Vec<bool>> {
        let mut changed = self.texts.as_ref().map(|text| vec![false; text.len()]);
        for side in Side::BOTH {
            for (olds, news) in &self.hunks[side as usize] {
                changed.base[olds.clone()].fill(true);
                changed.side_mut(side)[news.clone()].fill(true);
            }
        }
        changed
    }

    /// The byte order mark that the result starts with, if any.
    pub(super) fn bom(&self) -> &'static [u8] {
        let has_bom = self.texts.as_ref().map(|text| text.bytes.starts_with(BOM));
        let side = has_bom.decide(SameChange::Accept).source().unwrap_or(Side::Ours);
        if *has_bom.side(side) { BOM } else { b"" }
    }
}

/// The base, where each line's number is the index of its first copy.
struct Numbered<'a> {
    text: Text<'a>,
    /// The hash and the index of each first copy, in order. A sort is quicker than a table of this size.
    first_copies: Vec<(u64, usize)>,
    numbers: Vec<usize>,
    hasher: RandomState,
}

impl<'a> Numbered<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let (text, hasher) = (Text::new(bytes), RandomState::default());
        let mut numbers = Vec::from_iter(0..text.len());
        let mut first_copies =
            parallel::map(bytes.len(), &numbers, |&line| (hasher.hash_one(text.raw(line)), line));
        parallel::sort(bytes.len(), &mut first_copies);
        for alike in
            first_copies.chunk_by(|one, next| one.0 == next.0).filter(|alike| alike.len() > 1)
        {
            for &(_, line) in alike {
                numbers[line] = alike
                    .iter()
                    .map(|it| it.1)
                    .find(|&first| text.raw(first) == text.raw(line))
                    .unwrap_or(line);
            }
        }
        if !numbers.iter().copied().eq(0..text.len()) {
            first_copies.retain(|&(_, line)| numbers[line] == line);
        }
        Self { text, first_copies, numbers, hasher }
    }

    fn first_copy(&self, raw: &[u8]) -> Option<usize> {
        let hash = self.hasher.hash_one(raw);
        let alike = self.first_copies[self.first_copies.partition_point(|it| it.0 < hash)..]
            .iter()
            .take_while(|it| it.0 == hash);
        alike.map(|it| it.1).find(|&line| self.text.raw(line) == raw)
    }

    fn hunks_to(&self, side: &Text<'_>, runs: &[Run]) -> Vec<Hunk> {
        let (numbers, length) = (self.numbers_of(side, runs), self.text.len());
        let shared = || numbers.iter().copied().zip(0..).filter(|&(old, _)| old < length);
        if self.first_copies.len() < length || !shared().is_sorted_by(|one, next| one.0 < next.0) {
            return merge_hunks(&self.numbers, &numbers);
        }
        // No line repeats or has moved, so there is only one way to line them up.
        let (mut hunks, mut next) = (Vec::new(), (0, 0));
        for (old, new) in shared().chain([(length, numbers.len())]) {
            hunks.extend(((old, new) != next).then_some((next.0..old, next.1..new)));
            next = (old + 1, new + 1);
        }
        hunks
    }

    /// Lines that the base lacks can match nothing, so they share one number.
    fn numbers_of(&self, side: &Text<'_>, runs: &[Run]) -> Vec<usize> {
        // Most lines follow the one that they followed in the base, which spares hashing them.
        let (mut numbers, mut expected) = (Vec::with_capacity(side.len()), 0);
        let mut runs = runs.iter().peekable();
        while numbers.len() < side.len() {
            if let Some(run) = runs.next_if(|run| run.new == side.starts[numbers.len()]) {
                let lines = self.text.lines_in(run.old..run.old + run.length);
                expected = lines.end;
                numbers.extend_from_slice(&self.numbers[lines]);
                continue;
            }
            let raw = side.raw(numbers.len());
            let is_expected = expected < self.text.len() && self.text.raw(expected) == raw;
            let found = if is_expected { Some(expected) } else { self.first_copy(raw) };
            expected = found.map_or(expected, |found| found + 1);
            numbers.push(found.map_or(self.text.len(), |found| self.numbers[found]));
        }
        numbers
    }
}
