//! Records that one side added and removed again since the base, while the other side has them.
//!
//! A branch is squashed into main, and then either deletes one of its records. To the three versions
//! that record is simply new on the other side, so a merge would bring it back. The commits tell.

use std::collections::{BTreeSet, HashMap, HashSet};

use anyhow::Result;

use super::sources::{FileEdit, Sources};
use crate::constraints::RecordId;
use crate::git::{GitOperation, ObjectId, Repo};
use crate::log::{Format, Log, Operation, state_changes};
use crate::merge::{Side, Versions, Withdrawn};
use crate::store::{Content, DataFile, Warning, Warnings, shown};

/// A merge reads no more than this of a file's earlier versions.
const MOST_BYTES: usize = 1 << 30;

type Records = BTreeSet<RecordId>;

/// By ours, and by theirs.
pub(super) fn find(
    repo: &Repo,
    sources: &Sources,
    file: &DataFile,
    format: &Format,
    files: Versions<&[u8]>,
    warnings: &mut Warnings,
) -> Result<[Withdrawn; 2]> {
    let mut found = <[Withdrawn; 2]>::default();
    // Its earlier versions would have to be downloaded.
    if file.attributes.value("filter") == Some("lfs") {
        return Ok(found);
    }
    let is_pick = matches!(sources.inputs.operation, GitOperation::Pick { .. });
    for side in Side::BOTH.into_iter().filter(|&side| side == Side::Ours || !is_pick) {
        let edits = sources.edits(repo, side)?;
        if edits.is_empty() {
            continue;
        }
        let base = Log::read_leniently(files.base, format);
        let [own, other] =
            [side, side.other()].map(|side| base.read_revision_leniently(files.side(side), format));
        // A tombstone is in the file itself, where the merge sees it.
        let mut wanted = new_in(&base, &other);
        for record in own.operations().filter_map(id_of) {
            wanted.remove(&record);
        }
        let mut search = HistorySearch {
            repo,
            file,
            base: &base,
            wanted,
            seen: HashMap::new(),
            bytes: 0,
            unread: HashSet::new(),
        };
        let mut withdrawn = search.added_by(&edits)?;
        // A rebase has replayed those additions and removals itself.
        if is_pick && !withdrawn.is_empty() {
            withdrawn = &withdrawn - &search.added_by(&sources.edits(repo, Side::Theirs)?)?;
        }
        if !search.unread.is_empty() {
            warnings.push(Warning::HistoryUnread {
                name: shown(&file.path),
                versions: search.unread.len(),
            });
        }
        for record in withdrawn {
            match record {
                RecordId::Key(key) => found[side as usize].keys.insert(key),
                RecordId::Text(text) => found[side as usize].rows.insert(text),
            };
        }
    }
    Ok(found)
}

/// `None` for a partner, which goes where its row goes.
fn id_of(row: Operation<'_>) -> Option<RecordId> {
    (!row.is_partner()).then(|| RecordId::of(&row))
}

fn new_in(base: &Log<'_>, log: &Log<'_>) -> Records {
    let mut records = Records::new();
    for change in state_changes(base, log) {
        let old: Records = change.old.into_iter().filter_map(id_of).collect();
        records.extend(change.new.into_iter().filter_map(id_of).filter(|it| !old.contains(it)));
    }
    records
}

struct HistorySearch<'s> {
    repo: &'s Repo,
    file: &'s DataFile,
    base: &'s Log<'s>,
    wanted: Records,
    /// The wanted records that each blob has.
    seen: HashMap<ObjectId, Records>,
    bytes: usize,
    unread: HashSet<ObjectId>,
}

impl HistorySearch<'_> {
    /// A record that a commit only inherited, from before the base, does not count.
    fn added_by(&mut self, edits: &[FileEdit]) -> Result<Records> {
        let mut added = Records::new();
        for FileEdit { blob, before } in if self.wanted.is_empty() { &[] } else { edits } {
            let mut new = self.wanted_in(*blob)?;
            for &parent in before {
                if !new.is_empty() {
                    new = &new - &self.wanted_in(parent)?;
                }
            }
            added.extend(new);
        }
        Ok(added)
    }

    /// A version that cannot be read has none.
    fn wanted_in(&mut self, blob: ObjectId) -> Result<Records> {
        if let Some(records) = self.seen.get(&blob) {
            return Ok(records.clone());
        }
        if self.bytes > MOST_BYTES {
            self.unread.insert(blob);
            return Ok(Records::new());
        }
        let Content::Text(text) = self.file.read_blob(self.repo, Some(blob))? else {
            return Ok(Records::new());
        };
        self.bytes += text.len();
        let log = self.base.read_revision_leniently(&text, self.base.format());
        let rows = crate::log::unshared(&log, self.base).filter(|row| row.record().is_some());
        let records: Records =
            rows.filter_map(id_of).filter(|it| self.wanted.contains(it)).collect();
        Ok(self.seen.entry(blob).or_insert(records).clone())
    }
}
