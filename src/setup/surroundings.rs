//! Problems that come from the rest of a repository: filters, old line endings, a sparse cone, or
//! having no work tree.

use std::path::Path;

use anyhow::Result;

use super::diagnosis::SetupProblem;
use crate::git::install::declared_diff_drivers;
use crate::git::{Attribute, Attributes, Repo, Source, Tree};
use crate::store::shown;

pub(super) fn problems(
    tree: &Tree<'_>,
    path: &Path,
    attributes: &Attributes,
) -> Result<Vec<SetupProblem>> {
    let found = match attributes.value("merge") {
        Some("jsonlt") => {
            vec![harmful_conversion(tree, path, attributes)?, unseen_attributes(tree, path)?]
        }
        _ => vec![replaced_by_lfs(tree.repo, attributes)?],
    };
    let problem = |(what, remedy): (&str, &str)| SetupProblem {
        what: format!("{} {what}", shown(path)),
        remedy: remedy.into(),
    };
    Ok(found.into_iter().flatten().map(problem).collect())
}

type Found = Option<(&'static str, &'static str)>;

fn harmful_conversion(tree: &Tree<'_>, path: &Path, attributes: &Attributes) -> Result<Found> {
    let is_forced = match attributes.0.get("text") {
        Some(state) => *state == Attribute::Set,
        None => attributes.value("eol").is_some(),
    };
    if !is_forced || tree.repo.top.is_none() {
        return Ok(None);
    }
    if attributes.value("filter").is_some() {
        return Ok(Some((
            "has a filter and forces line endings, which corrupts what the filter stores",
            "remove `text eol=lf` from its line in .gitattributes; then, while the work tree's file \
             is still whole, run `git add --renormalize` on it",
        )));
    }
    let staged = tree.repo.tree(Source::Index).read(path)?.unwrap_or_default();
    Ok(memchr::memmem::find(&staged, b"\r\n").map(|_| (
        "was committed with CRLF but forces line endings, so it shows as modified and merges abort",
        "change `text` to `text=auto` in .gitattributes, or convert it with `git add --renormalize`",
    )))
}

fn unseen_attributes(tree: &Tree<'_>, path: &Path) -> Result<Found> {
    let repo = tree.repo;
    if repo.top.is_none() {
        return Ok((repo.attribute_in_effect("merge", path)? != "jsonlt").then_some((
            "is merged by line here, since a bare repository reads no .gitattributes",
            "run `git config attr.tree HEAD` (git 2.43 or later), or copy its line to info/attributes",
        )));
    }
    Ok(repo.has_driver_only_outside_cone(path)?.then_some((
        "is merged by line, since git ignores a .gitattributes outside the sparse cone",
        "move its line to the top-level .gitattributes, or add its folder to the cone",
    )))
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
    Ok(has_orphan.then_some((
        "is merged by LFS, whose `track` may have replaced our attributes",
        "run `jsonlt adopt`, or `jsonlt track` with its key",
    )))
}
