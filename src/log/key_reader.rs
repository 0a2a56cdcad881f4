//! Finding a line's key fields, and encoding them.

use std::ops::Range;

use super::key::{ABSENT, TUPLE, encode_element};
use super::{Dialect, Format, KeyRef, Line, Problem, Problems};
use crate::error::Code;
use crate::json::{Path, quoted, span_at};

struct Field<'f> {
    name: &'f str,
    /// Where to look if a row of plain JSON Lines has no such name at its top level.
    path: Option<Path>,
    /// In the line that is being read.
    value: Option<Range<usize>>,
}

pub(super) struct KeyReader<'f> {
    fields: Vec<Field<'f>>,
    dialect: Dialect,
    /// A row without a key may then be a partner, which only its neighbours show.
    has_partners: bool,
}

impl<'f> KeyReader<'f> {
    pub(super) fn new(format: &'f Format) -> Self {
        let field = |name: &'f String| {
            let is_path = format.dialect == Dialect::Jsonl && name.contains(['/', '~']);
            Field { name, path: name.parse().ok().filter(|_| is_path), value: None }
        };
        let fields = format.key.iter().flat_map(|key| key.fields()).map(field).collect();
        Self { fields, dialect: format.dialect, has_partners: format.pairs.has_partners() }
    }

    pub(super) fn width(&self) -> usize {
        self.fields.len()
    }

    #[inline(always)]
    pub(super) fn start_line(&mut self) {
        self.fields.iter_mut().for_each(|field| field.value = None);
    }

    #[inline(always)]
    pub(super) fn see_member(&mut self, name: &[u8], value: &Range<usize>) {
        if let Some(field) = self.fields.iter_mut().find(|field| is_named(field.name, name)) {
            field.value = Some(value.clone());
        }
    }

    /// Appends the key of the line whose members were seen. An error's offset is within the line.
    #[inline]
    pub(super) fn encode(
        &self,
        line: Line<'_>,
        keys: &mut Vec<u8>,
        tolerated: &mut Problems,
    ) -> Result<(), Problem> {
        let start = keys.len();
        keys.extend((self.width() > 1).then_some(TUPLE));
        let (mut gaps, mut first_gap) = (0, None);
        for field in &self.fields {
            let value = field.value.clone().or_else(|| span_at(line.text, field.path.as_ref()?));
            let text = value.clone().map(|value| &line.text[value]);
            let Err(what) = text.map_or(Err(None), |text| encode_element(text, keys).map_err(Some))
            else {
                continue;
            };
            let offset = value.map_or(0, |value| value.start);
            let say = move || match what {
                None => format!("the record lacks the key field {}", quoted(field.name)),
                Some(what) => format!("key field {} is {what}", quoted(field.name)),
            };
            let code = match (self.dialect, text) {
                (Dialect::Jsonl, None) => Code::KeylessRow,
                // Data frames write a missing value as one of these.
                (Dialect::Jsonl, Some(b"null" | b"NaN")) => Code::NullKey,
                (Dialect::Jsonlt, None) => return Err(Problem::saying(0, Code::MissingKey, say())),
                _ => return Err(Problem::saying(offset, Code::InvalidKey, say())),
            };
            first_gap.get_or_insert((line.start + offset, code, say));
            gaps += 1;
            keys.push(ABSENT);
        }
        let is_keyless = gaps == self.width();
        if is_keyless {
            keys.truncate(start);
        }
        if let Some((offset, code, say)) = first_gap.filter(|_| !(is_keyless && self.has_partners))
        {
            tolerated.push_lazily(offset, code, say);
        }
        if KeyRef(&keys[start..]).is_too_long() {
            return Err(Problem::new(0, Code::KeyTooLong));
        }
        Ok(())
    }
}

/// `==`, without a call to `memcmp` for each field of each record.
#[inline(always)]
fn is_named(field: &str, name: &[u8]) -> bool {
    field.len() == name.len() && field.bytes().zip(name).all(|(a, &b)| a == b)
}
