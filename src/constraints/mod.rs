//! The data's own rules: unique values, references, and one space of keys for the files of a table.
//!
//! [`violations`] judges some [`Document`]s, and is all the judging there is. A check reports what it
//! finds. A merge, a commit or a `put` is stopped only by what is [new](retain_new).

mod declaration;
mod judge;
mod values;
mod violation;

pub(crate) use declaration::{Constraints, Reference, Unique};
pub(crate) use judge::{BadDeclaration, Document, bad_declarations, violations};
pub(crate) use violation::{Holder, RecordId, Rule, Violation, retain_new};
