//! Messages, which go to stderr.

use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use same_file::Handle;

use super::{Status, pager};
use crate::json::printable;
use crate::log::Key;
use crate::ops::check::Unmerged;
use crate::store::{Warnings, shown};

pub(super) fn why_unmerged(unmerged: Unmerged) -> &'static str {
    match unmerged {
        Unmerged::ByLine => {
            "git merged by line, without the driver\n  \
             help: run `jsonlt resolve`, which merges by key; if this is meant, commit with --no-verify"
        }
        Unmerged::AcrossFiles => {
            "each side is right by itself, but not together with the other\n  \
             help: run `jsonlt resolve`, or mend the records and stage them; if this is meant, commit with --no-verify"
        }
    }
}

/// Text from files is escaped where it enters a message. This catches whatever else might not be.
pub(super) fn note(text: impl Display) {
    let lines: Vec<_> = text.to_string().lines().map(printable).collect();
    pager::say(format!("jsonlt: {}\n", lines.join("\n")).as_bytes());
}

/// Whether messages go to the null device, or this system cannot tell.
pub(super) fn may_be_hidden() -> bool {
    let [own, null] = [Handle::stderr(), Handle::from_path("/dev/null")].map(Result::ok);
    own.is_none() || null.is_none() || own == null
}

pub(super) fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

pub(super) fn error(text: impl Display) {
    note(format_args!("error: {text}"));
}

fn warn_of(warnings: &mut Warnings) {
    warnings.0.drain(..).for_each(warn);
}

/// Says the warnings that `work` leaves, whether or not it fails.
pub(super) fn with_warnings<T>(work: impl FnOnce(&mut Warnings) -> T) -> T {
    let mut warnings = Warnings::default();
    let outcome = work(&mut warnings);
    warn_of(&mut warnings);
    outcome
}

pub(super) fn no_such_key(file: &Path, key: &Key) -> Status {
    none_has_key(&format!("{}: no record has", shown(file)), key)
}

/// `start` goes on with "the key".
pub(super) fn none_has_key(start: &str, key: &Key) -> Status {
    let as_string =
        key.to_value().is_number().then(|| format!("\n  help: for the string, write '\"{key}\"'"));
    note(format_args!("{start} the key {key}{}", as_string.unwrap_or_default()));
    Status::Findings
}

/// "1 key", "2 keys".
pub(super) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// The first few, and a count of the rest.
pub(super) fn some_of(
    items: impl ExactSizeIterator<Item = impl Display>,
    most: usize,
    separator: &str,
) -> String {
    let rest = items
        .len()
        .checked_sub(most)
        .filter(|&rest| rest > 0)
        .map(|rest| format!("and {rest} more"));
    items.take(most).map(|item| item.to_string()).chain(rest).collect::<Vec<_>>().join(separator)
}

/// Shows on a terminal, once a run has proved long.
pub(super) struct Progress(ProgressBar);

impl Progress {
    pub(super) fn new(what: &str, total: Option<usize>) -> Self {
        let template = format!("{what} {{pos}}{}", if total.is_some() { "/{len}" } else { "" });
        let style =
            ProgressStyle::with_template(&template).unwrap_or(ProgressStyle::default_spinner());
        Self(
            ProgressBar::with_draw_target(
                total.map(|total| total as u64),
                ProgressDrawTarget::hidden(),
            )
            .with_style(style),
        )
    }

    pub(super) fn tick(&self) {
        if pager::is_running() {
            self.0.set_draw_target(ProgressDrawTarget::hidden());
        } else if self.0.is_hidden() && self.0.elapsed() > Duration::from_millis(300) {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.inc(1);
    }

    /// Like [`with_warnings`], with the line taken away while they are said.
    pub(super) fn with_warnings<T>(&self, work: impl FnOnce(&mut Warnings) -> T) -> T {
        let mut warnings = Warnings::default();
        let outcome = work(&mut warnings);
        self.warn_of(&mut warnings);
        outcome
    }

    /// One step is done, and left these warnings.
    pub(super) fn advance(&self, warnings: &mut Warnings) {
        self.tick();
        self.warn_of(warnings);
    }

    fn warn_of(&self, warnings: &mut Warnings) {
        if !warnings.0.is_empty() {
            self.suspend(|| warn_of(warnings));
        }
    }

    /// Takes the line away while something else is printed.
    pub(super) fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        self.0.suspend(print)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
