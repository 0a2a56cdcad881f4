//! One place where a person must choose.

use std::fmt;
use std::sync::Arc;

use super::{Side, Subject, Versions};
use crate::error::{Code, Error, Result};
use crate::json::{Json, Path};
use crate::log::{Format, Key, Log};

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
    /// The sides gave it different new keys, or one gave it a new key and the other deleted it.
    KeyChanged,
    /// This side gave it a new key and has another record under the old one, which the other side
    /// changed.
    ReplacedBy(Side),
    /// This side added it and deleted it again, and the other has it.
    WithdrawnBy(Side),
    /// This side made the change that the other has, and took it back.
    UndoneBy(Side),
    /// This side took rows out of an append-only file, as a revert does.
    ShortenedBy(Side),
    /// A merge would part a keyed row from the row that seems to belong with it.
    PartsPair,
    /// Merged, the records of the block would share a value that is declared unique.
    BreaksUnique,
    /// Merged, a record of the block would refer to one that is gone.
    BreaksReference,
    /// Merged by field, the record would be longer than a line may be.
    TooLong,
    /// A patch changes rows without a key, and the rows that stood around them are gone.
    NoPlace,
}

/// The side that seems to have deleted a record has it in another file.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) struct MovedTo {
    pub(crate) by: Side,
    pub(crate) file: String,
    /// Otherwise it is a guess.
    pub(crate) is_same_table: bool,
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
            Self::KeyChanged => "key-changed",
            Self::ReplacedBy(Side::Ours) => "replaced-by-ours",
            Self::ReplacedBy(Side::Theirs) => "replaced-by-theirs",
            Self::WithdrawnBy(Side::Ours) => "withdrawn-by-ours",
            Self::WithdrawnBy(Side::Theirs) => "withdrawn-by-theirs",
            Self::UndoneBy(Side::Ours) => "undone-by-ours",
            Self::UndoneBy(Side::Theirs) => "undone-by-theirs",
            Self::ShortenedBy(Side::Ours) => "shortened-by-ours",
            Self::ShortenedBy(Side::Theirs) => "shortened-by-theirs",
            Self::PartsPair => "parts-pair",
            Self::BreaksUnique => "breaks-unique",
            Self::BreaksReference => "breaks-reference",
            Self::TooLong => "too-long",
            Self::NoPlace => "no-place",
        }
    }

    pub(crate) fn is_about_a_rule(self) -> bool {
        matches!(self, Self::BreaksUnique | Self::BreaksReference)
    }

    /// Whether the block may hold records of several keys.
    pub(crate) fn spans_keys(self) -> bool {
        self == Self::KeyChanged || self.is_about_a_rule()
    }

    /// Whether the two sides are versions of one record, whose fields may be mixed.
    #[cfg(feature = "cli")]
    pub(crate) fn may_mix_fields(self) -> bool {
        matches!(self, Self::BothEdited | Self::BothAdded | Self::UnknownBase)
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
            Self::BreaksUnique => f.write_str("together, the two sides repeat a unique value"),
            Self::BreaksReference => f.write_str("together, the two sides leave a reference to a record that is gone"),
            Self::NoPlace => f.write_str("the rows around the patch's change are not in the file as they were"),
            Self::TooLong => f.write_str("the merged record would be longer than the limit of 64 MiB"),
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
            Self::KeyChanged => f.write_str("it has left this key on both sides"),
            Self::ReplacedBy(side) => {
                write!(f, "another record has this key in {side}, and {} changed the old one", side.other())
            }
            Self::WithdrawnBy(side) => {
                write!(f, "added and deleted again in {side}, added in {}", side.other())
            }
            Self::UndoneBy(side) => {
                write!(f, "{side} made the change that {} has, and took it back", side.other())
            }
            Self::ShortenedBy(side) => write!(f, "{side} removed rows, and the file is append-only"),
            Self::PartsPair => f.write_str(
                "the rows look like pairs, and merging them one by one would part a pair (see jsonlt-pairs)",
            ),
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
    /// The key that ours, and that theirs, seems to have given the base's record.
    pub(super) new_keys: [Option<Key>; 2],
    /// The keys after the subject's, where several records break a rule together.
    pub(super) tied_keys: Vec<Key>,
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub(crate) moved_to: Option<MovedTo>,
    /// What stands for `None` in a log.
    pub(super) tombstone: Option<Vec<u8>>,
    /// Records above the block that go unless the chosen side has them, each with its tombstone.
    pub(super) superseded: Vec<[Vec<u8>; 2]>,
    pub(super) place: Place,
    pub(crate) choice: Option<Choice>,
    /// Of its file. An archive has none.
    pub(crate) format: Option<Arc<Format>>,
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
pub(crate) enum Choice {
    /// The lines above already say it.
    Standing,
    /// `None` is a deletion.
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
            new_keys: [None, None],
            tied_keys: Vec::new(),
            moved_to: None,
            tombstone: None,
            superseded: Vec::new(),
            place: Place::Alone,
            choice: None,
            format: None,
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

    /// The key that this side seems to have given the base's record, going by its other values.
    pub fn new_key(&self, side: Side) -> Option<&Key> {
        self.new_keys[side as usize].as_ref()
    }

    /// Its own key, and the others whose records the block holds.
    pub(crate) fn keys(&self) -> impl Iterator<Item = &Key> {
        let new_keys =
            self.new_keys.iter().flatten().filter(|_| self.kind == ConflictKind::KeyChanged);
        self.subject.key().into_iter().chain(new_keys).chain(&self.tied_keys)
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

    /// The same, of a row that has one key in all of them.
    #[cfg(feature = "cli")]
    pub(crate) fn is_about_one_record(&self) -> bool {
        self.keys().count() == 1 && self.is_about_one_row()
    }

    /// Whether each side added one record, or one pair, under this key.
    #[cfg(feature = "cli")]
    pub(crate) fn is_collision(&self, format: &Format) -> bool {
        let is_one_unit = |text: &[u8]| Log::read_leniently(text, format).units().count() == 1;
        self.kind == ConflictKind::BothAdded
            && self.subject.key().is_some()
            && self.versions().into_array().into_iter().flatten().all(is_one_unit)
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

    /// Puts a record of your own, as JSON text, in the place of the block. It must keep the key.
    ///
    /// Fails for a conflict about a header, an observation or a whole file, and for one over several
    /// rows, where a single record would drop the others.
    pub fn settle_with_record(&mut self, json: &str) -> Result<()> {
        if !self.is_about_one_row() || self.kind.is_about_a_rule() {
            return Err(Error::new(Code::NotOneRecord, "the conflict is about several rows"));
        }
        self.record_from(json.as_bytes()).map(|record| self.settle_with(Some(record)))
    }

    /// The line for a record that somebody wrote to settle it.
    pub(crate) fn record_from(&self, json: &[u8]) -> Result<Vec<u8>> {
        let is_record = matches!(self.subject, Subject::Key(_) | Subject::Line(_));
        let format = self.format.as_deref().filter(|_| is_record).ok_or(Code::NotOneRecord)?;
        let (record, _) = format.dialect.scan_document(json).map_err(|it| it.to_error(json))?;
        let Versions { ours, theirs, .. } = self.versions();
        let [own, other] = [ours.or(theirs), theirs].map(Option::unwrap_or_default);
        let record = format.dialect.spell(&Json::from_scanned(record), own, other);
        let log = Log::read(&record, format)?;
        let keeps_key = log.operations().next().is_some_and(|row| match self.subject.key() {
            Some(_) => self.keys().any(|key| row.key == key.as_ref()),
            None => row.key.is_absent(),
        });
        let message = match self.keys().nth(1).or(self.subject.key()) {
            _ if keeps_key => return Ok(record),
            Some(key) => format!("the record must keep its key, {key}"),
            None => "the row must stay without a key".into(),
        };
        Err(Error::new(Code::KeyChanged, message))
    }

    /// Settles as an editor would: the text is written even if the lines above say the same, so
    /// that git's rerere records a resolution that holds with the sides swapped too.
    pub(crate) fn settle_with(&mut self, text: Option<Vec<u8>>) {
        self.choice = Some(Choice::Written(text));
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
