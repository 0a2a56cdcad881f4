//! What `jsonlt-append-only` allows a commit to do to a file of each kind.

use super::Kind;
use super::diff::{diff_archives, read_pair};
use crate::diff::ChangeKind;
use crate::log::{Duplicates, Format, Log};
use crate::merge::Subject;

impl Kind {
    /// Whether going from `old` to `new` only appended, or rewrote without changing the state.
    pub(crate) fn only_appends(&self, old: &[u8], new: &[u8]) -> bool {
        let of_lines = |formats: [Format; 2]| {
            // Mending a broken file takes a rewrite, but must keep what could be read.
            let [old, new] = read_pair(formats.clone(), old, new)
                .unwrap_or_else(|_| [old, new].map(|file| Log::read_leniently(file, &formats[1])));
            new.extends(&old) || new.has_state_of(&old, Duplicates::Keep)
        };
        new.starts_with(old)
            || match self {
                Self::Jsonlt(key) => of_lines([key.format_of(old), key.format_of(new)]),
                Self::KeyedLines(key) => of_lines([key, key].map(Format::keyed_lines)),
                Self::Sequence => of_lines([Format::SEQUENCE; 2]),
                Self::Archive => diff_archives(old, new).is_ok_and(|diff| {
                    diff.changes.iter().all(|change| {
                        change.subject == Subject::LatestState || change.kind() == ChangeKind::Added
                    })
                }),
            }
    }
}
