//! Compiling a schema offline: its references are read from the tree that holds the table.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use jsonschema::{Retrieve, Uri, Validator};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::{Number, Value, json};

use super::{ReadFile, Unread};
use crate::error::Code;
use crate::json::{Json, printable};
use crate::log::{Dialect, Problem, scan_document};

/// The tree's root as a URI. It has a path of its own, so that one `..` too many shows.
const ROOT: &str = "jsonlt-tree://tree/root/";

pub(super) const URI_PATH: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');

pub(super) fn uri_of(path: &str) -> String {
    format!("{ROOT}{}", utf8_percent_encode(path, URI_PATH))
}

pub(super) fn resolve(table: &str, reference: &str) -> String {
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

pub(super) struct Compiler<'r> {
    read: ReadFile<'r>,
    /// The `$id` of each document so far that has one, and its URI in the tree.
    homes: Vec<(String, String)>,
    pub(super) gaps: Vec<Problem>,
}

impl<'r> Compiler<'r> {
    pub(super) fn new(read: ReadFile<'r>) -> Self {
        Self { read, homes: Vec::new(), gaps: Vec::new() }
    }

    pub(super) fn compile_file(&mut self, uri: &str) -> Result<Validator, Problem> {
        let (document, fragment) = uri.split_once('#').unwrap_or((uri, ""));
        let document = uri_of(&path_of(document)?);
        if fragment.is_empty() {
            self.compile(self.fetch(&document)?, &document)
        } else {
            self.compile(json!({"$ref": format!("{document}#{fragment}")}), ROOT)
        }
    }

    /// The crate's retriever must own what it serves, so each attempt may name one more document to
    /// fetch for the next.
    pub(super) fn compile(&mut self, schema: Value, base: &str) -> Result<Validator, Problem> {
        let (schema, mut fetched) = (self.admit(schema, base), Fetched::default());
        loop {
            let options = jsonschema::options().with_base_uri(base);
            let built = options.with_retriever(fetched.clone()).build(&schema);
            let wanted = fetched.wanted.lock().unwrap_or_else(PoisonError::into_inner).take();
            match (built, wanted) {
                (_, Some(uri)) => {
                    drop(fetched.documents.insert(uri.clone(), self.referenced(&uri)?))
                }
                (Ok(validator), None) => return Ok(validator),
                // A reference may point into a document that is missing.
                (Err(error), None) => {
                    let gap = self.gaps.pop();
                    return Err(
                        gap.unwrap_or_else(|| invalid(format!("the schema is invalid: {error}")))
                    );
                }
            }
        }
    }

    /// One that cannot be had allows anything, so that the rest is still validated.
    fn referenced(&mut self, uri: &str) -> Result<Value, Problem> {
        let found = self.fetch(uri).map(|document| (document, uri.to_owned())).or_else(|problem| {
            let copies =
                self.local_copies(uri).into_iter().filter(|_| problem.code == Code::RemoteSchema);
            copies.filter_map(|copy| Some((self.fetch(&copy).ok()?, copy))).next().ok_or(problem)
        });
        match found {
            Ok((document, home)) => {
                self.homes.push((uri.to_owned(), home.clone()));
                Ok(self.admit(document, &home))
            }
            Err(problem) if problem.code == Code::InvalidSchema => Err(problem),
            Err(problem) => {
                let message = format!(
                    "{} is not here, so what it asks was not validated",
                    printable(uri.trim_start_matches(ROOT))
                );
                self.gaps.push(Problem::saying(0, problem.code, message));
                Ok(json!({}))
            }
        }
    }

    /// An `$id` turns a relative reference into a URL. Its file lies where the reference leads from
    /// the file with that `$id`.
    fn local_copies(&self, uri: &str) -> Vec<String> {
        let copy = |(id, home): &(String, String)| {
            let (id, uri): (Vec<_>, Vec<_>) = (id.split('/').collect(), uri.split('/').collect());
            let folder = &id[..id.len() - 1];
            let shared = folder.iter().zip(&uri).take_while(|(one, other)| one == other).count();
            // The scheme, an empty step and the host.
            let relative = "../".repeat(folder.len() - shared) + &uri[shared..].join("/");
            (shared >= 3).then(|| format!("{}{relative}", &home[..=home.rfind('/').unwrap_or(0)]))
        };
        let names =
            |copy: String| ["", ".json", ".schema.json"].map(|ending| format!("{copy}{ending}"));
        self.homes.iter().filter_map(copy).flat_map(names).collect()
    }

    /// Notes a document's `$id`, and spells its `$schema` so that it needs no fetching.
    fn admit(&mut self, mut document: Value, home: &str) -> Value {
        let Some(members) = document.as_object_mut() else { return document };
        let id = members.get("$id").or(members.get("id")).and_then(Value::as_str);
        self.homes.extend(id.map(|id| (id.to_owned(), home.to_owned())));
        if let Some(Value::String(named)) = members.remove("$schema") {
            members.extend(known_draft(&named).map(|draft| ("$schema".into(), draft.into())));
        }
        document
    }

    fn fetch(&self, uri: &str) -> Result<Value, Problem> {
        let path = path_of(uri)?;
        let bytes = (self.read)(&path).map_err(|unread| match unread {
            Unread::Because(why) => invalid(format!("cannot read the schema {path}: {why}")),
            #[cfg(feature = "cli")]
            Unread::OutOfReach => Problem::new(0, Code::SchemaOutOfReach),
        })?;
        let (text, _) = scan_document(&bytes, Dialect::Jsonl.max_depth()).map_err(|problem| {
            invalid(format!("the schema {path} is not JSON: {}", problem.to_error(&bytes)))
        })?;
        Ok(to_value(&Json::from_scanned(text)))
    }
}

/// Generators spell these in many ways. Any other is read as the latest draft.
fn known_draft(uri: &str) -> Option<&'static str> {
    let drafts = [
        ("draft-03", "http://json-schema.org/draft-04/schema#"),
        ("draft-04", "http://json-schema.org/draft-04/schema#"),
        ("draft-06", "http://json-schema.org/draft-06/schema#"),
        ("draft-07", "http://json-schema.org/draft-07/schema#"),
        ("2019-09", "https://json-schema.org/draft/2019-09/schema"),
    ];
    drafts.into_iter().find(|(name, _)| uri.contains(name)).map(|(_, draft)| draft)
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
pub(super) fn to_value(json: &Json<'_>) -> Value {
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
