//! The rules that a file's records seem to follow: fields that never repeat, and fields that name other
//! records. Whether they hold is for the judge of constraints to say.

use std::collections::{BTreeMap, HashSet};

use crate::constraints::{Reference, Rule, Unique};
use crate::json::{Json, Path, Time};
use crate::log::{Key, Log};

const SAMPLED_ROWS: usize = 2_000;
/// Fewer values differ, or resolve, by chance.
const FEWEST_VALUES: usize = 12;
const COUNTERS: [&str; 8] =
    ["seq", "seqno", "sequence", "serial", "height", "nonce", "lsn", "number"];
const IDENTIFIERS: [&str; 8] =
    ["email", "slug", "uuid", "guid", "ulid", "username", "login", "isbn"];
const LINKS: [&str; 3] = ["prev", "previous", "parent"];

/// What speaks for a rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Evidence {
    Counter,
    HashLink,
    Identifier,
    AllResolve,
}

#[derive(Debug, Clone)]
pub(crate) struct LikelyRule {
    pub(crate) rule: Rule,
    pub(crate) evidence: Evidence,
    /// Its name agrees with its values, so it may be written unasked.
    pub(crate) is_strong: bool,
}

/// A table that references may lead to.
pub(super) struct Target<'t> {
    /// `None` for the file's own.
    pub(super) name: Option<&'t str>,
    pub(super) keys: &'t HashSet<Key>,
}

pub(super) fn likely_rules(log: &Log<'_>, targets: &[Target<'_>]) -> Vec<LikelyRule> {
    let mut rows = log.latest_records();
    rows.sort_by_key(|row| row.start);
    let records: Vec<_> =
        rows.iter().take(SAMPLED_ROWS).map(|row| (row.key, Json::from_scanned(row.text))).collect();
    let (mut scalars, mut all) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
    for (key, record) in &records {
        for (name, value) in record.as_object().into_iter().flatten() {
            let path = Path::default().field(name);
            match value {
                Json::Null | Json::Object(_) => {}
                Json::Array(elements) => {
                    elements.iter().for_each(|element| match element.as_object() {
                        Some(members) => members.iter().for_each(|(name, value)| {
                            all.entry(path.field(name)).or_default().push((*key, value))
                        }),
                        None => all.entry(path.clone()).or_default().push((*key, element)),
                    })
                }
                _ => {
                    scalars.entry(path.clone()).or_default().push(value);
                    all.entry(path).or_default().push((*key, value));
                }
            }
        }
    }
    let key_fields = log.format().key.as_ref().map_or(&[][..], |key| key.fields());
    let is_free = |path: &Path| {
        key_fields != [path.to_setting()]
            && path.to_setting().chars().all(|it| it.is_alphanumeric() || "_-./$@".contains(it))
    };
    let unique = scalars
        .iter()
        .filter(|(path, _)| is_free(path))
        .filter_map(|(path, values)| as_unique(path, values));
    let references = all.iter().filter(|(path, _)| is_free(path)).filter_map(|(path, values)| {
        let named = |(_, value): &&(_, &Json<'_>)| **value != Json::Null;
        let keys = values
            .iter()
            .filter(named)
            .map(|(own, value)| Some((*own, Key::from_scanned(&value.to_bytes())?)));
        let keys = keys.collect::<Option<Vec<_>>>()?;
        // A copy of the record's own key refers to nothing.
        let keys = keys
            .iter()
            .any(|(own, key)| *own != key.as_ref())
            .then(|| Vec::from_iter(keys.into_iter().map(|(_, key)| key)))?;
        as_reference(path, &keys, targets)
    });
    unique.chain(references).collect()
}

/// In lower case, as `prevHash` and `prev_hash` both have them.
fn words(path: &Path) -> Vec<String> {
    let spaced = path
        .to_setting()
        .chars()
        .flat_map(|it| it.is_uppercase().then_some(' ').into_iter().chain([it]))
        .collect::<String>();
    let mut words: Vec<_> =
        spaced.split(|it: char| !it.is_alphanumeric()).map(str::to_lowercase).collect();
    words.retain(|word| !word.is_empty());
    words
}

fn as_unique(path: &Path, values: &[&Json<'_>]) -> Option<LikelyRule> {
    if values.len() < FEWEST_VALUES || HashSet::<_>::from_iter(values).len() < values.len() {
        return None;
    }
    let words = words(path);
    let is_named = |names: &[&str]| matches!(&words[..], [only] if names.contains(&&**only));
    let are_all =
        |test: fn(&[u8]) -> bool| values.iter().all(|value| value.as_text().is_some_and(test));
    let numbers = values
        .iter()
        .map(|value| String::from_utf8(value.to_bytes()).ok()?.parse::<i64>().ok())
        .collect::<Option<Vec<_>>>();
    let is_hash =
        |text: &[u8]| text.iter().rev().take_while(|byte| byte.is_ascii_hexdigit()).count() >= 32;
    let is_uuid = |text: &[u8]| {
        text.len() == 36 && text.iter().all(|byte| byte.is_ascii_hexdigit() || *byte == b'-')
    };
    let (evidence, is_strong) = if numbers
        .is_some_and(|all| all.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1])))
    {
        (Evidence::Counter, is_named(&COUNTERS))
    } else if are_all(is_hash) && words.iter().any(|word| LINKS.contains(&&**word)) {
        // A parent may have several children, but only one row comes next.
        (Evidence::HashLink, !words.iter().any(|word| word == "parent"))
    } else if are_all(|text| Time::parse(text).is_none())
        && words.last().is_some_and(|it| IDENTIFIERS.contains(&&**it))
        || are_all(is_uuid)
    {
        (Evidence::Identifier, is_named(&IDENTIFIERS))
    } else {
        return None;
    };
    Some(LikelyRule { rule: Rule::Unique(Unique::Fields(vec![path.clone()])), evidence, is_strong })
}

fn as_reference(path: &Path, keys: &[Key], targets: &[Target<'_>]) -> Option<LikelyRule> {
    let words = words(path);
    let is_named_after = |target: &Target<'_>| {
        words.iter().any(|word| {
            target.name.map_or(LINKS.contains(&&**word), |name| {
                word.len() > 2 && name.to_lowercase().starts_with(&**word)
            })
        })
    };
    // Small numbers are keys of many tables.
    let are_numbers = keys.iter().any(|key| key.to_value().is_number());
    let fits = |target: &&Target<'_>| {
        keys.iter().all(|key| target.keys.contains(key)) && (!are_numbers || is_named_after(target))
    };
    let fitting: Vec<_> = targets.iter().filter(fits).collect();
    let target = fitting
        .iter()
        .find(|target| is_named_after(target))
        .or(fitting.first())
        .filter(|_| keys.len() >= 3)?;
    let is_strong = keys.len() >= FEWEST_VALUES && (fitting.len() == 1 || is_named_after(target));
    let rule =
        Rule::Reference(Reference { path: path.clone(), table: target.name.map(String::from) });
    Some(LikelyRule { rule, evidence: Evidence::AllResolve, is_strong })
}
