//! The suite's cases, as types. A field that is not named here fails its case.

use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

pub type State = Map<String, Value>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub struct Case {
    #[serde(rename = "id")]
    _id: String,
    #[serde(rename = "description")]
    _description: String,
    pub key: Option<OneOrMany>,
    pub open_with: Option<OpenWith>,
    pub input: Option<OneOrMany>,
    pub input_base64: Option<String>,
    pub expect: Option<Verdict>,
    pub error: Option<String>,
    pub state: Option<State>,
    pub alternate_expect: Option<Expectation>,
    pub keys: Option<Value>,
    #[serde(default)]
    pub steps: Vec<Step>,
    pub record: Option<Value>,
    pub surrogate_codepoint: Option<String>,
    pub output_matches: Option<String>,
    pub output_not_matches: Option<String>,
    pub output_exact: Option<String>,
    #[serde(default)]
    pub setup: Vec<Step>,
    pub transaction: Option<Vec<Step>>,
    #[serde(default)]
    pub nested_attempt: bool,
    #[serde(default)]
    pub external_modifications: Vec<Step>,
    pub commit: Option<bool>,
    #[serde(default)]
    pub after: Vec<Step>,
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

impl OneOrMany {
    pub fn items(&self) -> &[String] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct OpenWith {
    pub key: Option<OneOrMany>,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Accept,
    Reject,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expectation {
    pub expect: Option<Verdict>,
    pub error: Option<String>,
    pub state: Option<State>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Step {
    pub op: Operation,
    #[serde(default)]
    pub record: Value,
    #[serde(default)]
    pub key: Value,
    pub predicate: Option<String>,
    #[serde(default, deserialize_with = "even_null")]
    pub returns: Option<Value>,
    pub error: Option<String>,
}

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Operation {
    Put,
    Get,
    Has,
    Delete,
    All,
    Keys,
    Count,
    Clear,
    Compact,
    Find,
    FindOne,
}

/// `"returns": null` is an expectation, unlike no `returns` at all.
fn even_null<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Value>, D::Error> {
    Value::deserialize(deserializer).map(Some)
}
