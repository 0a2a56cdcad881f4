//! Putting and deleting records in a file on disk.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, ensure};

use super::compression::Compression;
use super::disk_file::{Editing, require_own_key};
use super::{DiskFile, Flags, InFile, Input, Warnings, shown};
use crate::document::{DialectName, Edit, LinesWriter, Writer};
use crate::error::{Code, Error, Position};
use crate::json::canonical;
use crate::log::{Dialect, Format, Key, KeySpec, Log, scan_document};
use crate::table::{Access, Table, TableOptions};

/// Where the records to put come from.
#[derive(Clone, Copy)]
pub(crate) enum Incoming<'i> {
    /// One record, on any number of lines.
    Argument(&'i str),
    /// JSON Lines.
    Stdin,
}

/// All of the records, or none.
pub(crate) fn put(
    path: &Path,
    incoming: Incoming<'_>,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<()> {
    // Before the lock is taken: whatever feeds stdin may be reading this very file.
    let (source, content) = match incoming {
        Incoming::Stdin => (Path::new("-"), Input::read(Path::new("-"), flags.limit)),
        Incoming::Argument(json) => {
            let scanned = scan_document(json.as_bytes(), Dialect::Jsonl.max_depth())
                .map_err(|problem| problem.to_error(json.as_bytes()));
            let content = scanned.and_then(|(text, _)| Input::unpack(canonical(text), 0));
            (Path::new("(argument)"), content)
        }
    };
    let content = content.in_file(source)?;
    let file = RecordFile::open(path, flags)?;
    let format = Format { dialect: Dialect::Jsonl, key: file.key() };
    let records = Log::read_whole(&content, &format).in_file(source)?;
    if records.header().is_some() && matches!(incoming, Incoming::Argument(_)) {
        return Err(Code::ReservedName.into()).in_file(source);
    }
    warnings.omissions(&shown(source), &records);
    file.put(&records, source, warnings)
}

/// Says whether the record existed. If not, nothing is written.
pub(crate) fn delete(
    path: &Path,
    key: &Key,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<bool> {
    path.metadata().map_err(|error| Error::io("open the file", error)).in_file(path)?;
    RecordFile::open(path, flags)?.delete(key, warnings)
}

struct RecordFile<'p> {
    path: &'p Path,
    backing: Backing<'p>,
}

enum Backing<'p> {
    Table(Table),
    Lines(Editing<'p>, LinesWriter),
}

impl<'p> RecordFile<'p> {
    fn open(path: &'p Path, flags: &Flags) -> Result<Self> {
        ensure!(path != "-", "stdin cannot be changed\n  help: name a file");
        require_own_key(path, flags)?;
        let settings = DiskFile::locate(path).settings(flags)?;
        // A header makes it a log, whatever its name. A table takes the lock for itself.
        let open = || Editing::open(path, Access::Create, flags);
        let file = (settings.declared.dialect == DialectName::Jsonl).then(open).transpose()?;
        let content = file.as_ref().map_or(&[][..], |file| &file.content);
        let backing = match settings.kind(&[content]).writer().in_file(path)? {
            Writer::Lines(writer) => Backing::Lines(file.map_or_else(open, Ok)?, writer),
            Writer::Table { declared_key } => {
                drop(file);
                Backing::Table(open_table(path, declared_key, flags)?)
            }
        };
        Ok(Self { path, backing })
    }

    fn key(&self) -> Option<KeySpec> {
        match &self.backing {
            Backing::Table(table) => Some(table.key().clone()),
            Backing::Lines(_, writer) => writer.format().key,
        }
    }

    /// The records were read from `source`.
    fn put(&self, log: &Log<'_>, source: &Path, warnings: &mut Warnings) -> Result<()> {
        let records = log.records_in_file_order();
        match &self.backing {
            _ if records.is_empty() => Ok(()),
            Backing::Table(table) => {
                let mut transaction = table.transaction().in_file(self.path)?;
                for record in &records {
                    let put = transaction.put_json(&String::from_utf8_lossy(record.text));
                    put.map_err(|error| error.at(Position::of(log.bytes(), record.start)))
                        .in_file(source)?;
                }
                let was_truncated = transaction.has_truncated_line();
                transaction.commit_unconditionally().in_file(self.path)?;
                warnings.in_file(&shown(self.path), was_truncated.then(dropped_line));
                Ok(())
            }
            Backing::Lines(file, writer) => {
                let stored = Log::read(&file.content, &writer.format()).in_file(self.path)?;
                warnings.omissions(&shown(self.path), &stored);
                apply(file, writer.put(&stored, log))
            }
        }
    }

    fn delete(&self, key: &Key, warnings: &mut Warnings) -> Result<bool> {
        match &self.backing {
            Backing::Table(table) => {
                let before = table.snapshot().in_file(self.path)?;
                let exists = before.has(key).in_file(self.path)?;
                let was_truncated = before.has_truncated_line();
                // A snapshot that outlived the append would make it copy the table.
                drop(before);
                let existed = exists && table.delete(key).in_file(self.path)?;
                warnings.in_file(&shown(self.path), (existed && was_truncated).then(dropped_line));
                Ok(existed)
            }
            Backing::Lines(file, writer) => {
                let stored = Log::read(&file.content, &writer.format()).in_file(self.path)?;
                let Some(edit) = writer.delete(&stored, key).in_file(self.path)? else {
                    return Ok(false);
                };
                warnings.omissions(&shown(self.path), &stored);
                apply(file, edit).map(|()| true)
            }
        }
    }
}

fn open_table(path: &Path, key: Option<KeySpec>, flags: &Flags) -> Result<Table> {
    let mut start = Vec::new();
    let _the_table_reports_errors =
        File::open(path).and_then(|file| file.take(8).read_to_end(&mut start));
    ensure!(
        Compression::of(&start).or(Compression::split_name(&path.to_string_lossy()).1).is_none(),
        "{}: a compressed log cannot be appended to\n  help: decompress it first",
        shown(path)
    );
    let options = TableOptions::new().write_header(flags.key.is_some());
    let options = key.into_iter().fold(options, TableOptions::key);
    let options = flags.lock_timeout.into_iter().fold(options, TableOptions::lock_timeout);
    options.open(path).in_file(path)
}

fn apply(file: &Editing<'_>, edit: Edit<'_>) -> Result<()> {
    match edit {
        Edit::Append(lines) => file.append(&lines),
        Edit::Replace(rope) => file.replace(|out| rope.write_to(out)),
    }
}

fn dropped_line() -> Error {
    let message = "removed the truncated last line, a write that was never completed";
    Error::new(Code::Truncated, message)
}
