//! Problems that come from the rest of a repository: filters, old line endings, a sparse cone, or
//! having no work tree.

use std::path::Path;

use anyhow::Result;

use super::FileProblem;
use crate::document::{Attribute, Attributes};
use crate::git::install::declared_diff_drivers;
use crate::git::{Repo, Source, Tree};

pub(super) fn problems(
    tree: &Tree<'_>,
    path: &Path,
    attributes: &Attributes,
) -> Result<Vec<FileProblem>> {
    let found = match attributes.value("merge") {
        Some("jsonlt") => {
            vec![harmful_conversion(tree, path, attributes)?, unseen_attributes(tree, path)?]
        }
        _ => vec![replaced_by_lfs(tree.repo, attributes)?],
    };
    Ok(found.into_iter().flatten().collect())
}

type Found = Option<FileProblem>;

fn harmful_conversion(tree: &Tree<'_>, path: &Path, attributes: &Attributes) -> Result<Found> {
    let is_forced = match attributes.0.get("text") {
        Some(state) => *state == Attribute::Set,
        None => attributes.value("eol").is_some(),
    };
    if !is_forced || tree.repo.top.is_none() {
        return Ok(None);
    }
    if attributes.value("filter").is_some() {
        return Ok(Some(FileProblem::FilterWithForcedEndings));
    }
    let staged = tree.repo.tree(Source::Index).read(path)?.unwrap_or_default();
    Ok(memchr::memmem::find(&staged, b"\r\n").map(|_| FileProblem::CrlfWithForcedEndings))
}

fn unseen_attributes(tree: &Tree<'_>, path: &Path) -> Result<Found> {
    let repo = tree.repo;
    if repo.top.is_none() {
        return Ok((repo.attribute_in_effect("merge", path)? != "jsonlt")
            .then_some(FileProblem::AttributesUnreadWhenBare));
    }
    Ok(repo.has_driver_only_outside_cone(path)?.then_some(FileProblem::AttributesOutsideCone))
}

/// `git lfs track` replaces the whole line of its pattern. A diff driver that no line names any
/// more shows that the line was ours.
fn replaced_by_lfs(repo: &Repo, attributes: &Attributes) -> Result<Found> {
    if attributes.value("merge") != Some("lfs") {
        return Ok(None);
    }
    let declared = declared_diff_drivers(repo)?;
    let configured = repo
        .git(["config", "--local", "--name-only", "--get-regexp", r"^diff\.jsonlt-.*\.textconv$"])
        .answer()
        .unwrap_or_default();
    let has_orphan = configured
        .lines()
        .any(|key| !declared.values().any(|driver| driver.config_key("textconv") == key));
    Ok(has_orphan.then_some(FileProblem::ReplacedByLfs))
}
