//! Asking about each conflict on a terminal. Every answer is saved before the next question.

use std::io::{self, Write};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};

use super::work_file::WorkFile;
use super::{Resolver, show};
use crate::cli::message::{self, file_error};
use crate::cli::output;
use crate::cli::settings::{Kind, Settings};
use crate::git::Git;
use crate::json::{Json, canonical};
use crate::log::{Format, Log, scan_document};
use crate::merge::{Conflict, Merged, Rules, Side, Subject, Versions, merge_records};

enum Answer {
    /// `None` deletes the record.
    Keep(Option<Vec<u8>>),
    Skip,
    Quit,
}

impl Resolver<'_> {
    pub(super) fn walk(
        &mut self,
        merged: &mut Merged<'_>,
        work: &mut WorkFile<'_>,
        settings: &Settings,
        files: Versions<&[u8]>,
    ) -> Result<()> {
        let format = if let Kind::Lines(format) = &settings.kind {
            Some(format.across(&[files.ours, files.theirs, files.base]))
        } else {
            None
        };
        let open: Vec<_> = merged
            .conflicts()
            .enumerate()
            .filter(|(_, conflict)| self.args.selects(conflict))
            .map(|(index, _)| index)
            .collect();
        for (number, &index) in (1..).zip(&open) {
            let Some(conflict) = merged.conflicts_mut().nth(index).filter(|_| !self.has_quit)
            else {
                break;
            };
            self.color.print(|out| {
                write!(out, "\n({number}/{}) ", open.len())?;
                show::write_text(out, &work.file.path, conflict, &self.labels())
            })?;
            let is_record = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
            match self.ask_about(conflict, format.as_ref().filter(|_| is_record))? {
                Answer::Keep(text) => {
                    conflict.settle_with(text);
                    work.save(merged)?;
                }
                Answer::Skip => {}
                Answer::Quit => self.has_quit = true,
            }
        }
        Ok(())
    }

    /// Only a record has a `format`, and can be edited.
    fn ask_about(&self, conflict: &Conflict, format: Option<&Format>) -> Result<Answer> {
        let values = show::values(conflict);
        let has_fields = format.is_some()
            && [&values.ours, &values.theirs]
                .iter()
                .all(|side| matches!(side, Some(Json::Object(_))));
        let extra = [(has_fields, " [f]ield by field,"), (format.is_some(), " [e]dit,")];
        let extra: String = extra
            .into_iter()
            .filter_map(|(is_offered, words)| is_offered.then_some(words))
            .collect();
        let take = |side| Answer::Keep(conflict.versions().side(side).map(<[u8]>::to_vec));
        loop {
            let answer = match (ask(&format!("[o]urs, [t]heirs,{extra} [s]kip, [q]uit? "))?, format)
            {
                ('o', _) => Some(take(Side::Ours)),
                ('t', _) => Some(take(Side::Theirs)),
                ('s', _) => Some(Answer::Skip),
                ('q', _) => Some(Answer::Quit),
                ('f', _) if has_fields => Some(self.by_field(&values)?),
                ('e', Some(format)) => edit(conflict, format)
                    .inspect_err(|error| message::error(format_args!("{error:#}")))
                    .ok(),
                _ => None,
            };
            if let Some(answer) = answer {
                return Ok(answer);
            }
        }
    }

    /// Fields that only one side changed are taken without a question.
    fn by_field(&self, values: &Versions<Option<Json<'_>>>) -> Result<Answer> {
        let (Some(ours), Some(theirs)) = (&values.ours, &values.theirs) else {
            return Ok(Answer::Skip);
        };
        let mut record = merge_records(values.base.as_ref(), ours, theirs, &Rules::default());
        for field in &record.contested {
            self.color.print(|out| show::write_field(out, field, values, &self.labels()))?;
            loop {
                match ask(&format!("{field}: [o]urs, [t]heirs, [q]uit? "))? {
                    'o' => break,
                    't' => break record.ours.set(field.steps(), theirs.at(field).cloned()),
                    'q' => return Ok(Answer::Quit),
                    _ => {}
                }
            }
        }
        Ok(Answer::Keep(Some(record.ours.to_bytes())))
    }
}

/// The first letter of a line. The end of input is `q`.
fn ask(question: &str) -> Result<char> {
    output::print(|out| write!(out, "{question}"))?;
    let line = io::stdin().lines().next().transpose()?.unwrap_or("q".into());
    Ok(line.trim().chars().next().unwrap_or(' ').to_ascii_lowercase())
}

/// Opens the record in the user's editor, one field per line.
fn edit(conflict: &Conflict, format: &Format) -> Result<Answer> {
    let values = show::values(conflict);
    let start = match &values {
        Versions {
            base,
            ours: Some(ours @ Json::Object(_)),
            theirs: Some(theirs @ Json::Object(_)),
        } => merge_records(base.as_ref(), ours, theirs, &Rules::default()).ours,
        _ => values
            .ours
            .clone()
            .or(values.theirs.clone())
            .or(values.base.clone())
            .unwrap_or(Json::Null),
    };
    let mut draft = tempfile::Builder::new().prefix("jsonlt-").suffix(".json").tempfile()?;
    draft.write_all(&one_field_per_line(&start))?;
    let editor = Git::new(["var", "GIT_EDITOR"])
        .answer()
        .or_else(|| env::var("EDITOR").ok())
        .context("no editor is set: set EDITOR")?;
    loop {
        let status = Command::new("sh")
            .args(["-c", &format!("{editor} \"$1\""), "editor"])
            .arg(draft.path())
            .status()?;
        ensure!(status.success(), "the editor failed, so the record was not changed");
        match read_edit(&fs::read(draft.path())?, conflict, format) {
            Ok(record) => return Ok(Answer::Keep(Some(record))),
            Err(error) => message::error(format_args!("{error:#}")),
        }
        ensure!(ask("[e]dit again, or [d]iscard the edit? ")? == 'e', "the edit was discarded");
    }
}

fn one_field_per_line(record: &Json<'_>) -> Vec<u8> {
    let Json::Object(members) = record else { return [record.to_bytes(), b"\n".into()].concat() };
    let lines: Vec<_> = members
        .iter()
        .map(|(name, value)| {
            [b"  ", &Json::string(name).to_bytes()[..], b": ", &value.to_bytes()].concat()
        })
        .collect();
    [b"{\n", &lines.join(&b",\n"[..])[..], b"\n}\n"].concat()
}

fn read_edit(text: &[u8], conflict: &Conflict, format: &Format) -> Result<Vec<u8>> {
    let in_edit = |error| file_error("(edit)", &error);
    let (record, _) = scan_document(text, format.dialect.max_depth())
        .map_err(|problem| in_edit(problem.to_error(text)))?;
    let record = canonical(record);
    let log = Log::read(&record, format).map_err(in_edit)?;
    if let Subject::Key(key) = conflict.subject() {
        ensure!(
            log.operations().next().is_some_and(|edited| edited.key == key.as_ref()),
            "the record must keep its key, {key}"
        );
    }
    Ok(record)
}
