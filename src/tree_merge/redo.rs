//! Merging a committed file again, and comparing.

use anyhow::Result;

use super::{PastMerge, bytes};
use crate::check::Finding;
use crate::document::Kind;
use crate::error::Code;
use crate::git::{ObjectId, slashed};
use crate::merge::{
    Conflict, Markers, MergeError, Merged, Mistake, MistakeKind, SameChange, Subject, Versions,
    clean_line_merge, hidden_conflicts,
};
use crate::store::{Input, Warnings};

/// In a merge's message, before a path: a person settled its conflicts, though git's line merge gives
/// the same.
pub(crate) const RESOLVED_TRAILER: &str = "Resolved-by-key:";

pub(crate) struct Redone {
    pub(crate) kind: Kind,
    pub(crate) inputs: Versions<Input>,
    pub(crate) committed: Input,
    /// With what each mistake should have been. Empty if there is none.
    pub(crate) expected: Vec<u8>,
    pub(crate) conflicts: Vec<Conflict>,
    /// An error if the committed file cannot be read.
    pub(crate) mistakes: crate::Result<Vec<Mistake>>,
}

impl PastMerge<'_> {
    /// `None` if one side's file was rightly taken whole. The inner error is that of an unreadable side.
    pub(crate) fn redo(
        &self,
        commit: ObjectId,
        warnings: &mut Warnings,
    ) -> Result<Option<Result<Redone, MergeError>>> {
        if self.taken_blob()? == Some(self.blob(self.outline.result)?) {
            return Ok(None);
        }
        let (inputs, committed) = (self.inputs(warnings)?, self.result()?);
        let files = bytes(&inputs);
        let kind = self.merger.settings.kind(&[&committed, files.ours, files.theirs, files.base]);
        let taken_whole = files.decide(SameChange::Accept).source().map(|side| *files.side(side));
        if taken_whole == Some(&committed) {
            return Ok(None);
        }
        let mut merged = match self.merger.merge(
            &kind,
            taken_whole.map_or(files, |file| files.map(|_| file)),
            warnings,
        ) {
            Ok(merged) => merged,
            Err(failure) => return Ok(Some(Err(failure))),
        };
        let conflicts: Vec<_> = merged.conflicts().cloned().collect();
        let hidden = self.unseen_conflicts(commit, &kind, &merged, files, &committed)?;
        let mistakes = kind.mistakes(&mut merged, files, &committed, &hidden);
        let has_mistakes = mistakes.as_ref().is_ok_and(|found| !found.is_empty());
        let expected = if has_mistakes { merged.to_vec(&Markers::default()) } else { Vec::new() };
        Ok(Some(Ok(Redone { kind, inputs, committed, expected, conflicts, mistakes })))
    }

    pub(crate) fn was_by_union(&self) -> Result<bool> {
        Ok(self.driver()?.as_deref() == Some("union"))
    }

    /// The conflicts that no marker showed, as far as a commit tells how it was made.
    fn unseen_conflicts(
        &self,
        commit: ObjectId,
        kind: &Kind,
        merged: &Merged<'_>,
        files: Versions<&[u8]>,
        committed: &[u8],
    ) -> Result<Vec<Subject>> {
        if merged.is_clean() {
            return Ok(Vec::new());
        }
        let message = self.repo.message(commit)?;
        let names_it_after = |heading| {
            message
                .split_once(heading)
                .is_some_and(|(_, rest)| rest.contains(&slashed(&self.file.path)))
        };
        let driver = self.driver()?;
        let by_line = match (clean_line_merge(files), driver.as_deref()) {
            _ if names_it_after(RESOLVED_TRAILER) => None,
            // With the driver it stopped, and git lists that in the message.
            (Some(_), Some("jsonlt")) if names_it_after("Conflicts:") => None,
            (Some(clean), _) if clean == committed || driver.is_none() => Some(clean),
            (_, Some("union")) => Some(crate::merge::union_of_lines(files)),
            (None, None) => Some(crate::merge::merge_lines(files).to_vec(&Markers::default())),
            _ => None,
        };
        let format = kind.format().ok();
        Ok(by_line.map_or(Vec::new(), |by_line| {
            hidden_conflicts(merged, &by_line, committed, format.as_ref())
        }))
    }
}

pub(crate) fn finding(path: &str, mistake: &Mistake) -> Finding {
    let (code, what) = match mistake.kind {
        MistakeKind::Lost => (Code::LostChange, "an uncontested change was lost"),
        MistakeKind::Resurrected => (Code::Resurrected, "a deleted record came back"),
        MistakeKind::Hidden => {
            (Code::HiddenConflict, "both sides changed it, and nobody was asked")
        }
        MistakeKind::Foreign => (Code::ForeignChange, "a change that neither side made"),
    };
    let place = match mistake.rows.len() {
        0 => mistake.subject.to_string(),
        1 => "a row without a key".into(),
        rows => format!("{rows} rows without a key"),
    };
    Finding {
        key: mistake.subject.key().cloned(),
        ..Finding::new(path, code, format!("{place}: {what}"))
    }
}
