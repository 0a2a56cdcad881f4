//! What `install`, `uninstall` and `track` say.

use anyhow::Result;

use super::message::note;
use super::output;
use crate::git::install::Installer;

/// Says what was changed, even if the work then failed.
pub(super) fn report(
    installer: &Installer<'_>,
    outcome: Result<()>,
    if_unchanged: &str,
) -> Result<()> {
    let unchanged = (outcome.is_ok() && installer.changes.is_empty()).then_some(if_unchanged);
    output::print_lines(installer.changes.iter().map(String::as_str).chain(unchanged))?;
    installer.advice.iter().for_each(note);
    outcome
}
