//! The three programs. Not a library interface: only the three mains call in here.
//!
//! `commands/` has one file per command: arguments in, a call into `ops` or `setup`, messages out.
//! No command imports another. What they share is beside them: options, and ways of speaking.

mod advice;
mod commands;
mod conflicts;
mod diff_view;
mod flags;
mod history_view;
mod message;
mod output;
mod overview;
mod pager;
mod setup_report;
mod shared_program;
mod wrap;

use std::env::args_os;
use std::ffi::OsString;
use std::io;
use std::process::ExitCode;

use clap::Parser;

use commands::{diff_driver, merge_driver};

/// The exit status. The worse of two is the greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Status {
    Success = 0,
    /// Conflicts, findings, or no such key.
    Findings = 1,
    /// Bad usage, unreadable input or an I/O failure.
    Trouble = 2,
}

impl Status {
    fn findings_if(found: bool) -> Self {
        if found { Self::Findings } else { Self::Success }
    }

    /// Reports an error, so that a command can go on to its next file.
    fn of(outcome: anyhow::Result<Self>) -> Self {
        outcome.unwrap_or_else(|error| {
            if error
                .downcast_ref::<io::Error>()
                .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
            {
                return Self::Success;
            }
            message::error(format!("{error:#}"));
            Self::Trouble
        })
    }

    /// Runs `work` on every item, and gives the worst outcome.
    fn of_each<T>(
        items: impl IntoIterator<Item = T>,
        work: impl FnMut(T) -> anyhow::Result<Self>,
    ) -> Self {
        items.into_iter().map(work).map(Self::of).fold(Self::Success, Self::max)
    }
}

fn main<Args: Parser>(
    arguments: impl Iterator<Item = OsString>,
    run: impl FnOnce(Args) -> anyhow::Result<Status>,
) -> ExitCode {
    keep_freed_memory();
    ExitCode::from(Status::of(run(Args::parse_from(arguments))) as u8)
}

/// A walk through history frees one version and builds the next. By default glibc gives the pages back each
/// time, and faulting them in again is a third of the work. These are the most that it would settle on itself.
fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: the settings only tune the allocator, and no other thread has started.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
}

pub fn toolkit() -> ExitCode {
    if cfg!(feature = "packaged") {
        shared_program::start_toolkit()
    } else {
        main(args_os(), commands::Toolkit::run)
    }
}

pub fn merge_driver() -> ExitCode {
    if cfg!(feature = "packaged")
        && let Some(arguments) = shared_program::toolkit_arguments()
    {
        return main(arguments, commands::Toolkit::run);
    }
    main(args_os(), merge_driver::Args::run)
}

pub fn diff_driver() -> ExitCode {
    main(args_os(), diff_driver::Args::run)
}
