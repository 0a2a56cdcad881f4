//! Finishing a merge that has stopped. The index's stages are the truth: a [`Conflicted`] file is
//! merged again from them, and its [`WorkFile`] lays the choices made so far over that.

mod across;
mod choices;
mod draft;
mod rekeys;
mod work_file;

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};

use crate::diff::Diff;
use crate::document::Kind;
use crate::error::Code;
use crate::git::{ObjectId, Tree, Unmerged};
use crate::json::Json;
use crate::log::{Key, Log};
use crate::merge::{Conflict, Markers, Merged, Side, Subject, Version, Versions, joined};
use crate::store::{
    AttributesFrom, Compression, DataFile, Flags, InFile, Input, Warnings, is_data_file,
};
use crate::tree_merge::{
    FileMerger, NoteKind, Notes, Reviewed, Sources, StagedState, TreeMerge, bytes,
};
pub(crate) use across::{Effect, EffectKind, Finishing};
pub(crate) use choices::{BothSides, OtherFields, values};
pub(crate) use draft::Draft;
use rekeys::Rekey;
pub(crate) use work_file::{Found, Resolved, WorkFile};

/// A file that a merge has not finished.
pub(crate) struct Unfinished {
    pub(crate) path: PathBuf,
    /// The index's stages or, for a file that git took for merged, its blob and the two commits.
    ids: Versions<Option<ObjectId>>,
    pub(crate) sources: Option<Sources>,
    /// The text of each version, where the index no longer has them.
    inputs: Option<Versions<Input>>,
}

impl Unfinished {
    /// The side that does not have the file, if git stopped at that.
    pub(crate) fn missing_side(&self) -> Option<Side> {
        Side::BOTH.into_iter().find(|&side| self.ids.side(side).is_none())
    }
}

/// The unmerged data files, and any that the pathspecs name. If git has none left, those that it
/// merged by line, and wrongly.
pub(crate) fn unfinished_files(
    tree: &Tree<'_>,
    pathspecs: &[PathBuf],
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Vec<Unfinished>> {
    let named: Vec<_> = pathspecs.iter().filter_map(|path| tree.repo.path_in_tree(path)).collect();
    let mut files = Vec::new();
    for Unmerged { path, stages } in tree.repo.unmerged(pathspecs)? {
        if named.contains(&path) || is_data_file(&path, &tree.attributes(&path)?) {
            let stage = |version: Version| *stages.get(version);
            let sources = Sources::identify(tree.repo, &path, Versions::default(), &stage);
            files.push(Unfinished { path, ids: stages, sources, inputs: None });
        }
    }
    let mut reviewed =
        TreeMerge::review_staged(tree.repo, flags, warnings)?.unwrap_or_default().files;
    reviewed.retain(|file| matches!(file.state(), StagedState::WrongByLine(_)));
    let wanted = if reviewed.is_empty() || pathspecs.is_empty() {
        Vec::new()
    } else {
        tree.files(pathspecs)?
    };
    for Reviewed { path, sources, staged, redone, .. } in reviewed {
        if pathspecs.is_empty() || wanted.contains(&path) {
            let [ours, theirs] = sources.sides().map(Some);
            let ids = Versions { base: staged, ours, theirs };
            files.push(Unfinished {
                path,
                ids,
                sources: Some(sources),
                inputs: Some(redone.inputs),
            });
        }
    }
    Ok(files)
}

pub(crate) struct Conflicted<'c> {
    tree: &'c Tree<'c>,
    pub(crate) file: &'c Unfinished,
    stored: DataFile,
    pub(crate) kind: Kind,
    inputs: Versions<Input>,
    compression: Option<Compression>,
    markers: Markers,
}

impl<'c> Conflicted<'c> {
    /// The file's own `conflict-marker-size` overrides that of `markers`.
    pub(crate) fn open(
        tree: &'c Tree<'c>,
        file: &'c Unfinished,
        markers: &Markers,
        flags: &Flags,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let (repo, path) = (tree.repo, &file.path);
        let stored = DataFile::in_tree(tree, path, flags)?;
        let merger = FileMerger::new(&stored, Some(tree), None)?;
        let read = |id| stored.read_blob(repo, id)?.text().in_file(path);
        let (inputs, compression) = match &file.inputs {
            Some(texts) => {
                (bytes(texts).map(|text| text.to_vec().into()), read(file.ids.base)?.compression)
            }
            None => {
                let mut inputs = file.ids.try_map(read)?;
                // Without the driver, git has merged the bases by line.
                if let Some(sources) = file.sources.as_ref().filter(|it| it.has_several_bases())
                    && !Notes::has_driver_stopped(repo, path)?
                {
                    let by_key = merger.base(repo, sources, warnings)?;
                    // Empty, it had a name there that is not known here.
                    inputs.base = if by_key.is_empty() { inputs.base } else { by_key };
                }
                let compression = inputs.ours.compression;
                (inputs, compression)
            }
        };
        let kind = merger.kind(bytes(&inputs));
        let size = stored
            .attributes
            .value("conflict-marker-size")
            .and_then(|size| size.parse::<u16>().ok());
        let markers = Markers { size: size.map_or(markers.size, usize::from), ..markers.clone() };
        Ok(Self { tree, file, stored, kind, inputs, compression, markers })
    }

    fn files(&self) -> Versions<&[u8]> {
        bytes(&self.inputs)
    }

    /// As the driver's was.
    fn merger(&self) -> Result<FileMerger<'_>> {
        let mut merger =
            FileMerger::new(&self.stored, Some(self.tree), self.file.sources.as_ref())?;
        let notes =
            self.tree.repo.head().map(|head| Notes::about(self.tree.repo, head, &self.file.path));
        merger.must_keep_theirs =
            notes.is_some_and(|notes| notes.has(NoteKind::KeptStash, self.file.ids.theirs));
        Ok(merger)
    }

    pub(crate) fn merge(&self, warnings: &mut Warnings) -> Result<Merged<'_>> {
        let merged = self.merger()?.merge(&self.kind, self.files(), warnings);
        merged.map_err(|error| anyhow!("{error}\n  or settle the file by hand, and `git add` it"))
    }

    /// Whether the side that lacks the file has moved all its records to others of its table.
    pub(crate) fn was_split(&self) -> bool {
        self.merger().is_ok_and(|merger| merger.moved_out_by(self.files()).is_some())
    }

    /// The rows that a side wrote and that hold this key as a value, in files that declare no references.
    pub(crate) fn rows_holding(&self, side: Side, key: &Key) -> Result<Vec<(PathBuf, Subject)>> {
        fn holds(value: &Json<'_>, key: &Key) -> bool {
            Key::from_scanned(&value.to_bytes()).as_ref() == Some(key)
                || match value {
                    Json::Array(elements) => elements.iter().any(|it| holds(it, key)),
                    Json::Object(members) => members.values().any(|it| holds(it, key)),
                    _ => false,
                }
        }
        let open = DataFile::opener(AttributesFrom::Tree(self.tree), &self.stored.flags);
        let diffs = match &self.file.sources {
            Some(sources) => sources
                .changes_by(self.tree.repo, side, &open)?
                .into_iter()
                .map(|it| (it.file, it.changes.diff))
                .collect(),
            None => vec![(self.stored.clone(), self.changes_by(side)?)],
        };
        let mut rows = Vec::new();
        for (file, diff) in
            diffs.iter().filter(|(file, _)| file.attributes.value("jsonlt-refs").is_none())
        {
            let holding = diff.changes.iter().filter(|it| {
                it.subject.key() != Some(key) && it.values().1.is_some_and(|new| holds(&new, key))
            });
            rows.extend(holding.map(|change| (file.path.clone(), change.subject.clone())));
        }
        Ok(rows)
    }

    /// What a side did since the base.
    pub(crate) fn changes_by(&self, side: Side) -> Result<Diff> {
        let compared = self.kind.compare(self.files().base, self.files().side(side));
        Ok(compared.map_err(|(_, error)| error).in_file(&self.file.path)?.diff)
    }

    /// The text that keeps both records of a collision, and the key that one of them got. That of
    /// `keeper` stays as it is. The other gets `new_key`, in the type of its old key. `merged` is the whole merge as it stands, markers and all.
    pub(crate) fn both_records(
        &self,
        conflict: &Conflict,
        keeper: Side,
        new_key: &Key,
        merged: &[u8],
    ) -> Result<(Vec<u8>, Key)> {
        let (path, texts) = (&self.file.path, conflict.versions().map(Option::unwrap_or_default));
        let format = self.kind.format().in_file(path)?;
        let old_key = conflict.subject().key().filter(|_| self.is_collision(conflict));
        let old_key = old_key.with_context(|| {
            format!("{} was not added on both sides, so it is one record", conflict.subject())
        })?;
        format.validate_key(new_key).in_file(path)?;
        let new_key = &new_key.with_types_of(old_key).in_file(path)?;
        // A key that a side has deleted is taken too: the record would seem to have come back.
        let mut files = self.files().into_array().into_iter().chain([merged]);
        let has_key = |file: &[u8]| {
            Log::read_leniently(file, &format).operations().any(|row| row.key == new_key.as_ref())
        };
        ensure!(!files.any(has_key), "the key {new_key} is in use\n  help: choose another");
        let spec = format.key.as_ref().ok_or(Code::NoKey.into()).in_file(path)?;
        let unit = Log::read_leniently(texts.side(keeper.other()), &format);
        let moved = unit.operations().map(|row| match row.is_partner() {
            true => row.text.to_vec(),
            false => spec.rekeyed(row.text, new_key.as_ref(), format.dialect),
        });
        let moved = Vec::from_iter(moved).join(&b'\n');
        ensure!(has_key(&moved), "the record cannot be given the key {new_key}");
        Rekey {
            path: path.clone(),
            side: keeper.other(),
            old: old_key.clone(),
            new: new_key.clone(),
        }
        .note(self.tree.repo)?;
        Ok((joined([*texts.side(keeper), &moved]).unwrap_or_default(), new_key.clone()))
    }

    /// Whether each side added one record, or one pair, under this key.
    pub(crate) fn is_collision(&self, conflict: &Conflict) -> bool {
        self.kind.format().is_ok_and(|format| conflict.is_collision(&format))
    }

    /// Whether the merge, as it is settled, lacks a line that a side appended to an append-only file.
    pub(crate) fn breaks_append_only(&self, merged: &Merged<'_>) -> bool {
        let files = self.files();
        let keeps =
            |side| self.kind.keeps_additions(files.base, files.side(side), &self.text_of(merged));
        self.stored.settings().is_ok_and(|it| it.append_only) && !Side::BOTH.into_iter().all(keeps)
    }

    pub(crate) fn text_of(&self, merged: &Merged<'_>) -> Vec<u8> {
        merged.to_vec(&self.markers)
    }

    /// Whether a reader would take the merge as it is settled.
    pub(crate) fn validate(&self, merged: &Merged<'_>) -> Result<()> {
        self.validate_text(&self.text_of(merged)).in_file(&self.file.path)
    }

    /// By its own header, which may be another than a side's.
    fn validate_text(&self, text: &[u8]) -> crate::Result<()> {
        self.stored.settings()?.kind(&[text]).validate(text)
    }
}
