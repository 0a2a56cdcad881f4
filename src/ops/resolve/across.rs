//! The last step of a merge, once every data file is staged: what has to change across files.

use std::fs;
use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::rekeys::{Referrer, Rekey};
use crate::constraints::RecordId;
use crate::git::{Repo, Source};
use crate::log::lines;
use crate::merge::Side;
use crate::store::{AttributesFrom, DataFile, Editing, Flags, Tables, shown};
use crate::table::Access;
use crate::tree_merge::{AcrossFiles, Sources, TreeConflict, noted_in_draft};

pub(crate) struct Finishing<'f> {
    repo: &'f Repo,
    pub(crate) across: AcrossFiles,
    /// As the index has it.
    staged: Tables,
}

/// What a choice does to one record of one file.
pub(crate) struct Effect {
    pub(crate) path: PathBuf,
    pub(crate) record: RecordId,
    pub(crate) kind: EffectKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum EffectKind {
    Drops,
    /// It loses the other side's edit.
    Reverts,
    Restores,
}

impl<'f> Finishing<'f> {
    /// `None` while a data file is unmerged, or if nothing joins the files.
    pub(crate) fn open(repo: &'f Repo, sources: &Sources, flags: &Flags) -> Result<Option<Self>> {
        let index = repo.tree(Source::Index);
        let current = repo.current_tree()?;
        let open = DataFile::opener(AttributesFrom::Tree(&current), flags);
        for unmerged in repo.unmerged(&[])? {
            if open(&unmerged.path)?.is_some() {
                return Ok(None);
            }
        }
        let Some(mut across) = sources.across_files(&index, &open)? else { return Ok(None) };
        across.answered = noted_in_draft(repo);
        Ok(Some(Self { repo, staged: across.result.clone(), across }))
    }

    /// Each with the records that now refer to the new key.
    pub(crate) fn follow_rekeys(&mut self) -> Result<Vec<(Rekey, Vec<Referrer>)>> {
        let follow = |rekey: Rekey| {
            rekey.redirect_references(&mut self.across).map(|records| (rekey, records))
        };
        Rekey::noted(self.repo).into_iter().map(follow).collect()
    }

    pub(crate) fn settle(&mut self, conflicts: &[TreeConflict], side: Side) -> Result<Vec<Effect>> {
        settled(&mut self.across, conflicts, side)
    }

    pub(crate) fn effects_of(&self, conflict: &TreeConflict, side: Side) -> Result<Vec<Effect>> {
        settled(&mut self.across.clone(), std::slice::from_ref(conflict), side)
    }

    /// Writes and stages the files that have changed, unless one has edits that are not staged.
    pub(crate) fn save(&mut self) -> Result<()> {
        let (top, result) = (self.repo.work_tree()?, &self.across.result);
        let changed = result.changed_since(&self.staged);
        let paths: Vec<_> = changed.iter().map(|(file, _)| top.join(&file.path)).collect();
        let mut files = Vec::new();
        for ((file, text), path) in changed.iter().zip(&paths) {
            let (index, is_checked_out) =
                (result.files.index_of(&file.path).unwrap_or_default(), path.exists());
            path.parent().map_or(Ok(()), fs::create_dir_all)?;
            let on_disk = Editing::open(path, Access::Create, &file.flags)?;
            ensure!(
                !is_checked_out
                    || lines(&on_disk.content)
                        .map(|it| it.text)
                        .eq(lines(self.staged.text(index)).map(|it| it.text)),
                "{} has edits that are not staged, so no file was changed\n  help: `git add` it, or undo them, and run this again",
                shown(&file.path)
            );
            let has_no_records =
                result.texts[index].as_ref().is_some_and(|it| it.log().state().is_empty());
            let is_gone_on_a_side =
                Side::BOTH.iter().any(|&side| !self.across.has_file(side, index));
            files.push((
                file,
                on_disk,
                Some(text).filter(|_| !(has_no_records && is_gone_on_a_side)),
            ));
        }
        // Files that grow come first, so that a record on its way is never in none.
        files.sort_by_key(|(_, on_disk, text)| {
            text.is_none_or(|text| text.len() < on_disk.content.len())
        });
        for (file, on_disk, text) in files {
            match text {
                Some(text) => on_disk.replace(|out| out.write_all(text))?,
                None => fs::remove_file(top.join(&file.path))?,
            }
            drop(on_disk);
            self.repo.stage_files(&[&file.path])?;
        }
        let answers = Vec::from_iter(&self.across.answered - &noted_in_draft(self.repo));
        match self.repo.merge_in_progress() {
            Some(_) => self.repo.add_trailers(&self.repo.draft_path(), &answers)?,
            None => answers.iter().try_for_each(|answer| self.repo.comment_in_draft(answer))?,
        }
        Rekey::forget_all(self.repo);
        self.staged = result.clone();
        Ok(())
    }
}

fn settled(
    across: &mut AcrossFiles,
    conflicts: &[TreeConflict],
    side: Side,
) -> Result<Vec<Effect>> {
    let before = across.result.clone();
    let changed = across.settle(conflicts, side)?;
    let effect = |(index, record): (usize, RecordId)| {
        let kind = match [&before, &across.result].map(|tables| tables.rows(index, &record).len()) {
            [old, new] if new < old => EffectKind::Drops,
            [0, _] => EffectKind::Restores,
            _ => EffectKind::Reverts,
        };
        Effect { path: before.files.path(index).to_owned(), record, kind }
    };
    Ok(changed.into_iter().map(effect).collect())
}
