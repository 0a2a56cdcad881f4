//! What installing the toolkit consists of.

use anyhow::Result;

use crate::document::DialectName;
use crate::git::Repo;
use crate::git::install::{
    DiffDriver, DiffMode, Hook, Installer, Scope, TEXTCONV_KEY, declared_diff_drivers,
};
use crate::log::Compaction;
use crate::ops::check::hook_compaction::COMPACT_KEY;
use crate::store::{dialect_by_name, is_opted_out};

#[derive(Default)]
pub(crate) struct Installation {
    /// Without it, an earlier installation's choice stands.
    pub(crate) field_diff: bool,
    /// Likewise.
    pub(crate) textconv: Option<bool>,
    pub(crate) compact: Option<Compaction>,
    pub(crate) no_hooks: bool,
}

impl Installation {
    /// `repo` is the current one, whose diff drivers a global installation registers too.
    pub(crate) fn apply(
        &self,
        installer: &mut Installer<'_>,
        scope: Scope<'_>,
        repo: Option<&Repo>,
    ) -> Result<()> {
        installer.install_location()?;
        installer.install_merge_driver()?;
        let mut drivers = repo.map(declared_diff_drivers).transpose()?.unwrap_or_default();
        drivers.insert("jsonlt".into(), DiffDriver::new(None, Default::default(), None));
        let earlier = installer.diff_mode();
        let mode = DiffMode {
            has_fields: self.field_diff || earlier.has_fields,
            has_textconv: self.textconv.unwrap_or(earlier.has_textconv),
        };
        if mode.has_textconv != earlier.has_textconv {
            installer.set(TEXTCONV_KEY, &mode.has_textconv.to_string())?;
        }
        if !mode.has_textconv {
            installer.remove_textconv()?;
        }
        drivers.values().try_for_each(|driver| installer.install_diff_driver(driver, mode))?;
        if let Some(compaction) = self.compact {
            installer.set(COMPACT_KEY, &compaction.to_string())?;
        }
        match scope {
            Scope::Local(repo) if has_settled_attributes(repo)? => {}
            _ => installer.install_attributes()?,
        }
        match scope {
            Scope::Local(_) if self.no_hooks => Ok(()),
            Scope::Local(repo) if repo.top.is_none() => {
                installer.install_hooks(repo, &[Hook::PreReceive])
            }
            Scope::Local(repo) => installer.install_hooks(
                repo,
                &[Hook::PreCommit, Hook::PreMergeCommit, Hook::PrepareCommitMsg],
            ),
            Scope::Global => Ok(()),
        }
    }
}

/// Whether a clone already says which files are data files, so that installing need not dirty it.
fn has_settled_attributes(repo: &Repo) -> Result<bool> {
    if repo.top.is_none() {
        return Ok(false);
    }
    let tree = repo.current_tree()?;
    let mut has_any = false;
    for path in tree.files(&[])? {
        let attributes = tree.attributes(&path)?;
        let has_driver = attributes.has_our_driver() || is_opted_out(&attributes);
        if !has_driver && dialect_by_name(&path) == Some(DialectName::Jsonlt) {
            return Ok(false);
        }
        has_any |= has_driver;
    }
    Ok(has_any)
}
