//! The result of a merge: text and conflict blocks, in file order.

use std::collections::BTreeMap;
use std::fmt;
use std::io::{self, Write};

use foldhash::HashMap;

use super::conflict::{Place, joined};
use super::fields::Discard;
use super::markers::write_rows;
use super::seats::{Seat, Seating};
use super::{Conflict, ConflictKind, Markers, Subject, Version, Versions};
use crate::error::{Code, Error};
use crate::log::{Dialect, Key, Line, Log, Newline, Problem, Rope, lines};

/// Something about one version that did not stop the merge.
#[derive(Debug)]
#[non_exhaustive]
pub struct Warning {
    /// The input that has it.
    pub version: Version,
    /// What was found, and where.
    pub error: Error,
}

/// A version could not be read, so there is no merge by key.
#[derive(Debug)]
#[non_exhaustive]
pub struct MergeError {
    /// The unreadable input.
    pub version: Version,
    /// What is wrong with it, and where.
    pub error: Error,
}

impl fmt::Display for MergeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.version, self.error)
    }
}

impl std::error::Error for MergeError {}

/// What rules threw away, by key.
pub(crate) type Discards = BTreeMap<Key, Vec<Discard>>;

/// A merged file. It borrows the lines that it carries from the inputs.
#[derive(Debug, Default)]
pub struct Merged<'a> {
    /// Each break in the text, with the text above it.
    breaks: Vec<(Rope<'a>, Break)>,
    /// The text after the last conflict, where the next line goes.
    pub(crate) text: Rope<'a>,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) discards: Discards,
    discard_counts: Vec<(Key, usize)>,
    /// The ending of the last line is left off once no conflict is open.
    pub(super) lacks_final_newline: bool,
}

#[derive(Debug)]
enum Break {
    Block(Box<Conflict>),
    Seat(Seat),
}

impl<'a> Merged<'a> {
    /// One conflict over everything.
    pub(crate) fn whole_file(files: Versions<&[u8]>, kind: ConflictKind) -> Self {
        Self::whole_file_ending_in(Newline::Lf, files, kind)
    }

    pub(super) fn whole_file_ending_in(
        newline: Newline,
        files: Versions<&[u8]>,
        kind: ConflictKind,
    ) -> Self {
        // Half a line would make the side that has it invalid.
        let is_torn = |line: &Line<'_>| {
            matches!(kind, ConflictKind::CutOffIn(_))
                && !line.is_terminated()
                && Dialect::Jsonl.scanner().scan(line.text).is_err()
        };
        let text = |bytes| {
            let text = joined(lines(bytes).filter(|line| !is_torn(line)).map(|line| line.text));
            text.filter(|text| !text.trim_ascii().is_empty())
        };
        let mut merged = Self { text: Rope::ending_in(newline), ..Self::default() };
        merged.push_conflict(Conflict::new(Subject::File, kind, files.map(text)));
        merged
    }

    pub(crate) fn push_conflict(&mut self, conflict: Conflict) {
        self.breaks.push((self.text.take(), Break::Block(conflict.into())));
    }

    pub(super) fn push_seat(&mut self, seat: Seat) {
        self.breaks.push((self.text.take(), Break::Seat(seat)));
    }

    /// Reports the lines that the merge could not take into account.
    pub(super) fn warn_about(&mut self, logs: Versions<&Log<'_>>) {
        for (version, log) in logs.named().into_array() {
            let damage = log.error().filter(|problem| problem.code != Code::NoKey).map(|problem| {
                let outcome = match problem.code {
                    Code::ConflictMarker => {
                        "what stands between the markers merges only if the sides agree"
                    }
                    _ => "merged from the readable lines",
                };
                Problem::saying(
                    problem.offset,
                    problem.code,
                    format!("{}; {outcome}", problem.message()),
                )
            });
            let problems: Vec<_> = damage.into_iter().chain(log.truncation()).collect();
            let errors = Problem::to_errors(&problems, log.bytes());
            self.warnings.extend(errors.into_iter().map(|error| Warning { version, error }));
        }
    }

    /// Whether no conflict is left to settle.
    pub fn is_clean(&self) -> bool {
        self.conflicts().all(Conflict::is_settled)
    }

    /// All conflicts, settled or not, in file order.
    pub fn conflicts(&self) -> impl Iterator<Item = &Conflict> {
        self.breaks.iter().filter_map(|(_, found)| match found {
            Break::Block(conflict) => Some(&**conflict),
            Break::Seat(_) => None,
        })
    }

    /// The conflicts, to [settle](Conflict::settle) them.
    pub fn conflicts_mut(&mut self) -> impl Iterator<Item = &mut Conflict> {
        self.breaks.iter_mut().filter_map(|(_, found)| match found {
            Break::Block(conflict) => Some(&mut **conflict),
            Break::Seat(_) => None,
        })
    }

    /// Settles each record that moved within its table for the side that edited it. It is then in both
    /// files, until the edit is carried to the new one.
    #[cfg(feature = "cli")]
    pub(crate) fn keep_edits_of_moved_records(&mut self) {
        for conflict in self.conflicts_mut().filter(|conflict| !conflict.is_settled()) {
            if let Some(mover) =
                conflict.moved_to.as_ref().filter(|it| it.is_same_table).map(|it| it.by)
            {
                conflict.settle(mover.other());
            }
        }
    }

    /// Lines of the inputs that were left out or could not be read, and an order that was not kept.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The keys in which rules threw changed values away, and how many.
    pub fn discarded(&self) -> &[(Key, usize)] {
        &self.discard_counts
    }

    pub(super) fn note_discards(&mut self, discards: Discards) {
        self.discard_counts =
            discards.iter().map(|(key, values)| (key.clone(), values.len())).collect();
        self.discards = discards;
    }

    /// A file that needed no merging.
    pub(crate) fn of_text(text: &[u8]) -> Self {
        let mut merged = Self { text: Rope::ending_in(Newline::after(text)), ..Self::default() };
        merged.text.push(text);
        merged
    }

    /// The same remarks, about another spelling of the same clean result.
    pub(crate) fn with_text(self, text: &[u8]) -> Self {
        let Self { warnings, discards, discard_counts, .. } = self;
        Self { warnings, discards, discard_counts, ..Self::of_text(text) }
    }

    /// With its own copy of the lines that it borrows.
    pub(crate) fn into_owned(self) -> Merged<'static> {
        let Self { breaks, text, warnings, discards, discard_counts, lacks_final_newline } = self;
        let breaks = breaks.into_iter().map(|(text, found)| (text.into_owned(), found)).collect();
        Merged {
            breaks,
            text: text.into_owned(),
            warnings,
            discards,
            discard_counts,
            lacks_final_newline,
        }
    }

    /// Writes the file, in many small pieces: `out` should be buffered.
    pub fn write_to(&self, out: &mut (impl Write + ?Sized), markers: &Markers) -> io::Result<()> {
        if self.lacks_final_newline && self.is_clean() {
            self.write_lines(&mut Unterminated { out, held: Vec::new() }, markers)
        } else {
            self.write_lines(out, markers)
        }
    }

    fn write_lines(&self, out: &mut (impl Write + ?Sized), markers: &Markers) -> io::Result<()> {
        let group_of = |conflict: &Conflict| match conflict.place {
            Place::Gathered(group) => Some(group),
            Place::Alone | Place::After(_) => None,
        };
        let mut seatings: HashMap<_, _> = self
            .conflicts()
            .filter_map(|conflict| Some((group_of(conflict)?, Seating::of(conflict)?)))
            .collect();
        for (text, found) in &self.breaks {
            text.write_to(out)?;
            match found {
                Break::Seat(seat) => {
                    let seating = seatings.get_mut(&seat.group);
                    write_rows(out, seating.and_then(|rows| rows.row_for(*seat)), text.newline)?
                }
                Break::Block(conflict) => {
                    match group_of(conflict).and_then(|group| seatings.remove(&group)) {
                        Some(seating) => write_rows(out, seating.unseated(), text.newline)?,
                        None => markers.write_block(out, conflict, text.newline)?,
                    }
                }
            }
        }
        self.text.write_to(out)
    }

    /// The file's bytes.
    pub fn to_vec(&self, markers: &Markers) -> Vec<u8> {
        let mut bytes = Vec::new();
        let _a_vec_takes_every_write = self.write_to(&mut bytes, markers);
        bytes
    }
}

/// Holds each line ending back until more text follows.
struct Unterminated<'o, W: ?Sized> {
    out: &'o mut W,
    held: Vec<u8>,
}

impl<W: Write + ?Sized> Write for Unterminated<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let endings = bytes.iter().rev().take_while(|byte| b"\r\n".contains(byte)).count();
        let (text, endings) = bytes.split_at(bytes.len() - endings);
        if !text.is_empty() {
            self.out.write_all(&std::mem::take(&mut self.held))?;
            self.out.write_all(text)?;
        }
        self.held.extend_from_slice(endings);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
