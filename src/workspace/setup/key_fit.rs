//! How well a key fits the plain JSON Lines that a pattern matches today.

use std::path::PathBuf;

use anyhow::Result;

use crate::document::{Declared, DialectName, Kind};
use crate::git::Repo;
use crate::json::quoted;
use crate::log::{Format, KeySpec, Log};
use crate::workspace::settings::{KEY_OPTIONAL, dialect_by_name};
use crate::workspace::{Storage, shown};

/// A larger file is not worth unpacking for advice.
const MOST_BYTES: u64 = 1 << 30;

pub(super) struct KeyFit<'k> {
    key: &'k KeySpec,
    /// For each key field, whether some row has it.
    is_used: Vec<bool>,
    rows_with_gaps: usize,
    first_file_with_gaps: Option<PathBuf>,
}

impl<'k> KeyFit<'k> {
    /// Files that cannot be read are left to `check`.
    pub(super) fn in_files(
        repo: &Repo,
        paths: &[PathBuf],
        key: &'k KeySpec,
        dialect: Option<DialectName>,
    ) -> Result<Self> {
        let is_used = vec![false; key.fields().len()];
        let mut fit = Self { key, is_used, rows_with_gaps: 0, first_file_with_gaps: None };
        let tree = repo.current_tree()?;
        for path in paths {
            let Some(dialect) = dialect.or_else(|| dialect_by_name(path)) else { continue };
            let storage = Storage::of(repo, path, &tree.attributes(path)?, MOST_BYTES)?;
            let Some(Ok(content)) = storage.read_in(&tree, path)? else { continue };
            match (Declared { dialect, key: Some(key.clone()) }).kind(&[&content]) {
                Kind::KeyedLines(_) => fit.add(path.clone(), &content),
                Kind::Jsonlt(_) | Kind::Sequence | Kind::Archive => {}
            }
        }
        Ok(fit)
    }

    fn add(&mut self, path: PathBuf, content: &[u8]) {
        let before = self.rows_with_gaps;
        for row in Log::read_leniently(content, &Format::keyed_lines(self.key)).operations() {
            let mut present = 0;
            for (is_used, is_present) in self.is_used.iter_mut().zip(row.key.present_fields()) {
                *is_used |= is_present;
                present += usize::from(is_present);
            }
            self.rows_with_gaps += usize::from(present < self.is_used.len());
        }
        if self.rows_with_gaps > before {
            self.first_file_with_gaps.get_or_insert(path);
        }
    }

    /// A field that no row has is more likely mistyped than optional.
    fn unused_field(&self) -> Option<&str> {
        let mut fields = self.key.fields().iter().zip(&self.is_used);
        fields.find(|(_, is_used)| !**is_used).map(|(field, _)| field.as_str())
    }

    pub(super) fn needs_optional_key(&self) -> bool {
        self.rows_with_gaps > 0 && self.unused_field().is_none()
    }

    pub(super) fn advice(&self) -> Option<String> {
        let file = shown(self.first_file_with_gaps.as_ref()?);
        Some(match (self.unused_field(), self.rows_with_gaps) {
            (Some(field), _) => format!(
                "no row of {file} has the field {}, so `check` and the hook will refuse it\n  \
                 help: run this again with the key that the rows have",
                quoted(field)
            ),
            (None, 1) => format!("set {KEY_OPTIONAL}, since a row of {file} lacks a key field"),
            (None, rows) => {
                format!("set {KEY_OPTIONAL}, since {rows} rows lack a key field, as in {file}")
            }
        })
    }
}
