//! What the commits after a merge did to the records that it got wrong.
//!
//! Today's file does not tell it all. A record may have been mended and then edited, or be as the
//! merge left it only because somebody meant it to be.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::Result;

use super::ties::Ends;
use super::{AuditedFile, Auditor};
use crate::check::FindingStatus;
use crate::diff::{Part, PartEdit};
use crate::document::Kind;
use crate::git::{ObjectId, Repo, Tree};
use crate::store::{DataFile, VersionReader};

/// Neighbouring commits share most lines, which a worker then scans once.
const COMMITS_IN_A_ROW: usize = 16;

/// A file in which to follow some findings.
struct Search {
    /// The newest first.
    names: Vec<PathBuf>,
    kind: Kind,
    today: ObjectId,
    findings: Vec<Followed>,
}

struct Followed {
    /// The index of its file, and its index there.
    place: [usize; 2],
    part: Part,
    /// Otherwise the record has moved here, or has a new key.
    is_own: bool,
}

/// What one commit did to one part.
struct Touch {
    commit: ObjectId,
    parent: ObjectId,
    is_merge: bool,
    edit: PartEdit,
}

/// The commits up to today that a merge does not have.
struct Later {
    /// Newest first.
    all: Vec<ObjectId>,
    is_among: HashSet<ObjectId>,
    /// Those that build on it, and the merge itself.
    descendants: HashSet<ObjectId>,
}

impl Later {
    fn of(repo: &Repo, merge: ObjectId, today: ObjectId) -> Result<Self> {
        let list =
            |order: &str| repo.rev_list([order.into(), today.to_string(), format!("^{merge}")]);
        let (all, descendants) = (list("--topo-order")?, list("--ancestry-path")?);
        let descendants = descendants.into_iter().chain([merge]).collect();
        Ok(Self { is_among: all.iter().copied().collect(), all, descendants })
    }
}

impl Auditor<'_> {
    pub(super) fn note_later_commits(&self, repo: &Repo, files: &mut [AuditedFile]) -> Result<()> {
        let mut later = HashMap::new();
        for search in searches(files) {
            let (mut commits, mut seen, mut parts) = (Vec::new(), HashSet::new(), HashSet::new());
            let mut merges = HashSet::new();
            // The oldest merge has the most, and in one run.
            for Followed { place: [file, _], part, .. } in search.findings.iter().rev() {
                let merge = files[*file].commit.id;
                parts.insert(part.clone());
                if let Entry::Vacant(unknown) = later.entry(merge) {
                    unknown.insert(Later::of(repo, merge, search.today)?);
                }
                if merges.insert(merge) {
                    commits.extend(
                        later[&merge].all.iter().rev().copied().filter(|&it| seen.insert(it)),
                    );
                }
            }
            let touches = self.touches(repo, &search, &commits, &parts).ok();
            for Followed { place: [file, index], part, is_own } in search.findings {
                let Later { is_among, descendants, .. } = &later[&files[file].commit.id];
                let found = &mut files[file].findings[index];
                let Some(defect) = &found.defect else { continue };
                let own = || touches.iter().flat_map(|all| all.get(&part)).flatten();

                let mends = |touch: &Touch| {
                    descendants.contains(&touch.parent)
                        && defect.status_after(&touch.edit) == FindingStatus::Mended
                };
                let is_open = is_own && found.has_status(FindingStatus::Open);
                found.finding.status = match () {
                    _ if own().any(mends) => Some(FindingStatus::Mended),
                    // Where history cannot be read, a record that looks untouched is not known to be.
                    _ if is_open && touches.is_none() => Some(FindingStatus::OpenAmongEdits),
                    _ if is_open
                        && own().any(|it| !it.is_merge && is_among.contains(&it.commit)) =>
                    {
                        Some(FindingStatus::Changed)
                    }
                    _ => found.finding.status,
                };
            }
        }
        Ok(())
    }

    /// All commits count, since a merge that takes the other side whole would hide some from the file's
    /// own history. A version that was broken on the way says nothing of single records.
    fn touches(
        &self,
        repo: &Repo,
        search: &Search,
        commits: &[ObjectId],
        parts: &HashSet<Part>,
    ) -> Result<HashMap<Part, Vec<Touch>>> {
        let of_commits =
            |current: &Tree<'_>, commits: &&[ObjectId]| {
                let (repo, mut touches) = (current.repo, Vec::new());
                let file = DataFile::in_tree(current, &search.names[0], &self.flags)?;
                let mut reader = VersionReader::new(repo, file, search.kind.clone());
                let blob =
                    |tree| anyhow::Ok(repo.first_blob(tree, &search.names)?.map(|(_, blob)| blob));
                for &id in *commits {
                    let commit = repo.commit(id)?;
                    let (new, is_merge) = (blob(commit.tree)?, commit.parents.len() > 1);
                    for parent in commit.parents {
                        let old = blob(repo.commit(parent)?.tree)?;
                        let edits = (old != new).then(|| reader.edits([old, new])).transpose()?;
                        let edits = edits.flatten().unwrap_or_default().0.into_iter();
                        let wanted = edits.filter(|(part, _)| parts.contains(part));
                        touches.extend(wanted.map(|(part, edit)| {
                            (part, Touch { commit: id, parent, is_merge, edit })
                        }));
                    }
                }
                anyhow::Ok(touches)
            };
        let (mut all, mut outcome) = (HashMap::<_, Vec<_>>::new(), Ok(()));
        repo.map_in_order(
            &Vec::from_iter(commits.chunks(COMMITS_IN_A_ROW)),
            of_commits,
            |touches| {
                outcome = touches.map(|found| {
                    found
                        .into_iter()
                        .for_each(|(part, touch)| all.entry(part).or_default().push(touch))
                });
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
        )?;
        outcome.map(|()| all)
    }
}

/// One for each file that has, or had, a record with a standing finding.
fn searches(files: &[AuditedFile]) -> Vec<Search> {
    let (mut searches, mut index) = (Vec::<Search>::new(), 0);
    for of_merge in files.chunk_by(|one, next| one.commit.id == next.commit.id) {
        let ends = Ends::new(of_merge);
        for file in of_merge {
            let mut add = |names: Vec<&PathBuf>, finding: usize, part: &Part, is_own| {
                let Some(kind) = &file.kind else { return };
                let is_same = |it: &Search| {
                    it.today == file.today
                        && it.names[0] == *names[0]
                        && it.kind.format().ok() == kind.format().ok()
                };
                let at = searches.iter().position(is_same).unwrap_or_else(|| {
                    searches.push(Search {
                        names: Vec::new(),
                        kind: kind.clone(),
                        today: file.today,
                        findings: Vec::new(),
                    });
                    searches.len() - 1
                });
                for name in names {
                    if !searches[at].names.contains(name) {
                        searches[at].names.push(name.clone());
                    }
                }
                searches[at].findings.push(Followed {
                    place: [index, finding],
                    part: part.clone(),
                    is_own,
                });
            };
            for (at, found) in file.findings.iter().enumerate() {
                let Some(part) = found.part().filter(|_| found.finding.stands()) else { continue };
                add(file.names().collect(), at, part, true);
                for tie in found.new_homes(file, &ends) {
                    let names =
                        tie.path.as_ref().map_or_else(|| file.names().collect(), |path| vec![path]);
                    add(names, at, &tie.part, false);
                }
            }
            index += 1;
        }
    }
    searches
}
