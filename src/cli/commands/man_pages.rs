use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::cli::Status;
use crate::store::shown;

/// Write a man page for each program and command
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt man-pages ~/.local/share/man/man1")]
pub(super) struct Args {
    folder: PathBuf,
}

impl Args {
    pub(super) fn run(self, programs: [clap::Command; 3]) -> Result<Status> {
        let write = |program| clap_mangen::generate_to(program, &self.folder);
        let written = fs::create_dir_all(&self.folder)
            .and_then(|()| programs.into_iter().try_for_each(write));
        written.with_context(|| format!("cannot write to {}", shown(&self.folder)))?;
        Ok(Status::Success)
    }
}
