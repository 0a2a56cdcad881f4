//! Writing records to a file of either dialect: a log is appended to, and keyed JSON Lines, which
//! has no tombstones, is edited in place.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, ensure};

use super::compression::Compression;
use super::disk_file::{Editing, TableArgs};
use super::message::{InFile, shown, warn_of_dropped_line, warn_of_omissions};
use crate::error::Position;
use crate::log::{
    Dialect, Format, Key, KeyRef, KeySpec, Log, Operation, Placement, Rope, Shadowed, Slot,
    edit_in_place,
};
use crate::table::{Access, Table, TableOptions};

pub(super) struct Store<'p> {
    path: &'p Path,
    backing: Backing<'p>,
}

enum Backing<'p> {
    Log(Table),
    Lines(Editing<'p>, Format),
}

impl<'p> Store<'p> {
    pub(super) fn open(path: &'p Path, args: &TableArgs) -> Result<Self> {
        ensure!(path != "-", "stdin cannot be changed\n  help: name a file");
        args.require_own_key(path)?;
        let format = args.format(path)?;
        if format.dialect == Dialect::Jsonl {
            let file = args.edit(path, Access::Create)?;
            // A header makes it a log, whatever its name.
            if format.across(&[&file.content]).dialect == Dialect::Jsonl {
                return Ok(Self { path, backing: Backing::Lines(file, format) });
            }
        }
        let mut start = Vec::new();
        let _the_table_reports_errors =
            File::open(path).and_then(|file| file.take(8).read_to_end(&mut start));
        ensure!(
            Compression::of(&start)
                .or(Compression::split_name(&path.to_string_lossy()).1)
                .is_none(),
            "{}: a compressed log cannot be appended to\n  help: decompress it first",
            shown(path)
        );
        let options = TableOptions::new().write_header(args.read.key.is_some());
        let options = format.key.into_iter().fold(options, TableOptions::key);
        let table = args
            .lock
            .timeout()
            .into_iter()
            .fold(options, TableOptions::lock_timeout)
            .open(path)
            .in_file(path)?;
        Ok(Self { path, backing: Backing::Log(table) })
    }

    pub(super) fn key(&self) -> Option<&KeySpec> {
        match &self.backing {
            Backing::Log(table) => Some(table.key()),
            Backing::Lines(_, format) => format.key.as_ref(),
        }
    }

    /// All of the records, or none. They were read from `source`.
    pub(super) fn put(&self, log: &Log<'_>, source: &Path) -> Result<()> {
        let records = log.records_in_file_order();
        match &self.backing {
            _ if records.is_empty() => Ok(()),
            Backing::Log(table) => {
                let mut transaction = table.transaction().in_file(self.path)?;
                for record in &records {
                    let put = transaction.put_json(&String::from_utf8_lossy(record.text));
                    put.map_err(|error| error.at(Position::of(log.bytes(), record.start)))
                        .in_file(source)?;
                }
                let was_truncated = transaction.has_truncated_line();
                transaction.commit_unconditionally().in_file(self.path)?;
                self.warn_if(was_truncated);
                Ok(())
            }
            Backing::Lines(file, format) if format.is_sequence() => {
                Log::read(&file.content, format).in_file(self.path)?;
                file.append(&log.canonical_records().to_vec())
            }
            Backing::Lines(file, format) => {
                let stored = Log::read(&file.content, format).in_file(self.path)?;
                self.edit(
                    file,
                    &stored,
                    records.into_iter().map(|record| (record.key, Some(record))).collect(),
                )
            }
        }
    }

    /// Says whether the record existed. If not, nothing is written.
    pub(super) fn delete(&self, key: &Key) -> Result<bool> {
        match &self.backing {
            Backing::Log(table) => {
                let before = table.snapshot().in_file(self.path)?;
                let exists = before.has(key).in_file(self.path)?;
                let was_truncated = before.has_truncated_line();
                // A snapshot that outlived the append would make it copy the table.
                drop(before);
                let existed = exists && table.delete(key).in_file(self.path)?;
                self.warn_if(existed && was_truncated);
                Ok(existed)
            }
            Backing::Lines(file, format) => {
                let stored = Log::read(&file.content, format).in_file(self.path)?;
                let exists = stored.get(key).in_file(self.path)?.is_some();
                exists
                    .then(|| self.edit(file, &stored, vec![(key.as_ref(), None)]))
                    .transpose()
                    .map(|_| exists)
            }
        }
    }

    fn warn_if(&self, was_truncated: bool) {
        if was_truncated {
            warn_of_dropped_line(self.path);
        }
    }

    fn edit(
        &self,
        file: &Editing<'_>,
        stored: &Log<'_>,
        mut edits: Vec<(KeyRef<'_>, Option<Operation<'_>>)>,
    ) -> Result<()> {
        warn_of_omissions(&shown(self.path), stored);
        let placement = if stored.is_sorted() { Placement::InKeyOrder } else { Placement::AtEnd };
        if placement == Placement::InKeyOrder {
            edits.sort_unstable_by_key(|&(key, _)| key);
        }
        let keys: Vec<_> = edits
            .iter()
            .map(|(key, record)| (*key, record.map_or(Shadowed::Drop, |_| Shadowed::Keep)))
            .collect();
        let mut rope = Rope::default();
        edit_in_place(
            || stored.operations(),
            &keys,
            placement,
            |slot| match slot {
                Slot::Kept(line) => rope.carry(stored, &line),
                Slot::Edit(edit) => {
                    edits[edit].1.iter().for_each(|record| rope.push_line(&record.canonical()))
                }
            },
        );
        file.replace(|out| rope.write_to(out))
    }
}
