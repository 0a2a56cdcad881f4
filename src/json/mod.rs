//! JSON without loss. A [`Scanner`] validates text and allocates nothing; a [`Json`] tree is built
//! from scanned text only where bytes cannot answer a question. Numbers keep their text, and
//! strings may hold lone surrogates, which is why neither is a `serde_json` type.

mod canonical;
mod decimal;
mod equality;
mod fingerprint;
mod instant;
mod member;
mod path;
mod scan;
mod search;
mod spans;
mod splice;
mod text;
mod value;
mod without;

#[cfg(feature = "cli")]
pub(crate) use canonical::canonical_row;
pub(crate) use canonical::{Canonical, canonical};
pub(crate) use decimal::Decimal;
pub(crate) use equality::{Numbers, same_canonical};
#[cfg(feature = "cli")]
pub(crate) use fingerprint::Values;
pub(crate) use fingerprint::fingerprint;
pub(crate) use instant::{Instant, Time};
pub(crate) use member::MemberFinder;
pub(crate) use path::Path;
pub(crate) use scan::{Fault, Scanned, Scanner, SyntaxError};
pub(crate) use spans::{element_spans, for_each_span_at, members, span_at};
pub(crate) use splice::splice;
pub(crate) use text::{Text, printable, quoted, unescape, write_string};
pub(crate) use value::{Json, Object};
pub(crate) use without::{only_fields, without_fields};

pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\r' | b'\n')
}
