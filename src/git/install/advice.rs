//! What the installer leaves to the user.

use std::path::PathBuf;

use super::hook_owners::Owner;
use super::hook_script::Hook;

pub(crate) enum Advice {
    AddHookByHand(Hook, Owner),
    SharedHooksStay(PathBuf),
    /// It is ours, and out of date or out of order.
    EditedHookStays(PathBuf),
    EditedHookKeptAs(PathBuf),
    /// From another scope of git's config.
    TextconvStays(String),
    /// Of a package runner.
    RunsFromCache {
        of: &'static str,
    },
    ProgramNotFound(&'static str),
    /// Other attributes override those that were written for this file.
    DriverOverridden(PathBuf),
}
