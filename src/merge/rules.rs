//! Field rules, and their syntax: `path:rule,…`.

use std::collections::BTreeMap;
use std::str::FromStr;

use super::Side;
use crate::error::InvalidSetting;
use crate::json::{Path, printable};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Rule {
    Prefer(Side),
    Max,
    Min,
    Set,
    By(Path),
    Newer(Path),
    Older(Path),
    /// From the value that loses to the one that wins.
    Order(Vec<String>),
}

/// How to settle fields that both sides changed. Parses from text such as
/// `updated_at:max,labels:set,items:by(sku),*:newer(updated_at)`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rules {
    by_path: BTreeMap<Path, Rule>,
    /// Those with a `*` among several steps, the most specific first.
    by_pattern: Vec<(Path, Rule)>,
    fallback: Option<Rule>,
    pub(super) volatile: Vec<Path>,
    pub(super) identity: Vec<Path>,
}

impl Rules {
    /// Lets a deletion win over an edit of only these fields, as in `updated_at,meta/etag`.
    pub fn with_volatile(self, paths: &str) -> Result<Self, InvalidSetting> {
        Ok(Self { volatile: Path::parse_list(paths)?, ..self })
    }

    /// Takes two records that were added under one key for the same, if these fields are equal.
    pub fn with_identity(self, paths: &str) -> Result<Self, InvalidSetting> {
        Ok(Self { identity: Path::parse_list(paths)?, ..self })
    }

    /// The rule for just this path. One with a `*` gives way to rules for the fields inside it.
    pub(super) fn own(&self, path: &Path, is_object: bool) -> Option<&Rule> {
        let is_inside =
            |other: &Path| other.steps().len() > path.steps().len() && other.may_lead_through(path);
        let mut all_paths =
            self.by_path.keys().chain(self.by_pattern.iter().map(|(pattern, _)| pattern));
        let by_pattern =
            self.matching(path.steps()).filter(|_| !(is_object && all_paths.any(is_inside)));
        self.by_path.get(path).or(by_pattern)
    }

    /// Such a rule says that the object is a map, which both sides may have begun.
    pub(super) fn has_pattern_inside(&self, path: &Path) -> bool {
        self.by_pattern.iter().any(|(pattern, _)| {
            pattern.steps().len() > path.steps().len() && pattern.may_lead_through(path)
        })
    }

    /// The rule that gave way further out.
    pub(super) fn inherited(&self, path: &Path) -> Option<&Rule> {
        let outer =
            (1..path.steps().len()).rev().find_map(|length| self.matching(&path.steps()[..length]));
        outer.filter(|rule| !matches!(rule, Rule::By(_)))
    }

    fn matching(&self, steps: &[Vec<u8>]) -> Option<&Rule> {
        self.by_pattern.iter().find(|(pattern, _)| pattern.matches(steps)).map(|(_, rule)| rule)
    }

    /// The rule of `*`.
    pub(super) fn fallback(&self) -> Option<&Rule> {
        self.fallback.as_ref()
    }
}

impl FromStr for Rule {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        let call = text.strip_suffix(')').and_then(|call| call.split_once('('));
        Ok(match (text, call) {
            ("ours", _) => Self::Prefer(Side::Ours),
            ("theirs", _) => Self::Prefer(Side::Theirs),
            ("max", _) => Self::Max,
            ("min", _) => Self::Min,
            ("set", _) => Self::Set,
            (_, Some(("by", name))) => Self::By(name.parse()?),
            (_, Some(("newer", name))) => Self::Newer(name.parse()?),
            (_, Some(("older", name))) => Self::Older(name.parse()?),
            (_, Some(("order", values))) => Self::Order(ordered_values(values)?),
            _ => return Err(invalid(&format!("`{}` is not a rule", printable(text)))),
        })
    }
}

fn ordered_values(text: &str) -> Result<Vec<String>, InvalidSetting> {
    let values: Vec<String> = text.split(',').map(|value| value.trim().into()).collect();
    let is_sound =
        |(index, value): (usize, &String)| !value.is_empty() && !values[..index].contains(value);
    if values.len() < 2 || !values.iter().enumerate().all(is_sound) {
        return Err(InvalidSetting(format!(
            "`order({})` needs two or more distinct values",
            printable(text)
        )));
    }
    Ok(values)
}

impl FromStr for Rules {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        let mut rules = Self::default();
        for item in items(text) {
            // Field names may hold colons, in the path and in a rule's argument.
            let openings = [":by(", ":newer(", ":older(", ORDER];
            let argument = openings.iter().filter_map(|opening| item.find(opening)).min();
            let Some(colon) = argument.or_else(|| item.rfind(':')) else {
                return Err(invalid(&format!(
                    "`{}` is not of the form path:rule",
                    printable(item)
                )));
            };
            let (path, rule) = (&item[..colon], item[colon + 1..].parse()?);
            let earlier = match path {
                "*" => rules.fallback.replace(rule),
                _ => rules.by_path.insert(path.parse()?, rule),
            };
            if earlier.is_some() {
                return Err(InvalidSetting(format!("`{}` has two rules", printable(path))));
            }
        }
        rules.by_pattern =
            rules.by_path.extract_if(.., |path, _| path.wildcards().any(|is| is)).collect();
        // Fewer stars, and then a later first one.
        rules.by_pattern.sort_by_cached_key(|(pattern, _)| {
            (pattern.wildcards().filter(|&is| is).count(), Vec::from_iter(pattern.wildcards()))
        });
        Ok(rules)
    }
}

const ORDER: &str = ":order(";

/// Splits at each comma but those in the list of an `order`.
fn items(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest?;
        let first = text.find(',').unwrap_or(text.len());
        let list_end = text[..first]
            .find(ORDER)
            .map(|start| text[start..].find(')').map_or(text.len(), |end| start + end));
        let from = list_end.unwrap_or(0);
        let end = text[from..].find(',').map_or(text.len(), |comma| from + comma);
        rest = text.get(end + 1..);
        Some(text[..end].trim())
    })
}

fn invalid(what: &str) -> InvalidSetting {
    InvalidSetting(format!(
        "{what}; the rules are ours, theirs, max, min, set, by(NAME), newer(NAME), older(NAME) and order(A,B,…)"
    ))
}
