//! The values that a rule is about, read from a row's text without building a tree.

use std::hash::{BuildHasher, Hash};
use std::ops::Range;
use std::sync::LazyLock;

use foldhash::quality::RandomState;

use super::{Reference, Unique};
use crate::json::{Json, MemberFinder, Path, element_spans, for_each_span_at, span_at, unescape};
#[cfg(feature = "cli")]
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

/// A path, ready to be followed in many rows.
pub(super) struct Field<'f> {
    path: &'f Path,
    /// If it is one name.
    member: Option<MemberFinder>,
}

impl<'f> Field<'f> {
    pub(super) fn new(path: &'f Path) -> Self {
        let is_name = path.steps().len() == 1 && !path.wildcards().any(|is_any| is_any);
        Self { path, member: is_name.then(|| MemberFinder::new(&path.steps()[0])) }
    }

    fn member_of(&self, row: &[u8]) -> Option<&MemberFinder> {
        self.member.as_ref().filter(|_| row.starts_with(b"{"))
    }

    /// `None` if it is absent or null.
    fn text_in<'r>(&self, row: &'r [u8]) -> Option<&'r [u8]> {
        let span = self
            .member_of(row)
            .map_or_else(|| span_at(row, self.path), |member| member.find(row))?;
        Some(&row[span]).filter(|text| *text != b"null")
    }

    /// Where each value stands that has to be a key. With a compound key, an array of scalars is one.
    pub(super) fn for_each_key_in(
        &self,
        row: &[u8],
        is_compound: bool,
        mut visit: impl FnMut(Range<usize>),
    ) {
        let mut visit_value = |span: Range<usize>| {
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
        };
        match self.member_of(row) {
            Some(member) => member.find(row).into_iter().for_each(visit_value),
            None => for_each_span_at(row, self.path, &mut visit_value),
        }
    }
}

impl Unique {
    /// Gives `None` for a row that is exempt.
    pub(super) fn hasher(&self) -> impl Fn(&[u8]) -> Option<u64> + Sync + Send {
        let fields = Vec::from_iter(self.paths().iter().map(Field::new));
        move |row| match self {
            Self::Fields(_) => fields.iter().try_fold(0, |before, field| {
                Some(hash((before, hash_of_value(field.text_in(row)?))))
            }),
            Self::WholeRow => Some(hash_of_value(row)),
        }
    }

    pub(crate) fn paths(&self) -> &[Path] {
        if let Self::Fields(paths) = self { paths } else { &[] }
    }

    pub(crate) fn values_in<'r>(&self, row: &'r [u8]) -> Vec<Json<'r>> {
        let fields = self.paths().iter().filter_map(|path| Some(&row[span_at(row, path)?]));
        fields.chain((*self == Self::WholeRow).then_some(row)).map(Json::from_scanned).collect()
    }
}

impl Reference {
    /// The row, with `new` wherever it referred to `old`. All else keeps its bytes.
    #[cfg(feature = "cli")]
    pub(crate) fn retargeted(&self, row: &[u8], old: &Key, new: &Key) -> Vec<u8> {
        let (mut text, mut copied) = (Vec::new(), 0);
        Field::new(&self.path).for_each_key_in(row, old.to_value().is_array(), |span| {
            if Key::from_scanned(&row[span.clone()]).as_ref() == Some(old) {
                text.extend([&row[copied..span.start], &new.as_ref().to_json()].concat());
                copied = span.end;
            }
        });
        [&text, &row[copied..]].concat()
    }
}
