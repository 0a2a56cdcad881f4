//! The words for each warning.

use std::fmt;

use super::cause_in;
use crate::cli::message::some_of;
use crate::json::printable;
use crate::merge::Mistake;
use crate::store::Warning;

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::InFile { name, error } => f.write_str(&cause_in(name, error)),
            Self::Skipped { name, error } => write!(f, "skipped {}", cause_in(name, error)),
            Self::MergedWithoutSchema { name, why } => {
                write!(f, "{name}: merged without a schema: {why}")
            }
            Self::NotRedone(cause) => write!(f, "the merge of this file was not checked: {cause}"),
            Self::MissingHistory(error) => error.fmt(f),
            Self::DroppedByHand { name, mistakes, theirs } => {
                let records = some_of(mistakes.iter().map(Mistake::place), 20, ", ");
                let remedy = match theirs {
                    Some(commit) => {
                        format!("`jsonlt restore --source {} FILE KEY`", commit.to_hex_with_len(10))
                    }
                    None => "`jsonlt audit --repair`".into(),
                };
                write!(
                    f,
                    "{name}: this commit drops changes that nobody contested: {records}\n  \
                     help: if that is not meant, {remedy} brings them back afterwards"
                )
            }
            Self::EditNotCarried(finding) => write!(
                f,
                "{}: {}\n  help: if that is not meant, make the edit there again",
                printable(&finding.path),
                printable(&finding.message)
            ),
            Self::HistoryUnread { name, versions } => write!(
                f,
                "{name}: its history since the merge base is too large, so {versions} versions were not searched for withdrawn records"
            ),
        }
    }
}
