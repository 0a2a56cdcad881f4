//! What the driver and `resolve` did in this work tree. A line merge can give the very bytes that a
//! person chose, so only a note tells the two apart.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use memchr::memmem;
use serde::{Deserialize, Serialize};

use crate::git::{ObjectId, Repo};
use crate::store::shown;

/// When there are twice as many, the older ones go.
const KEPT: usize = 2_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum NoteKind {
    /// The driver wrote this blob, with conflicts.
    Stopped,
    /// The driver wrote it, with conflicts settled for the side that it was told to favor.
    Favored,
    /// A person settled the conflicts, and staged it.
    Resolved,
    /// The driver stopped, so that nothing of this stashed blob would be discarded.
    KeptStash,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct JournalLine {
    /// The commit that was checked out.
    head: String,
    path: String,
    blob: String,
    kind: NoteKind,
}

/// Those about one file, from while one commit was checked out. Oldest first.
pub(crate) struct Notes(Vec<(NoteKind, ObjectId)>);

impl Notes {
    pub(crate) fn add(repo: &Repo, path: &Path, kind: NoteKind, blob: ObjectId) -> Result<()> {
        let Some(head) = repo.head().filter(|_| repo.top.is_some()) else { return Ok(()) };
        let note =
            JournalLine { head: head.to_string(), path: shown(path), blob: blob.to_string(), kind };
        let earlier = fs::read_to_string(journal(repo)).unwrap_or_default();
        let lines: Vec<_> = earlier.split_inclusive('\n').collect();
        if lines.len() >= 2 * KEPT {
            fs::write(journal(repo), lines[lines.len() - KEPT..].concat())?;
        }
        let mut file = fs::File::options().create(true).append(true).open(journal(repo))?;
        Ok(file.write_all(format!("{}\n", serde_json::to_string(&note)?).as_bytes())?)
    }

    pub(crate) fn about(repo: &Repo, head: ObjectId, path: &Path) -> Self {
        let (text, head, path) =
            (fs::read_to_string(journal(repo)).unwrap_or_default(), head.to_string(), shown(path));
        let quoted = serde_json::to_string(&path).unwrap_or_default();
        let notes = (memmem::find_iter(text.as_bytes(), &quoted))
            .filter_map(|at| text[text[..at].rfind('\n').map_or(0, |end| end + 1)..].lines().next())
            .filter_map(|line| serde_json::from_str::<JournalLine>(line).ok());
        let notes = notes.filter(|note| note.head == head && note.path == path);
        Self(notes.filter_map(|note| Some((note.kind, note.blob.parse().ok()?))).collect())
    }

    /// In the operation that is in progress.
    pub(crate) fn has_driver_stopped(repo: &Repo, path: &Path) -> Result<bool> {
        let by_git = repo.auto_merged(path)?;
        Ok(repo
            .head()
            .is_some_and(|head| Self::about(repo, head, path).has(NoteKind::Stopped, by_git)))
    }

    /// About any file.
    pub(crate) fn exist(repo: &Repo, head: ObjectId) -> bool {
        fs::read_to_string(journal(repo)).is_ok_and(|text| text.contains(&head.to_string()))
    }

    pub(crate) fn has(&self, kind: NoteKind, blob: Option<ObjectId>) -> bool {
        blob.is_some_and(|blob| self.0.contains(&(kind, blob)))
    }

    /// Whether a person chose this very blob.
    pub(super) fn was_chosen(&self, blob: Option<ObjectId>) -> bool {
        self.has(NoteKind::Resolved, blob) || self.has(NoteKind::Favored, blob)
    }
}

fn journal(repo: &Repo) -> PathBuf {
    repo.git_dir.join("jsonlt-merged")
}

/// Earlier releases listed what `resolve` had staged as `COMMIT@TIME PATH`, for the merge of that commit.
pub(super) fn was_resolved_by_earlier_release(repo: &Repo, theirs: ObjectId, path: &Path) -> bool {
    let listed = fs::read_to_string(repo.git_dir.join("jsonlt-resolved")).unwrap_or_default();
    let mut entries = listed.lines().filter_map(|line| line.split_once(' '));
    entries.any(|(merge, name)| merge.starts_with(&format!("{theirs}@")) && name == shown(path))
}
