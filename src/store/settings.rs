//! The flags that override a file's settings, and which files have settings at all.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::compression::Compression;
use crate::document::{
    Attribute, Attributes, CONSTRAINTS, Declared, DialectName, SchemaPath, Settings,
};
use crate::error::{Code, Result};
use crate::log::Pairs;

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

    fn typed(&self, flag: &str) -> Option<&str> {
        match flag {
            "--key" => &self.key,
            "--pairs" => &self.pairs,
            "--dialect" => &self.dialect,
            "--strategy" => &self.strategy,
            "--rules" => &self.rules,
            "--volatile" => &self.volatile,
            "--identity" => &self.identity,
            "--ignore" => &self.ignore,
            "--compact" => &self.compact,
            _ => &None,
        }
        .as_deref()
    }

    pub(super) fn settings(&self, path: &Path, attributes: &Attributes) -> Result<Settings> {
        let own = Settings::resolve(dialect_by_name(path), attributes, &|flag| self.typed(flag))?;
        Ok(Settings {
            key_optional: own.key_optional || self.key_optional,
            schema: self.schema.clone().map(SchemaPath::FromHere).or(own.schema),
            ..own
        })
    }

    /// For commands that take many files: a bad flag is one error, not one for each.
    pub(crate) fn validated(self) -> anyhow::Result<Self> {
        match Settings::parse(None, &Attributes::default(), &|flag| self.typed(flag)) {
            Ok(_) => Ok(self),
            Err(error) if error.code == Code::InvalidSetting => {
                anyhow::bail!("{}", error.message())
            }
            Err(error) => anyhow::bail!("{error}\n  help: {}", error.remedy()),
        }
    }
}

impl Settings {
    pub(crate) fn without_key(&self) -> Self {
        let declared = Declared { key: None, pairs: Pairs::default(), ..self.declared };
        Self { declared, ..self.clone() }
    }
}

pub(crate) fn has_constraints(attributes: &Attributes) -> bool {
    CONSTRAINTS.iter().any(|name| attributes.value(name).is_some())
}

pub(crate) fn dialect_by_name(path: &Path) -> Option<DialectName> {
    DialectName::by_extension(&Compression::split_name(&path.file_name()?.to_string_lossy()).0)
}

pub(crate) fn is_opted_out(attributes: &Attributes) -> bool {
    attributes.0.get("jsonlt-dialect") == Some(&Attribute::Unset)
}

/// Whether a file is a data file, by its extension or its attributes.
pub(crate) fn is_data_file(path: &Path, attributes: &Attributes) -> bool {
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
