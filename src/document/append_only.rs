//! What `jsonlt-append-only` allows a commit to do to a file of each kind.

use foldhash::{HashMap, HashSet};

use super::Kind;
use super::diff::{diff_archives, read_pair};
use crate::diff::ChangeKind;
use crate::log::{Dialect, Duplicates, Format, Log, is_unterminated, state_changes};
use crate::merge::Subject;

impl Kind {
    /// Whether going from `old` to `new` only appended, or rewrote without changing the state.
    pub(crate) fn only_appends(&self, old: &[u8], new: &[u8]) -> bool {
        let of_lines = |formats: [Format; 2]| {
            // Mending a broken file takes a rewrite, but must keep what could be read.
            let [old, new] = read_pair(formats.clone(), old, new)
                .unwrap_or_else(|_| [old, new].map(|file| Log::read_leniently(file, &formats[1])));
            // Under another key, the same lines are other records.
            let keeps_key = old.format().key.is_none() || old.format().key == new.format().key;
            keeps_key && (new.extends(&old) || new.has_state_of(&old, Duplicates::Keep))
        };
        continues(old, new)
            || match self {
                Self::Jsonlt(key) => of_lines([key.format_of(old), key.format_of(new)]),
                Self::KeyedLines(key) => of_lines([key.format(), key.format()]),
                Self::Sequence => of_lines([Format::SEQUENCE; 2]),
                Self::Archive => diff_archives(old, new).is_ok_and(|diff| {
                    diff.changes.iter().all(|change| {
                        change.subject == Subject::LatestState || change.kind() == ChangeKind::Added
                    })
                }),
            }
    }

    /// Whether `result` has all that `side` added since `base`, in whatever place.
    pub(crate) fn keeps_additions(&self, base: &[u8], side: &[u8], result: &[u8]) -> bool {
        match self {
            _ if side == base || continues(side, result) => true,
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                self.format().is_ok_and(|format| {
                    keeps_lines([base, side, result].map(|file| Log::read_leniently(file, &format)))
                })
            }
            Self::Archive => {
                let subjects = |old, new, is_meant: fn(ChangeKind) -> bool| {
                    let changes = diff_archives(old, new).ok()?.changes.into_iter();
                    let meant = changes
                        .filter(|it| is_meant(it.kind()) && it.subject != Subject::LatestState);
                    Some(HashSet::from_iter(meant.map(|change| change.subject)))
                };
                let added =
                    subjects(base, side, |kind| kind == ChangeKind::Added).unwrap_or_default();
                subjects(side, result, |kind| kind != ChangeKind::Added)
                    .is_some_and(|gone| gone.is_disjoint(&added))
            }
        }
    }
}

/// Without going on in the last line, which would turn `2` into `23`.
fn continues(old: &[u8], new: &[u8]) -> bool {
    new.strip_prefix(old)
        .is_some_and(|rest| !is_unterminated(old) || matches!(rest, [] | [b'\n' | b'\r', ..]))
}

fn keeps_lines(logs: [Log<'_>; 3]) -> bool {
    let mut copies: HashMap<_, [usize; 3]> = HashMap::default();
    for (version, log) in logs.iter().enumerate() {
        log.operations()
            .for_each(|line| copies.entry((line.key, line.canonical())).or_default()[version] += 1);
    }
    let [_, side, result] = &logs;
    // A compacted log need only have the state that the lines led to.
    let differing =
        (result.dialect() == Dialect::Jsonlt && result.is_sorted_and_live()).then(|| {
            HashSet::from_iter(state_changes(side, result).into_iter().map(|change| change.key))
        });
    copies.iter().all(|((key, _), &[in_base, in_side, in_result])| {
        in_side <= in_base.max(in_result)
            || differing.as_ref().is_some_and(|keys| !keys.contains(key))
    })
}
