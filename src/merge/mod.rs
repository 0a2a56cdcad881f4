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

pub(crate) use conflict::{Choice, MovedTo, joined, rows};
pub use conflict::{Conflict, ConflictKind};
pub(crate) use damage::{emptied_side, keys_between_markers, stops_within};
pub(crate) use fields::merge_records;
pub(crate) use header::merge_members;
pub(crate) use line_merge::{clean_line_merge, merge_lines, union_of_lines};
pub use markers::{ConflictStyle, Markers};
pub(crate) use markers::{has_bare_markers, has_same_sides, marked_regions, split_off_blocks};
pub use merged::{MergeError, Merged, Warning};
pub(crate) use mistakes::{Mistake, MistakeKind, hidden_conflicts, mistakes};
pub(crate) use options::{NoSchemas, Policy, Schemas, Withdrawn};
pub use options::{Options, Strategy};
pub use rules::Rules;
pub use subject::Subject;
pub(crate) use three_way::{Decision, Places, SameChange};
pub use three_way::{Side, Version, Versions};

pub(crate) use logs::merge_logs;
pub(crate) use rows::merge_rows;

use crate::log::{Dialect, Format};

/// Merges JSONLT, keyed JSON Lines, or JSON Lines as a sequence of values.
///
/// Fails if ours or theirs cannot be read, or if a last check finds a changed row unaccounted for.
/// A damaged base gives warnings.
pub fn merge<'a>(files: Versions<&'a [u8]>, options: &Options) -> Result<Merged<'a>, MergeError> {
    let has_keyed_rows = options.dialect == Dialect::Jsonl && options.key.is_some();
    let pairs = if has_keyed_rows { options.pairs } else { Default::default() };
    let given = Format { dialect: options.dialect, key: options.key.clone(), pairs };
    let format = given.with_headers_of(&[files.ours, files.theirs, files.base]);
    let policy = Policy {
        strategy: options.strategy.clone(),
        compaction: options.compaction,
        append_only: options.append_only,
        ..Policy::default()
    };
    match format.dialect {
        Dialect::Jsonlt => merge_logs(files, &format, &policy, &mut NoSchemas),
        Dialect::Jsonl => merge_rows(files, &format, &policy, &mut NoSchemas),
    }
}
