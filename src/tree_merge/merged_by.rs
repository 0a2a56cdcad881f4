//! Whether anybody was asked about a file's conflicts, and how a commit's message says so.

use std::collections::HashSet;
use std::path::Path;

use anyhow::Result;

use super::{FileMerge, Notes};
use crate::document::Kind;
use crate::git::{Commit, Repo, slashed};
use crate::merge::{
    ConflictKind, Markers, Merged, Versions, hidden_conflicts, merge_lines, union_of_lines,
};
use crate::store::shown;

/// Before a path: a person settled that file's conflicts.
const TRAILER: &str = "Resolved-by-key: ";

pub(super) enum MergedBy {
    /// They were shown the conflicts, or had named a side to favor.
    Person,
    /// Git, without the driver. It made this text.
    Lines(Vec<u8>),
    /// Nothing says that the driver did not run, nor that it stopped.
    Unknown,
}

pub(crate) fn trailer_for(path: &Path) -> String {
    // Git trims the value of a trailer.
    format!("{TRAILER}{}", shown(path).trim())
}

pub(crate) fn trailers_in(message: &str) -> impl Iterator<Item = &str> {
    message.lines().map(str::trim_end).filter(|line| line.starts_with(TRAILER))
}

fn is_comment_sign(start: &str) -> bool {
    !start.contains(char::is_alphanumeric)
}

/// The trailer as a comment, which tells the hooks and does not reach the commit.
pub(crate) fn commented_trailer(line: &str) -> Option<&str> {
    let start = line.find(TRAILER).filter(|&start| start > 0 && is_comment_sign(&line[..start]))?;
    Some(line[start..].trim_end())
}

/// Git's draft of the message lasts as long as one attempt at a merge, whatever is edited meanwhile.
pub(crate) fn noted_in_draft(repo: &Repo) -> HashSet<String> {
    let draft = repo.draft_message();
    trailers_in(&draft)
        .chain(draft.lines().filter_map(commented_trailer))
        .map(String::from)
        .collect()
}

/// Git lists the files that it stopped at below `Conflicts:`, each after a tab, and perhaps all as
/// comments.
fn lists_as_conflict(message: &str, path: &Path) -> bool {
    let is_heading =
        |line: &&str| line.trim_end().strip_suffix("Conflicts:").is_some_and(is_comment_sign);
    let entries = message.lines().skip_while(|line| !is_heading(line)).skip(1);
    let mut entries =
        entries.map_while(|line| line.split_once('\t').filter(|(start, _)| is_comment_sign(start)));
    entries.any(|(_, listed)| listed == slashed(path))
}

/// Whether an audit would need to be told that a person settled these conflicts.
pub(crate) fn could_pass_for_unasked(
    kind: &Kind,
    merged: &Merged<'_>,
    files: Versions<&[u8]>,
    settled: &[u8],
) -> bool {
    let hides = |by_line: Vec<u8>| {
        !hidden_conflicts(merged, &by_line, settled, kind.format().ok().as_ref()).is_empty()
    };
    merged.conflicts().any(|conflict| matches!(conflict.kind(), ConflictKind::WithdrawnBy(_)))
        || merged.conflicts().next().is_some()
            && hides(merge_lines(files).to_vec(&Markers::default()))
}

impl FileMerge<'_> {
    /// As far as a commit and this work tree's notes tell.
    pub(super) fn committed_by(
        &self,
        commit: &Commit,
        files: Versions<&[u8]>,
        committed: &[u8],
    ) -> Result<MergedBy> {
        let (message, path) = (self.repo.message(commit.id)?, self.path());
        if trailers_in(&message).any(|line| line == trailer_for(path))
            || Notes::about(self.repo, commit.parents[0], path).was_chosen(self.result_blob()?)
        {
            return Ok(MergedBy::Person);
        }
        let (by_line, driver) = (merge_lines(files), self.driver()?);
        let text = by_line.to_vec(&Markers::default());
        Ok(match driver.as_deref() {
            // A clone without the driver may have stopped too, but then it showed markers of its own.
            Some("jsonlt") if lists_as_conflict(&message, path) => MergedBy::Person,
            None => MergedBy::Lines(text),
            _ if by_line.is_clean() && text == committed => MergedBy::Lines(text),
            Some("union") => MergedBy::Lines(union_of_lines(files)),
            _ => MergedBy::Unknown,
        })
    }
}
