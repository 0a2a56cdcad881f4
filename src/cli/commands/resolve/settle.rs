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
        for conflict in merged.conflicts_mut().filter(|conflict| self.selects(conflict)) {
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
        let Some(conflict) = merged.conflicts_mut().find(|conflict| self.selects(conflict)) else {
            return Ok(());
        };
        let (records, new_key) = conflicted.both_records(conflict, keeper, new_key, &text)?;
        conflict.settle_with(Some(records));
        warn_of_old_key(conflicted, conflict, keeper.other())?;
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
        for conflict in merged.conflicts_mut().filter(|conflict| self.selects(conflict)) {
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

/// Without `jsonlt-refs`, nothing says which values are references.
pub(super) fn warn_of_old_key(
    conflicted: &Conflicted<'_>,
    conflict: &Conflict,
    side: Side,
) -> Result<()> {
    let Some(key) = conflict.subject().key() else { return Ok(()) };
    let rows = conflicted.rows_holding(side, key)?;
    if !rows.is_empty() {
        warn(format_args!(
            "these rows of {side} still hold {key}, which is now the other record: {}\n  \
             help: correct those that refer to it, in a commit after the merge; with jsonlt-refs this is done for you",
            some_of(
                rows.iter().map(|(path, subject)| format!("{subject} in {}", shown(path))),
                20,
                ", "
            )
        ));
    }
    Ok(())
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
