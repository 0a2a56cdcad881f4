//! Git's pager, for the commands whose output can be long.

use std::env;
use std::io::{self, IsTerminal, Write};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::git::{Git, shell};

static IS_WANTED: AtomicBool = AtomicBool::new(false);
/// `Some` while a pager has the screen, with the messages that wait for it.
static HELD_MESSAGES: Mutex<Option<Vec<u8>>> = Mutex::new(None);

fn held_messages() -> MutexGuard<'static, Option<Vec<u8>>> {
    HELD_MESSAGES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// From now on, results that go to a terminal go through it.
pub(super) fn enable() {
    IS_WANTED.store(true, Ordering::Relaxed);
}

pub(super) fn is_running() -> bool {
    held_messages().is_some()
}

/// Writes to stderr, now or when the pager has ended.
pub(super) fn say(message: &[u8]) {
    match &mut *held_messages() {
        Some(held) => held.extend_from_slice(message),
        None => drop(io::stderr().write_all(message)),
    }
}

/// Starts with the first output, so that progress shows until then. Dropping it waits for the reader.
pub(super) struct Pager {
    command: String,
    child: Option<Child>,
}

impl Pager {
    pub(super) fn if_wanted() -> Option<Self> {
        let is_wanted = IS_WANTED.load(Ordering::Relaxed) && io::stdout().is_terminal();
        let command = is_wanted.then(|| Git::new(["var", "GIT_PAGER"]).answer()).flatten()?;
        (!["", "cat"].contains(&&*command)).then_some(Self { command, child: None })
    }

    fn start(&self) -> io::Result<Child> {
        // Git's default need not be installed.
        let command = match &*self.command {
            name @ ("less" | "pager") => {
                format!("command -v {name} >/dev/null || exec cat; exec {name}")
            }
            command => command.into(),
        };
        let defaults = [("LESS", "FRX"), ("LV", "-c")]
            .into_iter()
            .filter(|(name, _)| env::var_os(name).is_none());
        let child = shell(&command).envs(defaults).stdin(Stdio::piped()).spawn()?;
        *held_messages() = Some(Vec::new());
        // Ctrl-C is now the pager's. If it ended us, the shell would fight the pager for the terminal.
        #[cfg(unix)]
        // SAFETY: ignoring a signal installs no handler.
        unsafe {
            libc::signal(libc::SIGINT, libc::SIG_IGN);
        }
        Ok(child)
    }
}

impl Write for Pager {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let child = match self.child.take() {
            Some(child) => child,
            None => self.start()?,
        };
        self.child.insert(child).stdin.as_mut().ok_or(io::ErrorKind::BrokenPipe)?.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Pager {
    fn drop(&mut self) {
        let _closing_its_input_lets_it_end = self.child.as_mut().map(Child::wait);
        let held = held_messages().take();
        say(&held.unwrap_or_default());
    }
}
