//! The result of a merge: text and conflict blocks, in file order.

use std::fmt;
use std::io::{self, Write};

use super::{Conflict, ConflictKind, Markers, Side, Subject, Version, Versions};
use crate::error::{Code, Error};
use crate::log::{Key, Log, Problem, Rope, lines};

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

/// A merged file. It borrows the lines that it carries from the inputs.
#[derive(Debug, Default)]
pub struct Merged<'a> {
    /// Each conflict, with the text above it.
    blocks: Vec<(Rope<'a>, Conflict)>,
    /// The text after the last conflict, where the next line goes.
    pub(crate) text: Rope<'a>,
    pub(crate) warnings: Vec<Warning>,
    pub(super) discarded: Vec<(Key, usize)>,
}

impl<'a> Merged<'a> {
    /// One conflict over everything.
    pub(crate) fn whole_file(files: Versions<&[u8]>, kind: ConflictKind) -> Self {
        let text = |bytes| {
            Some(lines(bytes).map(|line| line.text).collect::<Vec<_>>().join(&b'\n'))
                .filter(|text| !text.is_empty())
        };
        let mut merged = Self::default();
        merged.push_conflict(Conflict::new(Subject::File, kind, files.map(text)));
        merged
    }

    /// The conflict over a side of zero bytes, if there is just one such side.
    pub(crate) fn if_emptied(files: Versions<&[u8]>) -> Option<Self> {
        let is_emptied =
            |side: &Side| files.side(*side).is_empty() && !files.side(side.other()).is_empty();
        Side::BOTH
            .into_iter()
            .find(is_emptied)
            .map(|side| Self::whole_file(files, ConflictKind::EmptiedBy(side)))
    }

    pub(crate) fn push_conflict(&mut self, conflict: Conflict) {
        self.blocks.push((std::mem::take(&mut self.text), conflict));
    }

    /// Reports the lines that the merge could not take into account.
    pub(super) fn warn_about(
        &mut self,
        logs: Versions<&Log<'_>>,
        omissions: Versions<Vec<Problem>>,
    ) {
        for ((version, log), problems) in
            logs.named().into_array().into_iter().zip(omissions.into_array())
        {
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
            let problems: Vec<_> = damage.into_iter().chain(problems).collect();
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
        self.blocks.iter().map(|(_, conflict)| conflict)
    }

    /// The conflicts, to [settle](Conflict::settle) them.
    pub fn conflicts_mut(&mut self) -> impl Iterator<Item = &mut Conflict> {
        self.blocks.iter_mut().map(|(_, conflict)| conflict)
    }

    /// Lines of the inputs that were left out or could not be read.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The keys in which rules threw changed values away, and how many.
    pub fn discarded(&self) -> &[(Key, usize)] {
        &self.discarded
    }

    /// Writes the file, in many small pieces: `out` should be buffered.
    pub fn write_to(&self, out: &mut (impl Write + ?Sized), markers: &Markers) -> io::Result<()> {
        for (text, conflict) in &self.blocks {
            text.write_to(out)?;
            markers.write_block(out, conflict)?;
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
