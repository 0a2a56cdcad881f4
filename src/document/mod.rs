//! The four kinds of file, and what can be done with each.
//!
//! Settings say what a file is [`Declared`] to be, and its headers have the last word. Together
//! they give its [`Kind`], whose methods merge, compare, check, repair and edit it. Each of those
//! is one `match` without a catch-all arm, so the compiler names all that a new kind must answer.

mod append_only;
mod check;
mod compact;
mod defect;
mod dialect_name;
mod diff;
mod dropped;
mod kind;
mod merge;
mod put;
mod put_back;
mod review;
mod state;

pub(crate) use compact::{Compacted, compact};
pub(crate) use defect::Defect;
pub(crate) use dialect_name::DialectName;
pub(crate) use diff::Indexed;
pub(crate) use dropped::Dropped;
pub(crate) use kind::{Declared, Kind, LogKey, RowKey};
pub(crate) use put::{Edit, LinesWriter, Writer, with_lines};
