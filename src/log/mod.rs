//! Reading a file of lines. A [`Log`] is an index of the file's [`Operation`]s: spans of the input
//! with their keys, not trees of values. [`Log::state`] replays it, [`state_changes`] compares
//! two logs by key, and a [`Rope`] assembles a new file from lines.

mod changes;
mod chunk;
mod compact;
mod diagnose;
mod format;
mod header;
mod index;
mod key;
mod key_reader;

mod key_spec;
mod lines;
mod newline;
mod operation;
mod pairs;
mod problem;
mod rope;
mod shared;
mod state;
mod successors;

#[cfg(feature = "cli")]
pub(crate) use changes::dead_on_arrival;
pub(crate) use changes::{RowChange, changes, state_changes, unshared};
pub use compact::Compaction;
pub(crate) use compact::Duplicates;
pub(crate) use diagnose::{encoding_problem, is_marker, scan_document, scan_line};
pub use format::Dialect;
pub(crate) use format::{Format, MAX_LINE_BYTES};
pub(crate) use header::Header;
pub(crate) use index::{Index, Log};
pub use key::Key;
pub(crate) use key::KeyRef;

pub use key_spec::KeySpec;
pub(crate) use lines::{BOM, Line, is_unterminated, line_at, lines, next_line_start};
pub(crate) use newline::{Endings, Newline};
pub(crate) use operation::{Operation, Record, same_rows};
pub use pairs::Pairs;
pub(crate) use pairs::{Unit, units};
pub(crate) use problem::{Problem, Problems};
pub(crate) use rope::{Piece, Rope};
pub(crate) use shared::Run;
pub(crate) use successors::successors;
