//! Settling every selected conflict in one way.

use anyhow::Result;

use super::Resolver;
use crate::cli::conflicts::{dropped_records, is_about_one_value, warn_of_twin};
use crate::cli::message::{count, note, some_of, warn};
use crate::cli::output;
use crate::log::{Dialect, Key};
use crate::merge::{Conflict, Merged, Side};
use crate::ops::resolve::{BothSides, Conflicted, OtherFields};
use crate::store::shown;

impl Resolver<'_> {
    pub(super) fn settle_for(
        &self,
        side: Side,
        merged: &mut Merged<'_>,
        dialect: Dialect,
        conflicted: &Conflicted<'_>,
    ) -> Result<()> {
        let (mut settled, mut discarded, mut dropped) = (0, Vec::new(), Vec::new());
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
            if !is_about_one_value(conflict) || conflict.versions().side(side).is_none() {
                let records = conflicted.kind.dropped_by_choosing(side, conflict);
                let words = || format!("{}: {}", conflict.subject(), dropped_records(&records));
                dropped.extend((records.records > 0).then(words));
            }
            warn_of_twin(&shown(&conflicted.file.path), conflict, side);
            conflict.settle_with(text);
            settled += 1;
        }
        let (name, settled) = (shown(&conflicted.file.path), count(settled, "conflict"));
        output::print_lines([format!("{name}: settled {settled} for {}", self.label(side))])?;
        if !dropped.is_empty() {
            let (other, dropped) = (self.label(side.other()), some_of(dropped.iter(), 20, "\n  "));
            note(format_args!("{name}: that drops records of {other}\n  {dropped}"));
        }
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
        let (records, new_key) = conflicted.both_records(conflict, keeper, new_key, &text)?;
        conflict.settle_with(Some(records));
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
            if let Some(both) = BothSides::of(conflict, dialect) {
                warn_of_doubles(name, conflict, &both);
                conflict.settle_with(Some(both.text));
                settled += 1;
            }
        }
        let settled = count(settled, "conflict");
        Ok(output::print_lines([format!("{name}: settled {settled} with the rows of both sides")])?)
    }
}

pub(super) fn warn_of_doubles(name: &str, conflict: &Conflict, both: &BothSides) {
    if both.doubled > 0 {
        warn(format_args!(
            "{name}: {}: kept twice: {} that both sides added\n  \
             help: if a cherry-pick or a squash brought the copy, delete one of the two",
            conflict.subject(),
            count(both.doubled, "row"),
        ));
    }
}
