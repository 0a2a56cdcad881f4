//! A record that got a new key to settle a collision, and the references that have to follow it. They
//! may be in files that are still unmerged, so the new key is noted until all are staged.

use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use serde::{Deserialize, Serialize};

use crate::constraints::RecordId;
use crate::git::Repo;
use crate::log::Key;
use crate::merge::{Side, joined};
use crate::tree_merge::AcrossFiles;

/// A record, and its file.
pub(crate) type Referrer = (PathBuf, RecordId);

pub(crate) struct Rekey {
    pub(crate) path: PathBuf,
    /// Whose record it was.
    pub(crate) side: Side,
    pub(crate) old: Key,
    pub(crate) new: Key,
}

#[derive(Serialize, Deserialize)]
struct Noted {
    head: String,
    path: PathBuf,
    is_ours: bool,
    old: serde_json::Value,
    new: serde_json::Value,
}

fn journal(repo: &Repo) -> PathBuf {
    repo.git_dir.join("jsonlt-rekeyed")
}

fn head(repo: &Repo) -> String {
    repo.head().map(|id| id.to_string()).unwrap_or_default()
}

impl Rekey {
    pub(super) fn note(&self, repo: &Repo) -> Result<()> {
        let (old, new) = (self.old.to_value(), self.new.to_value());
        let noted = Noted {
            head: head(repo),
            path: self.path.clone(),
            is_ours: self.side == Side::Ours,
            old,
            new,
        };
        let mut file = fs::File::options().create(true).append(true).open(journal(repo))?;
        Ok(writeln!(file, "{}", serde_json::to_string(&noted)?)?)
    }

    /// The newest first.
    pub(super) fn noted(repo: &Repo) -> Vec<Self> {
        let (text, head) = (fs::read_to_string(journal(repo)).unwrap_or_default(), head(repo));
        let rekey = |line| {
            let noted =
                serde_json::from_str::<Noted>(line).ok().filter(|noted| noted.head == head)?;
            let [old, new] =
                [noted.old, noted.new].map(|key| Key::from_json(&key.to_string()).ok());
            let side = if noted.is_ours { Side::Ours } else { Side::Theirs };
            Some(Self { path: noted.path, side, old: old?, new: new? })
        };
        text.lines().rev().filter_map(rekey).collect()
    }

    pub(super) fn forget_all(repo: &Repo) {
        let _there_may_be_none = fs::remove_file(journal(repo));
    }

    /// In the records that referred to the old key on its side, and not on the other.
    pub(super) fn redirect_references(&self, across: &mut AcrossFiles) -> Result<Vec<Referrer>> {
        let AcrossFiles { result, inputs, .. } = across;
        // The note may be from an attempt that was given up.
        let index = result
            .files
            .index_of(&self.path)
            .filter(|&it| !result.rows(it, &RecordId::Key(self.new.clone())).is_empty());
        let Some(index) = index else { return Ok(Vec::new()) };
        let others = inputs.side(self.side.other()).referrers(index, &self.old)?;
        let others: HashSet<_> = others
            .into_iter()
            .map(|(holder, reference)| (holder.document, holder.record, reference))
            .collect();
        let mut referrers = inputs.side(self.side).referrers(index, &self.old)?;
        referrers.retain(|(holder, reference)| {
            holder.record.key() == Some(&self.old)
                || !others.contains(&(holder.document, holder.record.clone(), reference.clone()))
        });
        let mut records = Vec::from_iter(
            referrers
                .into_iter()
                .map(|(holder, reference)| (holder.document, holder.record, reference)),
        );
        // The record may refer to itself, and is then under its new key.
        let own = result.files.0[index].1.constraints.clone();
        records
            .retain(|(document, record, _)| (*document, record.key()) != (index, Some(&self.old)));
        records.extend(
            own.references
                .iter()
                .filter(|it| own.is_to_own_table(it))
                .map(|it| (index, RecordId::Key(self.new.clone()), it.clone())),
        );

        let mut changed = Vec::new();
        for (document, record, reference) in records {
            for document in result.files.table(document, None) {
                let rows = result.rows(document, &record);
                let new_rows: Vec<_> = rows
                    .iter()
                    .map(|row| reference.retargeted(row, &self.old, &self.new))
                    .collect();
                match &record {
                    _ if rows == new_rows => continue,
                    RecordId::Key(key) => result.put_back(
                        document,
                        key,
                        &joined(new_rows.iter().map(Vec::as_slice)).unwrap_or_default(),
                    )?,
                    RecordId::Text(text) => {
                        result.replace_row(document, text, new_rows.last().map(Vec::as_slice))
                    }
                }
                changed.push((result.files.path(document).to_owned(), record.clone()));
            }
        }
        changed.dedup();
        Ok(changed)
    }
}
