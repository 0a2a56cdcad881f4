//! The rules that would settle some conflicts. They are only ever proposed.

use std::collections::BTreeSet;
use std::slice;

use crate::document::Attributes;
use crate::json::{Json, Path, Time};
use crate::merge::{Conflict, ConflictKind, Rules, Versions, merge_records};

/// One thing that a line of attributes can add to the merge by field.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Clause {
    /// The strategy itself, which all others imply.
    Fields,
    Rule {
        path: String,
        rule: String,
    },
    Identity(String),
    Volatile(String),
}

pub(super) type Clauses = BTreeSet<Clause>;

impl Clause {
    /// Whether one conflict is reason enough to propose it.
    fn is_evident(&self) -> bool {
        match self {
            Self::Fields => true,
            Self::Rule { rule, .. } => ["min", "max"].contains(&&**rule),
            Self::Identity(_) | Self::Volatile(_) => false,
        }
    }

    pub(super) fn discards(&self) -> bool {
        match self {
            Self::Fields | Self::Identity(_) => false,
            Self::Rule { rule, .. } => rule != "set" && !rule.starts_with("by("),
            Self::Volatile(_) => true,
        }
    }

    pub(super) fn clashes_with(&self, other: &Self) -> bool {
        self != other
            && match (self, other) {
                (Self::Rule { path, .. }, Self::Rule { path: other, .. }) => path == other,
                (Self::Identity(_), Self::Identity(_)) => true,
                _ => false,
            }
    }
}

/// The values of `jsonlt-rules`, `jsonlt-identity` and `jsonlt-volatile`: a file's own, and these.
fn values(own: &Attributes, clauses: &Clauses) -> [(&'static str, String); 3] {
    ["jsonlt-rules", "jsonlt-identity", "jsonlt-volatile"].map(|name| {
        let added = clauses.iter().filter_map(|clause| match (name, clause) {
            ("jsonlt-rules", Clause::Rule { path, rule }) => Some(format!("{path}:{rule}")),
            ("jsonlt-identity", Clause::Identity(path))
            | ("jsonlt-volatile", Clause::Volatile(path)) => Some(path.clone()),
            _ => None,
        });
        (name, Vec::from_iter(own.value(name).map(String::from).into_iter().chain(added)).join(","))
    })
}

fn as_rules(own: &Attributes, clauses: &Clauses) -> Option<Rules> {
    let [rules, identity, volatile] =
        values(own, clauses).map(|(_, text)| Some(text).filter(|text| !text.is_empty()));
    let rules = rules.map_or(Ok(Rules::default()), |text| text.parse()).ok()?;
    let rules = identity.iter().try_fold(rules, |rules, paths| rules.with_identity(paths)).ok()?;
    volatile.iter().try_fold(rules, |rules, paths| rules.with_volatile(paths)).ok()
}

pub(super) fn as_attributes(own: &Attributes, clauses: &Clauses) -> String {
    let given = values(own, clauses).into_iter().filter(|(_, text)| !text.is_empty());
    let tokens: Vec<_> = given.map(|(name, text)| format!("{name}={text}")).collect();
    if tokens.is_empty() { "jsonlt-merge=fields".into() } else { tokens.join(" ") }
}

/// For a file without rules: the attributes that would settle the conflicts that are on no field, or
/// only on timestamps, and how many those are.
pub(crate) fn settling_attributes(conflicts: &[&Conflict]) -> Option<(String, usize)> {
    let none = Attributes::default();
    let keyed = conflicts.iter().filter(|conflict| conflict.subject().key().is_some());
    let needs = keyed.filter_map(|&conflict| settling_clauses(slice::from_ref(conflict), &none));
    let needs: Vec<_> = needs.filter(|clauses| clauses.iter().all(Clause::is_evident)).collect();
    (!needs.is_empty())
        .then(|| (as_attributes(&none, &needs.iter().flatten().cloned().collect()), needs.len()))
}

/// What would settle all of these conflicts, on top of a file's own settings.
pub(super) fn settling_clauses(conflicts: &[Conflict], own: &Attributes) -> Option<Clauses> {
    /// Once for the record's fields, and once more for those inside its arrays.
    const ROUNDS: usize = 3;
    let is_about_values = |conflict: &Conflict| {
        matches!(
            conflict.kind(),
            ConflictKind::BothEdited | ConflictKind::BothAdded | ConflictKind::DeletedBy(_)
        )
    };
    if !conflicts.iter().all(|conflict| conflict.is_about_one_record() && is_about_values(conflict))
        || own.value("jsonlt-merge").is_some_and(|it| it != "fields")
    {
        return None;
    }
    let records: Vec<_> =
        conflicts.iter().map(|it| it.versions().map(|text| text.map(Json::from_scanned))).collect();
    let mut clauses = Clauses::from([Clause::Fields]);
    for _ in 0..=ROUNDS {
        let rules = as_rules(own, &clauses)?;
        let open = records
            .iter()
            .map(|record| record.as_ref().map(Option::as_ref))
            .filter(|&record| !rules.settle(record));
        let needed = open.map(|record| clauses_for(record, &rules)).collect::<Option<Vec<_>>>()?;
        if needed.is_empty() {
            // If that took nothing, the conflict is one that rules do not reach, as with a schema.
            let is_by_field = own.0.contains_key("jsonlt-merge")
                || values(own, &Clauses::new()).iter().any(|(_, text)| !text.is_empty());
            return Some(clauses).filter(|clauses| !is_by_field || clauses.len() > 1);
        }
        clauses.extend(needed.into_iter().flatten());
    }
    None
}

fn clauses_for(record: Versions<Option<&Json<'_>>>, rules: &Rules) -> Option<Vec<Clause>> {
    let (Some(ours), Some(theirs)) = (record.ours, record.theirs) else {
        let (base, edited) = record.base.zip(record.ours.or(record.theirs))?;
        let is_bookkeeping = |path: &Path| {
            let name = path.to_setting().to_lowercase();
            edited.at(path).is_some_and(is_timestamp) && is_update_time(&name)
                || ["hash", "etag", "checksum"].iter().any(|it| name.contains(it))
        };
        let changed =
            fields(base).chain(fields(edited)).filter(|path| base.at(path) != edited.at(path));
        return changed
            .map(|path| setting(&path).filter(|_| is_bookkeeping(&path)).map(Clause::Volatile))
            .collect();
    };
    let merged = merge_records(record.base, ours, theirs, rules);
    if merged.is_collision {
        let is_same = |name: &&str| {
            ours.get(name)
                .is_some_and(|own| own.as_text().is_some() && theirs.get(name) == Some(own))
        };
        let name = ["title", "name", "created_at", "createdAt", "url"].into_iter().find(is_same)?;
        return Some(vec![Clause::Identity(name.into())]);
    }
    let clock = fields(ours).find(|path| {
        let times = [ours, theirs].map(|side| side.at(path).filter(|time| is_timestamp(time)));
        is_update_time(&path.to_setting().to_lowercase())
            && times[0].zip(times[1]).is_some_and(|(one, other)| one != other)
    });
    let clause = |path: &Path| {
        let newer = || Some(format!("newer({})", setting(clock.as_ref()?)?));
        let rule = rule_for(path, [ours, theirs].map(|side| first_at(side, path.steps())))
            .or_else(newer)?;
        Some(Clause::Rule { path: setting(path)?, rule })
    };
    merged.contested.iter().map(clause).collect()
}

fn rule_for(path: &Path, values: [Option<&Json<'_>>; 2]) -> Option<String> {
    if values.iter().all(|value| value.is_some_and(is_timestamp)) {
        // A record was created once, at the earlier time. For any other time the later counts.
        return Some(if path.to_setting().contains("creat") { "min" } else { "max" }.into());
    }
    let [ours, theirs] = values.map(|value| match value {
        Some(Json::Array(elements)) => Some(&elements[..]),
        Some(_) => None,
        None => Some(&[][..]),
    });
    let arrays = [ours?, theirs?];
    let are_distinct = |value: &dyn Fn(&Json<'_>) -> Option<Vec<u8>>| {
        arrays.iter().all(|elements| {
            elements.iter().filter_map(value).collect::<BTreeSet<_>>().len() == elements.len()
        })
    };
    let first = arrays.iter().find_map(|elements| elements.first())?;
    if first.as_object().is_none() {
        // Numbers are more often a vector than a set.
        return are_distinct(&|element| element.as_text().map(<[u8]>::to_vec))
            .then(|| "set".into());
    }
    let is_id = |path: &Path| {
        ["id", "name", "key"].iter().any(|it| path.to_setting().to_lowercase().ends_with(it))
    };
    let mut ids: Vec<_> = fields(first).filter(is_id).collect();
    ids.sort_by_key(|id| id.to_setting() != "id");
    // In an array of one, the parent's id looks unique too.
    let varies =
        |id: &Path| arrays.iter().copied().flatten().any(|element| element.at(id) != first.at(id));
    let id = ids
        .iter()
        .find(|id| varies(id) && are_distinct(&|element| element.at(id).map(Json::to_bytes)));
    id.and_then(setting).map(|id| format!("by({id})"))
}

fn is_timestamp(value: &Json<'_>) -> bool {
    value.as_text().and_then(Time::parse).is_some()
}

fn is_update_time(name: &str) -> bool {
    ["updat", "modif", "changed", "edited"].iter().any(|sign| name.contains(sign))
}

fn fields<'j>(record: &'j Json<'_>) -> impl Iterator<Item = Path> + 'j {
    record
        .as_object()
        .into_iter()
        .flat_map(|members| members.keys())
        .map(|name| Path::default().field(name))
}

/// Through an array, in its first element that has the field.
fn first_at<'j, 'a>(value: &'j Json<'a>, steps: &[Vec<u8>]) -> Option<&'j Json<'a>> {
    match (value, steps) {
        (_, []) => Some(value),
        (Json::Array(elements), _) => elements.iter().find_map(|element| first_at(element, steps)),
        (_, [name, rest @ ..]) => first_at(value.get(name)?, rest),
    }
}

/// `None` if an attribute cannot hold it.
fn setting(path: &Path) -> Option<String> {
    let is_plain = |character: char| character.is_alphanumeric() || "_-./~$@".contains(character);
    Some(path.to_setting()).filter(|text| !text.is_empty() && text.chars().all(is_plain))
}
