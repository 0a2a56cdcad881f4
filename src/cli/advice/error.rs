//! An error in a file.

use std::fmt;

use crate::check::{Finding, Report};
use crate::error::{Code, Error, UnkeyedRows};
use crate::setup::likely_key_of;
use crate::store::FileError;

/// For the end of a message. Empty if no key is likely.
fn key_hint(rows: Option<&UnkeyedRows>) -> String {
    let hint =
        rows.and_then(likely_key_of).map(|key| format!("; the likely key is {}", key.to_setting()));
    hint.unwrap_or_default()
}

pub(in crate::cli) fn with_key_hints(report: &Report) -> Report {
    let hinted = |finding: &Finding| Finding {
        message: format!("{}{}", finding.message, key_hint(finding.unkeyed.as_ref())),
        ..finding.clone()
    };
    Report(report.0.iter().map(hinted).collect())
}

fn described(name: &str, category: &str, error: &Error) -> String {
    let place = error.position().map_or_else(|| name.to_owned(), |at| format!("{name}:{at}"));
    format!(
        "{place}: {category}{}{} [{}]",
        error.message(),
        key_hint(error.unkeyed.as_ref()),
        error.code()
    )
}

/// The place and the cause, for a warning.
pub(in crate::cli) fn cause_in(name: &str, error: &Error) -> String {
    described(name, "", error)
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, error } = self;
        // The specification has no category for our settings, or our mistakes.
        let category = match error.code {
            Code::InvalidSetting | Code::Unaccounted => String::new(),
            _ => format!("{}: ", error.kind()),
        };
        write!(f, "{}\n  help: {}", described(name, &category, error), error.remedy())
    }
}
