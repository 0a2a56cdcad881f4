//! One place where a person must choose.

use std::fmt;

use super::{Side, Subject, Versions};
use crate::json::Path;

/// Why the sides could not be merged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictKind {
    /// Both sides edited it.
    BothEdited,
    /// Both sides added it.
    BothAdded,
    /// Both sides deleted it, under the `strict` strategy.
    BothDeleted,
    /// This side deleted it, and the other edited it.
    DeletedBy(Side),
    /// This side has a value without a key in a new place, and the other added, changed or
    /// removed one like it.
    MovedBy(Side),
    /// The sides differ, and the base has it between conflict markers.
    UnknownBase,
    /// The merged record would break the merged schema.
    BreaksSchema,
    /// The versions have different key specifiers.
    DifferentKeys,
    /// This side has no records, which is more often a failed export than a wish.
    EmptiedBy(Side),
    /// This side ends in the middle of a line, and lacks records of the base.
    CutOffIn(Side),
    /// The two archives start from different states.
    DifferentOrigins,
}

impl ConflictKind {
    pub(crate) fn of<T>(versions: &Versions<Option<T>>) -> Self {
        match versions.as_ref().map(Option::is_some).into_array() {
            [false, _, _] => Self::BothAdded,
            [true, true, true] => Self::BothEdited,
            [true, false, true] => Self::DeletedBy(Side::Ours),
            [true, true, false] => Self::DeletedBy(Side::Theirs),
            [true, false, false] => Self::BothDeleted,
        }
    }

    /// A stable name, such as `both-edited`.
    pub fn name(self) -> &'static str {
        match self {
            Self::BothEdited => "both-edited",
            Self::BothAdded => "both-added",
            Self::BothDeleted => "both-deleted",
            Self::DeletedBy(Side::Ours) => "deleted-by-ours",
            Self::DeletedBy(Side::Theirs) => "deleted-by-theirs",
            Self::MovedBy(Side::Ours) => "moved-by-ours",
            Self::MovedBy(Side::Theirs) => "moved-by-theirs",
            Self::UnknownBase => "unknown-base",
            Self::BreaksSchema => "breaks-schema",
            Self::DifferentKeys => "different-keys",
            Self::EmptiedBy(Side::Ours) => "emptied-by-ours",
            Self::EmptiedBy(Side::Theirs) => "emptied-by-theirs",
            Self::CutOffIn(Side::Ours) => "cut-off-in-ours",
            Self::CutOffIn(Side::Theirs) => "cut-off-in-theirs",
            Self::DifferentOrigins => "different-origins",
        }
    }
}

impl fmt::Display for ConflictKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::BothEdited => f.write_str("edited on both sides"),
            Self::BothAdded => f.write_str("added on both sides"),
            Self::BothDeleted => f.write_str("deleted on both sides"),
            Self::DeletedBy(side) => write!(f, "deleted in {side}, edited in {}", side.other()),
            Self::MovedBy(side) => write!(
                f,
                "{side} moved a value here, and {} added, changed or removed its like",
                side.other()
            ),
            Self::UnknownBase => {
                f.write_str("the sides differ, and the base was itself in conflict")
            }
            Self::BreaksSchema => f.write_str("the merged record would break the schema"),
            Self::DifferentKeys => f.write_str("the key specifiers differ"),
            Self::EmptiedBy(side) => {
                write!(f, "{side} is an empty file, which may be a failed export")
            }
            Self::CutOffIn(side) => {
                write!(
                    f,
                    "{side} is cut off in the middle of a line, and lacks records of the base"
                )
            }
            Self::DifferentOrigins => f.write_str("the initial states differ"),
        }
    }
}

/// One block of the merged file. Keeping either side gives a valid file.
#[derive(Debug, Clone)]
pub struct Conflict {
    subject: Subject,
    kind: ConflictKind,
    pub(crate) fields: Vec<Path>,
    /// Lines without the last newline; `None` where a version has nothing.
    texts: Versions<Option<Vec<u8>>>,
    /// What stands for `None` in a log.
    pub(super) tombstone: Option<Vec<u8>>,
    pub(super) place: Place,
    pub(super) choice: Option<Choice>,
}

#[derive(Debug, Clone)]
pub(super) enum Place {
    /// The block is all that the file says about its subject.
    Alone,
    /// The block follows a log in which its key has this record.
    After(Option<Vec<u8>>),
    /// The block gathers rows that stood apart. Its seats above it have this number.
    Gathered(usize),
}

#[derive(Debug, Clone)]
pub(super) enum Choice {
    /// The lines above already say it.
    Standing,
    Written(Option<Vec<u8>>),
}

impl Conflict {
    pub(crate) fn new(
        subject: Subject,
        kind: ConflictKind,
        texts: Versions<Option<Vec<u8>>>,
    ) -> Self {
        Self {
            subject,
            kind,
            fields: Vec::new(),
            texts,
            tombstone: None,
            place: Place::Alone,
            choice: None,
        }
    }

    pub(crate) fn on_fields(self, fields: Vec<Path>) -> Self {
        Self { fields, ..self }
    }

    /// What the conflict is about.
    pub fn subject(&self) -> &Subject {
        &self.subject
    }

    /// Why the sides could not be merged.
    pub fn kind(&self) -> ConflictKind {
        self.kind
    }

    /// The paths of the fields that both sides changed differently.
    pub fn fields(&self) -> Vec<String> {
        self.fields.iter().map(Path::to_string).collect()
    }

    /// The text of each version, or `None` where it is absent or deleted. Several rows are one line
    /// each. Under the `fields` strategy, ours and theirs already hold the fields that merged.
    pub fn versions(&self) -> Versions<Option<&[u8]>> {
        self.texts.as_ref().map(Option::as_deref)
    }

    /// Whether no version has more than one line.
    pub(crate) fn is_about_one_row(&self) -> bool {
        self.versions().into_array().into_iter().flatten().all(|text| !text.contains(&b'\n'))
    }

    /// The same, of a row that has a key.
    pub(crate) fn is_about_one_record(&self) -> bool {
        self.subject.key().is_some() && self.is_about_one_row()
    }

    /// Whether each side added one record under this key.
    pub(crate) fn is_collision(&self) -> bool {
        self.kind == ConflictKind::BothAdded && self.is_about_one_record()
    }

    /// Whether a side has been chosen.
    pub fn is_settled(&self) -> bool {
        self.choice.is_some()
    }

    /// Chooses a side, so that the block is written without markers.
    pub fn settle(&mut self, side: Side) {
        let text = self.texts.side(side);
        let is_standing = matches!(&self.place, Place::After(standing) if standing == text);
        self.choice =
            Some(if is_standing { Choice::Standing } else { Choice::Written(text.clone()) });
    }

    /// Settles as an editor would: the text is written even if the lines above say the same, so
    /// that git's rerere records a resolution that holds with the sides swapped too.
    pub(crate) fn settle_with(&mut self, text: Option<Vec<u8>>) {
        self.choice = Some(Choice::Written(text));
    }

    /// What was given to `settle_with`.
    pub(crate) fn choice(&self) -> Option<Option<&[u8]>> {
        if let Some(Choice::Written(text)) = &self.choice { Some(text.as_deref()) } else { None }
    }

    pub(super) fn rewrite_texts(&mut self, rewrite: impl Fn(&[u8]) -> Vec<u8>) {
        self.texts = self.versions().map(|text| text.map(&rewrite));
    }
}

/// The lines of one version of a conflict.
pub(crate) fn rows(text: Option<&[u8]>) -> impl Iterator<Item = &[u8]> {
    text.into_iter().flat_map(|text| text.split(|&byte| byte == b'\n'))
}

/// The other way round.
pub(crate) fn joined<'r>(rows: impl IntoIterator<Item = &'r [u8]>) -> Option<Vec<u8>> {
    let rows = Vec::from_iter(rows);
    (!rows.is_empty()).then(|| rows.join(&b'\n'))
}
