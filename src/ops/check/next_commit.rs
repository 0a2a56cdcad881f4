//! What the commit hooks judge besides each staged file: the merge that is being finished, and the
//! rules across files.

use std::path::PathBuf;

use anyhow::Result;

use super::Inspector;
use super::rules::Violations;
use crate::error::Code;
use crate::git::{Repo, Source, slashed};
use crate::ops::merge_message;
use crate::store::{Warning, Warnings, shown};
use crate::tree_merge::{Review, StagedState, TreeMerge, finding};

/// Why a merge needs `resolve`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unmerged {
    ByLine,
    AcrossFiles,
}

impl Inspector {
    /// `paths` are those that the commit may change.
    pub(crate) fn next_commit(
        &mut self,
        repo: &Repo,
        paths: &[PathBuf],
        warnings: &mut Warnings,
    ) -> Result<Option<Unmerged>> {
        let Some(Review { files, across }) = TreeMerge::review_staged(repo, &self.flags, warnings)?
        else {
            let earlier = Violations::NewSince(Vec::from_iter(repo.head()));
            return self.rules(&repo.tree(Source::Index), paths, &earlier).map(|()| None);
        };
        merge_message::prepare(repo, &files)?;
        let (mut unmerged, is_merge) = (None, repo.merge_in_progress().is_some());
        for file in &files {
            match file.state() {
                StagedState::Right => {}
                StagedState::WrongByLine(mistakes) => {
                    self.report.0.extend(
                        mistakes.iter().map(|mistake| finding(&slashed(&file.path), mistake)),
                    );
                    unmerged = Some(Unmerged::ByLine);
                }
                StagedState::DroppedByHand(mistakes) => {
                    let theirs = (!is_merge).then(|| file.sources.sides()[1]);
                    warnings.push(Warning::DroppedByHand {
                        name: shown(&file.path),
                        mistakes,
                        theirs,
                    });
                }
            }
        }
        let Some(across) = across else { return Ok(unmerged) };
        let conflicts = across.conflicts()?;
        self.add_once([across.result.obstacles(), across.findings(&conflicts)].concat());
        for (moved, _) in across.uncarried_edits().into_iter().filter(|_| conflicts.is_empty()) {
            warnings.push(Warning::EditNotCarried(moved.finding(Code::LostChange)));
        }
        Ok(unmerged.or((!conflicts.is_empty()).then_some(Unmerged::AcrossFiles)))
    }
}
