//! Problems that come from the rest of a repository: filters, old line endings, a sparse cone, or
//! having no work tree.

use std::path::Path;

use anyhow::Result;

use super::diagnosis::SetupProblem;
use crate::git::{Attribute, Attributes, Source, Tree};
use crate::workspace::shown;

pub(super) fn problems(
    tree: &Tree<'_>,
    path: &Path,
    attributes: &Attributes,
) -> Result<Vec<SetupProblem>> {
    if attributes.value("merge") != Some("jsonlt") {
        return Ok(Vec::new());
    }
    let found = [harmful_conversion(tree, path, attributes)?, unseen_attributes(tree, path)?];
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
    let Some(top) = &repo.top else {
        return Ok((repo.attribute_in_effect("merge", path)? != "jsonlt").then_some((
            "is merged by line here, since a bare repository reads no .gitattributes",
            "run `git config attr.tree HEAD` (git 2.43 or later), or copy its line to info/attributes",
        )));
    };
    if !repo.config_flag("core.sparseCheckout") {
        return Ok(None);
    }
    for file in path.ancestors().skip(1).map(|folder| folder.join(".gitattributes")) {
        let text = tree.read_attributes_file(&file)?.unwrap_or_default();
        if !top.join(&file).exists() && memchr::memmem::find(&text, b"merge=jsonlt").is_some() {
            return Ok(Some((
                "is merged by line, since git ignores a .gitattributes outside the sparse cone",
                "move its line to the top-level .gitattributes, or add its folder to the cone",
            )));
        }
    }
    Ok(None)
}
