//! The three versions as lines of bytes, lined up as git would.

use std::borrow::Borrow;
use std::ops::Range;

use foldhash::{HashMap, HashMapExt};

use super::{SameChange, Side, Versions};
use crate::align::{Hunk, merge_hunks, survivors};
use crate::log::{BOM, Line, Log, Operation, line_at};

use crate::parallel;

/// One version, with its lines numbered from 0.
pub(super) struct Text<'a> {
    pub(super) bytes: &'a [u8],
    /// Of each line, and then the end.
    starts: Vec<usize>,
}

impl<'a> Text<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        let mut starts = vec![if bytes.starts_with(BOM) { BOM.len() } else { 0 }];
        starts.extend(memchr::memchr_iter(b'\n', bytes).map(|newline| newline + 1));
        starts.extend((starts.last() != Some(&bytes.len())).then_some(bytes.len()));
        Self { bytes, starts }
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
        let size = files.base.len();
        let sides = || (Text::new(files.ours), Text::new(files.theirs));
        let (base, (ours, theirs)) = parallel::join(size, || Numbered::new(files.base), sides);
        let line_up = |side: &Text<'_>| {
            let hunks = base.hunks_to(side);
            (survivors(&hunks, base.text.len()), hunks)
        };
        let (our, their) = parallel::join(size, || line_up(&ours), || line_up(&theirs));
        let texts = Versions { base: base.text, ours, theirs };
        Self { texts, hunks: [our.1, their.1], kept: [our.0, their.0] }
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
    first_copies: HashMap<&'a [u8], usize>,
    numbers: Vec<usize>,
}

impl<'a> Numbered<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        let text = Text::new(bytes);
        let mut first_copies = HashMap::with_capacity(text.len());
        let number = |line| *first_copies.entry(text.raw(line)).or_insert(line);
        let numbers = (0..text.len()).map(number).collect();
        Self { text, first_copies, numbers }
    }

    fn hunks_to(&self, side: &Text<'_>) -> Vec<Hunk> {
        let (numbers, length) = (self.numbers_of(side), self.text.len());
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
    fn numbers_of(&self, side: &Text<'_>) -> Vec<usize> {
        // Most lines follow the one that they followed in the base, which spares hashing them.
        let mut expected = 0;
        let number = |line| {
            let raw = side.raw(line);
            let is_expected = expected < self.text.len() && self.text.raw(expected) == raw;
            let found =
                if is_expected { Some(expected) } else { self.first_copies.get(raw).copied() };
            expected = found.map_or(expected, |found| found + 1);
            found.map_or(self.text.len(), |found| self.numbers[found])
        };
        (0..side.len()).map(number).collect()
    }
}
