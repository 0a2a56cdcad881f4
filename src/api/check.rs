//! Checking files, each by itself and all under their constraints.

use std::collections::BTreeMap;

use crate::check::{Finding, Judged, Schema, Unread};
use crate::constraints::{self, bad_declarations, violations};
use crate::document::{SchemaPath, Settings};
use crate::log::Log;

/// Finds all that is wrong with some files: their syntax, keys and schemas, and the unique values and
/// references that their settings declare.
///
/// ```
/// use jsonlt_git::{Check, Settings};
///
/// let people = Settings::new("people.jsonl", "jsonlt-key=id jsonlt-table=people")?;
/// let tasks = Settings::new("tasks.jsonl", "jsonlt-key=id jsonlt-refs=owner:people")?;
/// let findings = Check::new()
///     .file("people.jsonl", b"{\"id\":\"ana\"}\n", &people)
///     .file("tasks.jsonl", b"{\"id\":1,\"owner\":\"bo\"}\n", &tasks)
///     .run();
///
/// assert_eq!(findings[0].message(), r#"owner of 1 refers to "bo", which is not in people"#);
/// # Ok::<(), jsonlt_git::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Check<'a> {
    files: Vec<(&'a str, &'a [u8], &'a Settings)>,
    schemas: BTreeMap<&'a str, &'a [u8]>,
}

impl<'a> Check<'a> {
    /// A check of no files yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file, which need not be valid. Its `path` counts from the top of the tree, with `/`.
    pub fn file(mut self, path: &'a str, bytes: &'a [u8], settings: &'a Settings) -> Self {
        self.files.push((path, bytes, settings));
        self
    }

    /// Gives a schema that a file or another schema names. Nothing is read from disk or fetched.
    /// Without the feature `schemas`, a file that has one gets a warning instead.
    pub fn schema(mut self, path: &'a str, bytes: &'a [u8]) -> Self {
        self.schemas.insert(path, bytes);
        self
    }

    /// The findings of each file in turn, and then the broken constraints.
    pub fn run(&self) -> Vec<Finding> {
        let of_file = |&(path, bytes, settings): &(&str, &[u8], &Settings)| {
            let read = |path: &str| {
                self.schemas
                    .get(path)
                    .map(|bytes| bytes.to_vec())
                    .ok_or(Unread::Because("it was not given".into()))
            };
            let configured = settings.schema.as_ref().and_then(SchemaPath::in_tree);
            let problems =
                settings.check(bytes, |header| Schema::load(path, header, configured, &read));
            Finding::list(path, bytes, &problems)
        };
        self.files.iter().flat_map(of_file).chain(self.broken_constraints()).collect()
    }

    fn broken_constraints(&self) -> Vec<Finding> {
        let ruled = Vec::from_iter(
            self.files.iter().filter(|(_, _, settings)| !settings.constraints.is_empty()),
        );
        let logs = Vec::from_iter(ruled.iter().map(|(_, bytes, settings)| {
            let log = Log::read_leniently(bytes, &settings.kind(&[bytes]).format().ok()?);
            (bytes.is_empty() || log.error().is_none()).then_some(log)
        }));
        let files = || ruled.iter().zip(&logs);
        let documents = Vec::from_iter(files().map(|((_, _, it), log)| constraints::Document {
            constraints: &it.constraints,
            log: log.as_ref(),
        }));
        let judged = Judged(
            files()
                .map(|((path, ..), log)| (path.to_string(), log.as_ref().map(Log::bytes)))
                .collect(),
        );
        [judged.obstacles(bad_declarations(&documents)), judged.findings(&violations(&documents))]
            .concat()
    }
}
