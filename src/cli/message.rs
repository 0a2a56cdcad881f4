//! Messages, which go to stderr.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::error::{Code, Error, Locator};
use crate::json::printable;
use crate::log::Log;

/// Text from files is escaped where it enters a message. This catches whatever else might not be.
pub(super) fn note(text: impl Display) {
    let lines: Vec<_> = text.to_string().lines().map(printable).collect();
    let _nobody_is_left_to_tell =
        io::stderr().write_all(format!("jsonlt: {}\n", lines.join("\n")).as_bytes());
}

pub(super) fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

pub(super) fn error(text: impl Display) {
    note(format_args!("error: {text}"));
}

pub(super) fn shown(path: &Path) -> String {
    if path == "-" { "(stdin)".into() } else { printable(path.as_os_str().as_encoded_bytes()) }
}

fn place(name: &str, error: &Error) -> String {
    error.position().map_or_else(|| name.to_owned(), |at| format!("{name}:{at}"))
}

/// The place, category, cause and remedy.
pub(super) fn file_error(name: &str, error: &Error) -> anyhow::Error {
    // The specification has no category for our settings.
    let category = if error.code == Code::InvalidSetting {
        String::new()
    } else {
        format!("{}: ", error.kind())
    };
    let (place, message, code) = (place(name, error), error.message(), error.code());
    anyhow::anyhow!("{place}: {category}{message} [{code}]\n  help: {}", error.remedy())
}

pub(super) trait InFile<T> {
    fn in_file(self, path: &Path) -> anyhow::Result<T>;
}

impl<T> InFile<T> for Result<T, Error> {
    fn in_file(self, path: &Path) -> anyhow::Result<T> {
        self.map_err(|error| file_error(&shown(path), &error))
    }
}

pub(super) fn warn_in(name: &str, warning: &Error) {
    warn(format_args!("{}: {} [{}]", place(name, warning), warning.message(), warning.code()));
}

/// For an old version, which nobody can mend any more.
pub(super) fn warn_of_skipped(name: &str, error: &Error) {
    warn_in(&format!("skipped {name}"), error);
}

/// Says which lines of a log its state leaves out.
pub(super) fn warn_of_omissions(name: &str, log: &Log<'_>) {
    let mut locator = Locator::new(log.bytes());
    for problem in log.omissions() {
        warn_in(
            name,
            &Error::new(problem.code, problem.message()).at(locator.locate(problem.offset)),
        );
    }
}

pub(super) fn warn_of_dropped_line(path: &Path) {
    warn_in(
        &shown(path),
        &Error::new(
            Code::Truncated,
            "removed the truncated last line, a write that was never completed",
        ),
    );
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
        if self.0.is_hidden() && self.0.elapsed() > Duration::from_millis(300) {
            self.0.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.0.inc(1);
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
