//! Noticing a rename that takes a file out of its settings.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Result;

use super::Inspector;
use crate::check::Finding;
use crate::error::Code;
use crate::git::{FileChange, Repo, Source, Tree, slashed};
use crate::store::{dialect_by_name, is_data_file, shed_settings, shown};

/// Whether it is worth reading a new file to see if a data file was renamed to it.
pub(super) fn may_be_text(path: &Path) -> Result<bool> {
    let ending = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    Ok(dialect_by_name(path).is_some()
        || ending.contains("json")
        || ["", "txt", "log", "dat", "data"].contains(&&*ending))
}

pub(super) fn shed_finding(
    now: &Tree<'_>,
    before: &Tree<'_>,
    paths @ [old, new]: [&Path; 2],
) -> Result<Option<Finding>> {
    let shed = shed_settings(now, before, paths)?.tokens();
    let message = format!("it was renamed from {}, and has lost `{}`", shown(old), shed.join(" "));
    let advice = format!("run `jsonlt adopt {}`, or change the path in .gitattributes", shown(new));
    // Unasked, `adopt` looks only at data files.
    let advice = (!is_data_file(new, &now.attributes(new)?)).then_some(advice);
    Ok((!shed.is_empty())
        .then(|| Finding { advice, ..Finding::new(&slashed(new), Code::SettingsLost, message) }))
}

impl Inspector {
    /// Whether a file was found to have settings that may not be meant for it.
    pub(crate) fn doubts_settings_of(&self, path: &Path) -> bool {
        let is_about_settings =
            |it: &&Finding| [Code::SettingsLost, Code::KeyMisfit].contains(&it.code);
        self.report.0.iter().filter(is_about_settings).any(|it| it.path == slashed(path))
    }

    /// `changes` are the staged ones, in which a rename is a file that went and one that came.
    pub(super) fn warn_of_staged_renames(
        &mut self,
        repo: &Repo,
        changes: &[FileChange],
    ) -> Result<()> {
        let has_ends =
            changes.iter().any(|it| it.old.is_some()) && changes.iter().any(|it| it.old.is_none());
        let Some(head) = has_ends.then(|| repo.head()).flatten() else { return Ok(()) };
        let (before, index) = (repo.tree_of(head)?, repo.tree(Source::Index));
        // A log that is rotated is renamed, and started again under its old name.
        let rewritten = changes
            .iter()
            .filter(|it| it.new.is_some())
            .filter_map(|it| Some((it.old.as_ref()?.id?, &it.path)));
        let rewritten: HashMap<_, _> = rewritten.filter(|(id, _)| !id.is_empty_blob()).collect();
        for added in changes.iter().filter(|it| it.old.is_none()).filter_map(|it| it.new.as_ref()) {
            if let Some(old) = added.id.and_then(|id| rewritten.get(&id)) {
                let advice =
                    Some("if it is to keep them, add a line for it to .gitattributes".into());
                self.report.0.extend(
                    shed_finding(&index, &before, [old, &added.path])?
                        .map(|it| Finding { advice, ..it }),
                );
            }
        }
        if changes.iter().all(|it| it.new.is_some()) {
            return Ok(());
        }
        let was_data = |path: &Path| {
            Ok(dialect_by_name(path).is_some() || is_data_file(path, &before.attributes(path)?))
        };
        let trees = [repo.commit(head)?.tree, repo.write_tree()?];
        for [old, new] in repo.renames_among(trees, changes, &was_data, &may_be_text)? {
            self.report.0.extend(shed_finding(&index, &before, [&old, &new])?);
        }
        Ok(())
    }
}
