//! Results, which go to stdout.

use std::env;
use std::io::{self, BufWriter, IsTerminal, Write};

use anstream::StripStream;

use super::pager::Pager;
use super::wrap::Wrapped;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Color {
    #[default]
    Auto,
    Always,
    Never,
}

impl Color {
    fn is_on(self) -> bool {
        let is_set = |name| env::var_os(name).is_some_and(|value| !value.is_empty());
        let has_screen = || {
            io::stdout().is_terminal()
                || env::var("GIT_PAGER_IN_USE").is_ok_and(|value| value == "true")
        };
        match self {
            Self::Auto => {
                !is_set("NO_COLOR")
                    && env::var_os("TERM").is_none_or(|term| term != "dumb")
                    && has_screen()
            }
            _ => self == Self::Always,
        }
    }

    /// Stdout for styled text that may have long lines. The caller flushes it.
    pub(super) fn wrapped(self) -> Box<dyn Write> {
        Wrapped::around(self.stdout())
    }

    pub(super) fn print_wrapped(
        self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        finish(self.wrapped(), write)
    }

    fn stdout(self) -> Box<dyn Write> {
        if self.is_on() { stdout() } else { Box::new(StripStream::new(stdout())) }
    }

    pub(super) fn print(
        self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        finish(self.stdout(), write)
    }
}

/// Prints bytes as they are.
pub(super) fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    finish(stdout(), write)
}

pub(super) fn print_lines(
    lines: impl IntoIterator<Item = impl std::fmt::Display>,
) -> io::Result<()> {
    print(|out| lines.into_iter().try_for_each(|line| writeln!(out, "{line}")))
}

/// A closed pipe ends the output quietly, and leaves the exit status to the command.
fn finish(
    mut out: Box<dyn Write>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot write the output: {error}"))
        }),
    }
}

/// The caller flushes it.
pub(super) fn stdout() -> Box<dyn Write> {
    const BUFFER: usize = 64 << 10;
    match Pager::if_wanted() {
        Some(pager) => Box::new(BufWriter::with_capacity(BUFFER, pager)),
        None => Box::new(BufWriter::with_capacity(BUFFER, io::stdout())),
    }
}

/// Lets a pipe take this much at once, so that we need not wait for its reader.
pub(super) fn make_room(bytes: usize) {
    #[cfg(target_os = "linux")]
    if bytes > 64 << 10 {
        let _only_a_hint = rustix::pipe::fcntl_setpipe_size(io::stdout(), bytes.min(1 << 20));
    }
    #[cfg(not(target_os = "linux"))]
    let _ = bytes;
}
