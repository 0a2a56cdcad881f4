//! A file's logical state as text, which is what git compares.

use std::io::{self, Write};

use super::Kind;
use super::diff::truncation;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::json::{Json, Path, without_fields};
use crate::log::Log;

/// Reading is apart from writing, so that nothing is printed of a file that cannot be read.
pub(crate) enum State<'a> {
    Empty,
    Lines(Log<'a>),
    Archive(Box<Archive<'a>>),
}

impl Kind {
    pub(crate) fn state<'a>(&self, bytes: &'a [u8]) -> Result<State<'a>> {
        if bytes.is_empty() {
            return Ok(State::Empty);
        }
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                Log::read(bytes, &self.format()?).map(State::Lines)
            }
            Self::Archive => Ok(State::Archive(Archive::read(bytes)?.into())),
        }
    }
}

impl State<'_> {
    /// The line that it leaves out.
    pub(crate) fn omission(&self) -> Option<Error> {
        match self {
            Self::Lines(log) => truncation(log),
            Self::Empty | Self::Archive(_) => None,
        }
    }

    pub(crate) fn write_to(&self, out: &mut dyn Write, ignored: &[Path]) -> io::Result<()> {
        match self {
            Self::Empty => Ok(()),
            Self::Archive(archive) => archive.write_summary(out),
            Self::Lines(log) if ignored.is_empty() => log.write_canonical_state(out),
            Self::Lines(log) => {
                let records = log.state().into_iter().map(|record| {
                    without_fields(Json::from_scanned(record.text), ignored).to_bytes()
                });
                let header = log.header().map(|header| header.canonical());
                let mut lines = header.into_iter().chain(records);
                lines.try_for_each(|line| out.write_all(&line).and_then(|()| out.write_all(b"\n")))
            }
        }
    }
}
