//! Refusing a `put` or a `delete` that would break a declared rule.

use std::fmt;

use anyhow::Result;

use crate::check::Report;
use crate::error::Severity;
use crate::store::{
    AttributesFrom, DataFile, DiskFile, Input, Parsed, RuledFiles, Tables, has_constraints,
};

/// Nothing was written.
#[derive(Debug)]
pub(crate) struct BrokenRules(pub(crate) Report);

impl std::error::Error for BrokenRules {}

impl fmt::Display for BrokenRules {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("that would break a constraint, so nothing was written")
    }
}

/// `edited` gives the file's new text from its present one. That is `held` if the caller has it locked.
pub(super) fn require_rules_kept(
    DiskFile { repo, file }: &DiskFile,
    held: Option<&[u8]>,
    edited: impl FnOnce(&[u8]) -> Vec<u8>,
) -> Result<()> {
    let Some(repo) = repo.as_ref().filter(|_| has_constraints(&file.attributes)) else {
        return Ok(());
    };
    let tree = repo.current_tree()?;
    let open = DataFile::opener(AttributesFrom::Tree(&tree), &file.flags);
    let files = RuledFiles::on_disk(repo, std::slice::from_ref(&file.path), &open)?;
    let Some(own) = files.index_of(&file.path) else { return Ok(()) };
    let before = Tables::read_by(&files, |other, settings| {
        match held.filter(|_| other.path == file.path) {
            Some(text) => Ok(Parsed::new(Input::from(text.to_vec()).into(), settings)),
            None => Ok(Tables::parse(other.read_in(&tree)?, settings)),
        }
    })?;
    let mut after = before.clone();
    after.set_text(own, edited(before.text(own)));
    let mut findings = after.findings(&after.new_violations(|| Ok(vec![before]))?);
    findings.iter_mut().for_each(|it| it.message.insert_str(0, "after this change, "));
    findings.extend(after.obstacles().into_iter().filter(|it| it.severity() == Severity::Error));
    if findings.is_empty() { Ok(()) } else { Err(BrokenRules(Report(findings)).into()) }
}
