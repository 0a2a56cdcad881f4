//! The conflicts across files, which come up once every data file is staged.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::slice;

use anyhow::Result;
use serde_json::{Value, json};

use super::Resolver;
use super::walk::{ask, explain_answers};
use crate::cli::flags::TextOrJson;
use crate::cli::message::{count, note, some_of};
use crate::cli::{Status, output};
use crate::constraints::{RecordId, Rule};
use crate::git::slashed;
use crate::json::printable;
use crate::log::Key;
use crate::merge::Side;
use crate::ops::resolve::{Effect, EffectKind, Finishing};
use crate::store::shown;
use crate::tree_merge::{Cause, Meanwhile, TreeConflict};

const MOST_LISTED: usize = 20;

impl Resolver<'_> {
    /// `None` if there was nothing to do.
    pub(super) fn finish_across(
        &mut self,
        finishing: &mut Finishing<'_>,
    ) -> Result<Option<Status>> {
        let mut done = Vec::new();
        for (rekey, records) in
            finishing.follow_rekeys()?.iter().filter(|(_, records)| !records.is_empty())
        {
            let records = some_of(
                records.iter().map(|(path, record)| named(path, record)),
                MOST_LISTED,
                ", ",
            );
            done.push(format!("references to {} now name {}: {records}", rekey.old, rekey.new));
        }
        for moved in finishing.across.carry_edits()? {
            done.push(format!(
                "{}: {} has moved here, and now has the edit from {}",
                shown(&moved.to),
                moved.key,
                shown(&moved.from)
            ));
        }
        let all = finishing.across.conflicts()?;
        if all.is_empty() && done.is_empty() {
            return Ok(None);
        }
        self.choose_among(&Vec::from_iter(all.iter().flat_map(keys)));
        let is_selected =
            |it: &TreeConflict| self.only.is_empty() || keys(it).any(|key| self.only.contains(key));
        let selected: Vec<_> = all.into_iter().filter(is_selected).collect();
        if self.args.list {
            selected
                .iter()
                .try_for_each(|conflict| self.show_across(finishing, conflict, self.args.format))?;
            done.iter().take(1).for_each(|_| note("some records change across files without a question: `jsonlt resolve` will do that"));
            return Ok(Some(Status::findings_if(!selected.is_empty())));
        }
        match self.args.side() {
            _ if selected.is_empty() || self.args.rekey.is_some() => {}
            Some(side) => {
                let (settled, side_name) = (listed(finishing, &selected), self.label(side));
                let effects = described(&finishing.settle(&selected, side)?);
                done.push(format!(
                    "settled {} across files for {side_name}, which {effects}\n  {settled}",
                    count(selected.len(), "conflict")
                ));
            }
            None if self.args.both => {
                selected.iter().for_each(|conflict| keep_both(finishing, conflict))
            }
            None if io::stdin().is_terminal() && io::stdout().is_terminal() => {
                self.walk_across(finishing, &selected)?
            }
            None => {}
        }
        finishing.save()?;
        output::print_lines(done)?;
        let open = finishing.across.conflicts()?;
        if !open.is_empty() {
            let help = match self.args.rekey.is_some() && !selected.is_empty() {
                true => {
                    "--rekey works within one file; to keep both, change one record's key by hand and stage it\n  or: "
                }
                false => "",
            };
            note(format_args!(
                "{} left across files\n  {}\n  help: {help}`jsonlt resolve --list` says what each choice drops; then pass --ours for {} or --theirs for {}",
                count(open.len(), "conflict"),
                listed(finishing, &open),
                printable(&self.markers.labels.ours),
                printable(&self.markers.labels.theirs),
            ));
        }
        Ok(Some(Status::findings_if(!open.is_empty())))
    }

    fn walk_across(
        &mut self,
        finishing: &mut Finishing<'_>,
        conflicts: &[TreeConflict],
    ) -> Result<()> {
        for asked in conflicts {
            // An earlier answer may have settled it.
            let open =
                finishing.across.conflicts()?.into_iter().find(|it| it.records == asked.records);
            let Some(conflict) = open.filter(|_| !self.has_quit) else { continue };
            self.show_across(finishing, &conflict, TextOrJson::Text)?;
            let both = if may_keep_both(&conflict) { " [b]oth," } else { "" };
            let question = format!("[o]urs, [t]heirs,{both} [s]kip, [q]uit? ");
            loop {
                match ask(&question)? {
                    'o' => drop(finishing.settle(slice::from_ref(&conflict), Side::Ours)?),
                    't' => drop(finishing.settle(slice::from_ref(&conflict), Side::Theirs)?),
                    'b' if !both.is_empty() => keep_both(finishing, &conflict),
                    's' => {}
                    'q' => self.has_quit = true,
                    _ => {
                        explain_answers(&question)?;
                        continue;
                    }
                }
                break finishing.save()?;
            }
        }
        Ok(())
    }

    fn show_across(
        &self,
        finishing: &Finishing<'_>,
        conflict: &TreeConflict,
        format: TextOrJson,
    ) -> Result<()> {
        let findings = finishing.across.findings(slice::from_ref(conflict));
        let effects = [
            finishing.effects_of(conflict, Side::Ours)?,
            finishing.effects_of(conflict, Side::Theirs)?,
        ];
        let write = |out: &mut dyn Write| {
            if format == TextOrJson::Text {
                findings.iter().try_for_each(|it| {
                    writeln!(out, "{}", printable(format!("{}: {}", it.path, it.message)))
                })?;
                return Side::BOTH.into_iter().zip(&effects).try_for_each(|(side, own)| {
                    writeln!(out, "  {} {}", self.label(side), described(own))
                });
            }
            let as_json = |effect: &Effect| json!({"path": slashed(&effect.path), "key": effect.record.key().map(Key::to_value), "effect": verb(effect.kind)});
            let [ours, theirs] =
                effects.each_ref().map(|own| Value::from_iter(own.iter().map(as_json)));
            let (first, names) = (&findings[0], &self.markers.labels);
            let listed = json!({
                "path": first.path, "key": first.key.as_ref().map(Key::to_value), "subject": first.message, "kind": kind(conflict),
                "base": null, "ours": null, "theirs": null, "fields": [],
                "ours_name": names.ours, "theirs_name": names.theirs, "if_ours": ours, "if_theirs": theirs,
            });
            writeln!(out, "{}", printable(listed.to_string()))
        };
        Ok(self.color.print(write)?)
    }
}

fn listed(finishing: &Finishing<'_>, conflicts: &[TreeConflict]) -> String {
    let findings = finishing.across.findings(conflicts);
    some_of(
        findings.iter().map(|it| printable(format!("{}: {}", it.path, it.message))),
        MOST_LISTED,
        "\n  ",
    )
}

fn keys(conflict: &TreeConflict) -> impl Iterator<Item = &Key> {
    conflict.records.iter().filter_map(|(_, record)| record.key())
}

/// What looks like a move may be two records, unless a table says that it is one.
fn may_keep_both(conflict: &TreeConflict) -> bool {
    matches!(&conflict.cause, Cause::Move(moved) if !moved.is_same_table)
}

fn keep_both(finishing: &mut Finishing<'_>, conflict: &TreeConflict) {
    if let Cause::Move(moved) = &conflict.cause
        && may_keep_both(conflict)
    {
        finishing.across.answered.insert(moved.trailer());
    }
}

fn kind(conflict: &TreeConflict) -> &'static str {
    match &conflict.cause {
        Cause::Violation(violation) => match violation.rule {
            Rule::Unique(_) => "breaks-unique",
            Rule::OneFile => "key-in-two-files",
            Rule::Reference(_) => "breaks-reference",
        },
        Cause::Move(moved) => match moved.meanwhile {
            Meanwhile::Edited => "moved-and-edited",
            Meanwhile::Deleted => "moved-and-deleted",
            Meanwhile::MovedTo(_) => "moved-twice",
        },
    }
}

fn verb(kind: EffectKind) -> &'static str {
    match kind {
        EffectKind::Drops => "drops",
        EffectKind::Reverts => "reverts",
        EffectKind::Restores => "restores",
    }
}

fn named(path: &Path, record: &RecordId) -> String {
    format!("{} in {}", record.key().map_or("a row".into(), Key::to_string), shown(path))
}

/// As in `drops "c" in a.jsonl; restores "p" in b.jsonl`.
fn described(effects: &[Effect]) -> String {
    let of_kind = |kind| {
        let records: Vec<_> = effects
            .iter()
            .filter(|it| it.kind == kind)
            .map(|it| named(&it.path, &it.record))
            .collect();
        (!records.is_empty())
            .then(|| format!("{} {}", verb(kind), some_of(records.iter(), MOST_LISTED, ", ")))
    };
    let parts: Vec<_> = [EffectKind::Drops, EffectKind::Reverts, EffectKind::Restores]
        .into_iter()
        .filter_map(of_kind)
        .collect();
    if parts.is_empty() { "changes nothing".into() } else { parts.join("; ") }
}
