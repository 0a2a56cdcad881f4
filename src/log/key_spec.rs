//! Key specifiers (spec §4.2): which fields of a record make its key.

use std::fmt;
use std::str::FromStr;

#[cfg(feature = "cli")]
use super::Dialect;
use super::{KeyRef, scan_document};
use crate::error::{Code, Error, Result};
use crate::json::{Json, Path, printable, quoted};

const MAX_FIELDS: usize = 16;

/// The names of a table's key fields. Parses from `id`, `org,id` or a JSON array of names.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct KeySpec(Vec<String>);

impl KeySpec {
    /// Takes 1 to 16 distinct names.
    pub fn new(fields: impl IntoIterator<Item = impl Into<String>>) -> Result<Self> {
        let fields: Vec<String> = fields.into_iter().map(Into::into).collect();
        if fields.is_empty() {
            return Err(invalid("names no field"));
        }
        if fields.len() > MAX_FIELDS {
            return Err(Code::KeyTooWide.into());
        }
        match (1..fields.len()).find(|&i| fields[..i].contains(&fields[i])) {
            Some(i) => Err(invalid(&format!("names {} twice", quoted(&fields[i])))),
            None => Ok(Self(fields)),
        }
    }

    /// The field names, in key order.
    pub fn fields(&self) -> &[String] {
        &self.0
    }

    pub(crate) fn from_json(value: &Json<'_>) -> Result<Self> {
        let values = if let Json::Array(elements) = value {
            &elements[..]
        } else {
            std::slice::from_ref(value)
        };
        let names: Option<Vec<_>> =
            values.iter().map(|name| str::from_utf8(name.as_text()?).ok()).collect();
        Self::new(names.ok_or_else(|| invalid("is not a string or an array of strings"))?)
    }

    pub(crate) fn to_json(&self) -> Json<'_> {
        match &self.0[..] {
            [only] => Json::string(only),
            fields => Json::Array(fields.iter().map(Json::string).collect()),
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn has_field(&self, name: &[u8]) -> bool {
        self.0.iter().any(|field| field.as_bytes() == name)
    }

    /// The record under another key. Whether that worked shows when it is read.
    #[cfg(feature = "cli")]
    pub(crate) fn rekeyed(&self, record: &[u8], key: KeyRef<'_>, dialect: Dialect) -> Vec<u8> {
        let values: Vec<_> = key.elements().map(|element| element.to_json()).collect();
        let mut changed = Json::from_scanned(record);
        for (name, value) in self.0.iter().zip(&values) {
            changed.set(
                path_in(&changed, name).steps(),
                Some(Json::from_scanned(value)).filter(|it| *it != Json::Null),
            );
        }
        dialect.spell(&changed, record, b"")
    }

    pub(super) fn without_key<'a>(&self, mut record: Json<'a>) -> Json<'a> {
        self.0.iter().for_each(|name| record.set(path_in(&record, name).steps(), None));
        record
    }

    /// As `--key` takes it.
    #[cfg(feature = "cli")]
    pub(crate) fn to_setting(&self) -> String {
        let listed = self.0.join(",");
        if listed.parse().ok().as_ref() == Some(self) {
            printable(listed)
        } else {
            self.to_string()
        }
    }

    pub(crate) fn tombstone(&self, key: KeyRef<'_>) -> Vec<u8> {
        let values: Vec<_> = key.elements().map(|element| element.to_json()).collect();
        let fields = self
            .0
            .iter()
            .zip(&values)
            .map(|(name, value)| (name.as_str(), Json::from_scanned(value)));
        Json::object(fields.chain([("$deleted", Json::Bool(true))])).to_bytes()
    }
}

/// A name that the record lacks at its top level is a path.
fn path_in(record: &Json<'_>, name: &str) -> Path {
    let nested = record.get(name).is_none().then(|| name.parse().ok()).flatten();
    nested.unwrap_or_else(|| Path::default().field(name.as_bytes()))
}

fn invalid(why: &str) -> Error {
    Error::new(Code::InvalidKeySpec, format!("the key specifier {why}"))
}

impl FromStr for KeySpec {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.starts_with(['[', '"']) {
            let (json, _) = scan_document(text.as_bytes(), 2)
                .map_err(|_| invalid("is not a JSON array of names"))?;
            Self::from_json(&Json::from_scanned(json))
        } else if text.split(',').any(|name| name.is_empty() || name.trim() != name) {
            Err(invalid("has an empty name or a space: write `org,id`, with no space"))
        } else {
            Self::new(text.split(','))
        }
    }
}

impl fmt::Display for KeySpec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(self.to_json().to_bytes()))
    }
}
