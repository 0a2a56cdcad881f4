//! Letting a valid file pass that does not fit a key which nobody chose for it.

use std::path::PathBuf;

use anyhow::Result;

use super::Inspector;
use crate::check::Finding;
use crate::document::Settings;
use crate::error::Code;
use crate::git::{Tree, slashed};
use crate::log::Log;
use crate::store::{Content, DataFile, Location, read_by_key};

impl Inspector {
    /// A warning, if the errors about its key are to count as no more than that. They do when a pattern
    /// gave the key to a file that is new, or never fitted it, and when a file has changed its shape
    /// altogether. A row that breaks the key of a file that kept it is still an error.
    pub(super) fn misfit(
        &self,
        tree: &Tree<'_>,
        file: &DataFile,
        content: &[u8],
        settings: &Settings,
    ) -> Result<Option<Finding>> {
        let location = Location { tree: Some(tree), path: &file.path };
        let (Some(key), None) = (&settings.declared.key, &self.flags.key) else { return Ok(None) };
        if !location.misfits_key(content, settings) {
            return Ok(None);
        }
        let is_by_pattern =
            tree.set_by_wildcard(&file.path)?.iter().any(|name| name == "jsonlt-key");
        let is_unused = settings
            .kind(&[content])
            .format()
            .is_ok_and(|it| Log::read_leniently(content, &it).lacks_its_key());
        let before = self.earlier.map(|commit| tree.repo.tree_of(commit)).transpose()?;
        let earlier = before.as_ref().map(|before| anyhow::Ok((before, file.read_in(before)?)));
        let passes = match earlier.transpose()? {
            None => is_by_pattern && is_unused && self.fits_another_file(tree, file)?,
            Some((before, Content::Text(old))) if !old.trim_ascii().is_empty() => match () {
                _ if !location.misfits_key(&old, settings) => is_unused,
                _ if is_by_pattern => self.fits_another_file(tree, file)?,
                _ => {
                    is_unused
                        && before.attributes(&file.path)?.value("jsonlt-key")
                            == file.attributes.value("jsonlt-key")
                }
            },
            Some(_) => is_by_pattern,
        };
        let message = match is_unused {
            true => format!("no row has the key {key}, so the file merges as a sequence"),
            false => format!("some rows do not fit the key {key}, which a pattern gives this file"),
        };
        Ok(passes.then(|| Finding::new(&slashed(&file.path), Code::KeyMisfit, message)))
    }

    /// Otherwise the key is more likely mistyped.
    fn fits_another_file(&self, tree: &Tree<'_>, own: &DataFile) -> Result<bool> {
        const MOST_TRIED: usize = 20;
        let has_same_key = |path: &PathBuf| {
            tree.attributes(path)
                .is_ok_and(|it| it.value("jsonlt-key") == own.attributes.value("jsonlt-key"))
        };
        for path in tree.files(&[])?.into_iter().filter(has_same_key).take(MOST_TRIED) {
            let file = DataFile::in_tree(tree, &path, &self.flags)?;
            if let (Ok(settings), Content::Text(text)) = (file.settings(), file.read_in(tree)?)
                && read_by_key(&text, &settings)
                    .is_ok_and(|log| log.operations().any(|row| !row.key.is_absent()))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
