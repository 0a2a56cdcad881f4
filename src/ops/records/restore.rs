//! Bringing records back from another commit.

use std::path::Path;

use anyhow::Result;

use crate::log::{Key, Log, Pairs};
use crate::store::{DiskFile, Editing, Flags, InFile, Warnings, require_own_key, shown};
use crate::table::Access;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Restored {
    Record,
    Absence,
    /// It was as the source has it.
    Nothing,
}

pub(crate) enum Restoration<'k> {
    /// One for each key.
    Done(Vec<Restored>),
    /// No version at hand has this key, which is more likely mistyped than meant. Nothing was written.
    UnknownKey(&'k Key),
}

pub(crate) fn restore<'k>(
    path: &Path,
    revision: &str,
    keys: &'k [Key],
    flags: &Flags,
    warnings: &mut Warnings,
) -> Result<Restoration<'k>> {
    require_own_key(path, flags)?;
    let located = DiskFile::locate(path, flags)?;
    let (settings, source) = (located.settings()?, located.committed(revision)?);
    let head = located.committed("HEAD").ok();
    let source_name = format!("{revision}:{}", located.file.path.display());

    let open = |access| Editing::open(path, access, flags);
    let file = path.exists().then(|| open(Access::Write)).transpose()?;
    let present = file.as_ref().map_or(&[][..], |file| &file.content);
    let kind = settings.kind(&[present, &source]);
    let format = kind.format().in_file(path)?;
    let old = Log::read(&source, &format).in_file(Path::new(&source_name))?;
    let text = kind.put_back(present, &source, keys, settings.append_only).in_file(path)?;

    let [before, after, head] = [present, &text, head.as_deref().unwrap_or_default()]
        .map(|text| Log::read_leniently(text, &format));
    let mut outcomes = Vec::new();
    for key in keys {
        if ![&old, &before, &head]
            .iter()
            .any(|log| log.operations().any(|row| row.key == key.as_ref()))
        {
            return Ok(Restoration::UnknownKey(key));
        }
        let [before, after] = [&before, &after].map(|log| log.rows_of(key).unwrap_or_default());
        outcomes.push(match () {
            _ if before.iter().map(|row| row.text).eq(after.iter().map(|row| row.text)) => {
                Restored::Nothing
            }
            _ if after.is_empty() => Restored::Absence,
            _ => Restored::Record,
        });
    }
    match &file {
        Some(file) => file.save(&text)?,
        None => open(Access::Create)?.append(&text)?,
    }
    warnings.in_file(&shown(path), Pairs::parted_by_edit(&before, || text.clone()));
    Ok(Restoration::Done(outcomes))
}
