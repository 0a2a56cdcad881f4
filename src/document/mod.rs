//! The four kinds of file, and what can be done with each.
//!
//! Settings say what a file is [`Declared`] to be, and its headers have the last word. Together
//! they give its [`Kind`], whose methods merge, compare, check, repair and edit it. Each of those
//! is one `match` without a catch-all arm, so the compiler names all that a new kind must answer.

mod append_only;
mod attributes;
mod check;
#[cfg(feature = "cli")]
mod compact;
#[cfg(feature = "cli")]
mod defect;
mod dialect_name;
mod diff;
#[cfg(feature = "cli")]
mod dropped;
mod kind;
mod merge;
#[cfg(feature = "cli")]
mod put;
#[cfg(feature = "cli")]
mod put_back;
#[cfg(feature = "cli")]
mod review;
mod settings;
#[cfg(feature = "cli")]
mod state;

pub(crate) use attributes::{Attribute, Attributes};
#[cfg(feature = "cli")]
pub(crate) use compact::{Compacted, compact};
#[cfg(feature = "cli")]
pub(crate) use defect::Defect;
pub(crate) use dialect_name::DialectName;
pub(crate) use diff::{Indexed, OldOrNew, Unreadable, read_pair};
#[cfg(feature = "cli")]
pub(crate) use dropped::Dropped;
pub(crate) use kind::{Declared, Kind};
#[cfg(feature = "cli")]
pub(crate) use kind::{LogKey, RowKey};
pub use merge::merge;
#[cfg(feature = "cli")]
pub(crate) use put::{Edit, LinesWriter, Writer, with_lines};
pub(crate) use settings::SchemaPath;
pub use settings::Settings;
#[cfg(feature = "cli")]
pub(crate) use settings::{CONSTRAINTS, KEY_OPTIONAL, PAIRS, is_misspelt, unknown_attribute};
