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

mod align;
mod conflict;
mod copies;
mod departure;
mod fields;
mod header;
mod keys;
mod layout;
mod markers;
mod merged;
mod options;
mod rules;
mod sequence;
mod table;
mod text;
mod three_way;

pub(crate) use align::{Aligned, align, hunks, intern, intern_values};
pub use conflict::{Conflict, ConflictKind, Subject};
pub(crate) use departure::{Departure, departures};
pub(crate) use fields::merge_records;
pub(crate) use header::merge_members;
pub use markers::{ConflictStyle, Markers};
pub(crate) use markers::{keep_side, marked_regions, split_off_blocks};
pub use merged::{MergeError, Merged, Warning};
pub(crate) use options::{NoSchemas, Schemas};
pub use options::{Options, Strategy};
pub use rules::Rules;
pub(crate) use text::merge_lines;
pub(crate) use three_way::SameChange;
pub use three_way::{Side, Version, Versions};

use crate::log::Format;

/// Merges JSONLT, keyed JSON Lines, or JSON Lines as a sequence of values.
///
/// Fails only if ours or theirs cannot be read. A damaged base gives warnings.
pub fn merge<'a>(files: Versions<&'a [u8]>, options: &Options) -> Result<Merged<'a>, MergeError> {
    merge_with_schemas(files, options, &mut NoSchemas)
}

pub(crate) fn merge_with_schemas<'a>(
    files: Versions<&'a [u8]>,
    options: &Options,
    schemas: &mut dyn Schemas,
) -> Result<Merged<'a>, MergeError> {
    let given = Format { dialect: options.dialect, key: options.key.clone() };
    let format = given.across(&[files.ours, files.theirs, files.base]);
    if format.is_sequence() {
        sequence::merge(files, &format)
    } else {
        table::merge(files, &format, options, schemas)
    }
}
