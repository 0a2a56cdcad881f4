//! From the bytes that git stores, or checks out, to the text that we read, and back.
//!
//! A filter, such as LFS or git-crypt, makes the stored form unreadable. A `working-tree-encoding`
//! does so to the checked-out form. Compression lies inside either.

use super::compression::Compression;
use super::{DataFile, Input};
use crate::error::{Code, Error, Result};
use crate::git::Converter;
use crate::json::printable;
use crate::log::{Dialect, encoding_problem, is_marker, lines};

/// Where bytes come from, or are going.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Stored,
    CheckedOut,
}

impl DataFile {
    /// The converter that stands between this form and the text, if one does.
    fn converter(&self, form: Form) -> Option<&Converter> {
        self.converter.as_ref().filter(|converter| converter.is_filter() == (form == Form::Stored))
    }

    pub(crate) fn converts(&self, form: Form) -> bool {
        self.converter(form).is_some()
    }

    pub(crate) fn read(&self, form: Form, raw: impl Into<Input>) -> Result<Input> {
        let raw = raw.into();
        let mut text = self.convert(form, &raw)?.map_or(raw, Input::from);
        text.decompress(self.flags.limit).map(|()| text)
    }

    /// `None` if the bytes are the text already. Any compression stays.
    pub(crate) fn convert(&self, form: Form, raw: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some(converter) = self.converter.as_ref().filter(|_| !raw.is_empty()) else {
            return Ok(None);
        };
        if !converter.is_filter() {
            let decoded = (form == Form::CheckedOut).then(|| converter.check_in(raw)).transpose();
            return decoded.map_err(|cause| failure(converter, &cause));
        }
        let runs = form == Form::Stored && converter.can_check_out;
        match runs.then(|| converter.check_out(raw)).transpose() {
            Ok(Some(text)) if is_data(&text) => Ok(Some(text)),
            // It was committed before the filter was set, or the filter only tidies it.
            _ if is_data(raw) => Ok(None),
            Err(cause) => Err(failure(converter, &cause)),
            // The filter has run, so the file itself is at fault.
            Ok(text) if converter.can_check_in && !is_pointer(text.as_deref().unwrap_or(raw)) => {
                Ok(text)
            }
            Ok(_) => Err(failure(converter, &"it is not set up, or lacks the content")),
        }
    }

    /// The bytes for a text.
    pub(crate) fn write(
        &self,
        form: Form,
        compression: Option<Compression>,
        text: Vec<u8>,
    ) -> Result<Vec<u8>> {
        let text = match compression {
            Some(compression) => compression.compress(&text)?,
            None => text,
        };
        let Some(converter) = self.converter(form) else { return Ok(text) };
        let converted = match form {
            // Nothing was unlocked, so the text is clean already. Cleaning it again could alter it.
            Form::Stored if !converter.can_check_out => Ok(text),
            Form::Stored if converter.can_check_in => converter.check_in(&text),
            Form::Stored => Err(anyhow::anyhow!("it has no clean command")),
            Form::CheckedOut => converter.check_out(&text).and_then(|encoded| {
                // Git only warns of a character that the encoding lacks, and writes UTF-8.
                let back = converter.check_in(&encoded)?;
                let is_same =
                    lines(&back).map(|line| line.text).eq(lines(&text).map(|line| line.text));
                anyhow::ensure!(is_same, "the text has a character that this encoding lacks");
                Ok(encoded)
            }),
        };
        converted.map_err(|cause| failure(converter, &cause))
    }
}

fn failure(converter: &Converter, cause: &dyn std::fmt::Display) -> Error {
    let (name, cause) = (printable(&converter.name), cause.to_string());
    let cause = printable(cause.lines().next().unwrap_or_default());
    if converter.is_filter() {
        Error::new(
            Code::Filtered,
            format!("not read, since the filter {name} cannot run here: {cause}"),
        )
    } else {
        Error::new(Code::BadEncoding, format!("cannot convert between {name} and UTF-8: {cause}"))
    }
}

/// Whether bytes start as a data file does, and not as a pointer or ciphertext.
pub(crate) fn is_data(bytes: &[u8]) -> bool {
    let is_row = |text| is_marker(text).is_some() || Dialect::Jsonl.scanner().scan(text).is_ok();
    Compression::of(bytes).is_some()
        || lines(bytes).find(|line| !line.is_blank()).is_none_or(|line| is_row(line.text))
}

fn is_pointer(bytes: &[u8]) -> bool {
    encoding_problem(bytes).is_some_and(|problem| problem.code == Code::LfsPointer)
}
