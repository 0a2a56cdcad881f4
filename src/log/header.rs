//! The optional first line of a JSONLT file (spec §4.6).

use super::{Dialect, KeySpec, Problem, lines, scan_line};
use crate::error::Code;
use crate::json::{Decimal, Json, Scanner, canonical};

#[derive(Debug, Clone)]
pub(crate) struct Header {
    /// The line as written, so that unknown fields survive.
    pub(crate) text: Vec<u8>,
    pub(crate) key: Option<KeySpec>,
}

impl Header {
    pub(crate) const FIELD: &'static str = "$jsonlt";

    pub(crate) fn for_key(key: &KeySpec) -> Self {
        let members = Json::object([("key", key.to_json()), ("version", Json::Number(b"1"))]);
        Self { text: Json::object([(Self::FIELD, members)]).to_bytes(), key: Some(key.clone()) }
    }

    /// `None` unless the first line is a JSON object with a `$jsonlt` field.
    pub(crate) fn of_file(bytes: &[u8]) -> Option<Result<Self, Problem>> {
        let line = lines(bytes).next()?;
        let mut scanner = Scanner::new(Dialect::Jsonlt.max_depth());
        scan_line(&mut scanner, line).ok()?;
        let mut is_header = false;
        scanner
            .scan_members(line.text, |name, _| is_header |= name == Self::FIELD.as_bytes())
            .ok()?;
        is_header.then(|| Self::validate(line.text))
    }

    fn validate(text: &[u8]) -> Result<Self, Problem> {
        let invalid =
            |why: &str| Err(Problem::saying(0, Code::InvalidHeader, format!("the header's {why}")));
        let line = Json::from_scanned(text);
        let Some(members @ Json::Object(_)) = line.get(Self::FIELD) else {
            return invalid("$jsonlt is not an object");
        };
        match members.get("version") {
            Some(Json::Number(version)) if Decimal::new(version) == Decimal::new(b"1") => {}
            Some(Json::Number(_)) => return Err(Problem::new(0, Code::UnsupportedVersion)),
            Some(_) => return invalid("version is not an integer"),
            None => return invalid("version is missing"),
        }
        let is_not_object =
            |name| members.get(name).is_some_and(|value| value.as_object().is_none());
        match members.get("$schema") {
            Some(_) if members.get("schema").is_some() => {
                return invalid("schema and $schema exclude each other");
            }
            Some(reference) if reference.as_text().is_none() => {
                return invalid("$schema is not a string");
            }
            _ if is_not_object("schema") => return invalid("schema is not an object"),
            _ if is_not_object("meta") => return invalid("meta is not an object"),
            _ => {}
        }
        let key = members.get("key").map(KeySpec::from_json).transpose();
        Ok(Self { text: text.to_vec(), key: key.map_err(|error| Problem::from_error(0, &error))? })
    }

    pub(crate) fn json(&self) -> Json<'_> {
        Json::from_scanned(&self.text)
    }

    pub(crate) fn member(&self, name: &str) -> Option<Json<'_>> {
        self.json().get(Self::FIELD)?.get(name).cloned()
    }

    pub(crate) fn canonical(&self) -> Vec<u8> {
        canonical(&self.text)
    }
}

impl PartialEq for Header {
    fn eq(&self, other: &Self) -> bool {
        self.json() == other.json()
    }
}
