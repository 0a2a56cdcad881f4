//! The values that a rule is about, read from a row's text without building a tree.

use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::sync::LazyLock;

use foldhash::quality::RandomState;

use super::{Reference, Unique};
use crate::json::{Json, element_spans, for_each_span_at, span_at, unescape};
use crate::log::Key;

/// The same for all versions that one run compares.
pub(super) fn hash(value: impl Hash) -> u64 {
    static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);
    HASHER.hash_one(value)
}

/// Equal for logically equal values.
pub(super) fn hash_of_value(text: &[u8]) -> u64 {
    match text {
        [b'"', raw @ .., b'"'] => hash(&unescape(raw)[..]),
        _ => hash(Json::from_scanned(text)),
    }
}

impl Unique {
    /// `None` for each that is absent or null.
    fn texts<'r>(&self, row: &'r [u8]) -> impl Iterator<Item = Option<&'r [u8]>> {
        let paths = if let Self::Fields(paths) = self { &paths[..] } else { &[] };
        let fields = paths
            .iter()
            .map(|path| span_at(row, path).map(|span| &row[span]).filter(|text| *text != b"null"));
        fields.chain((*self == Self::WholeRow).then_some(Some(row)))
    }

    /// `None` if the row is exempt.
    pub(super) fn hash_in(&self, row: &[u8]) -> Option<u64> {
        self.texts(row).try_fold(0, |before, text| Some(hash((before, hash_of_value(text?)))))
    }

    pub(crate) fn values_in<'r>(&self, row: &'r [u8]) -> Vec<Json<'r>> {
        self.texts(row).flatten().map(Json::from_scanned).collect()
    }
}

impl Reference {
    /// Where each value stands that has to be a key. With a compound key, an array of scalars is one.
    pub(super) fn for_each_in(
        &self,
        row: &[u8],
        is_compound: bool,
        mut visit: impl FnMut(Range<usize>),
    ) {
        for_each_span_at(row, &self.path, &mut |span| {
            let value = &row[span.clone()];
            let is_one_key = || {
                is_compound
                    && element_spans(value)
                        .next()
                        .is_some_and(|first| !b"[n".contains(&value[first.start]))
            };
            match value {
                b"null" => {}
                [b'[', ..] if !is_one_key() => element_spans(value)
                    .filter(|element| &value[element.clone()] != b"null")
                    .for_each(|element| {
                        visit(span.start + element.start..span.start + element.end)
                    }),
                _ => visit(span),
            }
        });
    }

    /// The row, with `new` wherever it referred to `old`. All else keeps its bytes.
    pub(crate) fn retargeted(&self, row: &[u8], old: &Key, new: &Key) -> Vec<u8> {
        let (mut text, mut copied) = (Vec::new(), 0);
        self.for_each_in(row, old.to_value().is_array(), |span| {
            if Key::from_scanned(&row[span.clone()]).as_ref() == Some(old) {
                text.extend([&row[copied..span.start], &new.as_ref().to_json()].concat());
                copied = span.end;
            }
        });
        [&text, &row[copied..]].concat()
    }
}
