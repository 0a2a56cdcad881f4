//! The committed list of findings that were meant.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::Merges;
use crate::check::{Finding, FindingStatus};
use crate::error::{Code, Position};
use crate::git::{AttributeFile, Linked, ObjectId, Repo, Source, blob_id_of, literal_pathspec};
use crate::log::{Key, is_unterminated, lines};

/// At the top level, as JSON Lines.
pub(crate) const ACCEPTED_FILE: &str = ".jsonlt-accepted";

/// So that it merges by key. An entry that was written by hand has no id.
const ATTRIBUTES: &str =
    "merge=jsonlt jsonlt-dialect=jsonl jsonlt-key=id jsonlt-key-optional -jsonlt-pairs";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Acceptance {
    /// A hash of the path, the key, and the file's versions in the commit and its parents. It outlives
    /// a rewrite of history.
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    /// An id, or its start.
    commit: String,
    path: String,
    /// Without one, all of the commit's findings in that file.
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<Value>,
    reason: String,
}

struct Entry {
    acceptance: Acceptance,
    /// `None` if it is not in the current file.
    line: Option<usize>,
    is_used: bool,
}

pub(crate) struct Accepted<'r> {
    repo: &'r Repo,
    entries: Vec<Entry>,
    /// The indices of the entries, by their path and the text of their key.
    by_place: HashMap<(String, Option<String>), Vec<usize>>,
    /// By commit and path: what an id is made of, but for the key.
    versions: HashMap<(ObjectId, String), String>,
}

impl<'r> Accepted<'r> {
    /// From the work tree, or else HEAD, and from `tip`.
    pub(crate) fn read(repo: &'r Repo, tip: Option<ObjectId>) -> Result<Self> {
        const SHORTEST_ID: usize = 7;
        let mut trees = vec![(repo.current_tree()?, true)];
        trees.extend(tip.map(|tip| repo.tree_of(tip)).transpose()?.map(|tree| (tree, false)));
        let mut all =
            Self { repo, entries: Vec::new(), by_place: HashMap::new(), versions: HashMap::new() };
        for (tree, is_current) in
            trees.iter().filter(|(tree, _)| !matches!(tree.source, Source::Index))
        {
            let Linked::File(bytes) = tree.read_through_links(Path::new(ACCEPTED_FILE))? else {
                continue;
            };
            for (line, number) in lines(&bytes).zip(1..).filter(|(line, _)| !line.is_blank()) {
                let acceptance = serde_json::from_slice::<Acceptance>(line.text).ok();
                let acceptance =
                    acceptance.filter(|it| it.commit.len() >= SHORTEST_ID).with_context(|| {
                        format!(
                            "{ACCEPTED_FILE}:{number}: not an accepted finding\n  \
                         help: write an object with commit, path, reason and perhaps key"
                        )
                    })?;
                let place =
                    (acceptance.path.clone(), acceptance.key.as_ref().map(Value::to_string));
                all.by_place.entry(place).or_default().push(all.entries.len());
                all.entries.push(Entry {
                    acceptance,
                    line: is_current.then_some(number),
                    is_used: false,
                });
            }
        }
        Ok(all)
    }

    fn id(&mut self, commit: ObjectId, path: &str, key: Option<&Value>) -> Result<String> {
        let (repo, place) = (self.repo, (commit, path.to_owned()));
        if !self.versions.contains_key(&place) {
            let mut text = format!("{path}\0");
            for commit in [commit].into_iter().chain(repo.commit(commit)?.parents) {
                let blob = repo.blob_id(repo.commit(commit)?.tree, Path::new(path))?;
                text += &format!("{}\0", blob.unwrap_or(commit.kind().null()));
            }
            self.versions.insert(place.clone(), text);
        }
        let text = format!("{}{}", self.versions[&place], key.unwrap_or(&Value::Null));
        Ok(blob_id_of(text.as_bytes(), commit)?.to_hex_with_len(16).to_string())
    }

    /// Whether the entry was written for this commit, or for the one that it is a rewrite of.
    fn is_for(&mut self, entry: usize, commit: ObjectId) -> Result<bool> {
        let Acceptance { id, commit: named, path, key, .. } = &self.entries[entry].acceptance;
        let (is_named, id, path, key) =
            (commit.to_string().starts_with(named), id.clone(), path.clone(), key.clone());
        Ok(is_named || id.is_some() && id == Some(self.id(commit, &path, key.as_ref())?))
    }

    pub(crate) fn covers(&mut self, finding: &Finding) -> Result<bool> {
        let Some(commit) = commit_of(finding) else { return Ok(false) };
        let (key, mut is_covered) =
            (finding.key.as_ref().map(|key| key.to_value().to_string()), false);
        for key in BTreeSet::from([None, key]) {
            for entry in
                self.by_place.get(&(finding.path.clone(), key)).cloned().unwrap_or_default()
            {
                if self.is_for(entry, commit)? {
                    (self.entries[entry].is_used, is_covered) = (true, true);
                }
            }
        }
        Ok(is_covered)
    }

    /// Call it once [`covers`](Self::covers) has seen every finding of the `audited` merges. An entry for
    /// any other commit of the history is not judged.
    pub(super) fn stale_entries(&mut self, audited: &Merges) -> Result<Vec<Finding>> {
        let is_unused =
            |index: &usize| !self.entries[*index].is_used && self.entries[*index].line.is_some();
        let unused: Vec<_> = (0..self.entries.len()).filter(is_unused).collect();
        if unused.is_empty() || !self.repo.shallow_commits().is_empty() {
            return Ok(Vec::new());
        }
        let tips = Vec::from_iter(
            audited.head.iter().chain(&audited.other_tip()).map(ObjectId::to_string),
        );
        let history = self.repo.rev_list(&tips)?.into_iter().map(|id| id.to_string());
        let (history, mut stale) = (BTreeSet::from_iter(history), Vec::new());
        let mut changing: HashMap<String, Vec<ObjectId>> = HashMap::new();
        for index in unused {
            let Acceptance { id, commit: named, path, .. } = &self.entries[index].acceptance;
            let (has_id, named, path) = (id.is_some(), named.clone(), path.clone());
            let found = history.range(named.clone()..).next().filter(|id| id.starts_with(&named));
            let mut commit = found.and_then(|id| id.parse().ok());
            if commit.is_none() && has_id {
                if !changing.contains_key(&path) {
                    let options =
                        self.repo.git(["rev-list", "--full-history"]).args(&tips).arg("--");
                    let ids = options.arg(literal_pathspec(Path::new(&path))).text()?;
                    changing.insert(
                        path.clone(),
                        ids.lines().filter_map(|id| id.parse().ok()).collect(),
                    );
                }
                commit = changing[&path]
                    .iter()
                    .copied()
                    .find(|&it| self.is_for(index, it).unwrap_or(false));
            }
            let why = match commit {
                None => "which is not in this history",
                Some(commit) if audited.ids.contains(&commit) => "which has no such finding",
                Some(_) => continue,
            };
            let message = format!(
                "this entry names the commit {}, {why}",
                named.chars().take(10).collect::<String>()
            );
            let position = self.entries[index].line.map(|line| Position { line, column: 1 });
            stale.push(Finding {
                position,
                ..Finding::new(ACCEPTED_FILE, Code::StaleAcceptance, message)
            });
        }
        Ok(stale)
    }

    /// Accepts the findings about commits that still stand, or those of some keys.
    pub(crate) fn add<'f>(
        repo: &'r Repo,
        findings: impl Iterator<Item = &'f mut Finding>,
        only: &[Key],
        reason: &str,
    ) -> Result<Added> {
        let path = repo.work_tree()?.join(ACCEPTED_FILE);
        ensure!(!reason.trim().is_empty(), "--accept needs a reason");
        ensure!(
            !path.is_symlink(),
            "{ACCEPTED_FILE} is a symbolic link\n  help: replace it with a file"
        );
        let (mut accepted, mut ids) = (Self::read(repo, None)?, HashSet::new());
        let (mut text, mut added) = (String::new(), Added::default());
        for finding in findings.filter(|it| it.stands()) {
            let key = finding.key.as_ref().filter(|key| only.contains(key)).map(Key::to_value);
            let Some(commit) = commit_of(finding).filter(|_| only.is_empty() || key.is_some())
            else {
                continue;
            };
            (finding.status, added.findings) = (Some(FindingStatus::Accepted), added.findings + 1);
            let id = accepted.id(commit, &finding.path, key.as_ref())?;
            if ids.insert(id.clone()) {
                let (commit, path, reason) =
                    (commit.to_string(), finding.path.clone(), reason.into());
                text += &(serde_json::to_string(&Acceptance {
                    id: Some(id),
                    commit,
                    path,
                    key,
                    reason,
                })? + "\n");
            }
        }
        if added.findings > 0 {
            added.has_set_attributes = set_attributes(repo)?;
            let needs_newline = fs::read(&path).is_ok_and(|bytes| is_unterminated(&bytes));
            let mut file = fs::File::options().append(true).create(true).open(&path)?;
            write!(file, "{}{text}", if needs_newline { "\n" } else { "" })?;
        }
        Ok(added)
    }
}

#[derive(Default)]
pub(crate) struct Added {
    pub(crate) findings: usize,
    pub(crate) has_set_attributes: bool,
}

fn commit_of(finding: &Finding) -> Option<ObjectId> {
    finding.commit.as_ref()?.parse().ok()
}

/// Says whether a line was needed.
fn set_attributes(repo: &Repo) -> Result<bool> {
    let mut file = AttributeFile::open(repo.work_tree()?.join(".gitattributes"))?;
    let is_needed =
        file.rules().all(|(_, line)| line.pattern.trim_start_matches('/') != ACCEPTED_FILE);
    if is_needed {
        file.insert(file.lines.len(), &format!("/{ACCEPTED_FILE} {ATTRIBUTES}"));
        file.save()?;
    }
    Ok(is_needed)
}
