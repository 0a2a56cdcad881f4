//! A contested record, in a file for the user's editor.

use std::io::Write;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use tempfile::NamedTempFile;

use super::values;
use crate::git::{Git, shell};
use crate::json::Json;
use crate::merge::{Conflict, Rules, Versions, merge_records};
use crate::store::file_error;

pub(crate) struct Draft<'d> {
    conflict: &'d Conflict,
    file: NamedTempFile,
}

impl<'d> Draft<'d> {
    /// It starts as our record, with the fields that only they changed.
    pub(crate) fn new(conflict: &'d Conflict) -> Result<Self> {
        let start = match values(conflict) {
            Versions {
                base,
                ours: Some(ours @ Json::Object(_)),
                theirs: Some(theirs @ Json::Object(_)),
            } if conflict.kind().may_mix_fields() => {
                merge_records(base.as_ref(), &ours, &theirs, &Rules::default()).ours
            }
            Versions { base, ours, theirs } => ours.or(theirs).or(base).unwrap_or(Json::Null),
        };
        let mut file = tempfile::Builder::new().prefix("jsonlt-").suffix(".json").tempfile()?;
        file.write_all(&one_field_per_line(&start))?;
        Ok(Self { conflict, file })
    }

    pub(crate) fn run_editor(&self) -> Result<()> {
        let editor = Git::new(["var", "GIT_EDITOR"]).answer().or_else(|| env::var("EDITOR").ok());
        let command = format!("{} \"$1\"", editor.context("no editor is set: set EDITOR")?);
        let status = shell(&command).arg("editor").arg(self.file.path()).status()?;
        ensure!(status.success(), "the editor failed, so the record was not changed");
        Ok(())
    }

    /// The record as it was saved, on one line.
    pub(crate) fn record(&self) -> Result<Vec<u8>> {
        let text = fs::read(self.file.path())?;
        self.conflict.record_from(&text).map_err(|error| file_error("(edit)", &error))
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
