//! Saying in a merge's message that a person settled a file, where an audit could not tell otherwise.

use std::fs;
use std::path::Path;

use anyhow::Result;

use crate::git::{Repo, is_amending};
use crate::store::{Flags, Warnings};
use crate::tree_merge::{
    NoteKind, Notes, Reviewed, TreeMerge, commented_trailer, trailer_for, trailers_in,
};

/// Before the commit: in git's draft, and in the notes, since a message that is typed replaces the draft.
pub(crate) fn prepare(repo: &Repo, files: &[Reviewed]) -> Result<()> {
    for file in files.iter().filter(|file| file.needs_trailer) {
        file.staged
            .map_or(Ok(()), |blob| Notes::add(repo, &file.path, NoteKind::Resolved, blob))?;
    }
    repo.add_trailers(&repo.draft_path(), &trailers(files))
}

/// In the message that git is about to commit. One that amends a merge keeps the lines of the old one.
pub(crate) fn complete(repo: &Repo, message: &Path, flags: &Flags) -> Result<()> {
    let Some(head) = repo.head() else { return Ok(()) };
    let trailers = if repo.merge_in_progress().is_some() {
        let review = Notes::exist(repo, head)
            .then(|| TreeMerge::review_staged(repo, flags, &mut Warnings::default()));
        let files = review.transpose()?.flatten().unwrap_or_default().files;
        trailers_in(&repo.draft_message()).map(String::from).chain(trailers(&files)).collect()
    } else {
        let old = Vec::from_iter(trailers_in(&repo.message(head)?).map(String::from));
        if !old.is_empty() && is_amending() { old } else { Vec::new() }
    };
    remove_our_comments(message)?;
    repo.add_trailers(message, &trailers)
}

/// Git keeps comments in a message that no editor has seen.
fn remove_our_comments(message: &Path) -> Result<()> {
    let text = fs::read(message)?;
    let is_kept = |line: &&[u8]| commented_trailer(&String::from_utf8_lossy(line)).is_none();
    let kept = Vec::from_iter(text.split_inclusive(|&byte| byte == b'\n').filter(is_kept)).concat();
    if kept != text {
        fs::write(message, kept)?;
    }
    Ok(())
}

fn trailers(files: &[Reviewed]) -> Vec<String> {
    files.iter().filter(|file| file.needs_trailer).map(|file| trailer_for(&file.path)).collect()
}
