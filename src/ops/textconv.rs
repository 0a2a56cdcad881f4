//! The file that git hands to textconv: always in its checked-out form, and for a blob under a
//! temporary path that keeps only its name.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::git::{Converter, Repo};
use crate::store::{Compression, InFile, Input, is_data};

/// What git would have compared without us, which is what a patch must be made of.
pub(crate) fn as_stored(path: &Path) -> Result<Input> {
    let raw = Input::read_raw(path).in_file(path)?;
    let converter = converter_for(path).ok().flatten().filter(|converter| converter.can_check_in);
    Ok(converter.and_then(|converter| converter.check_in(&raw).ok()).map_or(raw, Input::from))
}

/// In UTF-8, if the path has a `working-tree-encoding`.
pub(crate) fn as_text(path: &Path) -> Result<Input> {
    let raw = if is_blob(path) { Input::map_private(path) } else { Input::read_raw(path) }
        .in_file(path)?;
    // Opening the repository would slow every `git log -p` down.
    let is_utf8 = is_data(&raw) && simdutf8::basic::from_utf8(&raw).is_ok();
    if is_utf8 || Compression::of(&raw).is_some() {
        return Ok(raw);
    }
    let encoding = converter_for(path).ok().flatten().filter(|converter| !converter.is_filter());
    Ok(encoding.and_then(|encoding| encoding.check_in(&raw).ok()).map_or(raw, Input::from))
}

/// That of the path itself or, for a blob, the one that all files of its name share.
fn converter_for(path: &Path) -> Result<Option<Converter>> {
    let Some(repo) = Repo::find(Path::new("."))? else { return Ok(None) };
    let tree = repo.current_tree()?;
    let mut candidates: Vec<PathBuf> =
        if is_blob(path) { tree.files(&[])? } else { Vec::from_iter(repo.path_in_tree(path)) };
    candidates.retain(|candidate| candidate.file_name() == path.file_name());
    let converter = |path: &PathBuf| repo.converter(path, &tree.attributes(path)?);
    let mut converters = candidates.iter().map(converter).collect::<Result<Vec<_>>>()?;
    converters.dedup_by_key(|converter| converter.as_ref().map(|converter| converter.name.clone()));
    Ok(converters.pop().filter(|_| converters.is_empty()).flatten())
}

fn is_blob(path: &Path) -> bool {
    path.parent()
        .and_then(Path::file_name)
        .is_some_and(|folder| folder.as_encoded_bytes().starts_with(b"git-blob-"))
}
