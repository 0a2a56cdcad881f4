//! What `doctor` says.

use std::path::Path;

use super::setup::{how_to_add, how_to_renew};
use crate::cli::message::some_of;
use crate::document::unknown_attribute;
use crate::error::Code;
use crate::git::install::{Lapse, LapsedHook};
use crate::json::printable;
use crate::ops::records::restore::for_shell;
use crate::setup::{FileProblem, LineProblem, SetupProblem};
use crate::store::shown;

const INSTALL: &str = "run `jsonlt install`";

pub(in crate::cli) fn what_and_remedy(problem: &SetupProblem) -> (String, String) {
    let unconfigured = |driver: &str, effect: &str| {
        (format!("{driver} is declared but not configured, so git {effect}"), INSTALL.into())
    };
    match problem {
        SetupProblem::ProgramNotFound(program) => (
            format!("{program} is not on PATH, so git cannot run it"),
            format!("{INSTALL}, which notes where it is now, or add its folder to PATH"),
        ),
        SetupProblem::NoMergeDriver => unconfigured("merge=jsonlt", "silently merges by line"),
        SetupProblem::ForeignMergeDriver(setting) => (
            format!(
                "{setting} does not run jsonlt-merge, so git merges these files in some other way"
            ),
            format!("remove that setting, and {INSTALL}"),
        ),
        SetupProblem::WithoutSettings(paths) => (
            format!(
                "git merges by line, for want of settings: {}",
                some_of(paths.iter().map(|path| shown(path)), 10, ", ")
            ),
            "run `jsonlt adopt`; `-jsonlt-dialect` in .gitattributes says that a file needs none"
                .into(),
        ),
        SetupProblem::NoDiffDriver(name) => {
            unconfigured(&format!("diff={name}"), "shows raw lines")
        }
        SetupProblem::Hook(LapsedHook { hook, lapse, owner, edited }) => {
            let what = match lapse {
                Lapse::NotRun => {
                    format!(
                        "git does not run jsonlt's {} hook, so data files go unchecked",
                        hook.name()
                    )
                }
                Lapse::SkipsAddedLines => {
                    format!(
                        "the lines at the end of the {} hook never run, since jsonlt's old script ends before them",
                        hook.name()
                    )
                }
                Lapse::RenamesEarlierHook => {
                    format!(
                        "the earlier {} hook may depend on its own name, which jsonlt's old script changes",
                        hook.name()
                    )
                }
            };
            let by_hand = owner.as_ref().map(|owner| how_to_add(*hook, owner));
            (what, by_hand.or(edited.as_deref().map(how_to_renew)).unwrap_or(INSTALL.into()))
        }
        SetupProblem::InLine { file, line, problem } => {
            let (what, remedy) = in_line(problem);
            (format!("{}:{line}: {what}", shown(file)), remedy.into())
        }
        SetupProblem::InFile(path, problem) => in_file(path, problem),
    }
}

fn in_line(problem: &LineProblem) -> (String, &'static str) {
    match problem {
        LineProblem::TooLong => (
            "git ignores a line this long".into(),
            "split it into several lines with the same pattern",
        ),
        LineProblem::NotAnAttribute(token) => (
            format!("git ignores this whole line, because `{token}` is not an attribute"),
            "write values without spaces or quotes around them, and comments on lines of their own",
        ),
        LineProblem::CutAtSpace(token) => (
            format!("git ends the value at the space, and reads only `{token}`"),
            "remove the space after the comma, as in `org,id`",
        ),
        LineProblem::Misspelt(name) => (unknown_attribute(name), "correct the name"),
    }
}

fn in_file(path: &Path, problem: &FileProblem) -> (String, String) {
    let name = shown(path);
    let about = |what: &str, remedy: &str| (format!("{name} {what}"), remedy.to_owned());
    let with_key =
        |likely: &Option<String>| track(path, Some(likely.as_deref().unwrap_or("FIELD")));
    match problem {
        FileProblem::NoMergeAttribute { key } => about(
            "lacks the attribute merge=jsonlt, so git merges it by line",
            &track(path, key.as_deref()),
        ),
        FileProblem::Shed { old_name, tokens } => about(
            &format!("was renamed from {}, and has lost `{}`", shown(old_name), tokens.join(" ")),
            Code::SettingsLost.remedy(),
        ),
        FileProblem::Misfit(key) => about(
            &format!("has rows that do not fit the key {key}, which a pattern gives it"),
            Code::KeyMisfit.remedy(),
        ),
        FileProblem::BadSetting(error) => {
            (format!("{name}: {}", error.message()), "correct its line in .gitattributes".into())
        }
        FileProblem::Unreadable(error) => {
            (format!("{name}: {}", error.message()), error.remedy().into())
        }
        FileProblem::Invalid(error) => (
            format!(
                "{name}:{}: {}, so a commit that changes the file is refused",
                error.position().map(|at| at.to_string()).unwrap_or_default(),
                error.message()
            ),
            format!("{}\n`jsonlt check` lists all its errors", error.remedy()),
        ),
        FileProblem::NoKey { likely } => {
            about("has no key: no header names one, and jsonlt-key is not set", &with_key(likely))
        }
        FileProblem::RulesWithoutKey { likely } => about(
            "has a strategy or rules for fields, which do nothing without a key",
            &with_key(likely),
        ),
        FileProblem::UnusedKey { key, likely } => {
            (format!("no record of {name} has the key {key}"), with_key(likely))
        }
        FileProblem::OtherKeyInHeader { header, attribute } => about(
            &format!("has the key {header} in its header, but jsonlt-key is {attribute}"),
            Code::KeyMismatch.remedy(),
        ),
        FileProblem::DiffDriverLacksKey(key) => about(
            &format!("has a diff driver that does not know its key {key}"),
            &track(path, Some(&key.to_setting())),
        ),
        FileProblem::DiffDriverLacksPairs(key) => about(
            "has a diff driver that does not know its pairs",
            &track(path, Some(&key.to_setting())),
        ),
        FileProblem::FilterWithForcedEndings => about(
            "has a filter and forces line endings, which corrupts what the filter stores",
            "remove `text eol=lf` from its line in .gitattributes; then, while the work tree's file \
             is still whole, run `git add --renormalize` on it",
        ),
        FileProblem::CrlfWithForcedEndings => about(
            "was committed with CRLF but forces line endings, so it shows as modified and merges abort",
            "change `text` to `text=auto` in .gitattributes, or convert it with `git add --renormalize`",
        ),
        FileProblem::AttributesUnreadWhenBare => about(
            "is merged by line here, since a bare repository reads no .gitattributes",
            "run `git config attr.tree HEAD` (git 2.43 or later), or copy its line to info/attributes",
        ),
        FileProblem::AttributesOutsideCone => about(
            "is merged by line, since git ignores a .gitattributes outside the sparse cone",
            "move its line to the top-level .gitattributes, or add its folder to the cone",
        ),
        FileProblem::ReplacedByLfs => about(
            "is merged by LFS, whose `track` may have replaced its other attributes",
            "run `jsonlt adopt`, or `jsonlt track` with its key",
        ),
    }
}

fn track(path: &Path, key: Option<&str>) -> String {
    let key = key.map(|key| format!(" --key {}", shell_word(key))).unwrap_or_default();
    format!("run `jsonlt track {}{key}`", shell_word(&path.to_string_lossy()))
}

/// For a command that the user may paste.
fn shell_word(text: &str) -> String {
    for_shell(&printable(if text.starts_with('-') { format!("./{text}") } else { text.to_owned() }))
}
