//! What choosing one side of a conflict drops, by record.

use foldhash::HashMap;

use super::Kind;
use super::diff::diff_archives;
use crate::json::Json;
use crate::log::{Key, Log};
use crate::merge::{Conflict, Side, Subject};

/// The other side's records that the chosen side lacks, or has otherwise.
#[derive(Default)]
pub(crate) struct Dropped {
    pub(crate) records: usize,
    /// Of those that have one.
    pub(crate) keys: Vec<Key>,
}

impl Kind {
    pub(crate) fn dropped_by_choosing(&self, side: Side, conflict: &Conflict) -> Dropped {
        let texts = conflict.versions();
        let [kept, other] = [side, side.other()].map(|side| texts.side(side).unwrap_or_default());
        let Ok(format) = self.format() else {
            let is_whole = *conflict.subject() == Subject::File;
            let changes = is_whole
                .then(|| diff_archives(kept, other).ok())
                .flatten()
                .map(|diff| diff.changes);
            let observations = changes
                .iter()
                .flatten()
                .filter(|it| matches!(it.subject, Subject::Observation(_)) && it.new.is_some());
            return Dropped { records: observations.count().max(1), keys: Vec::new() };
        };
        let [kept, other] = [kept, other].map(|text| Log::read_leniently(text, &format));
        let mut copies: HashMap<_, usize> = HashMap::default();
        kept.state().iter().for_each(|row| {
            *copies.entry((row.key, Json::from_scanned(row.text))).or_default() += 1
        });
        let mut dropped = Dropped::default();
        for row in other.state() {
            match copies.get_mut(&(row.key, Json::from_scanned(row.text))) {
                Some(left @ 1..) => *left -= 1,
                _ => {
                    dropped.records += 1;
                    dropped.keys.extend((!row.key.is_absent()).then(|| row.key.to_key()));
                }
            }
        }
        dropped.keys.dedup();
        dropped
    }
}
