//! A file's settings, from its name, its attributes and the flags. A flag overrides its attribute,
//! and an unknown value is an error, never a default.

use std::fmt::Display;
use std::str::FromStr;

use super::{Attribute, Attributes, Declared, DialectName, Kind};
use crate::constraints::Constraints;
use crate::error::{Code, Error, Result};
use crate::json::{self, printable};
use crate::log::{Compaction, Pairs};
use crate::merge::{Policy, Rules, Strategy};

pub(crate) const KEY_OPTIONAL: &str = "jsonlt-key-optional";

pub(crate) const PAIRS: &str = "jsonlt-pairs";

pub(crate) const CONSTRAINTS: [&str; 3] = ["jsonlt-table", "jsonlt-unique", "jsonlt-refs"];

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

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum SchemaPath {
    FromTop(String),
    #[cfg(feature = "cli")]
    FromHere(std::path::PathBuf),
}

impl SchemaPath {
    pub(crate) fn in_tree(&self) -> Option<&str> {
        match self {
            Self::FromTop(path) => Some(path),
            #[cfg(feature = "cli")]
            Self::FromHere(_) => None,
        }
    }
}

/// What a flag such as `--key` was given.
type Typed<'t> = &'t dyn Fn(&str) -> Option<&'t str>;

/// How a file is read, merged and checked: what its name and its line in `.gitattributes` say.
#[derive(Debug, Clone)]
pub struct Settings {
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

fn given<'g, 'f: 'g>(
    attributes: &'g Attributes,
    attribute: &str,
    flag: &str,
    flags: Typed<'f>,
) -> Result<Option<Given<'g>>> {
    let text = match (flags(flag), attributes.0.get(attribute)) {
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
    /// The extension of `name` gives the format, unless `jsonlt-dialect` does. `attributes` are
    /// spelt as in `.gitattributes`, as in `jsonlt-key=id jsonlt-merge=fields`. A misspelt name or
    /// an unknown value is an error.
    pub fn new(name: &str, attributes: &str) -> Result<Self> {
        let by_name = DialectName::by_extension(&name.to_lowercase());
        Self::resolve(by_name, &Attributes::parse(attributes), &|_| None)
    }

    pub(crate) fn resolve(
        by_name: Option<DialectName>,
        attributes: &Attributes,
        flags: Typed<'_>,
    ) -> Result<Self> {
        let settings = Self::parse(by_name, attributes, flags)?;
        let Declared { dialect, key, pairs } = &settings.declared;
        if pairs.has_partners() && (*dialect != DialectName::Jsonl || key.is_none()) {
            let origin = if flags("--pairs").is_some() { "--pairs" } else { PAIRS };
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

    /// Each setting by itself.
    pub(crate) fn parse(
        by_name: Option<DialectName>,
        attributes: &Attributes,
        flags: Typed<'_>,
    ) -> Result<Self> {
        if let Some(name) = attributes.0.keys().find(|name| is_misspelt(name)) {
            return Err(Error::new(Code::InvalidSetting, unknown_attribute(name)));
        }
        let key = given(attributes, "jsonlt-key", "--key", flags)?.map(|key| {
            key.text.parse().map_err(|error: Error| {
                Error::new(error.code, format!("{}: {}", key.origin, error.message()))
            })
        });
        let key = key.transpose()?;
        let dialect = match given(attributes, "jsonlt-dialect", "--dialect", flags)? {
            Some(named) => DialectName::parse(named.text)
                .ok_or_else(|| named.not_one_of("jsonlt, jsonl or archive"))?,
            None => by_name.unwrap_or(DialectName::Jsonlt),
        };
        let ignored = given(attributes, "jsonlt-ignore", "--ignore", flags)?
            .map(|paths| json::Path::parse_list(paths.text).map_err(|why| paths.invalid(why)));
        let schema = given(attributes, "jsonlt-schema", "", flags)?
            .map(|path| SchemaPath::FromTop(path.text.into()));
        let pairs = given(attributes, PAIRS, "--pairs", flags)?;
        let pairs: Pairs = pairs.map(|pairs| pairs.parse()).transpose()?.unwrap_or_default();
        Ok(Self {
            declared: Declared { dialect, key, pairs },
            key_optional: is_set(attributes, KEY_OPTIONAL)?,
            strategy: strategy(attributes, flags)?,
            ignored: ignored.transpose()?.unwrap_or_default(),
            compaction: given(attributes, "jsonlt-compact", "--compact", flags)?
                .map(|when| when.parse())
                .transpose()?,
            append_only: is_set(attributes, "jsonlt-append-only")?,
            constraints: constraints(attributes, dialect)?,
            schema,
        })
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
    let [table, unique, references] =
        CONSTRAINTS.map(|name| given(attributes, name, "", &|_| None));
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

fn is_set(attributes: &Attributes, name: &str) -> Result<bool> {
    match attributes.0.get(name) {
        Some(Attribute::Value(_)) => {
            Err(Error::new(Code::InvalidSetting, format!("{name} takes no value")))
        }
        state => Ok(state == Some(&Attribute::Set)),
    }
}

fn strategy(attributes: &Attributes, flags: Typed<'_>) -> Result<Strategy> {
    let named = given(attributes, "jsonlt-merge", "--strategy", flags)?;
    let strategy = match named.as_ref().map(|named| (named, named.text)) {
        None | Some((_, "record")) => Strategy::Record,
        Some((_, "strict")) => Strategy::Strict,
        Some((_, "fields")) => Strategy::Fields(Rules::default()),
        Some((named, _)) => return Err(named.not_one_of("record, strict or fields")),
    };
    // Each of these implies `fields`. Against another strategy, a flag beats an attribute.
    let other = named.filter(|named| named.text != "fields");
    let for_fields = |attribute, flag| match (given(attributes, attribute, flag, flags)?, &other) {
        (Some(own), Some(named)) if own.is_flag == named.is_flag => Err(own.invalid(format!(
            "rules need the fields strategy, but {} is {}",
            named.origin, named.text
        ))),
        (own, named) => Ok(own.filter(|_| named.as_ref().is_none_or(|named| !named.is_flag))),
    };
    let listed = for_fields("jsonlt-rules", "--rules")?;
    let volatile = for_fields("jsonlt-volatile", "--volatile")?;
    let identity = for_fields("jsonlt-identity", "--identity")?;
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
