//! What a line of ours may say about files that other tools have a claim on.

use std::path::Path;

use anyhow::Result;

use crate::document::Attributes;
use crate::git::{Repo, example_of};

/// With `text=auto`, git leaves alone what is binary or was committed with CRLF.
const AS_TEXT: &str = "text=auto eol=lf";

#[derive(Debug, Clone, Copy)]
pub(crate) struct Tolerance {
    /// `None` under a filter, since git would convert ciphertext; and for a file that was committed
    /// with CRLF, which `git apply` would then convert in the work tree.
    pub(crate) endings: Option<&'static str>,
    pub(crate) takes_diff_driver: bool,
}

impl Tolerance {
    pub(super) const FULL: Self = Self { endings: Some(AS_TEXT), takes_diff_driver: true };

    /// Of all files of a pattern. `folder` is that of the pattern's file, from the top level.
    pub(crate) fn of(repo: &Repo, folder: &Path, pattern: &str) -> Result<Self> {
        let (tree, mut tolerance) = (repo.current_tree()?, Self::FULL);
        let future_file = example_of(folder, pattern);
        let present =
            if repo.top.is_some() { repo.files_matching(folder, pattern)? } else { Vec::new() };
        for path in present.iter().chain([&future_file]) {
            let attributes = tree.attributes(path)?;
            tolerance.endings.take_if(|_| attributes.value("filter").is_some());
            tolerance.takes_diff_driver &= !needs_its_diff_driver(&attributes);
        }
        if !present.is_empty() && repo.has_crlf_in_index(folder, pattern)? {
            tolerance.endings = None;
        }
        Ok(tolerance)
    }
}

/// `git-crypt status` fails on a file that has another.
pub(crate) fn needs_its_diff_driver(attributes: &Attributes) -> bool {
    attributes.value("diff").is_some_and(|driver| driver.starts_with("git-crypt"))
}
