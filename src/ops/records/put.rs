//! Putting and deleting records in a file on disk.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, ensure};

use super::rules::require_rules_kept;
use crate::document::{DialectName, Edit, LinesWriter, Writer, with_lines};
use crate::error::{Code, Error, Position};
use crate::json::{Json, canonical_row};
use crate::log::{
    Dialect, Format, Key, KeyRef, KeySpec, Log, Operation, Pairs, scan_document, units,
};
use crate::store::{
    Compression, DiskFile, Editing, Flags, Form, InFile, Input, Warnings, require_own_key, shown,
};
use crate::table::{Access, Table, TableOptions};

/// Where the records to put come from.
#[derive(Clone, Copy)]
pub(crate) enum Incoming<'i> {
    /// One record, on any number of lines.
    Argument(&'i str),
    /// JSON Lines.
    Stdin,
}

/// Whether `jsonlt-unique`, `jsonlt-refs` and `jsonlt-table` may stop a write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rules {
    Keep,
    Ignore,
}

/// All of the records, or none.
pub(crate) fn put(
    path: &Path,
    incoming: Incoming<'_>,
    rules: Rules,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<()> {
    // Before the lock is taken: whatever feeds stdin may be reading this very file.
    let (source, content) = match incoming {
        Incoming::Stdin => (Path::new("-"), Input::read(Path::new("-"), flags.limit)),
        Incoming::Argument(json) => {
            let scanned = scan_document(json.as_bytes(), Dialect::Jsonl.max_depth())
                .map_err(|problem| problem.to_error(json.as_bytes()));
            let content = scanned.map(|(text, _)| canonical_row(text).into());
            (Path::new("(argument)"), content)
        }
    };
    let content = content.in_file(source)?;
    let file = RecordFile::open(path, rules, flags)?;
    // Only for a new file may the key be wrong, rather than the record.
    let has_rows = path.metadata().is_ok_and(|it| it.len() > 0);
    let in_records = |error: Error| if has_rows { error.about(None) } else { error };
    let records =
        Log::read_whole(&content, &file.incoming_format()).map_err(in_records).in_file(source)?;
    // What a file may have and be readable, it need not be given.
    let is_allowed = |code: Code| {
        code == Code::UnpairedRow || file.takes_keyless_rows && code.is_about_absent_key()
    };
    if let Some(problem) = records.problems().errors().find(|found| !is_allowed(found.code)) {
        return Err(in_records(problem.to_error(&content))).in_file(source);
    }
    if records.header().is_some() && matches!(incoming, Incoming::Argument(_)) {
        return Err(Code::ReservedName.into()).in_file(source);
    }
    file.put(&records, source, warnings)
}

/// Says whether the record existed. If not, nothing is written.
pub(crate) fn delete(
    path: &Path,
    key: &Key,
    rules: Rules,
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<bool> {
    path.metadata().map_err(|error| Error::io("open the file", error)).in_file(path)?;
    RecordFile::open(path, rules, flags)?.delete(key, warnings)
}

struct RecordFile<'p> {
    path: &'p Path,
    backing: Backing<'p>,
    takes_keyless_rows: bool,
    /// `None` if its rules are ignored.
    ruled: Option<DiskFile>,
}

enum Backing<'p> {
    Table(Table),
    Lines(Box<Editing<'p>>, LinesWriter),
}

impl<'p> RecordFile<'p> {
    fn open(path: &'p Path, rules: Rules, flags: &Flags) -> Result<Self> {
        ensure!(path != "-", "stdin cannot be changed\n  help: name a file");
        require_own_key(path, flags)?;
        let located = DiskFile::locate(path, flags)?;
        let settings = located.settings()?;
        // A header makes it a log, whatever its name. A table takes the lock for itself.
        let open = || Editing::open(path, Access::Create, flags);
        let file = (settings.declared.dialect == DialectName::Jsonl).then(open).transpose()?;
        let content = file.as_ref().map_or(&[][..], |file| &file.content);
        let backing = match settings.kind(&[content]).writer(settings.append_only).in_file(path)? {
            Writer::Lines(writer) => Backing::Lines(file.map_or_else(open, Ok)?.into(), writer),
            Writer::Table { declared_key } => {
                drop(file);
                ensure!(
                    !located.file.converts(Form::CheckedOut),
                    "{}: a log with a working-tree-encoding cannot be appended to\n  \
                     help: remove that attribute, since JSONLT is always UTF-8",
                    shown(path)
                );
                Backing::Table(open_table(path, declared_key, flags)?)
            }
        };
        let takes_keyless_rows = settings.key_optional && matches!(backing, Backing::Lines(..));
        Ok(Self {
            path,
            backing,
            takes_keyless_rows,
            ruled: Some(located).filter(|_| rules == Rules::Keep),
        })
    }

    fn require_rules_kept(
        &self,
        held: Option<&[u8]>,
        edited: impl FnOnce(&[u8]) -> Vec<u8>,
    ) -> Result<()> {
        self.ruled.as_ref().map_or(Ok(()), |located| require_rules_kept(located, held, edited))
    }

    /// `lines` are to be appended to a log, which may not have its header yet.
    fn require_rules_kept_in(&self, table: &Table, lines: impl FnOnce() -> Vec<u8>) -> Result<()> {
        let header = || {
            Json::object([(
                "$jsonlt",
                Json::object([("key", table.key().to_json()), ("version", Json::Number(b"1"))]),
            )])
            .to_bytes()
        };
        self.require_rules_kept(None, |text| {
            with_lines(&if text.is_empty() { header() } else { text.to_vec() }, &lines())
        })
    }

    fn incoming_format(&self) -> Format {
        match &self.backing {
            Backing::Table(table) => Format::new(Dialect::Jsonl, Some(table.key().clone())),
            Backing::Lines(_, writer) => writer.format.clone(),
        }
    }

    /// The records were read from `source`.
    fn put(&self, log: &Log<'_>, source: &Path, warnings: &mut Warnings) -> Result<()> {
        let mut records = match &self.backing {
            Backing::Lines(_, writer) if writer.only_appends && log.header().is_none() => {
                log.state()
            }
            Backing::Lines(..) | Backing::Table(_) => {
                let repeats = log.repeats().into_iter();
                let remarks = repeats.map(|rows| repeated(rows[0].key, "only its last row is put"));
                warnings.in_file(&shown(source), remarks);
                log.latest_records()
            }
        };
        records.sort_unstable_by_key(|record| record.start);
        match &self.backing {
            _ if records.is_empty() => Ok(()),
            Backing::Table(table) => {
                self.require_rules_kept_in(table, || {
                    records.iter().flat_map(|it| [it.text, b"\n"].concat()).collect()
                })?;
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
                let stored = Log::read(&file.content, &writer.format).in_file(self.path)?;
                if !writer.only_appends {
                    let keys: HashSet<_> = records.iter().map(|record| record.key).collect();
                    let repeats =
                        stored.repeats().into_iter().filter(|rows| keys.contains(&rows[0].key));
                    let remarks =
                        repeats.map(|rows| repeated(rows[0].key, "only its last row was replaced"));
                    warnings.in_file(&shown(self.path), remarks);
                }
                if log.has_unpaired_row() && !self.takes_keyless_rows {
                    require_partners(&stored, &records, writer).in_file(self.path)?;
                }
                self.apply(
                    file,
                    &stored,
                    writer.put(&stored, &records).in_file(self.path)?,
                    warnings,
                )
            }
        }
    }

    fn apply(
        &self,
        file: &Editing<'_>,
        stored: &Log<'_>,
        edit: Edit<'_>,
        warnings: &mut Warnings,
    ) -> Result<()> {
        self.require_rules_kept(Some(stored.bytes()), |text| edit.applied_to(text))?;
        let parted = Pairs::parted_by_edit(stored, || edit.applied_to(stored.bytes()));
        match edit {
            Edit::Append(lines) => file.append(&lines)?,
            Edit::Replace(rope) => {
                file.require_no_other_writer()?;
                file.replace(|out| rope.write_to(out))?
            }
        }
        warnings.in_file(&shown(self.path), parted);
        Ok(())
    }

    fn delete(&self, key: &Key, warnings: &mut Warnings) -> Result<bool> {
        match &self.backing {
            Backing::Table(table) => {
                let before = table.snapshot().in_file(self.path)?;
                let exists = before.has(key).in_file(self.path)?;
                let was_truncated = before.has_truncated_line();
                // A snapshot that outlived the append would make it copy the table.
                drop(before);
                if exists {
                    self.require_rules_kept_in(table, || {
                        [table.key().tombstone(key.as_ref()), b"\n".into()].concat()
                    })?;
                }
                let existed = exists && table.delete(key).in_file(self.path)?;
                warnings.in_file(&shown(self.path), (existed && was_truncated).then(dropped_line));
                Ok(existed)
            }
            Backing::Lines(file, writer) => {
                let stored = Log::read(&file.content, &writer.format).in_file(self.path)?;
                let Some(edit) = writer.delete(&stored, key).in_file(self.path)? else {
                    return Ok(false);
                };
                self.apply(file, &stored, edit, warnings)?;
                let rows = units(stored.rows_of(key).in_file(self.path)?).count();
                let remark =
                    repeated(key.as_ref(), &format!("all {rows} of its rows were removed"));
                warnings.in_file(&shown(self.path), (rows > 1).then_some(remark));
                Ok(true)
            }
        }
    }
}

/// A keyed row may come alone only to replace that of a pair.
fn require_partners(
    stored: &Log<'_>,
    records: &[Operation<'_>],
    writer: &LinesWriter,
) -> crate::Result<()> {
    let replaceable = stored.operations().filter(|_| !writer.only_appends).map(|row| row.key);
    let replaceable: HashSet<_> = replaceable.collect();
    let mut lone_rows = units(records.iter().copied()).filter(|unit| unit.partner.is_none());
    let Some(lone) = lone_rows.find(|unit| !replaceable.contains(&unit.row.key)) else {
        return Ok(());
    };
    let message =
        format!("key {} comes without its partner: give both rows on stdin", lone.row.key);
    Err(Error::new(Code::UnpairedRow, message))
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

fn repeated(key: KeyRef<'_>, outcome: &str) -> Error {
    Error::new(Code::RepeatedKey, format!("key {key} is repeated: {outcome}"))
}

fn dropped_line() -> Error {
    let message = "removed the truncated last line, a write that was never completed";
    Error::new(Code::Truncated, message)
}
