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
}

/// How to settle fields that both sides changed. Parses from text such as
/// `updated_at:max,labels:set,items:by(sku),*:newer(updated_at)`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Rules {
    by_path: BTreeMap<Path, Rule>,
    fallback: Option<Rule>,
}

impl Rules {
    pub(super) fn own(&self, path: &Path) -> Option<&Rule> {
        self.by_path.get(path)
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
            _ => return Err(invalid(&format!("`{}` is not a rule", printable(text)))),
        })
    }
}

impl FromStr for Rules {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        let mut rules = Self::default();
        for item in text.split(',').map(str::trim) {
            // Field names may hold colons, in the path and in a rule's argument.
            let argument = [":by(", ":newer("].iter().find_map(|opening| item.find(opening));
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
        Ok(rules)
    }
}

fn invalid(what: &str) -> InvalidSetting {
    InvalidSetting(format!(
        "{what}; the rules are ours, theirs, max, min, set, by(NAME) and newer(NAME)"
    ))
}
