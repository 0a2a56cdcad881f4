//! Setting git up, and undoing it. An [`Installer`] changes config, attributes and hooks, and
//! writes each change into a ledger from which it can restore what was there.

mod advice;
mod config_lock;
mod discovery;
mod drivers;
mod hook_owners;
mod hook_script;
mod hook_users;
mod hooks;
mod ledger;
mod location;
mod programs;
mod tolerance;

pub(crate) use advice::Advice;
pub(crate) use discovery::{
    attribute_files, declared_diff_drivers, foreign_merge_driver, missing_programs,
};
pub(crate) use drivers::{DiffDriver, DiffMode, MERGE_DRIVER_KEY, TEXTCONV_KEY, key_attribute};
pub(crate) use hook_owners::Owner;
pub(crate) use hook_script::Hook;
pub(crate) use hooks::{Lapse, LapsedHook};
pub(crate) use ledger::{Installer, Scope};
pub(crate) use tolerance::{Tolerance, needs_its_diff_driver};
