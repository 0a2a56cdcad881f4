//! Validating records against JSON Schemas.

use jsonschema::Validator;

use super::ReadFile;
use super::references::{Compiler, resolve, to_value, uri_of};
use crate::error::Code;
use crate::json::Json;
use crate::log::{Header, Log, Operation, Problem, Problems};
use crate::parallel;

/// All the schemas that a table's records must meet. There may be none.
#[derive(Default)]
pub(crate) struct Schema {
    validators: Vec<Validator>,
    /// A warning for each part of them that could not be had.
    gaps: Vec<Problem>,
}

impl Schema {
    /// `table` and `configured` are paths from the root of the tree.
    pub(crate) fn load(
        table: &str,
        header: Option<&Header>,
        configured: Option<&str>,
        read: ReadFile<'_>,
    ) -> Result<Self, Problem> {
        let (mut validators, mut compiler) = (Vec::new(), Compiler::new(read));
        if let Some(path) = configured {
            validators.push(compiler.compile_file(&uri_of(path))?);
        }
        if let Some(inline) = header.and_then(|header| header.member("schema")) {
            validators.push(compiler.compile(to_value(&inline), &uri_of(table))?);
        }
        if let Some(Json::String(reference)) = header.and_then(|header| header.member("$schema")) {
            match compiler.compile_file(&resolve(table, &String::from_utf8_lossy(&reference))) {
                // The configured schema is the local copy.
                Err(problem) if problem.code == Code::RemoteSchema && configured.is_some() => {}
                compiled => validators.push(compiled?),
            }
        }
        Ok(Self { validators, gaps: compiler.gaps })
    }

    #[cfg(feature = "cli")]
    pub(crate) fn accepts(&self, record: &[u8]) -> bool {
        self.validators.is_empty() || self.complaints(record).is_empty()
    }

    fn complaints(&self, record: &[u8]) -> Vec<String> {
        let record = to_value(&Json::from_scanned(record));
        let errors = self.validators.iter().flat_map(|validator| validator.iter_errors(&record));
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
        let mut problems = Problems::from_iter(self.gaps.iter().cloned());
        if self.validators.is_empty() {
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
