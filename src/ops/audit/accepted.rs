//! The committed list of findings that were meant.

use std::fs;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::AuditedFile;
use crate::check::{Finding, FindingStatus};
use crate::git::{Linked, ObjectId, Repo, Source, slashed};
use crate::log::{Key, is_unterminated, lines};

/// At the top level, as JSON Lines.
pub(crate) const ACCEPTED_FILE: &str = ".jsonlt-accepted";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Acceptance {
    /// An id, or its start.
    commit: String,
    path: String,
    /// Without one, all of the commit's findings in that file.
    #[serde(skip_serializing_if = "Option::is_none")]
    key: Option<Value>,
    reason: String,
}

pub(crate) struct Accepted(Vec<Acceptance>);

impl Accepted {
    /// From the work tree, or else HEAD, and from `tip`.
    pub(crate) fn read(repo: &Repo, tip: Option<ObjectId>) -> Result<Self> {
        const SHORTEST_ID: usize = 7;
        let mut trees = vec![repo.current_tree()?];
        trees.extend(tip.map(|tip| repo.tree_of(tip)).transpose()?);
        let mut entries = Vec::new();
        for tree in trees.iter().filter(|tree| !matches!(tree.source, Source::Index)) {
            let Linked::File(bytes) = tree.read_through_links(Path::new(ACCEPTED_FILE))? else {
                continue;
            };
            for (line, number) in lines(&bytes).zip(1..).filter(|(line, _)| !line.is_blank()) {
                let entry = serde_json::from_slice::<Acceptance>(line.text).ok();
                entries.push(
                    entry.filter(|entry| entry.commit.len() >= SHORTEST_ID).with_context(|| {
                        format!(
                            "{ACCEPTED_FILE}:{number}: not an accepted finding\n  \
                         help: write an object with commit, path, reason and perhaps key"
                        )
                    })?,
                );
            }
        }
        Ok(Self(entries))
    }

    pub(crate) fn covers(&self, finding: &Finding) -> bool {
        self.0.iter().any(|entry| {
            finding.commit.as_ref().is_some_and(|commit| commit.starts_with(&entry.commit))
                && entry.path == finding.path
                && (entry.key.is_none() || entry.key == finding.key.as_ref().map(Key::to_value))
        })
    }

    /// Accepts the findings that still stand, or those of some keys. Says how many.
    pub(crate) fn add(
        repo: &Repo,
        files: &mut [AuditedFile],
        only: &[Key],
        reason: &str,
    ) -> Result<usize> {
        let path = repo.work_tree()?.join(ACCEPTED_FILE);
        ensure!(!reason.trim().is_empty(), "--accept needs a reason");
        ensure!(
            !path.is_symlink(),
            "{ACCEPTED_FILE} is a symbolic link\n  help: replace it with a file"
        );
        let (mut text, mut count) = (String::new(), 0);
        for file in files {
            let (commit, path, mut keys) =
                (file.commit.id.to_string(), slashed(file.path()), Vec::new());
            for finding in file.findings.iter_mut().filter(|it| it.stands()) {
                if only.is_empty() || finding.key.as_ref().is_some_and(|key| only.contains(key)) {
                    finding.status = Some(FindingStatus::Accepted);
                    keys.push(finding.key.as_ref().filter(|_| !only.is_empty()).map(Key::to_value));
                }
            }
            count += keys.len();
            keys.dedup();
            for key in keys {
                let entry = Acceptance {
                    commit: commit.clone(),
                    path: path.clone(),
                    key,
                    reason: reason.into(),
                };
                text += &(serde_json::to_string(&entry)? + "\n");
            }
        }
        if count > 0 {
            let needs_newline = fs::read(&path).is_ok_and(|bytes| is_unterminated(&bytes));
            let mut file = fs::File::options().append(true).create(true).open(&path)?;
            write!(file, "{}{text}", if needs_newline { "\n" } else { "" })?;
        }
        Ok(count)
    }
}
