//! What our attribute lines say about line endings.

use std::path::Path;

use anyhow::Result;

use crate::git::Repo;

/// With `text=auto`, git leaves alone what is binary or was committed with CRLF.
pub(super) const AS_TEXT: &str = "text=auto eol=lf";

/// `None` if a filter has any file of the pattern: git converts endings after the filter, which
/// would alter ciphertext. `folder` is that of the pattern's file, from the top level.
pub(crate) fn line_ending_attributes(
    repo: &Repo,
    folder: &Path,
    pattern: &str,
) -> Result<Option<&'static str>> {
    let tree = repo.current_tree()?;
    let future_file = folder.join(pattern.trim_start_matches('/').replace('*', "x"));
    let present =
        if repo.top.is_some() { repo.files_matching(folder, pattern)? } else { Vec::new() };
    for path in present.iter().chain([&future_file]) {
        if tree.attributes(path)?.value("filter").is_some() {
            return Ok(None);
        }
    }
    Ok(Some(AS_TEXT))
}
