//! What the library offers of the engine. These types hide the index and the trees of values, and call
//! the methods of `Kind` and `Settings` that the programs call.

mod change;
mod check;
mod document;

pub use change::{Change, FieldChange};
pub use check::Check;
pub use document::{Document, FileKind, Record};

/// Every input was found to be UTF-8 when it was read.
fn text(bytes: &[u8]) -> &str {
    str::from_utf8(bytes).unwrap_or_default()
}
