//! Settling every selected conflict in one way.

use std::path::Path;

use anyhow::Result;

use super::Resolver;
use crate::cli::message::{count, note, some_of};
use crate::cli::output;
use crate::log::{Dialect, Key};
use crate::merge::{Merged, Side};
use crate::workspace::resolve::{Conflicted, OtherFields, both_sides};
use crate::workspace::shown;

impl Resolver<'_> {
    pub(super) fn settle_for(
        &self,
        side: Side,
        merged: &mut Merged<'_>,
        dialect: Dialect,
        path: &Path,
    ) -> Result<()> {
        let (mut settled, mut discarded) = (0, Vec::new());
        for conflict in merged.conflicts_mut().filter(|conflict| self.args.selects(conflict)) {
            let mut text = conflict.versions().side(side).map(<[u8]>::to_vec);
            match OtherFields::of(conflict, side, dialect) {
                Some(others) if self.args.keep_fields => text = Some(others.record),
                Some(OtherFields { fields, .. }) => discarded.push(format!(
                    "{}: {}",
                    conflict.subject(),
                    some_of(fields.iter(), 10, ", ")
                )),
                None => {}
            }
            conflict.settle_with(text);
            settled += 1;
        }
        let (name, settled) = (shown(path), count(settled, "conflict"));
        output::print_lines([format!("{name}: settled {settled} for {}", self.label(side))])?;
        if !discarded.is_empty() {
            note(format_args!(
                "{name}: that also discards what only {} changed in\n  {}\n  \
                 help: to keep it, run `git checkout --merge` on the file, then this again with --keep-fields",
                self.label(side.other()),
                some_of(discarded.iter(), 20, "\n  "),
            ));
        }
        Ok(())
    }

    pub(super) fn settle_by_rekeying(
        &self,
        new_key: &Key,
        merged: &mut Merged<'_>,
        conflicted: &Conflicted<'_>,
    ) -> Result<()> {
        let (keeper, text) = (self.args.side().unwrap_or(Side::Ours), conflicted.text_of(merged));
        let Some(conflict) = merged.conflicts_mut().find(|conflict| self.args.selects(conflict))
        else {
            return Ok(());
        };
        conflict.settle_with(Some(conflicted.both_records(conflict, keeper, new_key, &text)?));
        let (name, moved) = (shown(&conflicted.file.path), self.label(keeper.other()));
        Ok(output::print_lines([format!(
            "{name}: kept both, and {} of {moved} is now {new_key}",
            conflict.subject()
        )])?)
    }

    pub(super) fn settle_for_both(
        &self,
        merged: &mut Merged<'_>,
        dialect: Dialect,
        name: &str,
    ) -> Result<()> {
        let mut settled = 0;
        for conflict in merged.conflicts_mut().filter(|conflict| self.args.selects(conflict)) {
            if let Some(rows) = both_sides(conflict, dialect) {
                conflict.settle_with(Some(rows));
                settled += 1;
            }
        }
        let settled = count(settled, "conflict");
        Ok(output::print_lines([format!("{name}: settled {settled} with the rows of both sides")])?)
    }
}
