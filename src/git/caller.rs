//! The git command that started this program. Git tells its drivers little, and its arguments tell
//! the rest.

use std::path::Path;
use std::{env, process};

/// Git, a shell, perhaps a wrapper script, and us.
const GENERATIONS: usize = if cfg!(windows) { 5 } else { 3 };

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
    // The shell of Git for Windows starts programs through processes that may be gone by now.
    if cfg!(windows) { Caller::Unknown } else { Caller::Other }
}

/// Empty unless git is the caller.
pub(super) fn arguments_of_git() -> Vec<String> {
    if let Caller::Git(arguments) = caller() { arguments } else { Vec::new() }
}

/// Whether a commit hook runs for `git commit --amend`.
pub(crate) fn is_amending() -> bool {
    arguments_of_git().iter().any(|argument| argument == "--amend")
}

#[cfg(target_os = "linux")]
fn parent_and_arguments(id: u32) -> Option<(u32, Vec<String>)> {
    let status = std::fs::read_to_string(format!("/proc/{id}/stat")).ok()?;
    let parent = status.rsplit_once(')')?.1.split_whitespace().nth(1)?.parse().ok()?;
    let line = std::fs::read(format!("/proc/{id}/cmdline")).ok()?;
    Some((
        parent,
        String::from_utf8_lossy(&line).split_terminator('\0').map(String::from).collect(),
    ))
}

#[cfg(not(target_os = "linux"))]
use ask_the_system as parent_and_arguments;

#[cfg(any(test, not(target_os = "linux")))]
fn ask_the_system(id: u32) -> Option<(u32, Vec<String>)> {
    use sysinfo::{Pid, ProcessRefreshKind, ProcessesToUpdate, System, UpdateKind};
    let (id, mut system) = (Pid::from_u32(id), System::new().ok()?);
    let wanted = ProcessRefreshKind::nothing().with_cmd(UpdateKind::Always);
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, wanted);
    let process = system.process(id)?;
    let arguments = process.cmd().iter().map(|argument| argument.to_string_lossy().into_owned());
    Some((process.parent()?.as_u32(), arguments.collect()))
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

/// Whether a program may write what textconv gives back to the file. Editors ask for a file's content
/// to stage a hunk over it. Hook managers set unstaged work aside as a diff: under a commit hook, or with
/// `--binary` when they are run by hand.
pub(crate) fn is_textconv_for_a_program() -> bool {
    let is_set = |name| env::var_os(name).is_some();
    match caller() {
        Caller::Git(arguments) => wants_stored_bytes(&arguments, is_set("GIT_INDEX_FILE")),
        Caller::Other => false,
        // Git sets the first for all that it starts. Only a pager is a sure sign of a reader.
        Caller::Unknown => is_set("GIT_PREFIX") && !is_set("GIT_PAGER_IN_USE"),
    }
}

fn wants_stored_bytes(arguments: &[String], is_under_hook: bool) -> bool {
    const WITH_VALUE: [&str; 6] =
        ["-c", "-C", "--git-dir", "--work-tree", "--namespace", "--config-env"];
    let mut rest = arguments.iter().map(String::as_str).take_while(|it| *it != "--");
    let command = loop {
        match rest.next() {
            Some(option) if WITH_VALUE.contains(&option) => drop(rest.next()),
            Some(option) if option.starts_with('-') => {}
            command => break command.unwrap_or_default(),
        }
    };
    let rest: Vec<_> = rest.collect();
    // `:/text` and `^{/text}` search for a commit.
    let names_a_file = |it: &&str| {
        let after_braces = it.rsplit('}').next().unwrap_or(it);
        !it.starts_with('-')
            && !it.starts_with(":/")
            && (after_braces.contains(':')
                || it.split('{').next().is_some_and(|it| it.contains(':')))
    };
    match command {
        "cat-file" => true,
        "show" if rest.contains(&"--textconv") => rest.iter().any(names_a_file),
        // As the hook's own parent, they show that the hook ran us by name.
        "commit" | "merge" => false,
        _ => {
            (is_under_hook || command == "diff" && rest.contains(&"--binary"))
                && !rest.contains(&"--textconv")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_way_finds_this_process() {
        let (parent, arguments) = ask_the_system(process::id()).unwrap();
        assert_eq!(arguments, Vec::from_iter(env::args()));
        assert_eq!(Some(parent), parent_and_arguments(process::id()).map(|(parent, _)| parent));
    }

    #[test]
    fn only_a_request_for_content_or_a_patch_gets_the_stored_bytes() {
        let cases = [
            ("-c a.b=c -C show show --textconv :t.jsonl", true),
            ("show --textconv HEAD@{1}:data/t.jsonl", true),
            ("--no-pager cat-file --textconv HEAD:t.jsonl", true),
            ("diff --binary", true),
            ("show --textconv --format=%h:%s HEAD -- a:b", false),
            ("show --textconv :/fix HEAD@{12:00}", false),
            ("log -p cat-file", false),
        ];
        for (line, expected) in cases {
            let arguments = Vec::from_iter(line.split(' ').map(String::from));
            assert_eq!(wants_stored_bytes(&arguments, false), expected, "{line}");
        }
    }
}
