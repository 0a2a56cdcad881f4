//! Git's conflict markers: writing them, and finding them again.

use std::io::{self, Write};
use std::ops::Range;

use super::conflict::{Choice, Place, rows};
use super::{Conflict, Side, Versions};
use crate::json::printable;
use crate::log::{Newline, is_marker, lines};

/// Which versions a conflict block shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictStyle {
    /// Ours and theirs.
    #[default]
    Merge,
    /// Ours, the base and theirs.
    Diff3,
}

/// How conflict blocks look.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Markers {
    /// The number of characters in a marker.
    pub size: usize,
    /// Which versions are shown.
    pub style: ConflictStyle,
    /// The name after each marker.
    pub labels: Versions<String>,
}

impl Default for Markers {
    fn default() -> Self {
        let labels = Versions { base: "base", ours: "ours", theirs: "theirs" }.map(String::from);
        Self { size: 7, style: ConflictStyle::Merge, labels }
    }
}

impl Markers {
    pub(super) fn write_block<W: Write + ?Sized>(
        &self,
        out: &mut W,
        conflict: &Conflict,
        newline: Newline,
    ) -> io::Result<()> {
        let text = |out: &mut W, text: Option<&[u8]>| write_rows(out, rows(text), newline);
        let side = |out: &mut W, record: Option<&[u8]>| {
            let gone =
                conflict.superseded.iter().filter(|[old, _]| rows(record).all(|row| row != old));
            write_rows(out, gone.map(|[_, tombstone]| &tombstone[..]), newline)?;
            text(out, record.or(conflict.tombstone.as_deref()))
        };
        let marker = |out: &mut W, character: &str, label: Option<&String>| {
            let label = label.map(|label| format!(" {}", printable(label))).unwrap_or_default();
            text(out, Some((character.repeat(self.size) + &label).as_bytes()))
        };
        match (&conflict.choice, &conflict.place) {
            (None, _) => {}
            (Some(Choice::Standing), _) => return Ok(()),
            (Some(Choice::Written(record)), Place::Alone | Place::Gathered(_)) => {
                return text(out, record.as_deref());
            }
            (Some(Choice::Written(record)), Place::After(_)) => {
                return side(out, record.as_deref());
            }
        }
        let versions = conflict.versions();
        marker(out, "<", Some(&self.labels.ours))?;
        side(out, versions.ours)?;
        if self.style == ConflictStyle::Diff3 {
            marker(out, "|", Some(&self.labels.base))?;
            text(out, versions.base)?;
        }
        marker(out, "=", None)?;
        side(out, versions.theirs)?;
        marker(out, ">", Some(&self.labels.theirs))
    }
}

pub(super) fn write_rows<'r>(
    out: &mut (impl Write + ?Sized),
    rows: impl IntoIterator<Item = &'r [u8]>,
    newline: Newline,
) -> io::Result<()> {
    rows.into_iter()
        .try_for_each(|row| out.write_all(row).and_then(|()| out.write_all(newline.bytes())))
}

/// The outermost conflict blocks, markers included. With three merge bases they nest, at equal
/// length. A block that is never closed runs to the end, and a stray marker is a block of its own.
pub(crate) fn marked_regions(bytes: &[u8]) -> Vec<Range<usize>> {
    let mut regions: Vec<Range<usize>> = Vec::new();
    let mut depth = 0_usize;
    for line in lines(bytes) {
        let marker = is_marker(line.text);
        match regions.last_mut() {
            Some(open) if depth > 0 => open.end = line.end(),
            _ if marker.is_some() => regions.push(line.start..line.end()),
            _ => {}
        }
        match marker {
            Some(b'<') => depth += 1,
            Some(b'>') => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    regions
}

/// Whether the file has a block as git's rerere writes them, without labels.
#[cfg(feature = "cli")]
pub(crate) fn has_bare_markers(bytes: &[u8]) -> bool {
    lines(bytes).any(|line| is_marker(line.text) == Some(b'<') && line.text.ends_with(b"<"))
}

/// The text outside all conflict blocks, and the blocks.
pub(crate) fn split_off_blocks(bytes: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let (mut outside, mut blocks) = (Vec::new(), Vec::new());
    let mut at = 0;
    for region in marked_regions(bytes) {
        outside.extend_from_slice(&bytes[at..region.start]);
        at = region.end;
        blocks.extend_from_slice(&bytes[region]);
    }
    outside.extend_from_slice(&bytes[at..]);
    (outside, blocks)
}

/// The lines that are left by keeping one side of every block, whatever its labels and style.
pub(crate) fn keep_side(bytes: &[u8], side: Side) -> Vec<&[u8]> {
    let mut is_kept = true;
    let kept = lines(bytes).map(|line| line.text).filter(|line| {
        is_kept = match is_marker(line) {
            None => return is_kept,
            Some(b'<') => side == Side::Ours,
            Some(b'=') => side == Side::Theirs,
            Some(marker) => marker == b'>',
        };
        false
    });
    kept.collect()
}

/// Whether two files have the same lines on each side of their blocks.
#[cfg(feature = "cli")]
pub(crate) fn has_same_sides(one: &[u8], other: &[u8]) -> bool {
    Side::BOTH.into_iter().all(|side| keep_side(one, side) == keep_side(other, side))
}
