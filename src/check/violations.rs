//! Violations as findings, with both their places.

use std::collections::{BTreeMap, BTreeSet};

use super::Finding;
use crate::constraints::{BadDeclaration, Holder, Rule, Unique, Violation};
use crate::error::{Code, Locator, Position};
use crate::json::printable;

/// For each code and file, as with other errors.
const MOST_LISTED: usize = 100;

/// The path and the text of each document that was judged. One that was not read has no text.
pub(crate) struct Judged<'j>(pub(crate) Vec<(String, Option<&'j [u8]>)>);

impl Judged<'_> {
    /// One for each record that repeats a value or has a bad reference.
    pub(crate) fn findings(&self, violations: &[Violation]) -> Vec<Finding> {
        let mut by_file: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for violation in violations {
            let (first, later) =
                (&violation.holders[0], &violation.holders[violation.holders.len().min(2) - 1..]);
            for holder in later {
                by_file
                    .entry((holder.document, code_of(&violation.rule)))
                    .or_default()
                    .push((violation, holder, first));
            }
        }
        let listed = by_file.values().flat_map(|found| found.iter().take(MOST_LISTED));
        let positions = self.positions(listed.flat_map(|&(_, holder, first)| [holder, first]));
        let position = |holder: &Holder| positions[&(holder.document, holder.offset)];
        let mut findings = Vec::new();
        for (&(document, code), found) in &by_file {
            let path = &self.0[document].0;
            findings.extend(found.iter().take(MOST_LISTED).map(|&(violation, holder, first)| {
                let place =
                    format!("{}:{}", printable(&self.0[first.document].0), position(first).line);
                let message = message(violation, holder, first, &place);
                Finding {
                    position: Some(position(holder)),
                    key: holder.record.key().cloned(),
                    ..Finding::new(path, code, message)
                }
            }));
            let omitted = found.len().saturating_sub(MOST_LISTED);
            findings.extend((omitted > 0).then(|| Finding {
                omitted,
                ..Finding::new(path, code, format!("and {omitted} more of this kind"))
            }));
        }
        findings
    }

    /// In one pass over each file.
    fn positions<'h>(
        &self,
        holders: impl Iterator<Item = &'h Holder>,
    ) -> BTreeMap<(usize, usize), Position> {
        let places: BTreeSet<_> = holders.map(|holder| (holder.document, holder.offset)).collect();
        let mut locators: Vec<_> =
            self.0.iter().map(|(_, text)| Locator::new(text.unwrap_or_default())).collect();
        places
            .into_iter()
            .map(|(document, offset)| ((document, offset), locators[document].locate(offset)))
            .collect()
    }

    /// What keeps the rules from being judged: bad declarations, and files that were not read.
    pub(crate) fn obstacles(&self, bad: Vec<(usize, BadDeclaration)>) -> Vec<Finding> {
        let bad = bad.into_iter().map(|(index, bad)| {
            let message = match bad {
                BadDeclaration::UnknownTable(it) => {
                    format!("jsonlt-refs: in `{it}`, no file has that name as its jsonlt-table")
                }
                BadDeclaration::TableWithoutKey(it) => {
                    format!("jsonlt-refs: in `{it}`, that table has no key to refer to")
                }
                BadDeclaration::OtherKeyIn(other) => {
                    format!(
                        "jsonlt-table: {} is in the same table, but has another key",
                        printable(&self.0[other].0)
                    )
                }
            };
            Finding::new(&self.0[index].0, Code::InvalidSetting, message)
        });
        let unread = (0..self.0.len()).filter(|&index| self.0[index].1.is_none());
        let unread = unread.map(|index| {
            Finding::new(&self.0[index].0, Code::RulesUnchecked, Code::RulesUnchecked.summary())
        });
        bad.chain(unread).collect()
    }
}

fn code_of(rule: &Rule) -> Code {
    match rule {
        Rule::Unique(_) => Code::NotUnique,
        Rule::OneFile => Code::KeyInTwoFiles,
        Rule::Reference(_) => Code::DanglingReference,
    }
}

/// It names keys and fields, and no other value.
fn message(violation: &Violation, holder: &Holder, first: &Holder, place: &str) -> String {
    let own = holder.record.key().map_or("the row".into(), ToString::to_string);
    let other = first.record.key().map_or("the row".into(), ToString::to_string);
    match (&violation.rule, &violation.target) {
        (Rule::Unique(Unique::WholeRow), _) => format!("the row repeats the one at {place}"),
        (Rule::Unique(fields), _) => format!("{own} has the same {fields} as {other} at {place}"),
        (Rule::OneFile, _) => format!("{own} is also at {place}"),
        (Rule::Reference(reference), Some(target)) => {
            let table = reference.table.as_deref().unwrap_or("this file");
            format!("{} of {own} refers to {target}, which is not in {table}", reference.path)
        }
        (Rule::Reference(reference), None) => {
            format!("{} of {own} holds a value that cannot be a key", reference.path)
        }
    }
}
