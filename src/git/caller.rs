//! The git command that started this program. Git tells its drivers little, and its arguments tell
//! the rest.

use std::path::Path;
use std::process::{self, Command};
use std::{env, fs};

/// Git, a shell, perhaps a wrapper script, and us.
const GENERATIONS: usize = 3;

pub(super) enum Caller {
    /// With its arguments.
    Git(Vec<String>),
    Other,
    /// This system does not say.
    Unknown,
}

pub(super) fn caller() -> Caller {
    let Some((mut id, _)) = parent_and_arguments(process::id()) else { return Caller::Unknown };
    for _ in 0..GENERATIONS {
        let Some((parent, mut arguments)) = parent_and_arguments(id) else { break };
        if arguments.first().and_then(|program| Path::new(program).file_stem())
            == Some("git".as_ref())
        {
            return Caller::Git(arguments.split_off(1));
        }
        id = parent;
    }
    Caller::Other
}

/// Empty unless git is the caller.
pub(super) fn arguments_of_git() -> Vec<String> {
    if let Caller::Git(arguments) = caller() { arguments } else { Vec::new() }
}

/// Whether a commit hook runs for `git commit --amend`.
pub(crate) fn is_amending() -> bool {
    arguments_of_git().iter().any(|argument| argument == "--amend")
}

fn parent_and_arguments(id: u32) -> Option<(u32, Vec<String>)> {
    if let Ok(status) = fs::read_to_string(format!("/proc/{id}/stat")) {
        let parent = status.rsplit_once(')')?.1.split_whitespace().nth(1)?.parse().ok()?;
        let line = fs::read(format!("/proc/{id}/cmdline")).ok()?;
        return Some((
            parent,
            String::from_utf8_lossy(&line).split_terminator('\0').map(String::from).collect(),
        ));
    }
    cfg!(unix).then_some(())?;
    let listing = Command::new("ps")
        .args(["-o", "ppid=", "-o", "args=", "-p", &id.to_string()])
        .output()
        .ok()?;
    let listing = String::from_utf8_lossy(&listing.stdout);
    let mut words = listing.split_whitespace();
    Some((words.next()?.parse().ok()?, words.map(String::from).collect()))
}

/// Whether a driver is merging uncommitted changes back from a stash. Only a recent git says so in
/// `their_label`.
pub(crate) fn is_applying_a_stash(their_label: &str) -> bool {
    let is_stash = |arguments: &[String]| {
        arguments.iter().any(|it| it == "stash")
            && arguments.iter().any(|it| it == "apply" || it == "pop")
    };
    their_label == "Stashed changes"
        || matches!(caller(), Caller::Git(arguments) if is_stash(&arguments))
}

/// Whether git wants a textconv for a diff that a program will apply to the file. Hook managers
/// save unstaged work that way: under a commit hook, or with `--binary` when they are run by hand.
pub(crate) fn is_textconv_for_a_patch() -> bool {
    let is_under_hook = env::var_os("GIT_INDEX_FILE").is_some();
    match caller() {
        Caller::Git(arguments) => {
            let has =
                |word: &str| arguments.iter().take_while(|it| *it != "--").any(|it| it == word);
            // Those two are the hook's own parent, so the hook ran us by name.
            let is_in_hooks_git = is_under_hook && !has("commit") && !has("merge");
            (is_in_hooks_git || has("diff") && has("--binary")) && !has("--textconv")
        }
        Caller::Other => false,
        Caller::Unknown => is_under_hook,
    }
}
