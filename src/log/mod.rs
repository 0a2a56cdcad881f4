//! Reading a file of lines. A [`Log`] is an index of the file's [`Operation`]s: spans of the input
//! with their keys, not trees of values. [`Log::live`] replays it to a state, [`changes`] compares
//! two logs by key, and a [`Rope`] assembles a new file from their lines.

mod changes;
mod chunk;
mod compact;
mod diagnose;
mod format;
mod header;
mod in_place;
mod index;
mod key;
mod key_spec;
mod lines;
mod operation;
mod problem;
mod rope;
mod shared;
mod state;

pub(crate) use changes::changes;
pub use compact::Compaction;
pub(crate) use diagnose::{encoding_problem, is_marker, scan_document, scan_line};
pub use format::Dialect;
pub(crate) use format::{Format, MAX_LINE_BYTES};
pub(crate) use header::Header;
pub(crate) use in_place::{Placement, Shadowed, Slot, edit_in_place};
pub(crate) use index::{Index, Log};
pub use key::Key;
pub(crate) use key::KeyRef;
pub use key_spec::KeySpec;
pub(crate) use lines::{BOM, Line, lines};
pub(crate) use operation::{Operation, Record};
pub(crate) use problem::{Problem, Problems};
pub(crate) use rope::Rope;
