//! JSON Schema validation, offline: references are read from the tree that holds the table.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use jsonschema::{Retrieve, Uri, Validator};
use percent_encoding::{percent_decode_str, utf8_percent_encode};
use serde_json::{Number, Value, json};

use super::report::URI_PATH;
use crate::error::Code;
use crate::json::{Json, printable};
use crate::log::{Dialect, Header, Log, Operation, Problem, Problems, scan_document};
use crate::parallel;

/// The tree's root as a URI. It has a path of its own, so that one `..` too many shows.
const ROOT: &str = "jsonlt-tree://tree/root/";

/// Reads a file by its path from the root of the tree, or says why not.
type ReadFile<'r> = &'r dyn Fn(&str) -> Result<Vec<u8>, String>;

/// All the schemas that a table's records must meet. There may be none.
#[derive(Default)]
pub(crate) struct Schema(Vec<Validator>);

impl Schema {
    /// `table` and `configured` are paths from the root of the tree.
    pub(crate) fn load(
        table: &str,
        header: Option<&Header>,
        configured: Option<&str>,
        read: ReadFile<'_>,
    ) -> Result<Self, Problem> {
        let mut validators = Vec::new();
        if let Some(path) = configured {
            validators.push(compile_file(&uri_of(path), read)?);
        }
        if let Some(inline) = header.and_then(|header| header.member("schema")) {
            validators.push(compile(&to_value(&inline), &uri_of(table), read)?);
        }
        if let Some(Json::String(reference)) = header.and_then(|header| header.member("$schema")) {
            match compile_file(&resolve(table, &String::from_utf8_lossy(&reference)), read) {
                // The configured schema is the local copy.
                Err(problem) if problem.code == Code::RemoteSchema && configured.is_some() => {}
                compiled => validators.push(compiled?),
            }
        }
        Ok(Self(validators))
    }

    pub(crate) fn accepts(&self, record: &[u8]) -> bool {
        self.0.is_empty() || self.complaints(record).is_empty()
    }

    fn complaints(&self, record: &[u8]) -> Vec<String> {
        let record = to_value(&Json::from_scanned(record));
        let errors = self.0.iter().flat_map(|validator| validator.iter_errors(&record));
        // `masked` leaves the record's values out.
        let complaint = |error: jsonschema::ValidationError<'_>| match error
            .instance_path()
            .to_string()
            .get(1..)
        {
            Some(field) => format!("at {field}: {}", error.masked()),
            None => format!("as a whole: {}", error.masked()),
        };
        errors.map(complaint).collect()
    }

    /// Of a log only live records count: history was written under the schema of its day.
    pub(super) fn violations(&self, log: &Log<'_>) -> Problems {
        let mut problems = Problems::default();
        if self.0.is_empty() {
            return problems;
        }
        let mut records = log.state();
        records.sort_unstable_by_key(|record| record.start);
        let in_record = |record: &Operation<'_>| {
            let subject = if record.key.is_absent() {
                "the value".into()
            } else {
                format!("record {}", record.key)
            };
            let start = record.start;
            self.complaints(record.text).into_iter().map(move |complaint| {
                Problem::saying(
                    start,
                    Code::SchemaViolation,
                    format!("{subject} breaks the schema {complaint}"),
                )
            })
        };
        let batches: Vec<_> = records.chunks(1024).collect();
        for batch in parallel::map(log.bytes().len(), &batches, |batch| {
            batch.iter().flat_map(in_record).collect()
        }) {
            problems.append(batch);
        }
        problems
    }
}

fn uri_of(path: &str) -> String {
    format!("{ROOT}{}", utf8_percent_encode(path, URI_PATH))
}

fn resolve(table: &str, reference: &str) -> String {
    let has_scheme = reference.split('/').next().is_some_and(|first| first.contains(':'));
    let folder = table.rfind('/').map_or("", |slash| &table[..=slash]);
    match reference.strip_prefix('/') {
        _ if has_scheme => reference.to_owned(),
        Some(from_root) => format!("{ROOT}{from_root}"),
        None => uri_of(folder) + reference,
    }
}

fn invalid(message: String) -> Problem {
    Problem::saying(0, Code::InvalidSchema, printable(message))
}

/// The path from the root that a URI names.
fn path_of(uri: &str) -> Result<String, Problem> {
    let outside = || invalid("a schema reference leads outside the repository".into());
    let Some(relative) = uri.strip_prefix(ROOT) else {
        let is_local = uri.starts_with("jsonlt-tree:") || uri.starts_with("file:");
        let remote =
            format!("the schema {} is remote, so records were not validated", printable(uri));
        return Err(if is_local {
            outside()
        } else {
            Problem::saying(0, Code::RemoteSchema, remote)
        });
    };
    let decoded = percent_decode_str(relative).decode_utf8_lossy();
    let mut steps = Vec::new();
    for step in decoded.split('/') {
        match step {
            "" | "." => {}
            ".." => drop(steps.pop().ok_or_else(outside)?),
            _ => steps.push(step),
        }
    }
    Ok(steps.join("/"))
}

fn fetch(uri: &str, read: ReadFile<'_>) -> Result<Value, Problem> {
    let path = path_of(uri)?;
    let bytes =
        read(&path).map_err(|why| invalid(format!("cannot read the schema {path}: {why}")))?;
    let (text, _) = scan_document(&bytes, Dialect::Jsonl.max_depth()).map_err(|problem| {
        invalid(format!("the schema {path} is not JSON: {}", problem.to_error(&bytes)))
    })?;
    Ok(to_value(&Json::from_scanned(text)))
}

fn compile_file(uri: &str, read: ReadFile<'_>) -> Result<Validator, Problem> {
    let (document, fragment) = uri.split_once('#').unwrap_or((uri, ""));
    let document = uri_of(&path_of(document)?);
    if fragment.is_empty() {
        compile(&fetch(&document, read)?, &document, read)
    } else {
        compile(&json!({"$ref": format!("{document}#{fragment}")}), ROOT, read)
    }
}

/// The crate's retriever must own what it serves, so each attempt may name one more document to
/// fetch for the next.
fn compile(schema: &Value, base: &str, read: ReadFile<'_>) -> Result<Validator, Problem> {
    let mut fetched = Fetched::default();
    loop {
        let built =
            jsonschema::options().with_base_uri(base).with_retriever(fetched.clone()).build(schema);
        let wanted = fetched.wanted.lock().unwrap_or_else(PoisonError::into_inner).take();
        match (built, wanted) {
            (_, Some(uri)) => drop(fetched.documents.insert(uri.clone(), fetch(&uri, read)?)),
            (built, None) => {
                return built.map_err(|error| invalid(format!("the schema is invalid: {error}")));
            }
        }
    }
}

#[derive(Clone, Default)]
struct Fetched {
    documents: HashMap<String, Value>,
    wanted: Arc<Mutex<Option<String>>>,
}

impl Retrieve for Fetched {
    fn retrieve(
        &self,
        uri: &Uri<String>,
    ) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        self.documents.get(uri.as_str()).cloned().ok_or_else(|| {
            *self.wanted.lock().unwrap_or_else(PoisonError::into_inner) = Some(uri.to_string());
            "not fetched yet".into()
        })
    }
}

/// As close as a `Value` gets: a number beyond the range of doubles becomes the largest double.
fn to_value(json: &Json<'_>) -> Value {
    let text = |text: &[u8]| String::from_utf8_lossy(text).into_owned();
    match json {
        Json::Null => Value::Null,
        Json::Bool(value) => (*value).into(),
        Json::Number(number) => match serde_json::from_slice::<Number>(number) {
            Ok(number) => number.into(),
            Err(_) => if number.starts_with(b"-") { f64::MIN } else { f64::MAX }.into(),
        },
        Json::String(string) => text(string).into(),
        Json::Array(elements) => elements.iter().map(to_value).collect(),
        Json::Object(members) => {
            members.iter().map(|(name, value)| (text(name), to_value(value))).collect()
        }
    }
}
