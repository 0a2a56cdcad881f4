//! Reading a file (spec §8.4, §8.5) into an index of its operations.

use std::ops::Range;
use std::sync::Arc;

use super::chunk::Chunk;
use super::diagnose::common_cause;
use super::lines::next_line_start;
use super::shared::{Run, shared_runs};
use super::{
    BOM, Dialect, Format, Header, Operation, Pairs, Problem, Problems, encoding_problem, lines,
};
use crate::error::{Code, Result, UnkeyedRows};
use crate::parallel;

/// Small enough to stay in cache between the UTF-8 pass and the scan.
const CHUNK_BYTES: usize = 256 << 10;

/// Consecutive entries of a chunk, and where their lines stand in this version of the file.
#[derive(Debug, Clone)]
pub(super) struct Segment {
    pub(super) chunk: Arc<Chunk>,
    pub(super) entries: Range<usize>,
    /// Added, wrapping, to an entry's offset: lines may have moved either way since the scan.
    shift: usize,
}

impl Segment {
    #[inline]
    pub(super) fn operations<'a>(
        &'a self,
        bytes: &'a [u8],
        entries: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Operation<'a>> {
        self.chunk.entries[entries].iter().map(move |entry| {
            self.chunk.operation(entry, bytes, self.shift.wrapping_add(entry.start as usize))
        })
    }

    /// The first entry whose line starts at or after `offset`.
    fn entry_from(&self, offset: usize) -> usize {
        let entries = &self.chunk.entries[self.entries.clone()];
        self.entries.start
            + entries
                .partition_point(|entry| self.shift.wrapping_add(entry.start as usize) < offset)
    }

    fn last_start(&self) -> usize {
        self.shift.wrapping_add(self.chunk.entries[self.entries.end - 1].start as usize)
    }
}

/// All that a [`Log`] knows apart from the bytes themselves.
#[derive(Debug, Clone)]
pub(crate) struct Index {
    format: Format,
    header: Option<Header>,
    /// Where the operations start: after any BOM and header.
    body: usize,
    /// None is empty.
    segments: Vec<Segment>,
    /// What it has in common with the version that it was read as a revision of.
    runs: Vec<Run>,
    problems: Problems,
}

#[derive(Debug, Clone)]
pub(crate) struct Log<'a> {
    bytes: &'a [u8],
    index: Arc<Index>,
}

enum Stretch {
    Unscanned(Range<usize>),
    Shared(Run),
}

impl Stretch {
    fn unscanned_bytes(&self) -> usize {
        match self {
            Self::Unscanned(span) => span.len(),
            Self::Shared(_) => 0,
        }
    }
}

impl<'a> Log<'a> {
    /// Reads a valid file, with the recoveries of spec §3.1.
    pub(crate) fn read(bytes: &'a [u8], format: &Format) -> Result<Self> {
        Self::read_leniently(bytes, format).valid()
    }

    /// Like `read`, but a truncated last line is an error too.
    pub(crate) fn read_whole(bytes: &'a [u8], format: &Format) -> Result<Self> {
        let log = Self::read(bytes, format)?;
        let truncated = log.problems().find(Code::Truncated).map(|line| line.to_error(bytes));
        truncated.map_or(Ok(log), Err)
    }

    /// Reads whatever lines can be read, and notes the problems of the rest.
    pub(crate) fn read_leniently(bytes: &'a [u8], format: &Format) -> Self {
        Self::read_leniently_after(None, bytes, format)
    }

    /// Reads another version of this file, scanning only the lines that differ. Warnings about
    /// the lines that they share are not repeated.
    pub(crate) fn read_revision<'b>(&self, bytes: &'b [u8], format: &Format) -> Result<Log<'b>> {
        self.read_revision_leniently(bytes, format).valid()
    }

    pub(crate) fn read_revision_leniently<'b>(&self, bytes: &'b [u8], format: &Format) -> Log<'b> {
        Log::read_leniently_after(Some(self), bytes, format)
    }

    fn read_leniently_after(earlier: Option<&Log<'_>>, bytes: &'a [u8], format: &Format) -> Self {
        let mut index = Index::of_first_line(bytes, format);
        // A partner's key depends on the line beside it, so an equal line is not enough to share.
        let pairs = index.format.pairs;
        let earlier = earlier.filter(|earlier| {
            *earlier.format() == index.format && earlier.error().is_none() && !pairs.has_partners()
        });
        let stretches = stretches(earlier, bytes, index.body);
        let unscanned = stretches.iter().map(Stretch::unscanned_bytes).sum();
        let mut scans = parallel::map(unscanned, &stretches, |stretch| match stretch {
            Stretch::Unscanned(span) => {
                Some((Chunk::scan(bytes, span.clone(), &index.format), span.start))
            }
            Stretch::Shared(_) => None,
        });
        if pairs.has_partners() {
            let chunks = scans.iter_mut().flatten().map(|((chunk, _), start)| (chunk, *start));
            pairs.join(&mut Vec::from_iter(chunks), &mut index.problems);
        }
        for (stretch, scan) in stretches.iter().zip(scans) {
            if let Some(((chunk, problems), shift)) = scan {
                let entries = 0..chunk.entries.len();
                index.segments.push(Segment { chunk: Arc::new(chunk), entries, shift });
                index.problems.append(problems);
            } else if let (Stretch::Shared(run), Some(earlier)) = (stretch, earlier) {
                index.segments.extend(earlier.index.moved_segments(*run));
                index.runs.push(*run);
            }
        }
        index.segments.retain(|segment| !segment.entries.is_empty());
        index.finish(bytes);
        Self::from_index(bytes, Arc::new(index))
    }

    /// Rejoins an index with the bytes that it was made from.
    pub(crate) fn from_index(bytes: &'a [u8], index: Arc<Index>) -> Self {
        Self { bytes, index }
    }

    pub(crate) fn into_index(self) -> Arc<Index> {
        self.index
    }

    fn valid(self) -> Result<Self> {
        match self.error() {
            Some(problem) => Err(problem.to_error(self.bytes)),
            None => Ok(self),
        }
    }

    /// The first problem that a parser does not recover from.
    pub(crate) fn error(&self) -> Option<&Problem> {
        let recovers = |code| code == Code::Truncated && self.dialect() == Dialect::Jsonlt;
        self.problems().fatal().find(|problem| !recovers(problem.code))
    }

    pub(crate) fn problems(&self) -> &Problems {
        &self.index.problems
    }

    pub(crate) fn bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The format, as completed by the header.
    pub(crate) fn format(&self) -> &Format {
        &self.index.format
    }

    pub(crate) fn dialect(&self) -> Dialect {
        self.index.format.dialect
    }

    pub(crate) fn header(&self) -> Option<&Header> {
        self.index.header.as_ref()
    }

    /// Some of the lines that it shares with the version that it was read as a revision of.
    pub(crate) fn runs(&self) -> &[Run] {
        &self.index.runs
    }

    /// How many operations both are known to start with, since they share the scan of those.
    pub(crate) fn shared_start(&self, other: &Log<'_>) -> usize {
        let (mut own, mut others, mut count) = (self.segments().iter(), other.segments().iter(), 0);
        while let Some((one, another)) = own.next().zip(others.next())
            && Arc::ptr_eq(&one.chunk, &another.chunk)
            && one.entries.start == another.entries.start
        {
            count += one.entries.len().min(another.entries.len());
            if one.entries != another.entries {
                break;
            }
        }
        count
    }

    pub(super) fn segments(&self) -> &[Segment] {
        &self.index.segments
    }

    pub(crate) fn operation_count(&self) -> usize {
        self.segments().iter().map(|segment| segment.entries.len()).sum()
    }

    /// In file order.
    pub(crate) fn operations(&self) -> impl DoubleEndedIterator<Item = Operation<'_>> {
        self.segments()
            .iter()
            .flat_map(|segment| segment.operations(self.bytes, segment.entries.clone()))
    }

    /// The operations come in batches, which threads can share out without copying any.
    pub(crate) fn batch_count(&self) -> usize {
        self.segments().len()
    }

    /// Without its first `skipped` operations.
    pub(crate) fn batch(
        &self,
        batch: usize,
        skipped: usize,
    ) -> impl Iterator<Item = Operation<'_>> {
        let segment = &self.segments()[batch];
        segment.operations(self.bytes, segment.entries.start + skipped..segment.entries.end)
    }
}

impl Index {
    fn of_first_line(bytes: &[u8], format: &Format) -> Self {
        let mut index = Self {
            format: format.clone(),
            header: None,
            body: 0,
            segments: Vec::new(),
            runs: Vec::new(),
            problems: Problems::default(),
        };
        if let Some(problem) = encoding_problem(bytes) {
            index.problems.push(problem);
            index.body = bytes.len();
            return index;
        }
        if bytes.starts_with(BOM) {
            index.problems.push(Problem::new(0, Code::Bom));
            index.body = BOM.len();
        }
        if let (Some(header), Some(line)) = (Header::of_file(bytes), lines(bytes).next()) {
            (index.format.dialect, index.format.pairs) = (Dialect::Jsonlt, Pairs::default());
            index.body = line.end();
            if line.ending.starts_with(b"\r") {
                index.problems.push(Problem::new(line.start + line.text.len(), Code::Crlf));
            }
            match header {
                Ok(header) => index.adopt(header),
                Err(problem) => index.problems.push(problem),
            }
        }
        index
    }

    fn adopt(&mut self, header: Header) {
        if header.canonical() != header.text {
            self.problems.push(Problem::new(0, Code::NotDeterministic));
        }
        if let Some(own) = &header.key
            && let Some(given) = self.format.key.replace(own.clone()).filter(|given| given != own)
        {
            let message = format!("the key {given} differs from the header's key {own}");
            self.problems.push(Problem::saying(0, Code::KeyMismatch, message));
        }
        self.header = Some(header);
    }

    /// Notes what only the file as a whole shows.
    fn finish(&mut self, bytes: &[u8]) {
        let first_error = self.problems.fatal().next();
        let is_readable = first_error.is_none();
        // A header that damage hides may well name the key, so other errors speak first.
        let may_hide_header = first_error.is_some_and(|problem| problem.code != Code::Truncated);
        if let Some(problem) = first_error.and_then(|first| common_cause(bytes, first)) {
            self.problems = Problems::from_iter([problem]);
        }
        if self.format.dialect == Dialect::Jsonlt && self.format.key.is_none() && !may_hide_header {
            self.problems.push(Problem::new(0, Code::NoKey));
        }
        let has_keyed_row = || {
            self.segments.iter().any(|segment| {
                segment.operations(bytes, segment.entries.clone()).any(|row| !row.key.is_absent())
            })
        };
        let is_about_key = |code| matches!(code, Code::NoKey | Code::MissingKey | Code::KeylessRow);
        if self.problems.iter().any(|problem| is_about_key(problem.code)) && !has_keyed_row() {
            self.problems.attach(
                is_about_key,
                UnkeyedRows::new(bytes, self.format.dialect == Dialect::Jsonlt),
            );
        }
        if is_readable && !bytes.is_empty() && !bytes.ends_with(b"\n") {
            self.problems.push(Problem::new(bytes.len(), Code::NoFinalNewline));
        }
    }

    /// The segments of a shared run, placed where the other version has it.
    fn moved_segments(&self, run: Run) -> impl Iterator<Item = Segment> {
        let first = self.segments.partition_point(|segment| segment.last_start() < run.old);
        self.segments[first..].iter().map_while(move |segment| {
            let entries = segment.entry_from(run.old)..segment.entry_from(run.old + run.length);
            let shift = segment.shift.wrapping_add(run.new).wrapping_sub(run.old);
            (!entries.is_empty()).then(|| Segment { chunk: segment.chunk.clone(), entries, shift })
        })
    }
}

/// Divides the body into runs shared with an earlier version, and chunks to scan.
fn stretches(earlier: Option<&Log<'_>>, bytes: &[u8], body: usize) -> Vec<Stretch> {
    let runs = earlier.map_or_else(Vec::new, |earlier| {
        let old_body = earlier.index.body;
        let runs = shared_runs(&earlier.bytes[old_body..], &bytes[body..]).into_iter();
        runs.map(|run| Run { old: run.old + old_body, new: run.new + body, ..run }).collect()
    });
    let mut stretches = Vec::new();
    let mut at = body;
    for run in runs.into_iter().map(Some).chain([None]) {
        let unshared = &bytes[..run.map_or(bytes.len(), |run| run.new)];
        while at < unshared.len() {
            let end = next_line_start(unshared, at + CHUNK_BYTES);
            stretches.push(Stretch::Unscanned(at..end));
            at = end;
        }
        if let Some(run) = run {
            stretches.push(Stretch::Shared(run));
            at += run.length;
        }
    }
    stretches
}
