//! What `install`, `uninstall`, `track` and `adopt` leave to the user.

use std::fmt;
use std::path::Path;

use crate::document::KEY_OPTIONAL;
use crate::git::install::{Advice, Hook, Owner};
use crate::json::{printable, quoted};
use crate::log::Dialect;
use crate::setup::{Flaw, KeyMisfit, Misfit, Notice};
use crate::store::shown;

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AddHookByHand(hook, owner) => f.write_str(&how_to_add(*hook, owner)),
            Self::EditedHookStays(path) => {
                write!(
                    f,
                    "left {} as it is, since it has been edited\n  help: {}",
                    shown(path),
                    how_to_renew(path)
                )
            }
            Self::EditedHookKeptAs(copy) => write!(
                f,
                "jsonlt's hook had been edited, so a copy stays as {}\n  help: it does not run; take your own lines from it",
                shown(copy)
            ),
            Self::TextconvStays(key) => {
                write!(
                    f,
                    "warning: {} is still set elsewhere in git's config\n  help: run `jsonlt install --global --no-textconv`",
                    printable(key)
                )
            }
            Self::SharedHooksStay(folder) => {
                write!(
                    f,
                    "left jsonlt's hooks in {}, since other repositories may use them",
                    folder.display()
                )
            }
            Self::RunsFromCache { of } => write!(
                f,
                "warning: this runs from the cache of {of}, so it will not last; without it git merges by line and stops\n  \
                 help: install the same package with `uv tool install`, `pipx install` or `npm install`, then run `jsonlt install`"
            ),
            Self::ProgramNotFound(program) => {
                write!(
                    f,
                    "warning: {program} is not on PATH, so git cannot run it\n  help: add its folder to PATH"
                )
            }
            Self::DriverOverridden(path) => {
                write!(
                    f,
                    "warning: {} keeps its merge driver, since other attributes override the new line",
                    shown(path)
                )
            }
        }
    }
}

pub(super) fn how_to_renew(script: &Path) -> String {
    format!(
        "move {} aside, run `jsonlt install`, and add your lines at the end of the new script",
        shown(script)
    )
}

pub(super) fn how_to_add(hook: Hook, owner: &Owner) -> String {
    let (name, command) = (hook.name(), hook.command());
    match owner {
        Owner::PreCommit => format!(
            "pre-commit manages the hooks. Add under `repos:` in .pre-commit-config.yaml:\n  \
             - repo: local\n    hooks:\n      - {{id: jsonlt-{name}, name: jsonlt, entry: jsonlt check --staged, \
             language: system, pass_filenames: false, always_run: true, stages: [{name}]}}\n  \
             and run `pre-commit install --hook-type {name}`"
        ),
        Owner::Husky => format!("husky manages the hooks. Add to .husky/{name}:\n  {command}"),
        Owner::Lefthook => format!(
            "lefthook manages the hooks. Add to lefthook.yml:\n  {name}:\n    commands:\n      jsonlt:\n        \
             run: {command}\n  and run `lefthook install`"
        ),
        Owner::Itself { path, is_shell, has_orphan } => {
            let addition = match (is_shell, hook == Hook::PreReceive) {
                (false, false) => format!("Have it first run `{command}`, and fail if that fails"),
                (false, true) => format!(
                    "Have it first run `{command}` on a copy of its input, and fail if that fails"
                ),
                (true, false) => format!("Add below its first line:\n  {command} || exit"),
                (true, true) => format!(
                    "Add below its first line:\n  updates=$(mktemp); cat >\"$updates\"; exec <\"$updates\"\n  \
                     {command} <\"$updates\"; status=$?; rm \"$updates\"; [ $status = 0 ] || exit $status"
                ),
            };
            let path = shown(path);
            match has_orphan {
                false => format!(
                    "{path} is tracked, or may depend on its own name, so it was left in place. {addition}"
                ),
                true => format!(
                    "{path} has overwritten jsonlt's hook, so the earlier {name}.before-jsonlt no longer runs either. \
                     Call that from it, if you still need it. {addition}"
                ),
            }
        }
    }
}

/// Follows "which".
impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotAKey => f.write_str("is not always a string or an integer"),
            Self::Changes => f.write_str("changed when rows were edited"),
            Self::MissingIn(share) => write!(f, "is missing in {share}% of the rows"),
            Self::RepeatsIn(share) => write!(f, "repeats in {share}% of the rows"),
            Self::Subject => f.write_str("seems to name what an event is about"),
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Misfit(misfit) => misfit.fmt(f),
            Self::MoreMisfits(files) => write!(f, "the key does not fit {files} more files"),
            Self::KeyMadeOptional { rows: 1, first } => {
                write!(f, "set {KEY_OPTIONAL}, since a row of {} lacks a key field", shown(first))
            }
            Self::KeyMadeOptional { rows, first } => {
                write!(
                    f,
                    "set {KEY_OPTIONAL}, since {rows} rows lack a key field, as in {}",
                    shown(first)
                )
            }
            Self::ReplacesDriver { driver, files } => write!(
                f,
                "this replaces merge={} for {files}\n  \
                 a clone without `jsonlt install` gets git's line merge instead, with its conflicts",
                printable(driver)
            ),
            Self::ReplacesKey { key, first } => {
                write!(f, "this replaces the key {} of {}", printable(key), shown(first))
            }
            Self::NotInstalled => {
                f.write_str("the drivers are not registered yet: run `jsonlt install`")
            }
        }
    }
}

impl fmt::Display for KeyMisfit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const REFUSED: &str = "so `check` and the hook will refuse it";
        let (file, is_plain) = (shown(&self.path), self.dialect == Dialect::Jsonl);
        match &self.misfit {
            Misfit::NoKey if is_plain => write!(f, "{file} has no key, so it merges as a sequence"),
            Misfit::NoKey => write!(f, "{file} has no key, {REFUSED}"),
            Misfit::InvalidValues(key) => {
                write!(f, "{key} is not a valid key for every row of {file}, {REFUSED}")
            }
            Misfit::UnusedField(field) => {
                write!(f, "no row of {file} has the field {}", quoted(field))
            }
            Misfit::Lacking { rows, of } => {
                write!(f, "{rows} of the {of} rows of {file} lack the key")
            }
            Misfit::Repeating { rows, of } => {
                write!(
                    f,
                    "{rows} of the {of} rows of {file} repeat a key, so they will often conflict"
                )
            }
        }?;
        f.write_str("\n  help: ")?;
        match &self.better {
            Some(key) => write!(
                f,
                "the likely key is {}: track it with that, or let `jsonlt adopt` choose",
                key.to_setting()
            ),
            None if is_plain => {
                f.write_str("no key is likely: track it without --key, as a sequence")
            }
            None => f.write_str("run this again with the key that the records have"),
        }
    }
}
