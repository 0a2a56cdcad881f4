//! Asking about each conflict on a terminal. Every answer is saved before the next question.

use std::io;

use anyhow::{Result, bail};

use super::settle::{warn_of_doubles, warn_of_old_key};
use super::{Resolver, show};
use crate::cli::flags::parse_key;
use crate::cli::{conflicts, message, output};
use crate::json::Json;
use crate::log::{Dialect, Format, Key};
use crate::merge::{Conflict, ConflictKind, Merged, Rules, Side, Subject, merge_records};
use crate::ops::resolve::{BothSides, Conflicted, Draft, OtherFields, WorkFile, values};
use crate::store::shown;

enum Answer {
    /// `None` deletes the record.
    Keep(Option<Vec<u8>>),
    Skip,
    Quit,
}

/// Gives both records of a collision, theirs under this key.
type Rekeyed<'r> = &'r dyn Fn(&Key) -> Result<Vec<u8>>;

impl Resolver<'_> {
    pub(super) fn walk(
        &mut self,
        merged: &mut Merged<'_>,
        work: &mut WorkFile<'_>,
        conflicted: &Conflicted<'_>,
    ) -> Result<()> {
        let format = conflicted.kind.format().ok();
        let open: Vec<_> = merged
            .conflicts()
            .enumerate()
            .filter(|(_, conflict)| self.selects(conflict))
            .map(|(index, _)| index)
            .collect();
        for (number, &index) in (1..).zip(&open) {
            let may_rekey =
                merged.conflicts().nth(index).is_some_and(|it| conflicted.is_collision(it));
            let text = if may_rekey { conflicted.text_of(merged) } else { Vec::new() };
            let Some(conflict) = merged.conflicts_mut().nth(index).filter(|_| !self.has_quit)
            else {
                break;
            };
            self.color.print(|out| {
                write!(out, "\n({number}/{}) ", open.len())?;
                show::write_text(out, &conflicted.file.path, conflict, &self.labels())
            })?;
            let is_record = matches!(conflict.subject(), Subject::Key(_) | Subject::Line(_));
            let rekeyed = |key: &Key| {
                let (records, _) = conflicted.both_records(conflict, Side::Ours, key, &text)?;
                warn_of_old_key(conflicted, conflict, Side::Theirs).map(|()| records)
            };
            let (format, rekeyed) = (
                format.as_ref().filter(|_| is_record),
                may_rekey.then_some(&rekeyed as Rekeyed<'_>),
            );
            match self.ask_about(&shown(&conflicted.file.path), conflict, format, rekeyed)? {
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

    /// Only rows have a `format`, and a single one can be edited.
    fn ask_about(
        &self,
        name: &str,
        conflict: &Conflict,
        format: Option<&Format>,
        rekeyed: Option<Rekeyed<'_>>,
    ) -> Result<Answer> {
        let values = values(conflict);
        let dialect = format.map_or(Dialect::Jsonlt, |format| format.dialect);
        let both = BothSides::of(conflict, dialect);
        let format = format.filter(|_| conflict.is_about_one_row());
        let has_fields = format.is_some()
            && !matches!(conflict.kind(), ConflictKind::ReplacedBy(_))
            && !conflict.kind().is_about_a_rule()
            && [&values.ours, &values.theirs]
                .iter()
                .all(|side| matches!(side, Some(Json::Object(_))));
        let extra = [
            (both.is_some(), " [b]oth,"),
            (rekeyed.is_some(), " [r]ekey theirs,"),
            (has_fields, " [f]ield by field,"),
            (format.is_some(), " [e]dit,"),
        ];
        let extra: String = extra
            .into_iter()
            .filter_map(|(is_offered, words)| is_offered.then_some(words))
            .collect();
        let question = format!("[o]urs, [t]heirs,{extra} [s]kip, [q]uit? ");
        loop {
            let answer = match (ask(&question)?, format) {
                ('o', _) => Some(self.take(name, conflict, Side::Ours, dialect)?),
                ('t', _) => Some(self.take(name, conflict, Side::Theirs, dialect)?),
                ('b', _) if let Some(both) = &both => {
                    warn_of_doubles(name, conflict, both);
                    Some(Answer::Keep(Some(both.text.clone())))
                }
                ('r', _) if let Some(rekeyed) = rekeyed => ask_for_key(rekeyed)
                    .inspect_err(|error| message::error(format_args!("{error:#}")))
                    .ok(),
                ('s', _) => Some(Answer::Skip),
                ('q', _) => Some(Answer::Quit),
                ('f', _) if has_fields => Some(self.by_field(conflict, dialect)?),
                ('e', Some(_)) => edit(conflict)
                    .inspect_err(|error| message::error(format_args!("{error:#}")))
                    .ok(),
                _ => explain_answers(&question).map(|()| None)?,
            };
            if let Some(answer) = answer {
                return Ok(answer);
            }
        }
    }

    fn take(
        &self,
        name: &str,
        conflict: &Conflict,
        side: Side,
        dialect: Dialect,
    ) -> Result<Answer> {
        conflicts::warn_of_twin(name, conflict, side);
        let whole = Answer::Keep(conflict.versions().side(side).map(<[u8]>::to_vec));
        let Some(OtherFields { fields, record }) = OtherFields::of(conflict, side, dialect) else {
            return Ok(whole);
        };
        let (other, fields) = (self.label(side.other()), message::some_of(fields.iter(), 10, ", "));
        loop {
            match ask(&format!("Only {other} changed {fields}. Keep that: [y]es, [n]o, [q]uit? "))?
            {
                'y' => return Ok(Answer::Keep(Some(record))),
                'n' => return Ok(whole),
                'q' => return Ok(Answer::Quit),
                _ => {}
            }
        }
    }

    /// Fields that only one side changed are taken without a question.
    fn by_field(&self, conflict: &Conflict, dialect: Dialect) -> Result<Answer> {
        let values = &values(conflict);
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
        let texts = conflict.versions().map(Option::unwrap_or_default);
        Ok(Answer::Keep(Some(dialect.spell(&record.ours, texts.ours, texts.theirs))))
    }
}

fn ask_for_key(rekeyed: Rekeyed<'_>) -> Result<Answer> {
    match read_line("The new key for their record? ")?.as_deref().map(str::trim) {
        None => Ok(Answer::Quit),
        Some("") => bail!("no key was given"),
        Some(typed) => Ok(Answer::Keep(Some(rekeyed(&parse_key(typed)?)?))),
    }
}

fn read_line(question: &str) -> Result<Option<String>> {
    output::print(|out| write!(out, "{question}"))?;
    Ok(io::stdin().lines().next().transpose()?)
}

/// The first letter of a line. The end of input is `q`.
pub(super) fn ask(question: &str) -> Result<char> {
    let line = read_line(question)?.unwrap_or("q".into());
    Ok(line.trim().chars().next().unwrap_or(' ').to_ascii_lowercase())
}

/// For `?`, and any other answer that the question does not offer.
pub(super) fn explain_answers(question: &str) -> Result<()> {
    const ANSWERS: [(char, &str); 8] = [
        ('o', "keep it as ours has it"),
        ('t', "keep it as theirs has it"),
        ('b', "keep what both sides have"),
        ('r', "keep both records, and give theirs a new key"),
        ('f', "choose a side for each field that both changed"),
        ('e', "write the record yourself, in your editor"),
        ('s', "leave this conflict for later"),
        ('q', "stop here; your answers so far are saved"),
    ];
    let offered = ANSWERS.iter().filter(|(letter, _)| question.contains(&format!("[{letter}]")));
    Ok(output::print_lines(offered.map(|(letter, meaning)| format!("  {letter}  {meaning}")))?)
}

/// Opens the record in the user's editor, one field per line.
fn edit(conflict: &Conflict) -> Result<Answer> {
    let draft = Draft::new(conflict)?;
    loop {
        draft.run_editor()?;
        match draft.record() {
            Ok(record) => return Ok(Answer::Keep(Some(record))),
            Err(error) => message::error(format_args!("{error:#}")),
        }
        loop {
            match ask("[e]dit again, or [d]iscard the edit? ")? {
                'e' => break,
                'd' | 'q' => bail!("the edit was discarded"),
                _ => {}
            }
        }
    }
}
