//! Changing several files of the work tree together.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::{Editing, Flags, shown};
use crate::table::Access;

pub(crate) struct Rewrite<'r> {
    /// From the top level.
    pub(crate) path: &'r Path,
    /// What it was when it was read. A missing file is empty.
    pub(crate) present: &'r [u8],
    /// `None` deletes it.
    pub(crate) text: Option<&'r [u8]>,
}

/// Nothing is written unless every file can be opened, and is still as it was read. Those that grow go
/// first, so that a failure cannot leave a moved record in neither.
pub(crate) fn save_together(
    top: &Path,
    mut rewrites: Vec<Rewrite<'_>>,
    flags: &Flags,
) -> Result<()> {
    rewrites.sort_by_key(|it| it.text.is_none_or(|text| text.len() < it.present.len()));
    rewrites
        .iter()
        .try_for_each(|rewrite| rewrite.open(&top.join(rewrite.path), flags).map(drop))?;
    for (done, rewrite) in rewrites.iter().enumerate() {
        let saved = rewrite.save(&top.join(rewrite.path), flags);
        if done > 0 {
            saved
                .with_context(|| format!("only {done} of {} files were written", rewrites.len()))?;
        } else {
            saved?;
        }
    }
    Ok(())
}

impl Rewrite<'_> {
    fn open<'p>(&self, on_disk: &'p Path, flags: &Flags) -> Result<Editing<'p>> {
        let folder = on_disk.parent().map_or(Ok(()), fs::create_dir_all);
        folder.with_context(|| format!("cannot make the folder of {}", shown(self.path)))?;
        let file = Editing::open(on_disk, Access::Create, flags)?;
        ensure!(
            *file.content == *self.present,
            "{} changed meanwhile, so it was left as it is\n  help: run this again",
            shown(self.path)
        );
        if !self.text.is_some_and(|text| text.starts_with(self.present)) {
            file.require_no_other_writer()?;
        }
        Ok(file)
    }

    fn save(&self, on_disk: &Path, flags: &Flags) -> Result<()> {
        let (file, failure) =
            (self.open(on_disk, flags)?, || format!("cannot write {}", shown(self.path)));
        let Some(text) = self.text else { return fs::remove_file(on_disk).with_context(failure) };
        file.save(text)?;
        // A file that was only made to be locked goes with its lock.
        drop(file);
        if text.is_empty() {
            fs::File::options().append(true).create(true).open(on_disk).with_context(failure)?;
        }
        Ok(())
    }
}
