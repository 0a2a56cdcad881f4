//! The settings that a file loses when it is renamed and its line in `.gitattributes` is not.

use std::path::Path;

use anyhow::Result;

use super::{is_data_file, is_opted_out};
use crate::document::{Attribute, Attributes};
use crate::git::Tree;

/// Those that no line for its new name speaks of. `before` is the tree that had the old name.
///
/// A file that moves from one pattern with the driver to another has the settings of its new place.
pub(crate) fn shed_settings(
    now: &Tree<'_>,
    before: &Tree<'_>,
    [old, new]: [&Path; 2],
) -> Result<Attributes> {
    let own = now.attributes(new)?;
    let has_driver = own.has_our_driver();
    let mut shed = now.attributes(old)?;
    if !has_driver && !shed.has_our_driver() {
        shed = before.attributes(old)?;
    }
    if is_opted_out(&shed) && !is_opted_out(&own) && is_data_file(new, &own) {
        let by_pattern = now.set_by_wildcard(old)?;
        shed.0.retain(|name, state| *state == Attribute::Unset && !by_pattern.contains(name));
        return Ok(if is_opted_out(&shed) { shed } else { Attributes::default() });
    }
    if is_opted_out(&own) || is_opted_out(&shed) || own.0.get("merge") == Some(&Attribute::Unset) {
        return Ok(Attributes::default());
    }
    let by_pattern = if has_driver { now.set_by_wildcard(old)? } else { Vec::new() };
    let inherited = now.set_by_wildcard(new)?;
    shed.0.retain(|name, state| {
        let is_driver = matches!(state, Attribute::Value(driver) if driver.starts_with("jsonlt"));
        let is_setting =
            name.starts_with("jsonlt-") || ["merge", "diff"].contains(&&**name) && is_driver;
        let is_gone = own.0.get(name).is_none_or(|own| own != state && inherited.contains(name));
        is_setting && is_gone && !by_pattern.contains(name)
    });
    let counts =
        |name: &String, state: &Attribute| *state != Attribute::Unset || own.0.contains_key(name);
    let is_loss = shed.0.iter().any(|(name, state)| name != "diff" && counts(name, state));
    Ok(if is_loss { shed } else { Attributes::default() })
}
