//! Validating and serializing one operation (spec §9.8, §9.9), before any lock is taken.

use serde::Serialize;

use super::finite::FiniteCheck;
use crate::error::{Code, Error, Result};
use crate::json::{Json, quoted};
use crate::log::{Dialect, Format, Key, KeySpec, Log, scan_document};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Kind {
    Upsert,
    Delete,
}

#[derive(Debug, Clone)]
pub(super) struct Write {
    pub(super) key: Key,
    pub(super) line: Vec<u8>,
    kind: Kind,
}

impl Write {
    pub(super) fn put(record: &(impl Serialize + ?Sized), spec: &KeySpec) -> Result<Self> {
        let text = record.serialize(FiniteCheck).and_then(|()| serde_json::to_vec(record));
        let text = text.map_err(|error| {
            Error::new(
                Code::UnwritableRecord,
                format!("the record cannot be written as JSON: {error}"),
            )
        })?;
        Self::put_json(&text, spec)
    }

    pub(super) fn put_json(text: &[u8], spec: &KeySpec) -> Result<Self> {
        let scanned = scan_document(text, Dialect::Jsonlt.max_depth());
        let (text, scanned) = scanned.map_err(|problem| problem.to_error(text))?;
        if scanned.lone_surrogate {
            return Err(Error::new(Code::UnwritableRecord, Code::LoneSurrogate.summary()));
        }
        let record = Json::from_scanned(text);
        let fields = record.as_object().ok_or(Code::NotObject)?;
        if let Some(name) = fields.keys().find(|name| name.starts_with(b"$")) {
            return Err(Error::new(
                Code::ReservedName,
                format!("field {} is reserved: it starts with $", quoted(name)),
            ));
        }
        // Reading the line back applies exactly the reader's rules for keys and limits.
        let line = record.to_bytes();
        let log = Log::read_leniently(&line, &Format::jsonlt(Some(spec)));
        if let Some(problem) = log.error() {
            return Err(Error::new(problem.code, problem.message()));
        }
        let key = log.operations().next().ok_or(Code::NotObject)?.key.to_key();
        Ok(Self { key, line, kind: Kind::Upsert })
    }

    pub(super) fn delete(key: Key, spec: &KeySpec) -> Result<Self> {
        key.validate(spec.fields().len())?;
        Ok(Self { line: spec.tombstone(key.as_ref()), key, kind: Kind::Delete })
    }

    pub(super) fn record(&self) -> Option<&[u8]> {
        (self.kind == Kind::Upsert).then_some(&self.line)
    }
}
