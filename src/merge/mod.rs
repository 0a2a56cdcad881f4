//! Three-way merges. [`merge`] replays the [`Versions`] of a file and decides each key by the
//! [`Options`]. The [`Merged`] result is the file's text with a [`Conflict`] wherever a person
//! must choose; it is written with git's [`Markers`].
//!
//! ```
//! use jsonlt_git::merge::{Markers, Options, Versions, merge};
//!
//! let base = "{\"id\":1}\n";
//! let ours = "{\"id\":1}\n{\"id\":2}\n";
//! let theirs = "{\"id\":1}\n{\"$deleted\":true,\"id\":1}\n";
//!
//! let mut options = Options::default();
//! options.key = Some("id".parse()?);
//! let merged = merge(Versions { base, ours, theirs }.map(str::as_bytes), &options)?;
//!
//! assert!(merged.is_clean());
//! assert_eq!(merged.to_vec(&Markers::default()), b"{\"id\":1}\n{\"id\":2}\n{\"$deleted\":true,\"id\":1}\n");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod appended;
mod conflict;
mod damage;
mod emptied;
mod fields;
mod header;
mod in_place;
mod keys;
mod layout;
mod line_diff;
mod line_merge;
mod logs;
pub(crate) mod markers;
mod merged;
#[cfg(feature = "cli")]
mod mistakes;
mod new_keys;
mod options;
mod regions;
mod rows;
mod rules;
mod seats;
mod sequence;
mod subject;
mod taken_back;
mod three_way;
mod ties;

pub(crate) use conflict::joined;
#[cfg(feature = "cli")]
pub(crate) use conflict::rows;
#[cfg(feature = "cli")]
pub(crate) use conflict::{Choice, MovedTo};
pub use conflict::{Conflict, ConflictKind};
#[cfg(feature = "cli")]
pub(crate) use damage::keys_between_markers;
pub(crate) use damage::{emptied_side, stops_within};
#[cfg(feature = "cli")]
pub(crate) use fields::Discard;
pub(crate) use fields::merge_records;
pub(crate) use header::merge_members;
#[cfg(feature = "cli")]
pub(crate) use line_merge::{clean_line_merge, merge_lines, union_of_lines};
pub use markers::{ConflictStyle, Markers};
#[cfg(feature = "cli")]
pub(crate) use markers::{has_bare_markers, has_same_sides};
pub(crate) use markers::{marked_regions, split_off_blocks};
pub(crate) use merged::Discards;
pub use merged::{MergeError, Merged, Warning};
#[cfg(feature = "cli")]
pub(crate) use mistakes::{Mistake, MistakeKind, hidden_conflicts, mistakes};
#[cfg(feature = "cli")]
pub(crate) use options::Withdrawn;
pub(crate) use options::{NoSchemas, Policy, Schemas};
pub use options::{Options, Strategy};
pub use rules::Rules;
pub use subject::Subject;
pub(crate) use three_way::{Decision, Places, SameChange};
pub use three_way::{Side, Version, Versions};

pub(crate) use logs::merge_logs;
pub(crate) use rows::merge_rows;

// It belongs to the layer that tells the kinds of file apart, and has its public name here.
pub use crate::document::merge;
