//! A file's settings, from its name, its attributes and the flags. A flag overrides its attribute,
//! and an unknown value is an error, never a default.

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use super::compression::Compression;
use crate::constraints::Constraints;
use crate::document::{Declared, DialectName, Kind};
use crate::error::{Code, Error, Result};
use crate::git::{Attribute, Attributes};
use crate::json::{self, printable};
use crate::log::{Compaction, Pairs};
use crate::merge::{Policy, Rules, Strategy};

pub(crate) const KEY_OPTIONAL: &str = "jsonlt-key-optional";

pub(crate) const PAIRS: &str = "jsonlt-pairs";

const CONSTRAINTS: [&str; 3] = ["jsonlt-table", "jsonlt-unique", "jsonlt-refs"];

const ATTRIBUTE_NAMES: [&str; 15] = [
    "jsonlt-key",
    KEY_OPTIONAL,
    PAIRS,
    "jsonlt-dialect",
    "jsonlt-merge",
    "jsonlt-rules",
    "jsonlt-volatile",
    "jsonlt-identity",
    "jsonlt-ignore",
    "jsonlt-compact",
    "jsonlt-append-only",
    "jsonlt-schema",
    CONSTRAINTS[0],
    CONSTRAINTS[1],
    CONSTRAINTS[2],
];

/// What the caller asks for. Settings are kept as typed, and parsed together with the attributes,
/// so that the merge driver can still leave markers when one is wrong.
#[derive(Debug, Clone)]
pub(crate) struct Flags {
    pub(crate) key: Option<String>,
    pub(crate) key_optional: bool,
    pub(crate) pairs: Option<String>,
    pub(crate) dialect: Option<String>,
    pub(crate) strategy: Option<String>,
    pub(crate) rules: Option<String>,
    pub(crate) volatile: Option<String>,
    pub(crate) identity: Option<String>,
    pub(crate) ignore: Option<String>,
    pub(crate) compact: Option<String>,
    pub(crate) schema: Option<PathBuf>,
    /// The most bytes that a compressed input may unpack to.
    pub(crate) limit: u64,
    /// `None` waits for as long as it takes.
    pub(crate) lock_timeout: Option<Duration>,
}

impl Flags {
    /// Overrides no attribute.
    pub(crate) fn new(limit: u64) -> Self {
        Self {
            key: None,
            key_optional: false,
            pairs: None,
            dialect: None,
            strategy: None,
            rules: None,
            volatile: None,
            identity: None,
            ignore: None,
            compact: None,
            schema: None,
            limit,
            lock_timeout: None,
        }
    }

    /// For commands that take many files: a bad flag is one error, not one for each.
    pub(crate) fn validated(self) -> anyhow::Result<Self> {
        match Settings::parse(Path::new(""), &Attributes::default(), &self) {
            Ok(_) => Ok(self),
            Err(error) if error.code == Code::InvalidSetting => {
                anyhow::bail!("{}", error.message())
            }
            Err(error) => anyhow::bail!("{error}\n  help: {}", error.remedy()),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum SchemaPath {
    FromTop(String),
    FromHere(PathBuf),
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub(crate) declared: Declared,
    /// Rows of plain JSON Lines may lack key fields.
    pub(crate) key_optional: bool,
    pub(crate) strategy: Strategy,
    pub(crate) ignored: Vec<json::Path>,
    /// `None` if nothing says, so that `install --compact` may.
    pub(crate) compaction: Option<Compaction>,
    pub(crate) append_only: bool,
    pub(crate) schema: Option<SchemaPath>,
    pub(crate) constraints: Constraints,
}

/// One setting's text, and where it came from.
struct Given<'g> {
    origin: String,
    text: &'g str,
    is_flag: bool,
}

impl Given<'_> {
    fn invalid(&self, why: impl Display) -> Error {
        Error::new(Code::InvalidSetting, format!("{}: {why}", self.origin))
    }

    fn parse<T: FromStr<Err: Display>>(&self) -> Result<T> {
        self.text.parse().map_err(|why| self.invalid(why))
    }

    fn not_one_of(&self, choices: &str) -> Error {
        self.invalid(format!("`{}` is not {choices}", printable(self.text)))
    }
}

fn given<'g>(
    attributes: &'g Attributes,
    attribute: &str,
    flag: &str,
    typed: &'g Option<String>,
) -> Result<Option<Given<'g>>> {
    let text = match (typed, attributes.0.get(attribute)) {
        (Some(text), _) => return Ok(Some(Given { origin: flag.into(), text, is_flag: true })),
        (None, Some(Attribute::Value(text))) => text,
        (None, Some(Attribute::Set)) if attribute == "jsonlt-compact" => "always",
        (None, Some(Attribute::Unset)) if attribute == "jsonlt-compact" => "never",
        (None, Some(Attribute::Unset)) if attribute == PAIRS => "none",
        (None, Some(Attribute::Set)) => {
            return Err(Error::new(Code::InvalidSetting, format!("{attribute} needs a value")));
        }
        (None, Some(Attribute::Unset) | None) => return Ok(None),
    };
    Ok(Some(Given { origin: attribute.into(), text, is_flag: false }))
}

impl Settings {
    pub(super) fn resolve(path: &Path, attributes: &Attributes, flags: &Flags) -> Result<Self> {
        let settings = Self::parse(path, attributes, flags)?;
        let Declared { dialect, key, pairs } = &settings.declared;
        if pairs.has_partners() && (*dialect != DialectName::Jsonl || key.is_none()) {
            let origin = if flags.pairs.is_some() { "--pairs" } else { PAIRS };
            let lack = if key.is_none() {
                "no key is set".into()
            } else {
                format!("the dialect is {dialect}")
            };
            let message =
                format!("{origin}: only plain JSON Lines with a key has pairs, but {lack}");
            return Err(Error::new(Code::InvalidSetting, message));
        }
        Ok(settings)
    }

    fn parse(path: &Path, attributes: &Attributes, flags: &Flags) -> Result<Self> {
        if let Some(name) = attributes.0.keys().find(|name| is_misspelt(name)) {
            return Err(Error::new(Code::InvalidSetting, unknown_attribute(name)));
        }
        let key = given(attributes, "jsonlt-key", "--key", &flags.key)?.map(|key| {
            key.text.parse().map_err(|error: Error| {
                Error::new(error.code, format!("{}: {}", key.origin, error.message()))
            })
        });
        let key = key.transpose()?;
        let dialect = match given(attributes, "jsonlt-dialect", "--dialect", &flags.dialect)? {
            Some(named) => DialectName::parse(named.text)
                .ok_or_else(|| named.not_one_of("jsonlt, jsonl or archive"))?,
            None => dialect_by_name(path).unwrap_or(DialectName::Jsonlt),
        };
        let ignored = given(attributes, "jsonlt-ignore", "--ignore", &flags.ignore)?
            .map(|paths| json::Path::parse_list(paths.text).map_err(|why| paths.invalid(why)));
        let schema = match &flags.schema {
            Some(path) => Some(SchemaPath::FromHere(path.clone())),
            None => given(attributes, "jsonlt-schema", "", &None)?
                .map(|path| SchemaPath::FromTop(path.text.into())),
        };
        let pairs = given(attributes, PAIRS, "--pairs", &flags.pairs)?;
        let pairs: Pairs = pairs.map(|pairs| pairs.parse()).transpose()?.unwrap_or_default();
        Ok(Self {
            declared: Declared { dialect, key, pairs },
            key_optional: is_set(attributes, KEY_OPTIONAL)? || flags.key_optional,
            strategy: strategy(attributes, flags)?,
            ignored: ignored.transpose()?.unwrap_or_default(),
            compaction: given(attributes, "jsonlt-compact", "--compact", &flags.compact)?
                .map(|when| when.parse())
                .transpose()?,
            append_only: is_set(attributes, "jsonlt-append-only")?,
            constraints: constraints(attributes, dialect)?,
            schema,
        })
    }

    pub(crate) fn without_key(&self) -> Self {
        let declared = Declared { key: None, pairs: Pairs::default(), ..self.declared };
        Self { declared, ..self.clone() }
    }

    pub(crate) fn kind(&self, versions: &[&[u8]]) -> Kind {
        self.declared.kind(versions)
    }

    pub(crate) fn policy(&self) -> Policy {
        Policy {
            strategy: self.strategy.clone(),
            compaction: self.compaction.unwrap_or_default(),
            append_only: self.append_only,

            constraints: self.constraints.within_file(self.constraints.table.is_none()),
            ..Policy::default()
        }
    }
}

fn constraints(attributes: &Attributes, dialect: DialectName) -> Result<Constraints> {
    fn list<T: FromStr<Err: Display>>(given: Option<Given<'_>>) -> Result<Vec<T>> {
        let Some(given) = given else { return Ok(Vec::new()) };
        given.text.split(',').map(|text| text.parse().map_err(|why| given.invalid(why))).collect()
    }
    let [table, unique, references] = CONSTRAINTS.map(|name| given(attributes, name, "", &None));
    let table =
        table?.map(|name| Constraints::parse_name(name.text).map_err(|why| name.invalid(why)));
    let constraints = Constraints {
        table: table.transpose()?,
        unique: list(unique?)?,
        references: list(references?)?,
    };
    if dialect == DialectName::Archive && !constraints.is_empty() {
        let message =
            format!("an archive has no records, so it takes none of {}", CONSTRAINTS.join(", "));
        return Err(Error::new(Code::InvalidSetting, message));
    }
    Ok(constraints)
}

pub(crate) fn has_constraints(attributes: &Attributes) -> bool {
    CONSTRAINTS.iter().any(|name| attributes.value(name).is_some())
}

fn is_set(attributes: &Attributes, name: &str) -> Result<bool> {
    match attributes.0.get(name) {
        Some(Attribute::Value(_)) => {
            Err(Error::new(Code::InvalidSetting, format!("{name} takes no value")))
        }
        state => Ok(state == Some(&Attribute::Set)),
    }
}

fn strategy(attributes: &Attributes, flags: &Flags) -> Result<Strategy> {
    let named = given(attributes, "jsonlt-merge", "--strategy", &flags.strategy)?;
    let strategy = match named.as_ref().map(|named| (named, named.text)) {
        None | Some((_, "record")) => Strategy::Record,
        Some((_, "strict")) => Strategy::Strict,
        Some((_, "fields")) => Strategy::Fields(Rules::default()),
        Some((named, _)) => return Err(named.not_one_of("record, strict or fields")),
    };
    // Each of these implies `fields`. Against another strategy, a flag beats an attribute.
    let other = named.filter(|named| named.text != "fields");
    let for_fields =
        |attribute, flag, typed| match (given(attributes, attribute, flag, typed)?, &other) {
            (Some(own), Some(named)) if own.is_flag == named.is_flag => Err(own.invalid(format!(
                "rules need the fields strategy, but {} is {}",
                named.origin, named.text
            ))),
            (own, named) => Ok(own.filter(|_| named.as_ref().is_none_or(|named| !named.is_flag))),
        };
    let listed = for_fields("jsonlt-rules", "--rules", &flags.rules)?;
    let volatile = for_fields("jsonlt-volatile", "--volatile", &flags.volatile)?;
    let identity = for_fields("jsonlt-identity", "--identity", &flags.identity)?;
    if [&listed, &volatile, &identity].iter().all(|setting| setting.is_none()) {
        return Ok(strategy);
    }
    let mut rules: Rules = listed.map(|listed| listed.parse()).transpose()?.unwrap_or_default();
    if let Some(paths) = volatile {
        rules = rules.with_volatile(paths.text).map_err(|why| paths.invalid(why))?;
    }
    if let Some(paths) = identity {
        rules = rules.with_identity(paths.text).map_err(|why| paths.invalid(why))?;
    }
    Ok(Strategy::Fields(rules))
}

/// Such as `jsonlt-kye` or `jsonl-key`. Ignoring either would merge a table without its key.
pub(crate) fn is_misspelt(attribute: &str) -> bool {
    let has_our_ending =
        ATTRIBUTE_NAMES.iter().any(|name| attribute.ends_with(name.trim_start_matches("jsonlt")));
    let is_meant_for_us =
        attribute.starts_with("jsonlt") || attribute.starts_with("js") && has_our_ending;
    is_meant_for_us && attribute != "jsonlt" && !ATTRIBUTE_NAMES.contains(&attribute)
}

pub(crate) fn unknown_attribute(name: &str) -> String {
    format!("{name} is not an attribute; the attributes are {}", ATTRIBUTE_NAMES.join(", "))
}

pub(crate) fn dialect_by_name(path: &Path) -> Option<DialectName> {
    DialectName::by_extension(&Compression::split_name(&path.file_name()?.to_string_lossy()).0)
}

pub(crate) fn is_opted_out(attributes: &Attributes) -> bool {
    attributes.0.get("jsonlt-dialect") == Some(&Attribute::Unset)
}

/// Whether a file is ours to look at, by its extension or its attributes.
pub(crate) fn is_ours(path: &Path, attributes: &Attributes) -> bool {
    let names_our_driver =
        |name| attributes.value(name).is_some_and(|driver| driver.starts_with("jsonlt"));
    !is_opted_out(attributes)
        && (dialect_by_name(path).is_some()
            || names_our_driver("merge")
            || names_our_driver("diff")
            || attributes
                .0
                .iter()
                .any(|(name, state)| name.starts_with("jsonlt-") && *state != Attribute::Unset))
}
