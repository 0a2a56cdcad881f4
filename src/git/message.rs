//! The message of a commit that is yet to be made.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Repo;

const DRAFT: &str = "MERGE_MSG";

impl Repo {
    /// Where git keeps its draft for the operation that has stopped.
    pub(crate) fn draft_path(&self) -> PathBuf {
        self.git_dir.join(DRAFT)
    }

    pub(crate) fn draft_message(&self) -> String {
        self.state(DRAFT)
    }

    /// Does nothing where git has no draft, as after a stash. That of a squash has two parts.
    pub(crate) fn comment_in_draft(&self, line: &str) -> Result<()> {
        if !self.draft_path().exists() && self.state("SQUASH_MSG").is_empty() {
            return Ok(());
        }
        let comment = self.git(["stripspace", "--comment-lines"]).input(line.as_bytes()).bytes()?;
        Ok(fs::File::options()
            .create(true)
            .append(true)
            .open(self.draft_path())?
            .write_all(&comment)?)
    }

    /// Adds those that the message lacks.
    pub(crate) fn add_trailers(&self, message: &Path, trailers: &[String]) -> Result<()> {
        if trailers.is_empty() || !message.exists() {
            return Ok(());
        }
        // Git 2.39 would join them to a last line that has no end.
        if !fs::read(message)?.ends_with(b"\n") {
            fs::File::options().append(true).open(message)?.write_all(b"\n")?;
        }
        self.git([
            "interpret-trailers",
            "--in-place",
            "--no-divider",
            "--if-exists=addIfDifferent",
            "--if-missing=add",
        ])
        .args(trailers.iter().map(|line| format!("--trailer={line}")))
        .arg(std::path::absolute(message)?)
        .bytes()
        .map(drop)
    }
}
