//! Changes that can be passed on. A [`Patch`] has a [`FilePatch`] for each file, and that a list of
//! [`Edit`]s. `make` finds them, and `write` and `parse` turn them to and from JSON Lines.
//!
//! Applying is a three-way merge, but a patch has only pieces of two versions. So `apply` takes all else
//! from the present file: with the edits' old rows that is the base, and with their new rows it is theirs.
//!
//! ```text
//! patch     b1 → b2
//! present   a5  b1  c1
//! base      a5  b1  c1
//! theirs    a5  b2  c1
//! ```
//!
//! `log_versions` builds those two for JSONLT, and `row_versions` for plain JSON Lines. There, `places`
//! says where a new row goes, and `windows` finds rows without a key by their neighbours.

mod apply;
mod log_versions;
mod make;
mod parse;
mod places;
mod rearrangement;
mod row_versions;
mod windows;
mod write;

use std::mem::swap;

use crate::log::Key;
use crate::merge::Subject;

const FORMAT: &str = "jsonlt-patch";
const VERSION: usize = 1;

/// Changes to the records of some files, in the format of `jsonlt diff --format patch`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Patch {
    files: Vec<FilePatch>,
}

/// The part of a [`Patch`] that is about one file.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FilePatch {
    path: String,
    old_path: Option<String>,
    extent: Extent,
    edits: Vec<Edit>,
}

/// How much of the file the edits hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Extent {
    Part,
    /// Their new rows, in order, are the whole file.
    Added,
    /// Their old rows are.
    Removed,
    /// Both, for a file whose records do not correspond, as under a new key.
    Replaced,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Edit {
    target: Target,
    old: Vec<Row>,
    new: Vec<Row>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Target {
    /// All rows of a key.
    Key(Key),
    Header,
    /// Its row has the `timestamp` and the whole `state`.
    Observation(String),
    /// A run of rows without a key.
    Rows(Context),
}

/// Scanned JSON text.
type Text = Vec<u8>;

#[derive(Debug, Clone, PartialEq, Eq)]
struct Row {
    text: Text,
    /// Only for a row of plain JSON Lines that does not take the place of one on the other side.
    place: Option<Place>,
}

/// Where a row stands, by the rows that stay where they are.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Place {
    after: Anchor,
    /// How many such rows come between the anchor and this one.
    skip: usize,
    /// Orders the rows that have one place.
    rank: usize,
}

#[derive(Debug, Clone, PartialEq, Eq)]
enum Anchor {
    Start,
    /// Its last row.
    Key(Key),
    End,
}

/// The rows without a key that stand around a run.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Context {
    before: Vec<Text>,
    after: Vec<Text>,
    /// No such row comes before `before`.
    starts: bool,
    /// None comes after `after`.
    ends: bool,
    /// The changed values that the file also has outside of all runs, and how often.
    elsewhere: Vec<(Text, usize)>,
}

impl Patch {
    /// Its files, in order. No path is in two of them, if it was parsed.
    pub fn files(&self) -> &[FilePatch] {
        &self.files
    }

    /// The patch that undoes this one.
    pub fn reversed(self) -> Self {
        self.files.into_iter().map(FilePatch::reversed).collect()
    }
}

impl FromIterator<FilePatch> for Patch {
    fn from_iter<Files: IntoIterator<Item = FilePatch>>(files: Files) -> Self {
        Self { files: files.into_iter().filter(|file| !file.is_empty()).collect() }
    }
}

impl FilePatch {
    /// From the top of the tree, with `/` between its steps. It never leads upwards.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The path that it had, if the patch renames it.
    pub fn old_path(&self) -> Option<&str> {
        self.old_path.as_deref()
    }

    /// Whether it makes the file.
    pub fn adds_file(&self) -> bool {
        self.extent == Extent::Added
    }

    /// Whether it deletes the file.
    pub fn removes_file(&self) -> bool {
        self.extent == Extent::Removed
    }

    /// Whether it changes nothing.
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty() && self.old_path.is_none() && self.extent == Extent::Part
    }

    /// The same changes, to a file that had another path.
    pub fn renamed_from(self, old_path: &str) -> Self {
        Self { old_path: (old_path != self.path).then(|| old_path.into()), ..self }
    }

    /// The patch that undoes this one.
    pub fn reversed(mut self) -> Self {
        self.old_path.iter_mut().for_each(|old_path| swap(old_path, &mut self.path));
        self.edits.iter_mut().for_each(|edit| swap(&mut edit.old, &mut edit.new));
        let extent = match self.extent {
            Extent::Added => Extent::Removed,
            Extent::Removed => Extent::Added,
            other => other,
        };
        Self { extent, ..self }
    }

    fn keyed(&self) -> impl Iterator<Item = (&Key, &Edit)> {
        self.edits.iter().filter_map(|edit| match &edit.target {
            Target::Key(key) => Some((key, edit)),
            _ => None,
        })
    }

    fn header(&self) -> Option<&Edit> {
        self.edits.iter().find(|edit| edit.target == Target::Header)
    }

    /// The keys that it takes out of the file, and those that it brings in, each with its first row.
    #[cfg(feature = "cli")]
    pub(crate) fn leaving_and_entering(&self) -> [Vec<(&Key, &[u8])>; 2] {
        let only = |own: &'_ Edit| [own.new.is_empty(), own.old.is_empty()];
        [0, 1].map(|way| {
            let edits = self.keyed().filter(|(_, edit)| only(edit)[way]);
            edits
                .filter_map(|(key, edit)| {
                    Some((key, &edit.old.first().or(edit.new.first())?.text[..]))
                })
                .collect()
        })
    }
}

impl Edit {
    fn new<'t>(target: Target, rows: [impl IntoIterator<Item = &'t [u8]>; 2]) -> Self {
        let [old, new] = rows.map(|texts| texts.into_iter().map(Row::unplaced).collect());
        Self { target, old, new }
    }
}

impl Row {
    fn unplaced(text: &[u8]) -> Self {
        Self { text: text.trim_ascii().to_vec(), place: None }
    }
}

impl Target {
    /// `None` for rows without a key.
    fn subject(&self) -> Option<Subject> {
        match self {
            Self::Key(key) => Some(Subject::Key(key.clone())),
            Self::Header => Some(Subject::Header),
            Self::Observation(id) => Some(Subject::Observation(id.clone())),
            Self::Rows(_) => None,
        }
    }
}

fn texts(rows: &[Row]) -> Vec<&[u8]> {
    rows.iter().map(|row| &row.text[..]).collect()
}

/// Whether two lists of rows are logically equal.
fn same_values(one: &[&[u8]], other: &[&[u8]]) -> bool {
    let is_same = |(one, other): (&&[u8], &&[u8])| {
        one == other
            || crate::json::Json::from_scanned(one) == crate::json::Json::from_scanned(other)
    };
    one.len() == other.len() && one.iter().zip(other).all(is_same)
}
