//! Checking and repairing a file of any kind.

use super::{Kind, Settings};
use crate::archive::Archive;
#[cfg(feature = "cli")]
use crate::check::{Repairs, TruncatedLine, repair, repair_line_endings};
use crate::check::{Schema, check};
use crate::error::Result;
use crate::log::{Format, Header, Log, Problem, Problems};

impl Settings {
    /// Everything that is wrong with a file that has these settings, rules between records apart.
    pub(crate) fn check(
        &self,
        bytes: &[u8],
        schema: impl FnOnce(Option<&Header>) -> Result<Schema, Problem>,
    ) -> Problems {
        self.without_allowed(self.kind(&[bytes]).check(bytes, schema))
    }

    pub(crate) fn without_allowed(&self, mut problems: Problems) -> Problems {
        problems.retain(|code| !(self.key_optional && code.is_about_absent_key()));
        problems
    }
}

impl Kind {
    /// Everything that is wrong. `schema` finds the one that goes with a header.
    pub(crate) fn check(
        &self,
        bytes: &[u8],
        schema: impl FnOnce(Option<&Header>) -> Result<Schema, Problem>,
    ) -> Problems {
        let of_lines = |format: &Format| {
            let log = Log::read_leniently(bytes, format);
            check(&log, schema(log.header()))
        };
        match self {
            Self::Jsonlt(key) => of_lines(&key.format()),
            Self::KeyedLines(key) => of_lines(&key.format()),
            Self::Sequence => of_lines(&Format::SEQUENCE),
            Self::Archive => Archive::check(bytes),
        }
    }

    /// Whether a reader would take all of the file, schemas apart.
    pub(crate) fn validate(&self, bytes: &[u8]) -> Result<()> {
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                Log::read_whole(bytes, &self.format()?).map(drop)
            }
            Self::Archive => Archive::read(bytes).map(drop),
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn repair(
        &self,
        bytes: &[u8],
        truncated: TruncatedLine,
    ) -> Result<(Vec<u8>, Repairs)> {
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                repair(bytes, &self.format()?, truncated)
            }
            Self::Archive => {
                let (repaired, repairs) = repair_line_endings(bytes, truncated)?;
                self.validate(&repaired).map(|()| (repaired, repairs))
            }
        }
    }
}
